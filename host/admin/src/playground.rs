//! `POST /playground`: an admin's chat with a gateway, with its rounds and tool calls shown as they run.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::Poll;

use axum::body::Body;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use sandgate_chat::ChatRequest;
use sandgate_chat::api::ChatCompletions;
use sandgate_control::admission::Recording;
use sandgate_gateway::Reply;
use sandgate_gateway::request::activity::Activity;
use sandgate_gateway::request::memory::Lease;
use schemars::SchemaGenerator;
use serde_json::{Value, json};

use super::table::{AdminCall, Input, Result, Route, Table, read_bytes};

pub fn routes(table: &mut Table) {
    let summary = "Streams a gateway's answer, with events that show each round and each tool call";
    Route::post("/playground", "chat", summary).add_stream_to(table, "text/event-stream", chat);
}

struct Chat(Bytes);

impl Input for Chat {
    async fn read(request: Request, call: &AdminCall, _: &[String]) -> Result<Self> {
        let limit = call.tenant()?.operator.max_body_bytes;
        read_bytes(request, limit).await.map(Self)
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        let schema = json!({
            "description": "A Chat Completions request.",
            "type": "object",
            "required": ["model", "messages"],
            "properties": {
                "model": { "type": "string" },
                "messages": { "type": "array", "items": { "type": "object" } },
            },
        });
        let content = json!({ "application/json": { "schema": schema } });
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
}

async fn chat(call: AdminCall, Chat(body): Chat) -> Result<Response> {
    let admission = call.admission()?;
    let tracker = (admission.begin("WebChatClient", Recording::On)).inspect_err(|refusal| {
        if let Some(tracker) = &refusal.unread {
            admission.attribute_by_body(tracker, &body);
        }
    })?;
    let refuse = |error| {
        admission.attribute_by_body(&tracker, &body);
        tracker.refuse(error)
    };
    let mut request = ChatRequest::parse(body.clone()).map_err(refuse)?;
    let gateway = (admission.open(&request.model, &tracker, &body)).map_err(refuse)?;
    (request.stream, request.include_usage) = (true, true);
    let (id, activity) = (tracker.record().id.to_string(), tracker.watch());
    let reply = gateway.answer(request, Box::new(ChatCompletions::default()), None, tracker);
    let headers = [("x-request-id", id.as_str()), ("x-accel-buffering", "no")];
    let events = with_activity(reply, activity, call.memory.clone());
    Ok((headers, Body::from_stream(events)).into_response())
}

/// A tool can run before the first text, so the status is sent at once and every failure is an event.
fn with_activity(
    mut reply: Reply,
    activity: Arc<Activity>,
    memory: Arc<Lease>,
) -> impl Stream<Item = Result<Bytes, Infallible>> {
    stream::poll_fn(move |context| {
        // The stream holds the request's body for as long as it lasts.
        let _held = &memory;
        let polled = reply.poll_next_unpin(context);
        let mut bytes = Vec::new();
        for event in activity.take() {
            bytes.extend(format!("event: {}\ndata: {}\n\n", event.name(), json!(event)).bytes());
        }
        match polled {
            Poll::Ready(Some(Ok(piece))) => bytes.extend_from_slice(&piece),
            Poll::Ready(Some(Err(error))) => {
                bytes.extend(format!("data: {}\n\n", json!(error.to_openai())).bytes());
            }
            Poll::Ready(None) if bytes.is_empty() => return Poll::Ready(None),
            Poll::Pending if bytes.is_empty() => return Poll::Pending,
            Poll::Ready(None) | Poll::Pending => {}
        }
        Poll::Ready(Some(Ok(bytes.into())))
    })
}

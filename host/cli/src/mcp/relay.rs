//! Hands messages from stdio to the `/mcp/{gateway}` of a running server.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::request::Builder;
use http::{HeaderValue, StatusCode};
use http_body_util::BodyExt;
use sandgate_chat::{json, sse};
use sandgate_egress::{Egress, Reach, ResponseBody};
use sandgate_sandbox::LONGEST_TIMEOUT;
use sandgate_server::mcp::rpc::{INTERNAL_ERROR, Request, Response};
use sandgate_server::mcp::{
    METHOD_HEADER, NAME_HEADER, Replies, SESSION_HEADER, Session, VERSION_HEADER,
};
use serde_json::Value;
use tokio::time::timeout;
use url::Url;

/// Longer than the server waits for a tool, and a model that it asks. A ping ends a silence, so a
/// call may wait longer than this for its approval.
const SILENCE_LIMIT: Duration = LONGEST_TIMEOUT.saturating_add(Duration::from_secs(900));
const MAX_REPLY_BYTES: usize = 128 << 20;

pub struct Relay {
    pub egress: Egress,
    pub url: Url,
    pub authorization: HeaderValue,
}

enum ReplyState {
    Unsent(Session),
    Events(Box<(ResponseBody, sse::Parser)>),
    Over,
}

impl Relay {
    pub fn answer(self: &Arc<Self>, request: Request, session: Session) -> Replies {
        let start = (self.clone(), request, ReplyState::Unsent(session));
        let replies = stream::unfold(start, |(relay, request, state)| async move {
            let stepped = match state {
                ReplyState::Unsent(session) => relay.send(&request, &session).await,
                ReplyState::Events(events) => next_event(events).await,
                ReplyState::Over => return None,
            };
            let (message, state) = match stepped {
                Ok(next) => next,
                Err(error) => {
                    let server = relay.url.origin().ascii_serialization();
                    let failure = request.fail(502, INTERNAL_ERROR, format!("{server}: {error:#}"));
                    (failure.to_bytes(), ReplyState::Over)
                }
            };
            Some((message, (relay, request, state)))
        });
        replies.boxed()
    }

    /// Hands on the client's answer to a question.
    pub async fn pass_on(
        self: Arc<Self>,
        response: Response,
        session: Session,
    ) -> anyhow::Result<()> {
        let post = self.post(&session).body(response.raw)?;
        let (head, body) = self.exchange(post).await?.into_parts();
        let reply = read_json(body).await?;
        match head.status.is_success() {
            true => Ok(()),
            false => Err(refusal(&reply, head.status)),
        }
    }

    fn post(&self, session: &Session) -> Builder {
        http::Request::post(self.url.as_str())
            .header(AUTHORIZATION, &self.authorization)
            .header(CONTENT_TYPE, "application/json")
            .header(ACCEPT, "application/json, text/event-stream")
            .header(SESSION_HEADER, session.id())
    }

    async fn exchange(
        &self,
        post: http::Request<Bytes>,
    ) -> anyhow::Result<http::Response<ResponseBody>> {
        let sent = timeout(SILENCE_LIMIT, self.egress.send(post, &Reach::Operator)).await?;
        sent.context("cannot reach the server")
    }

    async fn send(
        &self,
        request: &Request,
        session: &Session,
    ) -> anyhow::Result<(Bytes, ReplyState)> {
        let mut post = self.post(session);
        if let Some(version) = request.version() {
            post = (post.header(VERSION_HEADER, version)).header(METHOD_HEADER, &request.method);
            if let Some(name) = request.params.text("name") {
                let encoded = format!("=?base64?{}?=", BASE64_STANDARD.encode(name));
                post = post.header(NAME_HEADER, encoded);
            }
        }
        let post = post.body(request.raw.clone())?;
        let (head, body) = self.exchange(post).await?.into_parts();
        if (head.headers.get(CONTENT_TYPE)).is_some_and(|it| it == "text/event-stream") {
            return next_event(Box::new((body, sse::Parser::default()))).await;
        }
        let reply = read_json(body).await?;
        if reply["jsonrpc"] == "2.0" && !reply["id"].is_null() {
            return Ok((json::encode(&reply), ReplyState::Over));
        }
        Err(refusal(&reply, head.status))
    }
}

/// Null for a body that is not JSON.
async fn read_json(body: ResponseBody) -> anyhow::Result<Value> {
    let body = timeout(SILENCE_LIMIT, body.read_all(MAX_REPLY_BYTES)).await??;
    Ok(serde_json::from_slice(&body).unwrap_or_default())
}

fn refusal(reply: &Value, status: StatusCode) -> anyhow::Error {
    match reply["error"]["message"].as_str() {
        Some(message) => anyhow!("{message}"),
        None => anyhow!("answered {status}, and not in MCP; check --url"),
    }
}

async fn next_event(
    mut events: Box<(ResponseBody, sse::Parser)>,
) -> anyhow::Result<(Bytes, ReplyState)> {
    loop {
        let (body, parser) = &mut *events;
        if let Some(event) = parser.next_event() {
            let message: Value = serde_json::from_slice(event.data)?;
            let state = match message.get("method") {
                Some(_) => ReplyState::Events(events),
                None => ReplyState::Over,
            };
            return Ok((json::encode(&message), state));
        }
        let frame = timeout(SILENCE_LIMIT, body.frame()).await?;
        let frame = frame.context("the reply broke off")??;
        parser.feed(&frame.into_data().unwrap_or_default())?;
    }
}

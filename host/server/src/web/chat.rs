//! `POST /v1/chat/completions`.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::response::Response;
use futures_util::{StreamExt, stream};
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::{HeaderName, HeaderValue};
use sandgate_chat::api::ChatCompletions;
use sandgate_chat::{ApiError, ChatRequest};
use sandgate_gateway::Organisation;
use sandgate_gateway::record::Tracker;
use uuid::Uuid;

use super::{auth, body, models, reply};
use crate::app::App;
use crate::tenant::Caller;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const SHOULD_RETRY: HeaderName = HeaderName::from_static("x-should-retry");
/// Tells nginx not to hold a stream back.
const ACCEL_BUFFERING: HeaderName = HeaderName::from_static("x-accel-buffering");

pub async fn completions(State(app): State<Arc<App>>, request: Request) -> Response {
    let snapshot = app.snapshot.load_full();
    let (caller, organisation) = match auth::caller(&snapshot, request.headers()) {
        Ok(found) => found,
        Err(error) => {
            body::discard(request.into_body());
            return reply::error(&error);
        }
    };
    let tracker = Tracker::start(
        app.recorder.clone(),
        caller.org.clone(),
        Some(caller.key_id.clone()),
        "ChatCompletionsApi",
    );
    let answered = answer(
        request.into_body(),
        snapshot.operator.max_body_bytes,
        caller,
        organisation,
        &tracker,
    )
    .await;
    let mut response = answered.unwrap_or_else(|error| {
        tracker.fail(&error);
        let mut response = reply::error(&error);
        // A client's own retry would run the tool again.
        if tracker.record().started_tool {
            response
                .headers_mut()
                .insert(SHOULD_RETRY, HeaderValue::from_static("false"));
        }
        response
    });
    let id = tracker.record().id;
    if let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut Uuid::encode_buffer()))
    {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    response
}

async fn answer(
    body: Body,
    limit: usize,
    caller: &Caller,
    organisation: &Organisation,
    tracker: &Arc<Tracker>,
) -> Result<Response, ApiError> {
    let body = body::read(body, limit).await?;
    let mut request = ChatRequest::parse(body.clone())?;
    if let Some(pinned) = &caller.settings.external_user_id {
        request.claims.user = Some(pinned.clone());
    }
    let entry = models::find(caller, organisation, &request.model)?;
    let gateway = entry.gateway.clone().map_err(|problem| {
        let mut record = tracker.record();
        record.gateway_id = Some(entry.id.as_str().into());
        record.gateway_name = Some(entry.name.as_str().into());
        ApiError::new(
            503,
            "gateway_unavailable",
            format!("This gateway's settings need fixing: {problem}"),
        )
    })?;
    if gateway.keep_bodies {
        tracker.keep_bodies(&body);
    }
    drop(body);
    let streamed = request.stream;
    let mut pieces = gateway.answer(request, Box::new(ChatCompletions), tracker.clone());
    // The status waits for the first bytes, so that an early failure keeps its own.
    let first = pieces.next().await.transpose()?.unwrap_or_default();
    if !streamed {
        return Ok(reply::json(first));
    }
    let mut response = Response::new(Body::from_stream(stream::iter([Ok(first)]).chain(pieces)));
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/event-stream"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(ACCEL_BUFFERING, HeaderValue::from_static("no"));
    Ok(response)
}

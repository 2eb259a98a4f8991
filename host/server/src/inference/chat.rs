//! The three chat APIs, which share their way to a gateway and back.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::response::Response;
use futures_util::{StreamExt, stream};
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::{HeaderName, HeaderValue};
use sandgate_chat::api::{Api, ChatCompletions, Dropped, Translated};
use sandgate_chat::{ApiError, ChatRequest};
use sandgate_control::admission::Recording;
use sandgate_control::app::App;
use sandgate_gateway::{Gateway, Reply};

use super::received::Received;
use super::{messages, responses};
use sandgate_web::reply;

const SHOULD_RETRY: HeaderName = HeaderName::from_static("x-should-retry");
/// Tells nginx not to hold a stream back.
const ACCEL_BUFFERING: HeaderName = HeaderName::from_static("x-accel-buffering");

pub async fn completions(State(app): State<Arc<App>>, request: Request) -> Response {
    serve(&app, request, Api::Chat, "ChatCompletionsApi").await
}

pub async fn responses(State(app): State<Arc<App>>, request: Request) -> Response {
    serve(&app, request, Api::Responses, "ResponsesApi").await
}

pub async fn messages(State(app): State<Arc<App>>, request: Request) -> Response {
    let mut response = serve(&app, request, Api::Messages, messages::CALL_SOURCE).await;
    // Where Anthropic's clients look for it.
    if let Some(id) = response.headers().get("x-request-id").cloned() {
        response.headers_mut().insert("request-id", id);
    }
    response
}

async fn serve(app: &App, request: Request, api: Api, call_source: &'static str) -> Response {
    let betas = (api == Api::Messages).then(|| messages::betas(request.headers()));
    let received = match Received::read(app, request, api, call_source, Recording::On).await {
        Ok(received) => received,
        Err(refusal) => return reply::refusal(api, &refusal),
    };
    let mut warning = None;
    let answered = answer(app, &received, api, betas.flatten(), &mut warning).await;
    let mut response = finish(&received, api, answered);
    reply::warn(&mut response, warning);
    response
}

/// Records a failure, and names the request's record.
pub(super) fn finish(
    received: &Received,
    api: Api,
    answered: Result<Response, ApiError>,
) -> Response {
    let tracker = &received.tracker;
    let mut response = answered.unwrap_or_else(|error| {
        let mut response = reply::error_in(api, &received.refuse(error).error);
        // A client's own retry would run the tool again.
        if tracker.record().started_tool {
            let no = HeaderValue::from_static("false");
            response.headers_mut().insert(SHOULD_RETRY, no);
        }
        response
    });
    reply::name_record(&mut response, tracker.record_id());
    response
}

async fn answer(
    app: &App,
    received: &Received,
    api: Api,
    betas: Option<String>,
    warning: &mut Option<String>,
) -> Result<Response, ApiError> {
    let mut keeper = None;
    let (gateway, mut translated) = match api {
        Api::Chat => open(received)?,
        Api::Messages => messages::open(received, betas.as_deref())?,
        Api::Responses => Box::pin(responses::open(app, received, &mut keeper)).await?,
    };
    let (request, dropped) = (&translated.request, &mut translated.dropped);
    (gateway.upstream_api()).name_unsupported(&request.conversation.parameters, dropped);
    *warning = dropped.warning();
    let streamed = request.stream;
    let (request, encoder) = (translated.request, translated.encoder);
    let pieces = gateway.answer(request, encoder, keeper, received.tracker.clone());
    respond(pieces, streamed).await
}

pub(super) async fn respond(mut pieces: Reply, streamed: bool) -> Result<Response, ApiError> {
    // The status waits for the first bytes, so that an early failure gets its own status.
    let first = pieces.next().await.transpose()?.unwrap_or_default();
    if !streamed {
        return Ok(reply::json(first));
    }
    let pieces = stream::iter([Ok(first)]).chain(pieces);
    let mut response = Response::new(Body::from_stream(pieces));
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/event-stream"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(ACCEL_BUFFERING, HeaderValue::from_static("no"));
    Ok(response)
}

fn open(received: &Received) -> Result<(Arc<Gateway>, Translated), ApiError> {
    let request = ChatRequest::parse(received.body.clone())?;
    let gateway = received.gateway(&request.model)?;
    let translated = Translated {
        request,
        encoder: Box::new(ChatCompletions::default()),
        dropped: Dropped::default(),
    };
    Ok((gateway, translated))
}

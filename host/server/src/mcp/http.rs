//! `/mcp/{gateway}`: MCP's Streamable HTTP transport.
//!
//! A session is only a name, under which a client's calls are correlated and cancelled. A node keeps
//! nothing for one, so none is lost in a restart.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, any};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{ALLOW, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use sandgate_chat::ApiError;
use sandgate_control::admission::Admission;
use sandgate_control::app::App;
use sandgate_gateway::request::record::Refusal;

use super::http_reply::{accepts_events, events, whole};
use super::resource;
use crate::mcp::rpc::{self, Incoming, Message, Request, RpcError};
use crate::mcp::{self, Endpoint, Exchange, InFlight, Session};
use sandgate_web::{auth, body, cors, reply};

/// The message, and a call's arguments as text, parsed, and on their way to the tool.
const BODY_COPIES: usize = 5;

pub fn route() -> MethodRouter<Arc<App>> {
    let in_flight = InFlight::default();
    any(move |app, gateway, request| serve(app, gateway, request, in_flight.clone()))
}

async fn serve(
    State(app): State<Arc<App>>,
    Path(gateway): Path<String>,
    request: axum::extract::Request,
    in_flight: InFlight,
) -> Response {
    let (head, body) = request.into_parts();
    let session = header(&head.headers, &mcp::SESSION_HEADER).and_then(Session::from_id);
    let opened = (admit(&app, &head, &gateway).await).map_err(Refusal::unrecorded);
    let opened = opened.and_then(|admission| Endpoint::open(admission, &gateway, session));
    let (endpoint, body) = match body::unless_refused(opened, body) {
        Ok(passed) => passed,
        Err(refusal) => return resource::challenge(refused(*refusal), &app, &head, &gateway),
    };
    let admission = &endpoint.admission;
    let terms = body::Terms::of(admission.operator(), BODY_COPIES);
    let incoming = match body::read(body, terms, &endpoint.memory).await {
        Ok(body) => Incoming::read(body),
        Err(error) => return refused(*Refusal::unrecorded(error)),
    };
    // Without a session, nothing tells this client's ids from another's that has the same key.
    let session = (endpoint.session.clone()).unwrap_or_else(Session::random);
    let identity = admission.principal.identity();
    // All of an issuer's users have one key id.
    let holder = (&identity.key_id, &identity.pinned_user);
    let client = format!("{holder:?}/{}", session.name);
    match incoming {
        Incoming::One(Message::Invalid(failure)) => failed(&failure),
        Incoming::One(Message::Request(request)) => {
            let answered = answer(endpoint, request, &head.headers, &in_flight, &client).await;
            answered.unwrap_or_else(|failure| failed(&failure))
        }
        Incoming::One(Message::Response(response)) => {
            match endpoint.take_response(&response).await {
                Ok(()) => StatusCode::ACCEPTED.into_response(),
                Err(failure) => failed(&failure),
            }
        }
        other => {
            let start = |request| match check_headers(&head.headers, &request) {
                Ok(()) => Exchange::answer(endpoint.clone(), request, false),
                Err(failure) => mcp::single(failure.to_bytes()),
            };
            match mcp::dispatch(other, &in_flight, &client, start) {
                Some(replies) => whole(replies, accepts_events(&head.headers)).await,
                None => StatusCode::ACCEPTED.into_response(),
            }
        }
    }
}

async fn admit(app: &App, head: &Parts, gateway: &str) -> Result<Admission, ApiError> {
    cors::check_origin(&app.snapshot.load().operator.config.server, &head.headers)?;
    let admission = auth::mcp_caller(app, &head.headers, gateway).await?;
    if head.method != Method::POST {
        let message =
            "Send MCP messages by POST. There is no stream to open, and no session to end.";
        return Err(ApiError::new(405, "method_not_allowed", message));
    }
    Ok(admission)
}

async fn answer(
    endpoint: Endpoint,
    request: Request,
    headers: &HeaderMap,
    in_flight: &InFlight,
    client: &str,
) -> Result<Response, RpcError> {
    check_headers(headers, &request)?;
    let accepts_events = accepts_events(headers);
    let streamed = accepts_events && request.is_call() && request.progress_token().is_some();
    let mut opened = request.is_initialize().then(Session::random);
    if let Some(session) = &mut opened {
        session.learn_from(&request);
    }
    let id = request.id.clone();
    let exchange = Exchange::begin(endpoint, request)?;
    let record = exchange.record_id();
    let replies = in_flight.cancellable(client, id, exchange.replies(accepts_events));
    let mut response = match streamed {
        true => events(replies, false),
        false => whole(replies, accepts_events).await,
    };
    reply::name_record(&mut response, record);
    if let Some(id) = opened.and_then(|session| HeaderValue::try_from(session.id()).ok()) {
        response.headers_mut().insert(mcp::SESSION_HEADER, id);
    }
    Ok(response)
}

/// A proxy may have let the request through on its headers alone, so they must match its body.
fn check_headers(headers: &HeaderMap, request: &Request) -> Result<(), RpcError> {
    let mismatch = |name: &HeaderName| {
        let message = format!("The header `{name}` must be sent once, and match the body.");
        request.fail(400, rpc::HEADER_MISMATCH, message)
    };
    let (named, in_body) = (header(headers, &mcp::VERSION_HEADER), request.version());
    if in_body.is_some() && in_body.as_deref() != named {
        return Err(mismatch(&mcp::VERSION_HEADER));
    }
    // `initialize` agrees on a version in its body.
    let Some(named) = named.filter(|_| !request.is_initialize()) else {
        return Ok(());
    };
    request.check_version(named)?;
    if named != mcp::STATELESS {
        return Ok(());
    }
    if in_body.is_none() {
        let message = format!("`_meta` must have `{}`.", rpc::VERSION_KEY);
        return Err(request.fail(400, rpc::INVALID_PARAMS, message));
    }
    if header(headers, &mcp::METHOD_HEADER) != Some(request.method.as_str()) {
        return Err(mismatch(&mcp::METHOD_HEADER));
    }
    let name = header(headers, &mcp::NAME_HEADER).and_then(decode);
    if request.is_call() && name != request.params.text("name") {
        return Err(mismatch(&mcp::NAME_HEADER));
    }
    Ok(())
}

/// None for a header that is repeated, as for one that is absent.
fn header<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    let mut values = headers.get_all(name).iter();
    let first = values.next()?.to_str().ok();
    first.filter(|_| values.next().is_none())
}

fn decode(value: &str) -> Option<String> {
    match (value.strip_prefix("=?base64?")).and_then(|rest| rest.strip_suffix("?=")) {
        Some(encoded) => String::from_utf8(BASE64_STANDARD.decode(encoded).ok()?).ok(),
        None => Some(value.to_owned()),
    }
}

fn failed(failure: &RpcError) -> Response {
    let status = StatusCode::from_u16(failure.status).unwrap_or(StatusCode::BAD_REQUEST);
    let wait = (failure.retry_after.as_deref()).map(|wait| [(http::header::RETRY_AFTER, wait)]);
    let mut response = (status, wait, reply::json(failure.to_bytes())).into_response();
    reply::name_record(&mut response, failure.record_id);
    response
}

fn refused(refusal: Refusal) -> Response {
    let failure = RpcError::refusing(None, refusal);
    let mut response = failed(&failure);
    let (name, value) = match failure.status {
        401 => (WWW_AUTHENTICATE, "Bearer"),
        405 => (ALLOW, "POST"),
        _ => return response,
    };
    (response.headers_mut()).insert(name, HeaderValue::from_static(value));
    response
}

//! `tools/call`.

use std::time::Duration;

use sandgate_sdk::http::ErrorKind;
use sandgate_sdk::{Call, Context, Error, Part, Result, context, log};
use serde::Serialize;

use crate::content::Outcome;
use crate::failure::Failure;
use crate::session::{STATELESS_META, Session, Sessions};
use crate::transport::Exchange;
use crate::{Endpoint, content, mirror};

/// A caller's metadata must not pass for the gateway's word, or the protocol's.
const RESERVED_PREFIXES: [&str; 2] = ["_aiv", "io.modelcontextprotocol/"];
/// A shorter path, such as `mcp`, holds no key, and hiding it would garble a message.
const MIN_HIDDEN_BYTES: usize = 12;
/// How often a call is sent again with the `requestState` that the server gave.
const MAX_CONTINUATIONS: u32 = 10;
/// Times the number of continuations so far, as a server may use them to put work off.
const CONTINUATION_PAUSE: Duration = Duration::from_millis(50);
const NOT_CALLED: &str = "the tool could not be called";
const NO_ANSWER: &str = "the tool could not be called, or its answer was lost: it may have run";

pub fn call(endpoint: &Endpoint, call: &Call) -> Result<Vec<Part>> {
    let (url, context) = (endpoint.url.as_str(), context()?);
    let send = |session: &Session, state: Option<&str>| {
        let mut exchange = Exchange::new(url, session);
        if session.is_stateless() {
            exchange.headers = mirror::headers(call);
        }
        exchange.request("tools/call", &params(call, &context, session, state))
    };
    let sessions = Sessions::new(url, endpoint.session_per_call);
    let unopened = |failure| withhold(call, &failure, NOT_CALLED);
    let mut session = match sessions.kept() {
        Some(session) => session,
        None => sessions.renew(None).map_err(unopened)?,
    };
    let mut sent = send(&session, None);
    if let Err(Failure::Stale(_)) = sent {
        session = sessions.renew(Some(&session)).map_err(unopened)?;
        sent = send(&session, None);
    }
    let mut outcome = sent.and_then(|result| content::read(&result));
    let mut continuations = 0;
    while let Ok(Outcome::Continue(state)) = &outcome
        && continuations < MAX_CONTINUATIONS
    {
        std::thread::sleep(CONTINUATION_PAUSE * continuations);
        continuations += 1;
        outcome = send(&session, Some(state)).and_then(|result| content::read(&result));
    }
    let message = match outcome {
        Ok(Outcome::Done(Ok(parts))) => return Ok(parts),
        Ok(Outcome::Done(Err(message))) => message,
        Ok(Outcome::Continue(_)) => {
            format!("the tool did not finish after being continued {MAX_CONTINUATIONS} times")
        }
        Err(Failure::Rpc(error)) if error.message.0.is_empty() => {
            format!("the tool failed with error {}", error.code)
        }
        Err(Failure::Rpc(error)) => content::cut(error.message.0),
        Err(failure) if continuations > 0 || may_have_run(&failure) => {
            return Err(withhold(call, &failure, NO_ANSWER));
        }
        Err(failure) => return Err(withhold(call, &failure, NOT_CALLED)),
    };
    Err(Error::new(without_url(&message, url.trim())))
}

/// Some servers' URLs hold their key, and a server often knows only the path and query.
fn without_url(message: &str, url: &str) -> String {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let path = address.splitn(4, '/').nth(3).unwrap_or_default();
    let mut message = message.replace(url, "[the server]");
    for part in [path, query] {
        if part.len() >= MIN_HIDDEN_BYTES {
            message = message.replace(part, "[hidden]");
        }
    }
    message
}

/// The cause may name the server, so only the operator learns it.
fn withhold(call: &Call, failure: &Failure, told: &str) -> Error {
    log::warn(format_args!("calling {:?} failed: {failure}", call.name));
    Error::new(told)
}

fn may_have_run(failure: &Failure) -> bool {
    use ErrorKind::{Connect, Dns, InvalidRequest, Refused, Tls};
    let unsent = matches!(
        failure.network_kind(),
        Some(Connect | Dns | InvalidRequest | Refused | Tls)
    );
    !unsent
        && !matches!(
            failure,
            Failure::Stale(_) | Failure::Status { status: ..500, .. }
        )
}

/// `state` is JSON, and goes back as it came.
fn params(call: &Call, context: &Context, session: &Session, state: Option<&str>) -> String {
    let mut out = Vec::with_capacity(call.arguments.len() + 512);
    out.extend_from_slice(br#"{"name":"#);
    write(&mut out, &call.name);
    out.extend_from_slice(br#","arguments":"#);
    out.extend_from_slice(call.arguments.as_bytes());
    if let Some(state) = state {
        out.extend_from_slice(br#","requestState":"#);
        out.extend_from_slice(state.as_bytes());
    }
    // The host fills in the nonce, or removes the field.
    out.extend_from_slice(br#","_meta":{"_aiv_nonce":"""#);
    let own = [
        ("_aiv_external_user_id", context.external_user_id.as_ref()),
        ("_aiv_call_source", Some(&context.call_source)),
        ("_aiv_conversation_token", Some(&context.conversation_token)),
        ("_aiv_moment", Some(&context.moment)),
    ];
    let metadata = context.metadata.iter().filter(|(key, _)| !is_reserved(key));
    let metadata = metadata.map(|(key, value)| (key.as_str(), Some(value)));
    for (key, value) in own.into_iter().chain(metadata) {
        out.push(b',');
        write(&mut out, &key);
        out.push(b':');
        write(&mut out, &value);
    }
    if let Some(user) = &context.verified_user {
        out.extend_from_slice(br#","_aiv_verified_user":"#);
        write(&mut out, user);
    }
    if session.is_stateless() {
        out.push(b',');
        out.extend_from_slice(STATELESS_META.as_bytes());
    }
    out.extend_from_slice(b"}}");
    String::from_utf8(out).unwrap_or_default()
}

fn write(out: &mut Vec<u8>, text: &impl Serialize) {
    // Writing text to memory cannot fail.
    let _ = serde_json::to_writer(out, text);
}

/// In any letter case, as some servers read keys.
fn is_reserved(key: &str) -> bool {
    RESERVED_PREFIXES.iter().any(|prefix| {
        (key.get(..prefix.len())).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
    })
}

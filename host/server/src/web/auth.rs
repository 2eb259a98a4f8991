//! Who is calling.

use http::HeaderMap;
use http::header::AUTHORIZATION;
use sandgate_chat::ApiError;
use sandgate_gateway::Organisation;
use sandgate_gateway::record::Tracker;

use crate::app::App;
use crate::snapshot::Snapshot;
use crate::tenant::Caller;

/// The keys on a request, as `Authorization: Bearer` and as `x-api-key`.
pub fn presented_keys(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let bearer = headers.get(AUTHORIZATION).and_then(|value| {
        let (scheme, key) = value.as_bytes().split_at_checked(7)?;
        scheme.eq_ignore_ascii_case(b"bearer ").then_some(key)
    });
    let plain = headers.get("x-api-key").map(|value| value.as_bytes());
    bearer.into_iter().chain(plain).map(<[u8]>::trim_ascii)
}

pub fn caller<'a>(
    snapshot: &'a Snapshot,
    headers: &HeaderMap,
) -> Result<(&'a Caller, &'a Organisation), ApiError> {
    presented_keys(headers).find_map(|key| snapshot.caller(key)).ok_or_else(|| {
        let message = match presented_keys(headers).next() {
            Some(_) => "The API key is not valid.",
            None => "No API key was given. Send one as `Authorization: Bearer KEY`, or as `x-api-key`.",
        };
        ApiError::new(401, "invalid_api_key", message)
    })
}

/// Counts a request against its caller's limits, and notes the trace that it belongs to.
pub fn admit(
    app: &App,
    caller: &Caller,
    headers: &HeaderMap,
    tracker: &Tracker,
) -> Result<(), ApiError> {
    let parent = headers.get("traceparent").and_then(|it| it.to_str().ok());
    tracker.record().trace_parent = parent.filter(|it| it.len() <= 256).map(Into::into);
    app.quotas.admit(&caller.subjects, tracker)
}

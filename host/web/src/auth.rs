//! Who is calling.

use http::HeaderMap;
use http::header::AUTHORIZATION;
use sandgate_chat::ApiError;
use sandgate_control::admission::{Admission, Credential};
use sandgate_control::app::App;

pub const TRACE_PARENT: &str = "traceparent";

/// The keys on a request, as `Authorization: Bearer` and as `x-api-key`.
pub fn presented_keys(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let bearer = headers.get(AUTHORIZATION).and_then(|value| {
        let (scheme, key) = value.as_bytes().split_at_checked(7)?;
        scheme.eq_ignore_ascii_case(b"bearer ").then_some(key)
    });
    let plain = headers.get("x-api-key").map(|value| value.as_bytes());
    bearer.into_iter().chain(plain).map(<[u8]>::trim_ascii)
}

pub fn trace_parent(headers: &HeaderMap) -> Option<&str> {
    headers.get(TRACE_PARENT)?.to_str().ok()
}

/// Admits the holder of a caller's key. The task's CPU time is then charged to its organisation.
pub fn caller(app: &App, headers: &HeaderMap) -> Result<Admission, ApiError> {
    let admit = |key| app.admit(Credential::Key(key), trace_parent(headers));
    // Of two keys, one that works wins over one that has expired.
    let mut known = presented_keys(headers).filter_map(admit);
    let first = known.next().ok_or_else(|| {
        let message = match presented_keys(headers).next() {
            Some(_) => "The API key is not valid.",
            None => {
                "No API key was given. Send one as `Authorization: Bearer KEY`, or as `x-api-key`."
            }
        };
        ApiError::new(401, "invalid_api_key", message)
    })?;
    let admission = first.or_else(|expired| known.find_map(Result::ok).ok_or(expired))?;
    sandgate_cpu_share::charge_to(&admission.principal.identity().org);
    Ok(admission)
}

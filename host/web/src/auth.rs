//! Who is calling.

use http::HeaderMap;
use http::header::AUTHORIZATION;
use sandgate_chat::ApiError;
use sandgate_control::admission::{Admission, Credential};
use sandgate_control::app::App;
use sandgate_control::tokens::looks_like_token;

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

/// Admits the holder of a caller's key or token. The task's CPU time is then charged to its
/// organisation.
pub async fn caller(app: &App, headers: &HeaderMap) -> Result<Admission, ApiError> {
    admit(app, headers, None).await
}

/// The same at `/mcp/{gateway}`, where a token may also have that address as its audience.
pub async fn mcp_caller(
    app: &App,
    headers: &HeaderMap,
    gateway: &str,
) -> Result<Admission, ApiError> {
    admit(app, headers, Some(gateway)).await
}

async fn admit(app: &App, headers: &HeaderMap, mcp: Option<&str>) -> Result<Admission, ApiError> {
    let admission = match known(app, headers) {
        Ok(admission) => admission,
        // Boxed, so that a key or a known token does not carry its state.
        Err(refusal) => Box::pin(by_new_token(app, headers, refusal)).await?,
    };
    let is_its_own = |name: &str| {
        admission.find(name).is_ok() || admission.find(name.trim_end_matches('/')).is_ok()
    };
    if admission.is_for_mcp && !mcp.is_some_and(is_its_own) {
        let message =
            "The token is not valid here: its audience is the MCP address of one gateway.";
        return Err(ApiError::new(401, "invalid_token", message));
    }
    sandgate_cpu_share::charge_to(&admission.principal.identity().org);
    Ok(admission)
}

fn known(app: &App, headers: &HeaderMap) -> Result<Admission, ApiError> {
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
    first.or_else(|expired| known.find_map(Result::ok).ok_or(expired))
}

/// `refusal` stands if there is no token, or no issuer to check one.
async fn by_new_token(
    app: &App,
    headers: &HeaderMap,
    refusal: ApiError,
) -> Result<Admission, ApiError> {
    let snapshot = app.snapshot.load_full();
    let token = presented_keys(headers).find(|key| looks_like_token(key));
    let Some((tokens, token)) = snapshot.tokens().zip(token) else {
        return Err(refusal);
    };
    let holder = tokens.check(token).await?;
    let admitted = app.admit(Credential::Token(&holder), trace_parent(headers));
    admitted.unwrap_or(Err(refusal))
}

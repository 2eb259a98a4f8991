//! `ETag` and `If-Match`, so that a save cannot undo a change that its author has not seen.

use http::header::IF_MATCH;
use http::{HeaderMap, HeaderValue, StatusCode};
use sandgate_store::{Document, hash_key};
use serde::Serialize;
use serde_json::json;

use super::{AdminCall, AdminError, Result};

/// The tag of a value. Leave secrets out of it, as a guess could be checked against the tag.
pub fn etag(value: &impl Serialize) -> String {
    hex::encode(&hash_key(json!(value).to_string().as_bytes())[..12])
}

/// A document may hold secrets, so its tag comes from the time at which it was saved.
pub fn document_etag(document: Option<&Document>) -> String {
    etag(&document.map(|it| (&it.id, it.updated_at.as_millisecond())))
}

/// The header for a reply that has an `etag`.
pub(super) fn header_of(reply: &impl Serialize) -> Option<HeaderValue> {
    let tag = format!("\"{}\"", json!(reply)["etag"].as_str()?);
    tag.try_into().ok()
}

/// The tags of `If-Match`. A proxy that compresses a reply makes its tag weak, so `W/` is ignored.
pub(super) fn expected(headers: &HeaderMap) -> Vec<String> {
    let bare = |tag: &str| {
        let tag = tag.trim().trim_start_matches("W/");
        tag.trim_matches('"').to_owned()
    };
    let tags = |line: &HeaderValue| -> Vec<String> {
        let line = String::from_utf8_lossy(line.as_bytes());
        line.split(',').map(bare).collect()
    };
    headers.get_all(IF_MATCH).iter().flat_map(tags).collect()
}

impl AdminCall {
    pub fn is_conditional(&self) -> bool {
        !self.if_match.is_empty()
    }

    /// Refuses a request whose `If-Match` names another version. Hold the edit lock meanwhile.
    pub fn check_etag(&self, current: &str) -> Result<()> {
        let fits = |tag: &String| tag == "*" || tag == current;
        if !self.is_conditional() || self.if_match.iter().any(fits) {
            return Ok(());
        }
        Err(AdminError::new(
            StatusCode::PRECONDITION_FAILED,
            "precondition_failed",
            "this has been changed since it was read, so nothing was saved; read it again",
        ))
    }
}

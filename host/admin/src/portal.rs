//! Serves the portal's files.

use std::sync::Arc;

use axum::Router;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::header::IF_NONE_MATCH;
use http::{HeaderMap, StatusCode};
use sandgate_control::app::App;

/// Trusted Types with no policy makes the browser refuse every way of turning text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

#[derive(Clone, Copy)]
pub struct File {
    pub path: &'static str,
    pub media_type: &'static str,
    pub etag: &'static str,
    pub bytes: &'static [u8],
}

pub(crate) fn router(files: Vec<File>) -> Router<Arc<App>> {
    files.into_iter().fold(Router::new(), |router, file| {
        let path = match file.path {
            "index.html" => "/".to_owned(),
            path => format!("/portal/{path}"),
        };
        router.route(
            &path,
            get(move |headers: HeaderMap| async move { serve(&file, &headers) }),
        )
    })
}

fn serve(file: &File, request: &HeaderMap) -> Response {
    let headers = [
        ("content-type", file.media_type),
        ("etag", file.etag),
        ("cache-control", "no-cache"),
        ("content-security-policy", POLICY),
        ("x-content-type-options", "nosniff"),
        ("referrer-policy", "same-origin"),
        ("cross-origin-opener-policy", "same-origin"),
    ];
    // A proxy that compresses puts `W/` before the tag.
    let held = request
        .get(IF_NONE_MATCH)
        .and_then(|tags| tags.to_str().ok());
    match held.is_some_and(|tags| tags.contains(file.etag)) {
        true => (StatusCode::NOT_MODIFIED, headers).into_response(),
        false => (headers, file.bytes).into_response(),
    }
}

//! `GET /files/{name}`: what plugins have published. The name is all that a reader needs.

mod transfers;

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use http::Method;
use sandgate_chat::ApiError;
use sandgate_control::app::App;
use sandgate_store::{PublishedFile, Store};

use self::transfers::Transfers;
use sandgate_web::reply;

static TRANSFERS: Transfers = Transfers::within(512);
const MEMORY_WAIT: Duration = Duration::from_secs(10);
/// So that a file that is deleted does not linger for its whole term.
const MAX_CACHE_TIME: Duration = Duration::from_hours(24);
/// Holds even if a browser takes a file for a page.
const POLICY: &str =
    "default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'; sandbox";

pub async fn get(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    method: Method,
) -> Response {
    let served = serve(&app.storage.store, &name, &method).await;
    served.unwrap_or_else(|error| reply::error(&error))
}

async fn serve(store: &Store, name: &str, method: &Method) -> Result<Response, ApiError> {
    let absent = || {
        ApiError::new(
            404,
            "file_not_found",
            "There is no such file, or it has expired.",
        )
    };
    let file = store.published_file(name).await.map_err(unreadable)?;
    let file = file.ok_or_else(absent)?;
    if method == Method::HEAD {
        return Ok(respond(&file, Body::empty()));
    }
    let room = tokio::time::timeout(MEMORY_WAIT, TRANSFERS.make_room(file.length)).await;
    let room = room.map_err(|_| ApiError::new(503, "busy", "Too many files are being read."))?;
    let data = store.published_contents(name).await.map_err(unreadable)?;
    let pieces = TRANSFERS.start(data.ok_or_else(absent)?, room);
    Ok(respond(&file, Body::from_stream(stream::iter(pieces))))
}

fn respond(file: &PublishedFile, body: Body) -> Response {
    let (media_type, kind) = (&file.media_type, file.media_type.split('/').next());
    let charset = if kind == Some("text") {
        "; charset=utf-8"
    } else {
        ""
    };
    let is_shown = matches!(kind, Some("image" | "audio" | "video")) || media_type == "text/plain";
    let seconds = file.time_left.min(MAX_CACHE_TIME).as_secs();
    let own = [
        ("content-type", format!("{media_type}{charset}")),
        ("content-length", file.length.to_string()),
        ("cache-control", format!("private, max-age={seconds}")),
    ];
    let fixed = [
        (
            "content-disposition",
            if is_shown { "inline" } else { "attachment" },
        ),
        ("content-security-policy", POLICY),
        ("x-content-type-options", "nosniff"),
        ("cross-origin-resource-policy", "cross-origin"),
        ("referrer-policy", "no-referrer"),
        ("x-robots-tag", "noindex"),
    ];
    (own, fixed, body).into_response()
}

fn unreadable(error: sandgate_store::Error) -> ApiError {
    tracing::error!(%error, "a published file could not be read");
    ApiError::new(
        500,
        "server_error",
        "The file could not be read. The server's log says why.",
    )
}

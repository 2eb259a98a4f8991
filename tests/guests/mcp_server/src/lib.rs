//! MCP as a `wasi:http` handler, with no manifest and no SDK.

#![cfg(target_family = "wasm")]

mod tools;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use wasip2::exports::http::incoming_handler::Guest;
use wasip2::http::types::{
    Fields, IncomingRequest, OutgoingBody, OutgoingResponse, ResponseOutparam,
};

struct Handler;

wasip2::http::proxy::export!(Handler);

static USED: AtomicBool = AtomicBool::new(false);

impl Guest for Handler {
    fn handle(request: IncomingRequest, out: ResponseOutparam) {
        assert!(!USED.swap(true, Relaxed), "an instance has one request");
        let path = std::env::var("ROUTE").unwrap_or("/mcp".into());
        let (status, text) = match request.path_with_query() == Some(path) {
            false => (404, String::new()),
            true => match tools::answer(&serde_json::from_slice(&read(&request)).unwrap()) {
                Some(answer) => (200, format!("data: {answer}\n\n")),
                None => (202, String::new()),
            },
        };
        let media_type = ("content-type".into(), "text/event-stream".into());
        let response = OutgoingResponse::new(Fields::from_list(&[media_type]).unwrap());
        response.set_status_code(status).unwrap();
        let body = response.body().unwrap();
        ResponseOutparam::set(out, Ok(response));
        let stream = body.write().unwrap();
        for piece in text.as_bytes().chunks(4096) {
            if stream.blocking_write_and_flush(piece).is_err() {
                return;
            }
        }
        drop(stream);
        OutgoingBody::finish(body, None).unwrap();
    }
}

fn read(request: &IncomingRequest) -> Vec<u8> {
    let body = request.consume().unwrap();
    let stream = body.stream().unwrap();
    let pieces = std::iter::from_fn(|| stream.blocking_read(1 << 16).ok());
    pieces.flatten().collect()
}

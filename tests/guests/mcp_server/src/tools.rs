//! The server, apart from its transport.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use serde_json::{Value, json};
use wasi::logging::logging;
use wasip2::http::outgoing_handler;
use wasip2::http::types::{Fields, Method, OutgoingRequest, Scheme};

wit_bindgen::generate!({ path: "world.wit", generate_all });

const TOOLS: [&str; 9] = [
    "settings", "caller", "count", "fill", "spin", "crash", "refuse", "get", "post",
];
static CALLS: AtomicU32 = AtomicU32::new(0);

/// None for a notification.
pub fn answer(message: &Value) -> Option<Value> {
    let id = message.get("id")?;
    // Every message costs this, so that a test can tell whether a call's messages share a limit.
    let work = std::env::var("WORK").map_or(0, |it| it.parse().unwrap());
    (0..work).for_each(|step: u64| _ = std::hint::black_box(step));
    let result = match message["method"].as_str()? {
        "initialize" => json!({"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}}),
        "tools/list" => json!({"tools": TOOLS.map(define)}),
        "tools/call" => {
            let called = call(&message["params"]);
            let (Ok(text) | Err(text)) = &called;
            json!({"content": [{"type": "text", "text": text}], "isError": called.is_err()})
        }
        other => panic!("there is no method {other}"),
    };
    Some(json!({"jsonrpc": "2.0", "id": id, "result": result}))
}

fn define(name: &str) -> Value {
    let annotations = json!({"readOnlyHint": name == "get"});
    json!({"name": name, "inputSchema": {"type": "object"}, "annotations": annotations})
}

fn call(params: &Value) -> Result<String, String> {
    let arguments = &params["arguments"];
    match params["name"].as_str().unwrap() {
        "settings" => Ok(settings(arguments["name"].as_str().unwrap()).to_string()),
        "caller" => Ok(params["_meta"].to_string()),
        "count" => Ok((CALLS.fetch_add(1, Relaxed) + 1).to_string()),
        "fill" => Ok("x".repeat(arguments["bytes"].as_u64().unwrap() as usize)),
        "spin" => loop {
            std::hint::black_box(());
        },
        "crash" => panic!("asked to crash"),
        "get" => status_of(&Method::Get, arguments["authority"].as_str().unwrap()),
        "post" => status_of(&Method::Post, arguments["authority"].as_str().unwrap()),
        _ => Err("not today".into()),
    }
}

fn settings(name: &str) -> Value {
    logging::log(logging::Level::Warn, "settings", name);
    json!({
        "each": [
            std::env::var(name).ok(),
            wasi::config0_2_0_draft::runtime::get(name).unwrap(),
            wasi::config0_2_0_draft_2024_09_27::store::get(name).unwrap(),
            wasi::config0_2_0_rc_1::store::get(name).unwrap(),
            fermyon::spin::variables::get(name).ok(),
        ],
        "all": wasi::config0_2_0_rc_1::store::get_all().unwrap(),
        "environment": Vec::from_iter(std::env::vars()),
        "arguments": Vec::from_iter(std::env::args()),
    })
}

fn status_of(method: &Method, authority: &str) -> Result<String, String> {
    let request = OutgoingRequest::new(Fields::new());
    request.set_method(method).unwrap();
    request.set_scheme(Some(&Scheme::Http)).unwrap();
    request.set_authority(Some(authority)).unwrap();
    request.set_path_with_query(Some("/")).unwrap();
    let reply = outgoing_handler::handle(request, None).map_err(|it| it.to_string())?;
    reply.subscribe().block();
    let reply = reply.get().unwrap().unwrap().map_err(|it| it.to_string())?;
    Ok(reply.status().to_string())
}

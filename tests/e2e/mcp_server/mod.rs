//! Sandgate as an MCP server.

mod approvals;
mod clients;
mod guards;
mod pipeline;
mod protocol;
mod stdio;

use reqwest::RequestBuilder;

use crate::support::*;

const STATELESS: &str = "2026-07-28";
const PATH: &str = "/mcp/assistant";

/// The gateway `assistant`, with `current_time` and the sampler's tools. Its model is never asked.
pub fn sampler_config(parameters: Value) -> Value {
    let tools = json!({"enabledToolIds": ["current_time", "sampler"], "toolTimeoutMs": 30_000});
    let grants = json!({"sampler": {"grants": {"context": true, "storage": true}}});
    let config = config(&Model::answering([]), with(tools, parameters));
    with(config, json!({ "plugins": grants }))
}

pub fn with_sampler(config: Value) -> Folder {
    Folder::json(config).plugin("sampler", "sampler")
}

async fn serving(parameters: Value) -> Sandgate {
    with_sampler(sampler_config(parameters)).start().await
}

fn request(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

fn call_of(name: &str, arguments: Value) -> Value {
    request("tools/call", json!({"name": name, "arguments": arguments}))
}

fn cancel(id: u32) -> Value {
    json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": id}})
}

async fn post(server: &Sandgate, message: impl ToString) -> Reply {
    send(server.post(PATH, message)).await
}

/// The result of a call.
pub async fn call(server: &Sandgate, name: &str, arguments: Value) -> Value {
    post(server, call_of(name, arguments)).await.ok()["result"].take()
}

#[track_caller]
pub fn text(result: &Value) -> &str {
    let text = result["content"][0]["text"].as_str();
    text.unwrap_or_else(|| panic!("no text in {result}"))
}

async fn listed(server: &Sandgate) -> Vec<String> {
    let listing = post(server, request("tools/list", json!({}))).await.ok();
    let tools = listing["result"]["tools"].as_array().unwrap().iter();
    tools
        .map(|it| it["name"].as_str().unwrap().to_owned())
        .collect()
}

/// The HTTP status and the JSON-RPC code.
async fn failure(request: RequestBuilder) -> (u16, i64) {
    let reply = send(request).await;
    let code = reply.json()["error"]["code"].as_i64();
    (
        reply.status,
        code.unwrap_or_else(|| panic!("no error in {}", reply.text())),
    )
}

async fn history(server: &Sandgate) -> Vec<Value> {
    let page = server.admin("GET", "/requests", Value::Null).await.data();
    page["items"].as_array().unwrap().clone()
}

/// An endpoint that never answers, and the parameters of a gateway whose tool `wait` calls it.
fn stuck_function() -> (StandIn, Value) {
    let endpoint = StandIn::new_async(|_| std::future::pending::<()>());
    let function =
        json!({"name": "wait", "description": "Waits.", "callbackUrl": endpoint.url("/")});
    (endpoint, json!({"protocolFunctions": [function]}))
}

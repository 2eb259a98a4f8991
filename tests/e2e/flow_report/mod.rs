//! Pinned tools, and the report of a gateway's labels, hosts and changes.

mod accepting;
mod callers;
mod command;
mod hosts;
mod labels;
mod modes;
mod pins;
mod store;

use std::sync::Arc;

use parking_lot::Mutex;

use crate::mcp::server::{Server, answer};
use crate::support::*;

const NONE: Value = Value::Null;
const GATEWAY: &str = "/ai-gateways/assistant";

/// A tool that says that it only reads.
fn tool(name: &str, description: &str) -> Value {
    json!({
        "name": name,
        "description": description,
        "inputSchema": {"type": "object"},
        "annotations": {"readOnlyHint": true},
    })
}

/// An MCP server whose tools a test can replace. With null, its listing fails.
struct Dock {
    server: Server,
    tools: Arc<Mutex<Value>>,
}

impl Dock {
    fn listing(tools: Value) -> Self {
        let (server, tools) = (Server::offering(&[]), Arc::new(Mutex::new(tools)));
        let current = tools.clone();
        server.on("tools/list", move |request| {
            let tools = current.lock().clone();
            match tools.is_null() {
                true => Raw::new(503, "text/plain"),
                false => answer(request, json!({ "tools": tools })),
            }
        });
        Self { server, tools }
    }

    fn list(&self, tools: Value) {
        *self.tools.lock() = tools;
    }

    /// Every request lists it anew.
    fn source(&self) -> Value {
        with(self.server.source(), json!({"cacheDuration": 0}))
    }
}

/// A server with the gateway `assistant`, whose model says `Yes.` unless a turn is queued.
struct Site {
    server: Sandgate,
    model: Model,
}

fn agreeable() -> Model {
    Model::new(|_| Turn::text("Yes."))
}

fn in_mode(mode: &str, source: Value) -> Value {
    json!({"mcpSources": [source], "flow": {"mode": mode, "approver": "nobody"}})
}

fn open_folder() -> Folder {
    Folder::json(json!({"keys": [KEY], "server": {"allowPrivate": ["127.0.0.1/32"]}}))
}

impl Site {
    /// Its gateway is made through the API.
    async fn with(parameters: Value) -> Self {
        Self::in_folder(open_folder(), parameters).await
    }

    async fn in_folder(folder: Folder, parameters: Value) -> Self {
        let (server, model) = (folder.start().await, agreeable());
        let gateway = config(&model, parameters)["gateways"][0].take();
        server.admin("POST", "/ai-gateways", gateway).await.ok();
        Self { server, model }
    }

    async fn patch(&self, parameters: Value) -> Value {
        let patch = json!({ "parameters": parameters });
        self.server.admin("PATCH", GATEWAY, patch).await.ok()
    }

    /// The names of the tools that the model is offered.
    async fn offered(&self) -> Vec<String> {
        self.offered_with(json!({})).await
    }

    async fn offered_with(&self, fields: Value) -> Vec<String> {
        self.server.chat(with(ask("Well?"), fields)).await.ok();
        self.model.requests().pop().unwrap().tool_names()
    }

    /// A request may be served from the last listing while the next is made.
    async fn until_offered(&self, names: &[&str]) {
        let what = format!("{names:?} to be offered");
        eventually(&what, async || self.offered().await == names).await;
    }

    /// It lists every source, so later requests get no older listing.
    async fn report(&self) -> Value {
        let path = format!("{GATEWAY}/flow");
        self.server.admin("GET", &path, NONE).await.data()
    }

    async fn post_acceptance(&self, body: Value) -> Reply {
        let path = format!("{GATEWAY}/flow/accept");
        self.server.admin("POST", &path, body).await
    }

    /// Accepts all changes, and gives their tools.
    async fn accept(&self) -> Value {
        let report = self.report().await;
        let body = json!({"revision": report["revision"]});
        self.post_acceptance(body).await.data()["accepted"].take()
    }

    /// The result of `tools/list` at the MCP door.
    async fn mcp_tools(&self) -> Value {
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/list", "params": {}});
        let reply = send(self.server.post("/mcp/assistant", request)).await;
        reply.ok()["result"]["tools"].take()
    }
}

/// Two fields of each item of a list, as `first second`.
fn pairs(list: &Value, first: &str, second: &str) -> Vec<String> {
    let text = |item: &Value, field: &str| item[field].as_str().unwrap().to_owned();
    let items = list.as_array().unwrap().iter();
    let pairs = items.map(|item| format!("{} {}", text(item, first), text(item, second)));
    pairs.collect()
}

fn changes(report: &Value) -> Vec<String> {
    pairs(&report["changes"], "tool", "kind")
}

fn pin_states(report: &Value) -> Vec<String> {
    pairs(&report["tools"], "name", "pin")
}

#[track_caller]
fn assert_has(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "no {part:?} in {text}");
}

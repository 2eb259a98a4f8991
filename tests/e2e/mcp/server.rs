//! An MCP server with sessions, any of whose replies a test can replace.

use std::ops::Deref;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::support::*;

type Handler = Arc<dyn Fn(&Request) -> Option<Raw> + Send + Sync>;

#[derive(Default)]
struct State {
    sessions: Vec<String>,
    opened: usize,
    handlers: Vec<(String, Handler)>,
}

pub struct Server {
    stand_in: StandIn,
    state: Arc<Mutex<State>>,
}

impl Server {
    /// Each tool answers `NAME ran`.
    pub fn offering(names: &[&str]) -> Self {
        let tools: Vec<_> = names.iter().map(|name| tool(name)).collect();
        let state = Arc::new(Mutex::new(State::default()));
        let shared = state.clone();
        let stand_in = StandIn::new(move |request| {
            let method = method(request);
            let handlers = shared.lock().handlers.clone();
            let mut matching = handlers.iter().rev().filter(|(name, _)| *name == method);
            (matching.find_map(|(_, handler)| handler(request)))
                .unwrap_or_else(|| serve(request, &tools, &mut shared.lock()))
        });
        Self { stand_in, state }
    }

    /// Replaces the reply to a JSON-RPC method, or to `GET`.
    pub fn on(&self, method: &str, reply: impl Fn(&Request) -> Raw + Send + Sync + 'static) {
        self.sometimes(method, move |request| Some(reply(request)));
    }

    pub fn sometimes(
        &self,
        method: &str,
        reply: impl Fn(&Request) -> Option<Raw> + Send + Sync + 'static,
    ) {
        let handler = (method.to_owned(), Arc::new(reply) as Handler);
        self.state.lock().handlers.push(handler);
    }

    pub fn restart(&self) {
        self.state.lock().sessions.clear();
    }

    pub fn source(&self) -> Value {
        json!({"name": "dock", "url": self.url("/mcp")})
    }

    pub fn methods(&self) -> Vec<String> {
        self.requests().iter().map(method).collect()
    }

    pub fn got(&self, name: &str) -> Vec<Request> {
        let requests = self.requests().into_iter();
        requests.filter(|request| method(request) == name).collect()
    }
}

impl Deref for Server {
    type Target = StandIn;

    fn deref(&self) -> &StandIn {
        &self.stand_in
    }
}

fn method(request: &Request) -> String {
    let body: Value = serde_json::from_slice(&request.body).unwrap_or_default();
    let other = if body.is_null() {
        &request.method
    } else {
        "response"
    };
    body["method"].as_str().unwrap_or(other).to_owned()
}

fn serve(request: &Request, tools: &[Value], state: &mut State) -> Raw {
    let bare = |status| Raw::new(status, "text/plain");
    match (method(request).as_str(), request.header("mcp-session-id")) {
        ("GET", _) => bare(405),
        ("initialize", None) => {
            state.opened += 1;
            let id = format!("session-{}", state.opened);
            state.sessions.push(id.clone());
            let result = json!({"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}});
            answer(request, result).header("mcp-session-id", &id)
        }
        (_, None) => failure(request, 400, -32000, "Missing session ID"),
        (_, Some(id)) if !state.sessions.iter().any(|known| known == id) => bare(404),
        ("tools/list", _) => answer(request, json!({ "tools": tools })),
        ("tools/call", _) => {
            let name = request.json()["params"]["name"].take();
            answer(request, said(&format!("{} ran", name.as_str().unwrap())))
        }
        _ => bare(202),
    }
}

pub fn tool(name: &str) -> Value {
    json!({"name": name, "description": "Does a job.", "inputSchema": {"type": "object"}})
}

pub fn said(text: &str) -> Value {
    json!({"content": [{"type": "text", "text": text}]})
}

fn response(request: &Request, result: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": request.json()["id"], "result": result})
}

pub fn answer(request: &Request, result: Value) -> Raw {
    Raw::json(200, response(request, result))
}

/// The answer as one server-sent event.
pub fn event(request: &Request, result: Value) -> String {
    sse([response(request, result)])
}

pub fn failure(request: &Request, status: u16, code: i64, message: &str) -> Raw {
    let error = json!({"code": code, "message": message});
    let id = request.json()["id"].take();
    Raw::json(status, json!({"jsonrpc": "2.0", "id": id, "error": error}))
}

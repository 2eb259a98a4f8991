//! Gateways with more tools than a model can be offered.

mod finding;
mod indexing;
mod offering;
mod patterns;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::support::*;

const FINDERS: [&str; 2] = ["find_tools", "call_tool"];
const INDEXED: &str = "tools are indexed for search";
/// The words that the stand-in embedder takes to mean the same.
const MEANINGS: [&[&str]; 2] = [&["forecast", "umbrella"], &["refund", "reimburse"]];

/// A gateway with the tools of [`tools`], and all that it talks to.
struct Harbour {
    server: Sandgate,
    model: Model,
    api: StandIn,
    embedder: StandIn,
    is_embedder_up: Arc<AtomicBool>,
}

impl Harbour {
    async fn start(tool_count: usize, is_embedder_up: bool, parameters: Value) -> Self {
        Self::start_in(tool_count, is_embedder_up, parameters, Folder::json).await
    }

    /// `prepare` gets the configuration.
    async fn start_in(
        tool_count: usize,
        is_embedder_up: bool,
        parameters: Value,
        prepare: impl FnOnce(Value) -> Folder,
    ) -> Self {
        let model = Model::new(|_| Turn::text("Done."));
        let api = StandIn::new(|request: &Request| {
            Raw::json(200, json!({"bay": request.parameter("bay")}))
        });
        let is_embedder_up = Arc::new(AtomicBool::new(is_embedder_up));
        let is_up = is_embedder_up.clone();
        let embedder = StandIn::new(move |request: &Request| match is_up.load(SeqCst) {
            true => Raw::json(200, vectors(request)),
            false => Raw::json(401, json!({"error": {"message": "Not yet."}})),
        });
        let tools = tools(&api, tool_count);
        let names: Value = tools.iter().map(|tool| tool["name"].clone()).collect();
        let settings = config(&model, with(json!({"enabledToolIds": names}), parameters));
        let more = json!({
            "httpTools": tools,
            "embedder": {"baseAddress": embedder.url("/v1"), "modelName": "meanings"},
            "server": {"allowPrivate": ["127.0.0.0/8"]},
        });
        Self {
            server: prepare(with(settings, more)).start().await,
            model,
            api,
            embedder,
            is_embedder_up,
        }
    }

    /// The last request that the model gets for this one.
    async fn asked(&self, request: Value) -> Request {
        self.server.chat(request).await.ok();
        self.model.requests().pop().unwrap()
    }

    /// What the model is told of a call that it makes.
    async fn call(&self, name: &str, arguments: Value) -> String {
        self.model.push([Turn::call(name, arguments)]);
        self.asked(ask("Go.")).await.tool_results().remove(0)
    }

    async fn find(&self, query: &str) -> Vec<String> {
        let told = self.call("find_tools", json!({"query": query})).await;
        names(&serde_json::from_str(&told).unwrap_or(json!([])))
    }

    async fn mcp(&self, method: &str, params: Value) -> Value {
        let message = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let reply = send(self.server.post("/mcp/assistant", message)).await;
        reply.ok()["result"].take()
    }

    fn embedded_texts(&self) -> Vec<String> {
        self.embedder.requests().iter().flat_map(inputs).collect()
    }
}

/// `get_forecast`, `refund_order`, and as many `read_gauge_N` as make up the count.
fn tools(api: &StandIn, count: usize) -> Vec<Value> {
    let tool = |name: &str, description: &str| {
        let bay = json!({"bay": {"type": "integer"}});
        json!({
            "name": name,
            "description": description,
            "inputSchema": {"type": "object", "properties": bay, "required": ["bay"]},
            "request": {"url": api.url("/read"), "query": {"bay": "{bay}"}},
        })
    };
    let mut all = vec![
        tool("get_forecast", "Gives the weather of the coming days."),
        tool("refund_order", "Pays a customer back."),
    ];
    all.extend((2..count).map(|n| tool(&format!("read_gauge_{n}"), "Reads a tide gauge.")));
    all
}

fn inputs(request: &Request) -> Vec<String> {
    serde_json::from_value(request.json()["input"].take()).unwrap()
}

fn vectors(request: &Request) -> Value {
    let item = |(index, text): (usize, &String)| {
        let has = |words: &[&str]| u8::from(words.iter().any(|word| text.contains(word)));
        let [first, second] = MEANINGS.map(has);
        json!({"index": index, "embedding": [first * 9, second * 9, 1]})
    };
    let data = Vec::from_iter(inputs(request).iter().enumerate().map(item));
    json!({"data": data, "usage": {"prompt_tokens": 1000, "total_tokens": 1000}})
}

fn names(tools: &Value) -> Vec<String> {
    let name = |tool: &Value| tool["name"].as_str().unwrap().to_owned();
    tools.as_array().unwrap().iter().map(name).collect()
}

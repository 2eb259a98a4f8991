//! `mcpSources`, and the diagnosis of a gateway's tools.

mod calls;
mod conformance;
mod continuations;
mod credentials;
mod diagnosis;
mod history;
mod issuers;
mod listings;
mod owners;
mod real_servers;
mod resources;
mod results;
pub mod server;
mod stdio;
mod timeouts;
mod transport;

use server::{Server, answer, event, failure, said, tool};

use crate::support::*;

/// A gateway whose model makes the call that the user's message names, and repeats its result.
struct Harbour {
    gateway: Sandgate,
    model: Model,
}

fn obedient_model() -> Model {
    Model::new(|request| {
        if let Some(result) = request.tool_results().pop() {
            return Turn::text(result);
        }
        let messages = request.messages();
        let order = messages.last().unwrap()["content"].as_str().unwrap();
        match order.split_once(' ') {
            Some((name, arguments)) => Turn::call(name, arguments),
            None => Turn::text(request.tool_names().join(" ")),
        }
    })
}

impl Harbour {
    async fn of(server: &Server) -> Self {
        Self::with(json!([server.source()])).await
    }

    async fn with(sources: Value) -> Self {
        Self::configured(json!({ "mcpSources": sources }), json!({})).await
    }

    async fn configured(parameters: Value, settings: Value) -> Self {
        let model = obedient_model();
        let parameters = with(json!({"toolTimeoutMs": 30_000}), parameters);
        let folder = Folder::json(with(config(&model, parameters), settings));
        let gateway = folder.start().await;
        Self { gateway, model }
    }

    /// The names of the tools that the model is offered.
    async fn offered(&self) -> Vec<String> {
        let names = self.gateway.chat(ask("Tools?")).await.content();
        names.split_whitespace().map(str::to_owned).collect()
    }

    /// What the model is told of a call.
    async fn call(&self, name: &str, arguments: Value) -> String {
        self.call_as(json!({}), name, arguments).await
    }

    /// The same, with these fields in the request.
    async fn call_as(&self, fields: Value, name: &str, arguments: Value) -> String {
        let request = with(ask(&format!("{name} {arguments}")), fields);
        self.gateway.chat(request).await.content()
    }

    /// The last message of the model's latest request.
    fn last_message(&self) -> Value {
        let request = self.model.requests().pop().unwrap();
        request.messages().pop().unwrap()
    }
}

#[track_caller]
fn assert_has(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "no {part:?} in {text}");
}

//! HTTP-API tools: templates, `get_weather`, the OpenAPI import and the routes.

mod definitions;
mod descriptions;
mod import;
mod routes;
mod templates;
mod weather;

use crate::support::*;

/// A gateway that offers some tools, and a model that calls them when told to.
struct Bench {
    gateway: Sandgate,
    model: Model,
}

impl Bench {
    async fn with(tools: Value) -> Self {
        let names: Value = tools
            .as_array()
            .unwrap()
            .iter()
            .map(|tool| tool["name"].clone())
            .collect();
        Self::start(names, json!({"httpTools": tools})).await
    }

    async fn start(enabled: Value, sections: Value) -> Self {
        let model = Model::new(|_| Turn::text("Done."));
        let settings = config(&model, json!({"enabledToolIds": enabled}));
        let gateway = Folder::json(with(settings, sections)).start().await;
        Self { gateway, model }
    }

    /// What the model is told.
    async fn call(&self, name: &str, arguments: Value) -> String {
        self.model.push([Turn::call(name, arguments)]);
        self.gateway
            .chat(with(ask("Go."), json!({"user": "ada"})))
            .await
            .ok();
        last(&self.model).tool_results().remove(0)
    }

    async fn call_json(&self, name: &str, arguments: Value) -> Value {
        let told = self.call(name, arguments).await;
        serde_json::from_str(&told).unwrap_or_else(|_| panic!("{told}"))
    }
}

fn last(server: &StandIn) -> Request {
    server.requests().pop().expect("a request was made")
}

fn pairs(encoded: &str) -> Value {
    json!(Vec::from_iter(url::form_urlencoded::parse(
        encoded.as_bytes()
    )))
}

/// A tool with the required argument `x` and the optional `y`, both of any type.
fn tool(name: &str, request: Value) -> Value {
    let schema = json!({"type": "object", "properties": {"x": {}, "y": {}}, "required": ["x"]});
    json!({"name": name, "description": "Does it.", "inputSchema": schema, "request": request})
}

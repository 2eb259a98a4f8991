//! The sandbox, tried by the components `hostile` and `prying` in tests/guests.

mod calling;
mod capabilities;
mod directory;
mod embedded;
mod isolation;
mod limits;
mod loading;
mod quick_code;
mod stages;

use crate::support::{Folder, Model, Sandgate, Turn, Value, ask, config, json, with};

/// A server whose gateway has one plugin, and whose model makes the calls that it is sent.
struct Trial {
    gateway: Sandgate,
    model: Model,
}

impl Trial {
    /// `settings` are the plugin's grants and limits, and `config` its configuration.
    async fn start(plugin: &str, settings: Value, config: Value) -> Self {
        let (folder, model) = Self::folder(plugin, settings, config);
        let gateway = folder.start().await;
        Self { gateway, model }
    }

    fn folder(plugin: &str, settings: Value, plugin_config: Value) -> (Folder, Model) {
        let model = Model::new(|request| {
            let results = request.tool_results();
            if !results.is_empty() {
                return Turn::text(json!(results).to_string());
            }
            let asked = request.messages().remove(0);
            let calls: Vec<(String, Value)> =
                serde_json::from_str(asked["content"].as_str().unwrap()).unwrap();
            let add =
                |turn: Turn, (name, arguments): &(String, Value)| turn.and_call(name, arguments);
            calls.iter().fold(Turn::default(), add)
        });
        // The answer must repeat each result letter for letter, links and all.
        let flow = json!({"tools": {"*": {"trusted": true}}});
        let parameters = json!({"enabledToolIds": [plugin], "toolTimeoutMs": 30000, "flow": flow});
        let sections = json!({"plugins": {plugin: settings}, "tools": {plugin: plugin_config}});
        let folder = Folder::json(with(config(&model, parameters), sections));
        (folder.plugin(plugin, plugin), model)
    }

    /// Runs `[name, arguments]` pairs in one round, and gives what the model was told of each.
    async fn calls(&self, calls: Value) -> Vec<Result<String, String>> {
        let reply = self.gateway.chat(ask(&calls.to_string())).await;
        let told: Vec<String> = serde_json::from_str(&reply.content()).unwrap();
        let activity = reply.ok()["inferada"]["tools"].take();
        let outcome = |(index, text)| match activity[index]["status"] == "success" {
            true => Ok(text),
            false => Err(text),
        };
        told.into_iter().enumerate().map(outcome).collect()
    }

    async fn call(&self, name: &str, arguments: Value) -> Result<String, String> {
        self.calls(json!([[name, arguments]])).await.remove(0)
    }

    async fn ok(&self, name: &str, arguments: Value) -> String {
        self.call(name, arguments).await.unwrap()
    }

    /// Expects one error result that holds `words`.
    async fn fails(&self, name: &str, arguments: Value, words: &str) -> String {
        let error = self.call(name, arguments).await.unwrap_err();
        assert!(
            error.contains(words),
            "{name} gave {error:?}, not {words:?}"
        );
        error
    }
}

async fn hostile(limits: Value) -> Trial {
    Trial::start("hostile", json!({ "limits": limits }), json!({})).await
}

async fn prying(grants: Value, config: Value) -> Trial {
    Trial::start("prying", json!({ "grants": grants }), config).await
}

const MB: usize = 1024 * 1024;

//! A new version that serves a share of requests.

mod ending;
mod failing;
mod serving;

use std::collections::BTreeSet;

use super::*;

/// Calls the tool with the user's text, and with whether the listing was one of a version that has a
/// cache. It answers with the result.
fn model() -> Model {
    Model::new(|request| {
        let is_cached = request.text().contains("It has one.");
        let arguments = json!({"text": request.messages()[0]["content"], "isCached": is_cached});
        match request.tool_results().pop() {
            Some(result) => Turn::text(result),
            None => Turn::call("label", arguments),
        }
    })
}

fn settings() -> Value {
    json!({"keys": [KEY], "server": {"allowPrivate": ["127.0.0.0/8"]}})
}

/// Installs the version `one`, and serves it in the gateway `assistant`.
async fn serve_one(server: &Sandgate, model: &Model) {
    operator(server).upload(plain("one")).await.ok();
    operator(server).use_tiny(model).await;
}

impl Manager<'_> {
    async fn use_tiny(self, model: &Model) {
        self.configure(json!({})).await;
        let parameters = json!({"baseAddress": model.base_address(), "enabledToolIds": ["tiny"]});
        self.add_gateway("assistant", parameters).await;
    }

    async fn canary(self, bytes: Vec<u8>, percent: u32) -> Reply {
        let request = self.request("POST", &format!("/plugins?canary={percent}"));
        send(request.body(bytes)).await
    }

    /// Waits until the old and the new version have these calls and errors.
    async fn until_figures(self, old: [usize; 2], new: [usize; 2]) {
        eventually(&format!("the figures {old:?} and {new:?}"), async || {
            let canary = self.plugin().await["canary"].take();
            let of = |name: &str| json!([canary[name]["calls"], canary[name]["errors"]]);
            of("old") == json!(old) && of("new") == json!(new)
        })
        .await;
    }

    async fn audited(self, action: &str) -> Vec<Value> {
        let found = self.get(&format!("/audit?action={action}")).await.data();
        found["items"].as_array().unwrap().clone()
    }
}

/// A key on one server.
#[derive(Clone, Copy)]
struct Caller<'a>(&'a Sandgate, &'a str);

impl Caller<'_> {
    async fn says(self, user: usize, text: &str) -> String {
        let body = with(ask(text), json!({"user": format!("user-{user}")}));
        let request = self.0.request("POST", "/v1/chat/completions");
        let reply = send(request.bearer_auth(self.1).json(&body)).await;
        reply.content()
    }

    /// What each of the first 32 users gets. A share of 50% leaves out a version once in 2³¹ runs.
    async fn answers(self) -> Vec<String> {
        let mut all = Vec::new();
        for user in 0..32 {
            all.push(self.says(user, "Label?").await);
        }
        all
    }

    /// The different answers, in order.
    async fn versions(self) -> Vec<String> {
        Vec::from_iter(BTreeSet::from_iter(self.answers().await))
    }
}

fn count(answers: &[String], label: &str) -> usize {
    answers.iter().filter(|it| *it == label).count()
}

/// The first user who gets it.
fn user_of(answers: &[String], label: &str) -> usize {
    answers.iter().position(|it| it == label).unwrap()
}

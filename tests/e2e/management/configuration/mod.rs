//! `export`, `diff` and `apply`, and the server's own file.

mod applying;
mod commands;
mod own_file;
mod plugins;
mod round_trip;

use super::*;

const SECRET: &str = "a-secret-of-staging";

async fn open_server() -> Sandgate {
    let open = json!({"server": {"allowPrivate": ["127.0.0.0/8"]}});
    let folder = Folder::json(open).env("ON_THE_SERVER", "the-servers-own-secret");
    folder.start().await
}

/// With no key, as an organisation that a file is first applied to.
async fn admin_of_new(server: &Sandgate, name: &str) -> String {
    let org = server.admin("POST", "/orgs", json!({ "name": name })).await;
    text(&org.data()["adminKey"])
}

async fn exported(server: &Sandgate, key: &str) -> Value {
    let reply = server.admin_as(key, "GET", "/configuration/export", NONE);
    reply.await.data()
}

async fn file_of(server: &Sandgate, key: &str) -> Value {
    serde_json::from_str(&text(&exported(server, key).await["file"])).unwrap()
}

/// `more` has `variables` and `prune`.
async fn propose(server: &Sandgate, key: &str, route: &str, file: &Value, more: Value) -> Reply {
    let body = with(json!({"file": file.to_string()}), more);
    let path = format!("/configuration/{route}");
    server.admin_as(key, "POST", &path, body).await
}

/// Each change, as in `create gateway support`.
fn changes(plan: &Value) -> Vec<String> {
    let line = |it: &Value| {
        ["action", "kind", "name"]
            .map(|field| text(&it[field]))
            .join(" ")
    };
    plan["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

#[track_caller]
fn mentions(said: impl ToString, words: &[&str]) {
    let said = said.to_string();
    for word in words {
        assert!(said.contains(word), "no {word:?} in: {said}");
    }
}

/// One of each kind but plugins, each naming another.
fn shop(model: &Model) -> Value {
    let parameters = json!({
        "apiKey": "${MODEL_KEY}",
        "enabledToolIds": ["current_time", "orders"],
        "skills": ["refunds"],
    });
    let library = upstream(model, json!({"knowledgeCollections": ["manuals"]}));
    json!({
        "httpTools": [{"name": "orders", "request": {"url": "https://orders.example/all"}}],
        "skills": [{"slug": "refunds", "instructions": "Quote $${PRICE} as it stands."}],
        "collections": [{"name": "manuals", "context": "Our manuals."}],
        "gateways": [
            {"name": "library", "parameters": library},
            {"name": "support", "parameters": upstream(model, parameters)},
        ],
        "keys": [{"name": "web", "gateways": ["support"], "limits": {"requestsPerMinute": 60}}],
    })
}

fn with_secret(secret: &str) -> Value {
    json!({"variables": {"MODEL_KEY": secret}})
}

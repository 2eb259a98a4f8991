//! Callers who bring a JWT, from a real OpenID Connect provider.

mod checks;
mod managing;
mod mcp;
mod nodes;
mod programs;
mod users;

use crate::support::*;

const NONE: Value = Value::Null;
const AUDIENCE: &str = "sandgate";

fn agreeable() -> Model {
    Model::new(|_| Turn::text("Yes.").usage(90, 10))
}

fn trusting(provider: &Provider, more: Value) -> Value {
    with(json!({"url": provider.url, "audience": AUDIENCE}), more)
}

/// The gateway `assistant`, and the issuer `company`.
fn config_with(provider: &Provider, model: &Model, parameters: Value) -> Value {
    let issuers = json!({"company": trusting(provider, json!({}))});
    with(config(model, parameters), json!({ "issuers": issuers }))
}

fn claims(user: &str, more: Value) -> Value {
    with(json!({"sub": user, "aud": AUDIENCE}), more)
}

async fn token_of(provider: &Provider, user: &str) -> String {
    provider.token(claims(user, json!({}))).await
}

async fn post_as(server: &Sandgate, token: &str, path: &str, body: Value) -> Reply {
    send(server.request("POST", path).bearer_auth(token).json(&body)).await
}

async fn get_as(server: &Sandgate, token: &str, path: &str) -> Reply {
    send(server.request("GET", path).bearer_auth(token)).await
}

async fn chat_as(server: &Sandgate, token: &str) -> Reply {
    post_as(server, token, "/v1/chat/completions", ask("Well?")).await
}

fn rpc(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

#[track_caller]
fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

#[track_caller]
fn mentions(said: impl AsRef<str>, words: &str) {
    let said = said.as_ref();
    assert!(said.contains(words), "no {words:?} in: {said}");
}

/// A function at `shop` for each name.
fn functions(shop: &StandIn, names: &[&str]) -> Value {
    let function = |name: &&str| {
        let url = shop.url(&format!("/{name}"));
        json!({"name": name, "description": "Does it.", "callbackUrl": url})
    };
    names.iter().map(function).collect()
}

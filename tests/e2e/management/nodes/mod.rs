//! Two servers on one PostgreSQL.
//!
//! A management request catches its node up by itself. So where a test is about a node that hears
//! of a change, it asks that node through the callers' routes only.

mod keys;
mod limits;
mod moving;
mod opening;
mod outages;
mod sharing;
mod write_cost;

use super::*;

fn node(model: &Model, database: &str) -> Folder {
    Folder::json(open_config(model)).on_postgres(database)
}

/// They start at the same time, on a database that may be empty.
async fn two_nodes(model: &Model, database: &str) -> (Sandgate, Sandgate) {
    tokio::join!(node(model, database).start(), node(model, database).start())
}

async fn until_status(server: &Sandgate, key: &str, gateway: &str, status: u16) {
    eventually(&format!("`{gateway}` to answer {status}"), async || {
        chat_as(server, key, ask_of(gateway)).await.status == status
    })
    .await;
}

async fn until_known(server: &Sandgate, key: &str) {
    eventually("a node to know a key", async || {
        let models = server.request("GET", "/v1/models").bearer_auth(key);
        send(models).await.status == 200
    })
    .await;
}

/// A key that both nodes know.
async fn limited_key(a: &Sandgate, b: &Sandgate, limits: Value) -> String {
    let body = json!({"name": "app", "limits": limits});
    let key = text(&a.admin("POST", "/keys", body).await.data()["key"]);
    until_known(b, &key).await;
    key
}

/// Waits until a key is held to `limit`, or to none, without spending a token.
async fn until_held_by(server: &Sandgate, key: &str, limit: Option<&str>) {
    eventually(&format!("the limit {limit:?}"), async || {
        let reply = chat_as(server, key, ask_of("no-such-gateway")).await;
        match limit {
            Some(limit) => reply.status == 429 && reply.text().contains(limit),
            None => reply.status == 404,
        }
    })
    .await;
}

fn respond(input: &str, previous: &Value) -> Value {
    json!({"model": "assistant", "input": input, "previous_response_id": previous["id"]})
}

/// The `authorization` with which a gateway asks its model.
async fn secret_of(server: &Sandgate, model: &Model, gateway: &str) -> String {
    until_status(server, KEY, gateway, 200).await;
    let sent = model.requests().pop().unwrap();
    sent.header("authorization").unwrap().to_owned()
}

//! Collections, embedders, and what gateways retrieve.

mod documents;
mod functions;
mod indexing;
mod local_model;
mod metering;
mod nodes;
mod office;
mod rewriter;
mod stage;
mod uploads;

use crate::support::*;

const NONE: Value = Value::Null;
const RETURNS: &str = "Returns are free for 30 days.";
const SHIPPING: &str = "Parcels ship on Mondays.";
const RETURNS_BLOCK: &str =
    r#"<documents><document name="returns:1">Returns are free for 30 days.</document></documents>"#;

/// An `/embeddings` reply that counts words, with its items in reverse.
fn counts(request: &Request) -> Value {
    let item = |(index, text): (usize, &String)| {
        let mut vector = vec![0; 1009];
        for word in text
            .to_lowercase()
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
        {
            vector[word
                .bytes()
                .fold(7, |hash, byte| (hash * 31 + usize::from(byte)) % 1009)] += 1;
        }
        json!({"object": "embedding", "index": index, "embedding": vector})
    };
    let data: Vec<_> = inputs(request).iter().enumerate().rev().map(item).collect();
    json!({"object": "list", "data": data})
}

pub fn word_counts(request: &Request) -> Raw {
    Raw::json(200, counts(request))
}

fn inputs(request: &Request) -> Vec<String> {
    serde_json::from_value(request.json()["input"].take()).unwrap()
}

fn embedder_at(endpoint: &StandIn, name: &str) -> Value {
    json!({"embedder": {"baseAddress": endpoint.url("/v1"), "modelName": name, "apiKey": "embedder-key"}})
}

/// A server with one collection, `shop`.
struct Shop {
    server: Sandgate,
    id: String,
}

impl Shop {
    async fn start(folder: Folder) -> Self {
        let server = folder.start().await;
        let id = create(&server, "shop").await;
        Self { server, id }
    }

    async fn with_embedder(endpoint: &StandIn) -> Self {
        Self::start(Folder::json(embedder_at(endpoint, "words"))).await
    }

    /// With the gateway `assistant`, and the documents `returns:1` and `shipping`.
    async fn serving(model: &Model, endpoint: &StandIn, parameters: Value) -> Self {
        Self::stocked(Folder::json(with(
            config(model, parameters),
            embedder_at(endpoint, "words"),
        )))
        .await
    }

    async fn stocked(folder: Folder) -> Self {
        let shop = Self::start(folder).await;
        shop.put("returns:1", RETURNS).await;
        shop.put("shipping", SHIPPING).await;
        shop.indexed().await;
        shop
    }

    /// Calls a route under the collection.
    async fn call(&self, method: &str, path: &str, body: Value) -> Reply {
        let path = format!("/collections/{}{path}", self.id);
        self.server.admin(method, &path, body).await
    }

    async fn put(&self, name: &str, contents: &str) -> Value {
        self.put_with(name, contents, json!({})).await
    }

    async fn put_with(&self, name: &str, contents: &str, more: Value) -> Value {
        let document = with(json!({"name": name, "contents": contents}), more);
        self.call("PUT", "/documents", document).await.data()
    }

    async fn state(&self) -> Value {
        self.call("GET", "", NONE).await.data()["state"].take()
    }

    async fn indexed(&self) -> Value {
        eventually("the queue to empty", async || {
            self.state().await["queuedDocuments"] == 0
        })
        .await;
        self.state().await
    }

    async fn stalled(&self) -> String {
        eventually("indexing to stall", async || {
            self.state().await["problem"].is_string()
        })
        .await;
        text(&self.state().await["problem"])
    }

    async fn query(&self, fields: Value) -> Reply {
        let query = with(json!({"collections": [self.id]}), fields);
        self.server.admin("POST", "/query", query).await
    }

    /// The names of the hits.
    async fn search(&self, term: &str) -> Vec<String> {
        column(
            &self.query(json!({"term": term})).await.data(),
            "documentName",
        )
    }

    async fn documents(&self, query: &str) -> Value {
        self.call("GET", &format!("/documents?{query}"), NONE)
            .await
            .data()["items"]
            .take()
    }
}

async fn create(server: &Sandgate, name: &str) -> String {
    let created = server
        .admin("POST", "/collections", json!({"collectionName": name}))
        .await;
    text(&created.data()["collectionId"])
}

#[track_caller]
fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

fn column(items: &Value, field: &str) -> Vec<String> {
    items
        .as_array()
        .unwrap()
        .iter()
        .map(|item| text(&item[field]))
        .collect()
}

#[track_caller]
fn refused(reply: Reply, status: u16, cause: &str) {
    assert_eq!(reply.status, status, "{}", reply.text());
    assert!(
        text(&reply.json()["message"]).contains(cause),
        "no {cause:?} in {}",
        reply.text()
    );
}

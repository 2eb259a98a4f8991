#![cfg(test)]

mod entry;
mod history;
mod objects;
mod opening;
mod responses;

use sandgate_store::{AuditEvent, DEFAULT_ORG, Document, Kind, Location, Store, Window};
use serde_json::{Value, json};
use sqlx::{Connection, Executor};
use tempfile::TempDir;

const ALL: Window = Window {
    offset: 0,
    limit: 100_000,
};

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    fn location(&self) -> Location {
        Location::new(self.0.path(), None).unwrap()
    }

    async fn open(&self) -> Store {
        Store::open(&self.location(), None).await.unwrap()
    }

    async fn refusal(&self, key: Option<&str>) -> String {
        let opened = Store::open(&self.location(), key).await;
        opened.err().unwrap().to_string()
    }

    /// Edits the database behind the store's back.
    async fn execute(&self, sql: &'static str) -> u64 {
        let url = format!("sqlite:{}", self.path("sandgate.db").display());
        let mut connection = sqlx::AnyConnection::connect(&url).await.unwrap();
        let done = connection.execute(sql).await.unwrap();
        connection.close().await.unwrap();
        done.rows_affected()
    }
}

fn event() -> AuditEvent {
    AuditEvent {
        org: DEFAULT_ORG.into(),
        actor: "operator".into(),
        action: "test".into(),
        target: "test".into(),
        details: json!({}),
    }
}

async fn save(store: &Store, id: &str, body: Value) {
    let mut change = store.change().await.unwrap();
    let document = Document::new(id, id, body);
    let put = change.put_document(DEFAULT_ORG, Kind::GATEWAY, &document);
    put.await.unwrap();
    change.commit(&event()).await.unwrap();
}

async fn saved(store: &Store) -> Vec<Value> {
    let documents = store.documents(DEFAULT_ORG, Kind::GATEWAY).await.unwrap();
    documents.into_iter().map(|found| found.body).collect()
}

async fn close(store: Store) {
    store.close().await;
}

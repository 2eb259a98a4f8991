#![cfg(test)]

/// Makes a test on each engine of each function that takes a [`Folder`].
macro_rules! on_both_engines {
    ($($test:ident),+ $(,)?) => {
        mod on_sqlite {
            $(#[tokio::test]
            async fn $test() {
                super::$test(crate::Folder::new()).await;
            })+
        }

        mod on_postgres {
            $(#[tokio::test]
            async fn $test() {
                super::$test(crate::Folder::on_postgres()).await;
            })+
        }
    };
}

mod approvals;
mod chains;
mod collections;
mod entry;
mod history;
mod moving;
mod nodes;
mod objects;
mod opening;
#[path = "../../../../tests/e2e/support/postgres.rs"]
mod postgres;
mod recorded_calls;
mod responses;
mod values;

use postgres::MASTER_KEY;
use sandgate_store::{
    AuditEvent, Change, DEFAULT_ORG, Document, Error, Kind, Location, Store, Window,
};
use serde_json::{Value, json};
use tempfile::TempDir;

const ALL: Window = Window {
    offset: 0,
    limit: 100_000,
};

/// A data directory, and the URL of its PostgreSQL database if it has one.
struct Folder(TempDir, Option<String>);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap(), None)
    }

    fn on_postgres() -> Self {
        Self(TempDir::new().unwrap(), Some(postgres::database()))
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    fn location(&self) -> Location {
        Location::new(self.0.path(), self.1.as_deref()).unwrap()
    }

    async fn open(&self) -> Store {
        let key = self.1.as_ref().map(|_| MASTER_KEY);
        Store::open(&self.location(), key).await.unwrap()
    }

    /// Under the key that a store on PostgreSQL has.
    async fn open_with_key(&self) -> Store {
        let location = self.location();
        Store::open(&location, Some(MASTER_KEY)).await.unwrap()
    }

    async fn refusal(&self, key: Option<&str>) -> String {
        let opened = Store::open(&self.location(), key).await;
        opened.err().unwrap().to_string()
    }

    /// Edits the database behind the store's back.
    async fn execute(&self, sql: &'static str) -> u64 {
        let file = format!("sqlite:{}", self.path("sandgate.db").display());
        postgres::execute(self.1.as_ref().unwrap_or(&file), sql).await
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

async fn put(change: &mut Change, id: &str, name: &str, body: Value) -> Result<(), Error> {
    let document = Document::new(id, name, body);
    change
        .put_document(DEFAULT_ORG, Kind::GATEWAY, &document)
        .await
}

async fn save(store: &Store, id: &str, body: Value) {
    let mut change = store.change().await.unwrap();
    put(&mut change, id, id, body).await.unwrap();
    change.commit(&event()).await.unwrap();
}

async fn saved(store: &Store) -> Vec<Value> {
    let documents = store.documents(DEFAULT_ORG, Kind::GATEWAY).await.unwrap();
    documents.into_iter().map(|found| found.body).collect()
}

async fn close(store: Store) {
    store.close().await;
}

use std::collections::{HashMap, HashSet};

use sqlx::{AnyConnection, AssertSqlSafe};
use uuid::Uuid;

use super::{Draft, nearest};
use crate::Change;
use crate::database::{Engine, now};
use crate::error::{Error, Result};

const ROWS_AT_ONCE: usize = 200;

/// What became of a draft.
#[derive(Clone, Debug)]
pub struct Written {
    pub id: String,
    pub name: String,
    pub is_new: bool,
    /// The embedder whose vectors it keeps, as its text is the same. Otherwise empty.
    pub embedder: String,
}

/// Adds to the number of a collection's documents, and gives the sum. Every write to its documents
/// begins with this, as it also makes other nodes' writes wait.
pub(super) async fn add_to_count(
    connection: &mut AnyConnection,
    collection: &str,
    by: i64,
) -> Result<i64> {
    let update = sqlx::query_scalar(
        "UPDATE collections SET documents = documents + $2 WHERE id = $1 RETURNING documents",
    );
    let sum: Option<i64> = update
        .bind(collection)
        .bind(by)
        .fetch_optional(connection)
        .await?;
    sum.ok_or_else(|| Error::NoCollection(collection.to_owned()))
}

impl Change {
    /// The number of a collection's documents, with those of this change.
    pub async fn count_entries(&mut self, collection: &str) -> Result<i64> {
        add_to_count(&mut self.transaction, collection, 0).await
    }

    /// Creates or replaces documents by their names, which must differ. Keeps their order.
    pub async fn put_entries(
        &mut self,
        collection: &str,
        drafts: &[Draft],
    ) -> Result<Vec<Written>> {
        self.count_entries(collection).await?;
        let (mut written, now) = (Vec::with_capacity(drafts.len()), now());
        for drafts in drafts.chunks(ROWS_AT_ONCE) {
            let sql = format!(
                "INSERT INTO collection_documents (id, collection, name, reference, tags, metadata, \
                 file, created_at, updated_at, contents) VALUES {} \
                 ON CONFLICT (collection, name) DO UPDATE SET reference = excluded.reference, \
                 tags = excluded.tags, metadata = excluded.metadata, file = excluded.file, \
                 updated_at = excluded.updated_at, contents = excluded.contents, problem = '', \
                 embedder = CASE WHEN collection_documents.contents = excluded.contents \
                 AND collection_documents.problem = '' THEN collection_documents.embedder ELSE '' END \
                 RETURNING name, id, embedder",
                self.engine.placeholders(drafts.len(), 10)
            );
            let fresh_ids: Vec<_> = drafts.iter().map(|_| Uuid::now_v7().to_string()).collect();
            let mut query = sqlx::query_as(AssertSqlSafe(sql));
            for (draft, id) in drafts.iter().zip(&fresh_ids) {
                let tags = (draft.tags.iter()).fold("\n".to_owned(), |all, tag| all + tag + "\n");
                query = (query.bind(id).bind(collection).bind(&draft.name))
                    .bind(&draft.reference)
                    .bind(tags)
                    .bind(draft.metadata.to_string())
                    .bind(&draft.file)
                    .bind(now)
                    .bind(now)
                    .bind(self.engine.escape(&draft.contents).into_owned());
            }
            let rows: Vec<(String, String, String)> =
                query.fetch_all(&mut *self.transaction).await?;
            let mut by_name: HashMap<_, _> = rows
                .into_iter()
                .map(|(name, id, embedder)| (name, (id, embedder)))
                .collect();
            for (draft, fresh_id) in drafts.iter().zip(fresh_ids) {
                let (name, (id, embedder)) = (by_name.remove_entry(&draft.name))
                    .ok_or_else(|| Error::NameTaken(draft.name.clone()))?;
                let is_new = id == fresh_id;
                written.push(Written {
                    id,
                    name,
                    is_new,
                    embedder,
                });
            }
        }
        let added = written.iter().filter(|it| it.is_new).count();
        add_to_count(&mut self.transaction, collection, added as i64).await?;
        if self.engine == Engine::Postgres {
            let changed = written
                .iter()
                .filter(|it| !it.is_new && it.embedder.is_empty());
            let changed: Vec<&str> = changed.map(|it| it.id.as_str()).collect();
            nearest::remove(&mut self.transaction, &changed).await?;
        }
        self.queued.insert(collection.to_owned());
        Ok(written)
    }

    /// Deletes what an earlier upload of a file left, apart from the ids in `kept`. Gives their ids.
    pub async fn delete_rest_of_file(
        &mut self,
        collection: &str,
        file: &str,
        kept: &HashSet<&str>,
    ) -> Result<Vec<String>> {
        let query = sqlx::query_scalar(
            "SELECT id FROM collection_documents WHERE collection = $1 AND file = $2",
        );
        let mut ids: Vec<String> = query
            .bind(collection)
            .bind(file)
            .fetch_all(&mut *self.transaction)
            .await?;
        ids.retain(|id| !kept.contains(id.as_str()));
        for ids in ids.chunks(ROWS_AT_ONCE) {
            let sql = format!(
                "DELETE FROM collection_documents WHERE id IN {}",
                self.engine.placeholders(1, ids.len())
            );
            let query = sqlx::query(AssertSqlSafe(sql));
            let query = ids.iter().fold(query, |query, id| query.bind(id));
            query.execute(&mut *self.transaction).await?;
        }
        add_to_count(&mut self.transaction, collection, -(ids.len() as i64)).await?;
        Ok(ids)
    }

    /// Whether it existed.
    pub async fn delete_entry(&mut self, collection: &str, id: &str) -> Result<bool> {
        self.count_entries(collection).await?;
        let query =
            sqlx::query("DELETE FROM collection_documents WHERE collection = $1 AND id = $2");
        let done = query
            .bind(collection)
            .bind(self.engine.escape(id).into_owned())
            .execute(&mut *self.transaction)
            .await?;
        let deleted = done.rows_affected() as i64;
        add_to_count(&mut self.transaction, collection, -deleted).await?;
        Ok(deleted > 0)
    }

    pub async fn delete_entries(&mut self, collection: &str) -> Result<()> {
        let all = self.count_entries(collection).await?;
        add_to_count(&mut self.transaction, collection, -all).await?;
        let query = sqlx::query("DELETE FROM collection_documents WHERE collection = $1");
        query
            .bind(collection)
            .execute(&mut *self.transaction)
            .await?;
        Ok(())
    }
}

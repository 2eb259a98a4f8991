//! The indexing queue, and what comes of it.

use sqlx::{AssertSqlSafe, Row};

use super::Entry;
use super::read::{COLUMNS, entry};
use crate::Store;
use crate::database::placeholders;
use crate::error::Result;

/// What an embedder made of a document.
pub struct Embedded {
    pub id: String,
    /// The text that it was given.
    pub contents: String,
    /// Its vectors, or why it was refused.
    pub outcome: Result<Vec<u8>, String>,
}

impl Store {
    /// The id and contents of some documents that `embedder` has not seen.
    pub async fn queued_entries(
        &self,
        collection: &str,
        embedder: &str,
        most: u32,
    ) -> Result<Vec<(String, String)>> {
        // With `<>`, each batch would read past all that are done.
        let query = sqlx::query_as(
            "SELECT id, contents FROM collection_documents WHERE collection = $1 AND embedder < $2 \
             UNION ALL \
             SELECT id, contents FROM collection_documents WHERE collection = $1 AND embedder > $2 \
             LIMIT $3",
        );
        let query = query.bind(collection).bind(embedder).bind(i64::from(most));
        Ok(query.fetch_all(&self.database.readers).await?)
    }

    /// Says of each whether it was saved. One that has changed or gone meanwhile is not.
    pub async fn save_vectors(&self, embedder: &str, batch: &[Embedded]) -> Result<Vec<bool>> {
        let (mut transaction, mut saved) = (self.database.write().await?, Vec::new());
        for embedded in batch {
            let outcome = embedded.outcome.as_ref();
            let done = sqlx::query(
                "UPDATE collection_documents SET embedder = $1, vectors = $2, problem = $3 \
                 WHERE id = $4 AND contents = $5",
            )
            .bind(embedder)
            .bind(outcome.cloned().unwrap_or_default())
            .bind(outcome.err().cloned().unwrap_or_default())
            .bind(&embedded.id)
            .bind(&embedded.contents)
            .execute(&mut *transaction)
            .await?;
            saved.push(done.rows_affected() > 0);
        }
        transaction.commit().await?;
        Ok(saved)
    }

    /// The id and vectors of the next indexed documents, in the order of their ids.
    pub async fn vectors_after(
        &self,
        collection: &str,
        embedder: &str,
        id: &str,
        most: u32,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        // The concatenation keeps the planner on the index that gives this order.
        let query = sqlx::query_as(
            "SELECT id, vectors FROM collection_documents WHERE collection = $1 AND id > $2 \
             AND embedder || problem = $3 ORDER BY id LIMIT $4",
        );
        let query = query
            .bind(collection)
            .bind(id)
            .bind(embedder)
            .bind(i64::from(most));
        Ok(query.fetch_all(&self.database.readers).await?)
    }

    /// Those of `ids` that `embedder` has indexed, each with its vectors.
    pub async fn indexed_entries(
        &self,
        ids: &[String],
        embedder: &str,
    ) -> Result<Vec<(Entry, Vec<u8>)>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let sql = format!(
            "SELECT {COLUMNS}, vectors, contents FROM collection_documents \
             WHERE embedder = ? AND problem = '' AND id IN {}",
            placeholders(1, ids.len())
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(embedder);
        let query = ids.iter().fold(query, |query, id| query.bind(id));
        let rows = query.fetch_all(&self.database.readers).await?;
        rows.iter()
            .map(|row| Ok((entry(row)?, row.try_get("vectors")?)))
            .collect()
    }
}

use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};

use super::{Draft, StoredDocument};
use crate::database::{Engine, Statement, json, time};
use crate::error::Result;
use crate::{Page, Store, Window};

/// All but `contents` and `vectors`, which may be large.
pub(super) const COLUMNS: &str = "id, collection, name, reference, tags, metadata, file, created_at, updated_at, embedder, problem";
const PREVIEW_CHARS: usize = 200;

/// What a listed document must have. Only `Reference` minds the case of letters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Condition {
    Tag(String),
    Reference(String),
    NamePart(String),
    TextPart(String),
    NameOrTextPart(String),
    IdPart(String),
}

impl Condition {
    fn sql(&self, engine: Engine, number: usize) -> (String, String) {
        let contains = |columns: &[&str], part: &str| {
            let (operator, pattern) = engine.contains(part);
            let clauses = columns
                .iter()
                .map(|it| format!("{it} {operator} ${number}"));
            (
                format!("({})", Vec::from_iter(clauses).join(" OR ")),
                pattern,
            )
        };
        match self {
            Self::Tag(tag) => contains(&["tags"], &format!("\n{tag}\n")),
            Self::Reference(reference) => (
                format!("reference = ${number}"),
                engine.escape(reference).into_owned(),
            ),
            Self::NamePart(part) => contains(&["name"], part),
            Self::TextPart(part) => contains(&["contents"], part),
            Self::NameOrTextPart(part) => contains(&["name", "contents"], part),
            Self::IdPart(part) => contains(&["id"], part),
        }
    }
}

/// A collection's documents, by state.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub queued: u64,
    pub indexed: u64,
    pub failed: u64,
}

impl Store {
    pub async fn entry(&self, collection: &str, id: &str) -> Result<Option<StoredDocument>> {
        self.entry_by(collection, "id", id).await
    }

    pub async fn entry_named(
        &self,
        collection: &str,
        name: &str,
    ) -> Result<Option<StoredDocument>> {
        self.entry_by(collection, "name", name).await
    }

    async fn entry_by(
        &self,
        collection: &str,
        column: &str,
        value: &str,
    ) -> Result<Option<StoredDocument>> {
        let sql = format!(
            "SELECT {COLUMNS}, contents FROM collection_documents \
             WHERE collection = $1 AND {column} = $2"
        );
        let engine = self.database.engine;
        let query = sqlx::query(AssertSqlSafe(sql)).bind(collection);
        let query = query.bind(engine.escape(value).into_owned());
        let row = query.fetch_optional(&self.database.readers).await?;
        row.map(|row| entry(engine, &row)).transpose()
    }

    /// Oldest first, each with only the start of its contents.
    pub async fn entries(
        &self,
        collection: &str,
        conditions: &[Condition],
        window: Window,
    ) -> Result<Page<StoredDocument>> {
        let (engine, mut filter, mut values) = (self.database.engine, String::new(), Vec::new());
        for (condition, number) in conditions.iter().zip(2..) {
            let (clause, value) = condition.sql(engine, number);
            filter += &format!(" AND {clause}");
            values.push(value);
        }
        let sql = format!(
            "SELECT {COLUMNS}, substr(contents, 1, {PREVIEW_CHARS}) AS preview \
             FROM collection_documents WHERE collection = $1{filter} ORDER BY id {}",
            window.sql()
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(collection);
        let query = values.into_iter().fold(query, Statement::bind);
        let rows = query.fetch_all(&self.database.readers).await?;
        let entries = rows.iter().map(|row| entry_with(engine, row, "preview"));
        Ok(window.page(entries.collect::<Result<_>>()?))
    }

    /// The other entries with this one's reference, in order: the `most` that are nearest to it.
    pub async fn entries_beside(
        &self,
        middle: &StoredDocument,
        most: usize,
    ) -> Result<Vec<StoredDocument>> {
        let side = |comparison: &'static str, order: &'static str| async move {
            let sql = format!(
                "SELECT {COLUMNS}, contents FROM collection_documents WHERE collection = $1 \
                 AND reference = $2 AND id {comparison} $3 ORDER BY id {order} LIMIT {most}"
            );
            let query = sqlx::query(AssertSqlSafe(sql))
                .bind(middle.collection.clone())
                .bind(middle.draft.reference.clone())
                .bind(middle.id.clone());
            let rows = query.fetch_all(&self.database.readers).await?;
            let entries = rows.iter().map(|row| entry(self.database.engine, row));
            entries.collect::<Result<Vec<_>>>()
        };
        let (mut before, mut after) = (side("<", "DESC").await?, side(">", "ASC").await?);
        before.truncate((most / 2).max(most - after.len()));
        after.truncate(most - before.len());
        before.reverse();
        before.append(&mut after);
        Ok(before)
    }

    pub async fn entry_counts(&self, collection: &str, embedder: &str) -> Result<Counts> {
        let query = sqlx::query_as(
            "SELECT embedder, problem, COUNT(*) FROM collection_documents \
             WHERE collection = $1 GROUP BY embedder, problem",
        );
        let groups: Vec<(String, String, i64)> = query
            .bind(collection)
            .fetch_all(&self.database.readers)
            .await?;
        let mut counts = Counts::default();
        for (seen_by, problem, count) in groups {
            *match (seen_by == embedder, problem.is_empty()) {
                (false, _) => &mut counts.queued,
                (true, true) => &mut counts.indexed,
                (true, false) => &mut counts.failed,
            } += count as u64;
        }
        Ok(counts)
    }
}

pub(super) fn entry(engine: Engine, row: &AnyRow) -> Result<StoredDocument> {
    entry_with(engine, row, "contents")
}

fn entry_with(engine: Engine, row: &AnyRow, contents: &str) -> Result<StoredDocument> {
    let tags: String = row.try_get("tags")?;
    Ok(StoredDocument {
        id: row.try_get("id")?,
        collection: row.try_get("collection")?,
        draft: Draft {
            name: row.try_get("name")?,
            contents: engine.unescape(row.try_get(contents)?),
            reference: row.try_get("reference")?,
            tags: tags
                .split_terminator('\n')
                .skip(1)
                .map(str::to_owned)
                .collect(),
            metadata: json(row, "metadata")?,
            file: row.try_get("file")?,
        },
        embedder: row.try_get("embedder")?,
        problem: row.try_get("problem")?,
        created_at: time(row, "created_at")?,
        updated_at: time(row, "updated_at")?,
    })
}

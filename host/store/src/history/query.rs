use jiff::Timestamp;
use serde_json::Value;
use sqlx::{AssertSqlSafe, Row};
use uuid::Uuid;

use super::{BLOCK, EVERY_REQUEST, Field, bodies_place, private};
use crate::database::{Engine, json};
use crate::error::{Error, Result};
use crate::{Page, Store, Window};

/// A request must meet every condition.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub terms: Vec<(Field, String)>,
    /// Started at or after this.
    pub from: Option<Timestamp>,
    /// Started before this.
    pub to: Option<Timestamp>,
    /// Listed after this request. Unlike an offset, it holds still as requests arrive.
    pub before: Option<Uuid>,
}

impl Filter {
    pub(super) fn stored_terms(&self) -> Vec<String> {
        let mut terms = Vec::new();
        for (field, value) in &self.terms {
            let mut term = String::new();
            field.write_term(value, &mut term);
            terms.push(term);
        }
        if terms.is_empty() {
            terms.push(EVERY_REQUEST.to_owned());
        }
        terms
    }

    /// In milliseconds.
    pub(super) fn period(&self) -> (i64, i64) {
        (
            self.from.map_or(i64::MIN, Timestamp::as_millisecond),
            self.to.map_or(i64::MAX, Timestamp::as_millisecond),
        )
    }
}

#[derive(Debug)]
pub struct StoredRequest {
    pub record: Value,
    pub bodies: Option<Value>,
}

impl Store {
    /// Records, the last to end first.
    pub async fn requests(
        &self,
        org: &str,
        filter: &Filter,
        window: Window,
    ) -> Result<Page<Value>> {
        let end = match filter.before {
            // One that retention has removed has nothing older.
            Some(id) => self.request_number(org, id).await?.unwrap_or(0),
            None => i64::MAX,
        };
        let (terms, (from, to)) = (filter.stored_terms(), filter.period());
        let sql = search(self.database.engine, terms.len(), window);
        let mut query = sqlx::query(AssertSqlSafe(sql)).bind(org);
        query = query.bind(from).bind(to).bind(end / BLOCK).bind(end);
        for term in terms {
            query = query.bind(term);
        }
        let rows = query.fetch_all(&self.database.readers).await?;
        let open = |record: Value| private::opened(&self.keyring, org, record);
        let records = rows.iter().map(|row| json(row, "record").map(open));
        Ok(window.page(records.collect::<Result<_>>()?))
    }

    pub async fn request(&self, org: &str, id: Uuid) -> Result<Option<StoredRequest>> {
        let row = sqlx::query("SELECT record, sealed FROM requests WHERE id = $1 AND org = $2")
            .bind(id.as_bytes().to_vec())
            .bind(org)
            .fetch_optional(&self.database.readers)
            .await?;
        let Some(row) = row else { return Ok(None) };
        let id = id.to_string();
        let open = |sealed: Vec<u8>| {
            let plain = self.keyring.open(bodies_place(org, &id), &sealed)?;
            serde_json::from_slice(&plain).map_err(|_| Error::Damaged(format!("request {id}")))
        };
        let sealed: Option<Vec<u8>> = row.try_get("sealed")?;
        Ok(Some(StoredRequest {
            record: private::opened(&self.keyring, org, json(&row, "record")?),
            bodies: sealed.map(open).transpose()?,
        }))
    }

    /// A time at or before the start of each of an organisation's requests. None if it has none.
    pub async fn start_of_history(&self, org: &str) -> Result<Option<Timestamp>> {
        let query = sqlx::query_scalar(
            "SELECT COALESCE(MIN(earliest), -1) FROM request_terms WHERE org = $1 AND term = $2",
        );
        let query = query.bind(org).bind(EVERY_REQUEST);
        let earliest: i64 = query.fetch_one(&self.database.readers).await?;
        Ok(Timestamp::from_millisecond(earliest)
            .ok()
            .filter(|_| earliest >= 0))
    }

    async fn request_number(&self, org: &str, id: Uuid) -> Result<Option<i64>> {
        let query = sqlx::query_scalar("SELECT seq FROM requests WHERE id = $1 AND org = $2");
        let query = query.bind(id.as_bytes().to_vec()).bind(org);
        Ok(query.fetch_optional(&self.database.readers).await?)
    }
}

/// SQL that joins the blocks of further terms to those of the first, `t0`: the tables, their
/// conditions, and the AND of their masks. `$1` is the organisation, and the terms are the
/// parameters from `first` on.
pub(super) fn join_terms(terms: usize, first: usize) -> (String, String, String) {
    let (mut tables, mut joins, mut mask) = (String::new(), String::new(), "t0.mask".to_owned());
    for n in 1..terms {
        tables += &format!(" CROSS JOIN request_terms t{n}");
        joins += &format!(
            " AND t{n}.org = $1 AND t{n}.term = ${} AND t{n}.block = t0.block + 0",
            n + first
        );
        mask += &format!(" & t{n}.mask");
        // Spares the remaining look-ups for a block that has no match left.
        joins += &format!(" AND ({mask}) <> 0");
    }
    (tables, joins, mask)
}

/// Walks the first term's blocks from the newest, and reads only requests whose bit every term
/// has. `CROSS JOIN` holds SQLite to that order, and `+ 0` keeps it from scanning by `$5`.
fn search(engine: Engine, terms: usize, window: Window) -> String {
    let (tables, joins, mask) = join_terms(terms, 6);
    let requests = match engine {
        Engine::Sqlite => "requests".to_owned(),
        // For a short period, it would rather compare each of its requests with each block.
        Engine::Postgres => format!(
            "LATERAL (SELECT * FROM requests \
             WHERE seq >= t0.block * {BLOCK} AND seq < (t0.block + 1) * {BLOCK} OFFSET 0)"
        ),
    };
    format!(
        "SELECT r.record FROM request_terms t0{tables} CROSS JOIN {requests} r \
         WHERE t0.org = $1 AND t0.term = $6 AND t0.block <= $4 \
         AND t0.latest >= $2 AND t0.earliest < $3{joins} \
         AND r.seq >= t0.block * {BLOCK} AND r.seq < (t0.block + 1) * {BLOCK} \
         AND ((({mask}) >> CAST(r.seq % {BLOCK} AS INTEGER)) & 1) = 1 \
         AND r.seq + 0 < $5 AND r.org = $1 AND r.started_at >= $2 AND r.started_at < $3 \
         ORDER BY t0.block DESC, r.seq DESC {}",
        window.sql()
    )
}

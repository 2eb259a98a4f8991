//! The inputs of responses that continue one another, each item of which is stored once.
//!
//! A response that stands alone has its input in its own row. That input moves to `response_inputs`
//! when the response is first continued, and each continuation adds a row there that names its
//! parent. Such a row outlives its response for as long as a later one needs it.
//!
//! The recursive queries find each next row with a subquery. With a join, PostgreSQL may scan the
//! table at every step.

use std::collections::{BTreeSet, HashMap, HashSet};

use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Row};

use super::ROW_BYTES;
use crate::Store;
use crate::database::{Engine, Statement, postgres};
use crate::error::{Error, Result};
use crate::seal::{Keyring, Place};

const IDS_PER_STATEMENT: usize = 64;

const LOAD: &str = "WITH RECURSIVE chain (id) AS ( \
    SELECT id FROM response_inputs WHERE id = $1 AND org = $2 \
    UNION SELECT (SELECT own.parent FROM response_inputs own WHERE own.id = chain.id) FROM chain) \
    SELECT id, parent, input FROM response_inputs WHERE id IN (SELECT id FROM chain)";

const RELEASE: &str = "WITH RECURSIVE unused (id) AS ( \
    SELECT id FROM response_inputs WHERE id = $1 \
    AND NOT EXISTS (SELECT 1 FROM response_inputs later WHERE later.parent = $1) \
    UNION SELECT (SELECT own.parent FROM response_inputs own WHERE own.id = unused.id \
    AND NOT EXISTS (SELECT 1 FROM responses WHERE responses.id = own.parent) \
    AND NOT EXISTS (SELECT 1 FROM response_inputs other \
    WHERE other.parent = own.parent AND other.id <> own.id)) FROM unused) \
    DELETE FROM response_inputs WHERE id IN (SELECT id FROM unused) RETURNING size";

/// Whoever removes an organisation's responses holds this alone, and those who continue them share it.
pub(super) fn lock_name(org: &str) -> String {
    format!("responses of {org}")
}

/// The place names the parent too, so that a part does not open after any other.
fn at_place<T>(org: &str, id: &str, parent: Option<&str>, work: impl FnOnce(Place) -> T) -> T {
    match parent {
        None => {
            let kind = "response_input";
            work(Place { org, kind, id })
        }
        Some(parent) => {
            let (kind, id) = ("added_input", &format!("{id} after {parent}"));
            work(Place { org, kind, id })
        }
    }
}

pub(super) fn seal(
    keyring: &Keyring,
    org: &str,
    id: &str,
    parent: Option<&str>,
    input: &[u8],
) -> Result<Vec<u8>> {
    at_place(org, id, parent, |place| keyring.seal(place, input))
}

pub(super) fn open(
    keyring: &Keyring,
    org: &str,
    id: &str,
    parent: Option<&str>,
    sealed: &[u8],
) -> Result<Vec<u8>> {
    at_place(org, id, parent, |place| keyring.open(place, sealed))
}

/// The parts of a response's input, oldest first, or none if it has gone. It takes one query, which
/// sees the whole chain or nothing of it.
pub(super) async fn load(store: &Store, org: &str, id: &str) -> Result<Vec<Vec<u8>>> {
    let query = sqlx::query(LOAD).bind(id).bind(org);
    let mut rows = HashMap::<String, AnyRow>::new();
    for row in query.fetch_all(&store.database.readers).await? {
        rows.insert(row.try_get("id")?, row);
    }
    let mut parts = Vec::with_capacity(rows.len());
    let mut next = (!rows.is_empty()).then(|| id.to_owned());
    while let Some(id) = next {
        let row = rows.remove(&id);
        let row = row.ok_or_else(|| Error::Damaged(format!("response_input {id}")))?;
        next = row.try_get("parent")?;
        let sealed: &[u8] = row.try_get("input")?;
        parts.push(open(&store.keyring, org, &id, next.as_deref(), sealed)?);
    }
    parts.reverse();
    Ok(parts)
}

/// Gives those of `parents`, each an organisation and an id, whose input is still stored. It keeps
/// them in `response_inputs` until the transaction ends.
pub(super) async fn hold(
    connection: &mut AnyConnection,
    engine: Engine,
    parents: BTreeSet<(String, String)>,
) -> Result<HashSet<String>> {
    // Every node locks organisations and rows in one order, so none waits for another in a circle.
    let (orgs, ids): (BTreeSet<String>, BTreeSet<String>) = parents.into_iter().unzip();
    if engine == Engine::Postgres {
        for org in orgs {
            let number = postgres::lock_number(&lock_name(&org));
            let lock = sqlx::query("SELECT pg_advisory_xact_lock_shared($1)").bind(number);
            lock.execute(&mut *connection).await?;
        }
    }
    let (ids, mut held) = (Vec::from_iter(ids), HashSet::new());
    for ids in ids.chunks(IDS_PER_STATEMENT) {
        let list = engine.placeholders(1, ids.len());
        let copy = format!(
            "INSERT INTO response_inputs \
             SELECT id, org, NULL, {ROW_BYTES} + LENGTH(input), input FROM responses \
             WHERE id IN {list} AND LENGTH(input) > 0 ORDER BY id ON CONFLICT DO NOTHING RETURNING id"
        );
        let copied = ids_from(connection, with_ids(copy, ids)).await?;
        if !copied.is_empty() {
            let list = engine.placeholders(1, copied.len());
            let empty = format!(
                "UPDATE responses SET size = size - LENGTH(input), input = SUBSTR(input, 1, 0) \
                 WHERE id IN {list}"
            );
            with_ids(empty, &copied).execute(&mut *connection).await?;
        }
        let find = format!("SELECT id FROM response_inputs WHERE id IN {list}");
        held.extend(ids_from(connection, with_ids(find, ids)).await?);
    }
    Ok(held)
}

/// Removes the inputs that only this response needed, and gives their size. Its own row must have
/// been deleted, under the lock of [`lock_name`].
pub(super) async fn release(connection: &mut AnyConnection, id: &str) -> Result<i64> {
    let query = sqlx::query_scalar(RELEASE).bind(id);
    let sizes: Vec<i64> = query.fetch_all(connection).await?;
    Ok(sizes.iter().sum())
}

/// For a statement whose only parameters are these ids.
pub(super) fn with_ids(sql: String, ids: &[String]) -> Statement<'static> {
    let mut statement = sqlx::query(AssertSqlSafe(sql));
    for id in ids {
        statement = statement.bind(id.clone());
    }
    statement
}

async fn ids_from(
    connection: &mut AnyConnection,
    statement: Statement<'static>,
) -> Result<Vec<String>> {
    let mut ids = Vec::new();
    for row in statement.fetch_all(connection).await? {
        ids.push(row.try_get("id")?);
    }
    Ok(ids)
}

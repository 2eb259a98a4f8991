use std::collections::{BTreeSet, HashMap};

use sqlx::{AnyConnection, AssertSqlSafe};

use super::names::{MAX_LAG_MS, stored};
use super::{BLOCK, EVERY_REQUEST, HistoryEntry, LOCK, bodies_place, private};
use crate::Store;
use crate::database::{Engine, Statement, reserve};
use crate::error::Result;

/// The requests of one block that have one term.
struct Posting {
    mask: i64,
    earliest: i64,
    latest: i64,
}

/// By organisation and block, then by term.
type Postings<'a> = HashMap<(&'a str, i64), HashMap<String, Posting>>;

impl Store {
    /// Writes requests in one transaction. A batch that is already there is not written again, so
    /// one whose commit got no answer can be repeated.
    pub async fn add_requests<E: HistoryEntry>(&self, entries: &[E]) -> Result<()> {
        let mut transaction = self.database.write_alone(LOCK).await?;
        let first = entries.first().map(|entry| entry.id().as_bytes().to_vec());
        let find = sqlx::query("SELECT seq FROM requests WHERE id = $1").bind(first);
        if find.fetch_optional(&mut *transaction).await?.is_some() {
            return Ok(());
        }
        let engine = self.database.engine;
        let first = reserve(&mut transaction, "requests", entries.len() as i64).await?;
        let mut postings = Postings::new();
        let mut seq = first;
        // Together, an organisation's requests share their masks. The sort keeps their own order.
        let mut entries: Vec<&E> = entries.iter().collect();
        entries.sort_by(|a, b| a.org().cmp(b.org()));
        for chunk in chunks(&entries) {
            let mut query = insert(engine, "requests", chunk.len(), 6, "");
            for &entry in chunk {
                post(&mut postings, seq, entry);
                query = query
                    .bind(seq)
                    .bind(entry.id().as_bytes().to_vec())
                    .bind(entry.org())
                    .bind(entry.started_at().as_millisecond())
                    .bind(private::sealed(&self.keyring, entry)?)
                    .bind(self.seal_bodies(entry)?);
                seq += 1;
            }
            query.execute(&mut *transaction).await?;
        }
        write_postings(&mut transaction, engine, &postings).await?;
        write_names(&mut transaction, engine, &entries).await?;
        Ok(transaction.commit().await?)
    }

    fn seal_bodies(&self, entry: &impl HistoryEntry) -> Result<Option<Vec<u8>>> {
        let seal = |bodies: Vec<u8>| {
            let id = entry.id().to_string();
            self.keyring.seal(bodies_place(entry.org(), &id), &bodies)
        };
        entry.bodies().map(seal).transpose()
    }
}

fn post<'a>(postings: &mut Postings<'a>, seq: i64, entry: &'a impl HistoryEntry) {
    let terms = postings.entry((entry.org(), seq / BLOCK)).or_default();
    let (bit, at) = (1 << (seq % BLOCK), entry.started_at().as_millisecond());
    let mut mark = |term: &str| match terms.get_mut(term) {
        Some(posting) => {
            posting.mask |= bit;
            posting.earliest = posting.earliest.min(at);
            posting.latest = posting.latest.max(at);
        }
        None => {
            let posting = Posting {
                mask: bit,
                earliest: at,
                latest: at,
            };
            terms.insert(term.to_owned(), posting);
        }
    };
    mark(EVERY_REQUEST);
    let mut term = String::with_capacity(64);
    entry.terms(&mut |field, value| {
        term.clear();
        field.write_term(value, &mut term);
        mark(&term);
    });
}

async fn write_postings(
    connection: &mut AnyConnection,
    engine: Engine,
    postings: &Postings<'_>,
) -> Result<()> {
    const MERGE: &str = "ON CONFLICT (org, term, block) DO UPDATE SET \
        mask = request_terms.mask | excluded.mask, \
        earliest = CASE WHEN excluded.earliest < request_terms.earliest \
            THEN excluded.earliest ELSE request_terms.earliest END, \
        latest = CASE WHEN excluded.latest > request_terms.latest \
            THEN excluded.latest ELSE request_terms.latest END";
    let mut rows = Vec::new();
    for (&(org, block), terms) in postings {
        for (term, posting) in terms {
            rows.push((org, term.as_str(), block, posting));
        }
    }
    rows.sort_unstable_by_key(|&(org, term, block, _)| (org, term, block));
    for chunk in chunks(&rows) {
        let mut query = insert(engine, "request_terms", chunk.len(), 6, MERGE);
        for &(org, term, block, posting) in chunk {
            query = query
                .bind(org)
                .bind(term)
                .bind(block)
                .bind(posting.mask)
                .bind(posting.earliest)
                .bind(posting.latest);
        }
        query.execute(&mut *connection).await?;
    }
    Ok(())
}

async fn write_names<E: HistoryEntry>(
    connection: &mut AnyConnection,
    engine: Engine,
    entries: &[&E],
) -> Result<()> {
    let merge = format!(
        "ON CONFLICT (org, field, name, id) DO UPDATE SET used_at = excluded.used_at \
         WHERE excluded.used_at > request_names.used_at + {MAX_LAG_MS}"
    );
    let (mut names, mut latest) = (BTreeSet::new(), 0);
    for entry in entries {
        latest = entry.started_at().as_millisecond().max(latest);
        for name in entry.names().into_iter().flatten() {
            names.insert((entry.org(), name));
        }
    }
    let rows = (names.into_iter()).map(|(org, it)| (org, it.field, stored(it.name), it.id));
    let rows = Vec::from_iter(BTreeSet::from_iter(rows));
    for chunk in chunks(&rows) {
        let mut query = insert(engine, "request_names", chunk.len(), 5, &merge);
        for (org, field, name, id) in chunk {
            query = query
                .bind(*org)
                .bind(field.prefix())
                .bind(name.as_str())
                .bind(*id)
                .bind(latest);
        }
        query.execute(&mut *connection).await?;
    }
    Ok(())
}

fn insert(
    engine: Engine,
    table: &str,
    rows: usize,
    columns: usize,
    tail: &str,
) -> Statement<'static> {
    let values = engine.placeholders(rows, columns);
    let sql = format!("INSERT INTO {table} VALUES {values} {tail}");
    sqlx::query(AssertSqlSafe(sql))
}

/// Pieces whose lengths are powers of two, so that a few prepared statements serve every batch.
fn chunks<T>(mut rest: &[T]) -> Vec<&[T]> {
    let mut chunks = Vec::new();
    while let Some(power) = rest.len().min(128).checked_ilog2() {
        let (chunk, tail) = rest.split_at(1 << power);
        chunks.push(chunk);
        rest = tail;
    }
    chunks
}

//! Seals responses, and writes a group of them in one transaction.

use std::collections::{BTreeSet, HashSet};

use sqlx::{AnyConnection, AssertSqlSafe};

use super::{ROW_BYTES, StoredResponse, chain, response_place};
use crate::Store;
use crate::database::{Engine, now};
use crate::error::Result;
use crate::seal::Keyring;

const ROWS_PER_STATEMENT: usize = 64;

/// Already sealed, so that the commit, which all wait for, does no more than write.
pub(super) struct NewRow {
    sealed: StoredResponse,
    /// The response whose input comes before `input`.
    parent: Option<String>,
    input: Vec<u8>,
}

/// A row of `response_inputs`.
struct AddedInput {
    id: String,
    org: String,
    parent: String,
    input: Vec<u8>,
}

impl NewRow {
    pub fn sealed(
        keyring: &Keyring,
        plain: &StoredResponse,
        parent: Option<&str>,
        input: &[u8],
    ) -> Result<Self> {
        let (org, id) = (plain.org.as_str(), plain.id.as_str());
        Ok(Self {
            sealed: StoredResponse {
                id: id.to_owned(),
                org: org.to_owned(),
                gateway: plain.gateway.clone(),
                user: plain.user.clone(),
                response: keyring.seal(response_place(org, id), &plain.response)?,
                unmarked: plain.unmarked,
            },
            parent: parent.map(str::to_owned),
            input: chain::seal(keyring, org, id, parent, input)?,
        })
    }

    pub fn size(&self) -> usize {
        ROW_BYTES + self.sealed.user.len() + self.sealed.response.len() + self.input.len()
    }

    /// Leaves a continuation with no input of its own.
    fn take_added_input(&mut self) -> Option<AddedInput> {
        Some(AddedInput {
            parent: self.parent.take()?,
            id: self.sealed.id.clone(),
            org: self.sealed.org.clone(),
            input: std::mem::take(&mut self.input),
        })
    }
}

impl Store {
    /// Writes all or none, apart from those whose parent has gone. Gives false for each of those.
    pub(super) async fn insert_responses(&self, mut rows: Vec<NewRow>) -> Result<Vec<bool>> {
        let engine = self.database.engine;
        let mut transaction = self.database.write().await?;
        let parents: BTreeSet<(String, String)> = (rows.iter())
            .filter_map(|row| Some((row.sealed.org.clone(), row.parent.clone()?)))
            .collect();
        let held = chain::hold(&mut transaction, engine, parents).await?;
        let fits = |row: &NewRow| row.parent.as_ref().is_none_or(|id| held.contains(id));
        let outcomes: Vec<bool> = rows.iter().map(fits).collect();
        rows.retain(fits);
        // An organisation may have been deleted while its responses waited.
        let orgs: HashSet<_> = rows.iter().map(|row| row.sealed.org.clone()).collect();
        for org in orgs {
            let find = sqlx::query("SELECT id FROM orgs WHERE id = $1").bind(&org);
            if find.fetch_optional(&mut *transaction).await?.is_none() {
                rows.retain(|row| row.sealed.org != org);
            }
        }
        let added = (rows.iter_mut().filter_map(NewRow::take_added_input)).collect();
        insert_inputs(&mut transaction, engine, added).await?;
        insert_rows(&mut transaction, engine, rows).await?;
        transaction.commit().await?;
        Ok(outcomes)
    }
}

async fn insert_inputs(
    connection: &mut AnyConnection,
    engine: Engine,
    all: Vec<AddedInput>,
) -> Result<()> {
    let mut rows = all.into_iter();
    while rows.len() > 0 {
        let values = engine.placeholders(rows.len().min(ROWS_PER_STATEMENT), 5);
        let sql = format!("INSERT INTO response_inputs VALUES {values}");
        let mut insert = sqlx::query(AssertSqlSafe(sql));
        for row in rows.by_ref().take(ROWS_PER_STATEMENT) {
            insert = insert
                .bind(row.id)
                .bind(row.org)
                .bind(row.parent)
                .bind((ROW_BYTES + row.input.len()) as i64)
                .bind(row.input);
        }
        insert.execute(&mut *connection).await?;
    }
    Ok(())
}

async fn insert_rows(
    connection: &mut AnyConnection,
    engine: Engine,
    all: Vec<NewRow>,
) -> Result<()> {
    let mut rows = all.into_iter();
    while rows.len() > 0 {
        let values = engine.placeholders(rows.len().min(ROWS_PER_STATEMENT), 9);
        let sql = format!("INSERT INTO responses VALUES {values}");
        let mut insert = sqlx::query(AssertSqlSafe(sql));
        for row in rows.by_ref().take(ROWS_PER_STATEMENT) {
            let (size, NewRow { sealed, input, .. }) = (row.size(), row);
            insert = insert
                .bind(sealed.id)
                .bind(sealed.org)
                .bind(sealed.gateway)
                .bind(engine.escape(&sealed.user).into_owned())
                .bind(now())
                .bind(size as i64)
                .bind(sealed.response)
                .bind(input)
                .bind(i64::from(sealed.unmarked));
        }
        insert.execute(&mut *connection).await?;
    }
    Ok(())
}

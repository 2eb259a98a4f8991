//! Storing a paused request with its held calls.

use sqlx::{AnyConnection, AssertSqlSafe};

use super::limits::{self, Amount, MAX_CALL_BYTES, MAX_RUN_BYTES, row_size};
use super::{Approval, row};
use crate::Store;
use crate::database::{BULK_TIME, Engine};
use crate::error::Result;

const ROWS_PER_STATEMENT: usize = 64;

/// An approval with its place in the round, ready to be written.
struct SealedCall<'a> {
    approval: &'a Approval,
    ordinal: i64,
    sealed: Vec<u8>,
}

impl Store {
    /// Stores a paused request and its held calls together. They are on disk when this returns.
    ///
    /// The approvals must share their run, owner and expiry, and each pause needs a new `run_id`.
    /// Gives false, and stores nothing, if there are none or a limit would be passed.
    pub async fn hold(&self, paused: &[u8], approvals: &[Approval]) -> Result<bool> {
        let Some(first) = approvals.first() else {
            return Ok(false);
        };
        if paused.len() > MAX_RUN_BYTES {
            return Ok(false);
        }
        let (org, account) = (first.owner.org.as_str(), limits::account(&first.owner));
        let run = (self.keyring).seal(row::run_place(org, &first.run_id), paused)?;
        let (mut calls, mut bytes) = (Vec::new(), row_size(&run));
        for (ordinal, approval) in (0..).zip(approvals) {
            let sealed = row::seal(&self.keyring, approval)?;
            if sealed.len() > MAX_CALL_BYTES {
                return Ok(false);
            }
            bytes += row_size(&sealed);
            calls.push(SealedCall {
                approval,
                ordinal,
                sealed,
            });
        }
        let engine = self.database.engine;
        let write = async {
            let mut transaction = self.database.write().await?;
            if !limits::add(&mut transaction, org, &account, Amount { runs: 1, bytes }).await? {
                transaction.rollback().await?;
                return Ok(false);
            }
            sqlx::query("INSERT INTO paused_runs VALUES ($1, $2, $3, $4, $5, $6)")
                .bind(org)
                .bind(&first.run_id)
                .bind(&account)
                .bind(row_size(&run))
                .bind(first.expires_at.as_millisecond())
                .bind(run)
                .execute(&mut *transaction)
                .await?;
            for calls in calls.chunks(ROWS_PER_STATEMENT) {
                insert(&mut transaction, engine, &account, calls).await?;
            }
            transaction.commit().await?;
            Ok(true)
        };
        engine.within(BULK_TIME, write).await
    }
}

async fn insert(
    connection: &mut AnyConnection,
    engine: Engine,
    account: &str,
    calls: &[SealedCall<'_>],
) -> Result<()> {
    let values = engine.placeholders(calls.len(), 16);
    let sql = format!("INSERT INTO approvals VALUES {values}");
    let mut insert = sqlx::query(AssertSqlSafe(sql));
    for call in calls {
        let approval = call.approval;
        insert = insert
            .bind(&approval.owner.org)
            .bind(&approval.id)
            .bind(&approval.run_id)
            .bind(call.ordinal)
            .bind(row::owner_hash(&approval.owner))
            .bind(&approval.code)
            .bind(approval.fingerprint.clone())
            .bind(&approval.gateway_id)
            .bind(i64::from(approval.for_operator))
            .bind(approval.status.as_str())
            .bind(i64::from(approval.is_used))
            .bind(account)
            .bind(row_size(&call.sealed))
            .bind(approval.created_at.as_millisecond())
            .bind(approval.expires_at.as_millisecond())
            .bind(&call.sealed);
    }
    insert.execute(connection).await?;
    Ok(())
}

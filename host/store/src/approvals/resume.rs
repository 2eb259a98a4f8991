//! Deciding held calls, and handing out the request that waited for them. Each is guarded by one
//! conditional write, so it happens at most once, whichever nodes try.

use serde_json::json;

use super::limits::{self, Amount};
use super::{Approval, ApprovalStatus, row};
use crate::database::{BULK_TIME, STATEMENT_TIME, now};
use crate::error::Result;
use crate::{AuditEvent, Store};

impl Store {
    /// Records a decision together with its line in the audit log. Gives false, and changes
    /// nothing, if the approval has been decided or has expired.
    pub async fn decide(&self, approval: &Approval, approve: bool, actor: &str) -> Result<bool> {
        let (status, action) = match approve {
            true => (ApprovalStatus::Approved, "approval.approve"),
            false => (ApprovalStatus::Denied, "approval.deny"),
        };
        let engine = self.database.engine;
        let mut change = self.change().await?;
        let update = sqlx::query(
            "UPDATE approvals SET status = $1 \
             WHERE org = $2 AND id = $3 AND status = 'pending' AND expires_at > $4",
        )
        .bind(status.as_str())
        .bind(&approval.owner.org)
        .bind(&approval.id)
        .bind(now())
        .execute(&mut *change.transaction);
        if engine.within(STATEMENT_TIME, update).await?.rows_affected() == 0 {
            return Ok(false);
        }
        let event = AuditEvent {
            org: approval.owner.org.clone(),
            actor: engine.escape(actor).into_owned(),
            action: action.to_owned(),
            target: approval.id.clone(),
            details: json!({
                "tool": approval.tool,
                "gatewayId": approval.gateway_id,
                "gatewayName": approval.gateway_name,
            }),
        };
        change.commit(&event).await?;
        Ok(true)
    }

    /// About how many bytes [`Store::take_paused`] would give, or 0 if there is no such request.
    pub async fn paused_size(&self, org: &str, run_id: &str) -> Result<usize> {
        let engine = self.database.engine;
        let query = sqlx::query_as("SELECT size FROM paused_runs WHERE org = $1 AND id = $2")
            .bind(org)
            .bind(engine.escape(run_id).into_owned())
            .fetch_optional(&self.database.readers);
        let found: Option<(i64,)> = engine.within(STATEMENT_TIME, query).await?;
        Ok(found.map_or(0, |(size,)| usize::try_from(size).unwrap_or(0)))
    }

    /// Removes a paused request, marks its approvals as used, and gives it to this caller alone.
    /// Gives none while an approval is pending, or once the request has been taken or has expired.
    pub async fn take_paused(&self, org: &str, run_id: &str) -> Result<Option<Vec<u8>>> {
        let engine = self.database.engine;
        let take = async {
            let mut transaction = self.database.write().await?;
            let taken: Option<(String, i64, Vec<u8>)> = sqlx::query_as(
                "DELETE FROM paused_runs WHERE org = $1 AND id = $2 AND expires_at > $3 \
                 AND (SELECT MAX(CASE status WHEN 'pending' THEN 1 ELSE 0 END) \
                 FROM approvals WHERE org = $1 AND run_id = $2) = 0 \
                 RETURNING account, size, sealed",
            )
            .bind(org)
            .bind(engine.escape(run_id).into_owned())
            .bind(now())
            .fetch_optional(&mut *transaction)
            .await?;
            let Some((account, bytes, sealed)) = taken else {
                transaction.rollback().await?;
                return Ok(None);
            };
            // Before the commit, so that a node which lacks the data key leaves it to another.
            let paused = self.keyring.open(row::run_place(org, run_id), &sealed)?;
            sqlx::query("UPDATE approvals SET is_used = 1 WHERE org = $1 AND run_id = $2")
                .bind(org)
                .bind(run_id)
                .execute(&mut *transaction)
                .await?;
            limits::release(&mut transaction, org, &account, Amount { runs: 1, bytes }).await?;
            transaction.commit().await?;
            Ok(Some(paused))
        };
        engine.within(BULK_TIME, take).await
    }
}

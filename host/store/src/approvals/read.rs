//! Finding approvals.

use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, Row};

use super::limits::MAX_PAGE_BYTES;
use super::{Approval, ApprovalStatus, Owner, row};
use crate::database::{BULK_TIME, STATEMENT_TIME, Statement, now};
use crate::error::Result;
use crate::{Page, Store, Window};

/// What is left out matches all.
#[derive(Debug, Default)]
pub struct ApprovalFilter {
    pub status: Option<ApprovalStatus>,
    pub for_operator: Option<bool>,
    pub gateway_id: Option<String>,
}

impl Store {
    pub async fn approval(&self, org: &str, id: &str) -> Result<Option<Approval>> {
        let query =
            sqlx::query("SELECT * FROM approvals WHERE org = $1 AND id = $2 AND expires_at > $3")
                .bind(org)
                .bind(self.database.engine.escape(id).into_owned())
                .bind(now());
        Ok(self.read_approvals(query).await?.pop())
    }

    /// Of several with the same code, it gives the newest that is unused, or else the newest.
    pub async fn approval_by_code(&self, owner: &Owner, code: &str) -> Result<Option<Approval>> {
        let query = sqlx::query(
            "SELECT * FROM approvals WHERE owner_hash = $1 AND code = $2 AND expires_at > $3 \
             ORDER BY is_used, created_at DESC, id LIMIT 1",
        )
        .bind(row::owner_hash(owner))
        .bind(self.database.engine.escape(code).into_owned())
        .bind(now());
        Ok(self.read_approvals(query).await?.pop())
    }

    /// If the call was held more than once, one that has been decided comes first.
    pub async fn unused_approval_of_call(
        &self,
        owner: &Owner,
        fingerprint: &[u8],
    ) -> Result<Option<Approval>> {
        let query = sqlx::query(
            "SELECT * FROM approvals \
             WHERE owner_hash = $1 AND fingerprint = $2 AND is_used = 0 AND expires_at > $3 \
             ORDER BY status = 'pending', created_at, id LIMIT 1",
        )
        .bind(row::owner_hash(owner))
        .bind(fingerprint)
        .bind(now());
        Ok(self.read_approvals(query).await?.pop())
    }

    /// In the order in which they were given to [`Store::hold`].
    pub async fn approvals_of_run(&self, org: &str, run_id: &str) -> Result<Vec<Approval>> {
        let query = sqlx::query(
            "SELECT * FROM approvals WHERE org = $1 AND run_id = $2 AND expires_at > $3 \
             ORDER BY ordinal",
        )
        .bind(org)
        .bind(self.database.engine.escape(run_id).into_owned())
        .bind(now());
        self.read_approvals(query).await
    }

    /// Cheap enough to poll, as it opens nothing sealed.
    pub async fn has_pending_approvals(&self, org: &str, run_id: &str) -> Result<bool> {
        let engine = self.database.engine;
        // With `status` in the condition, the index of all pending approvals might be chosen.
        let query = sqlx::query_scalar(
            "SELECT status FROM approvals WHERE org = $1 AND run_id = $2 AND expires_at > $3",
        )
        .bind(org)
        .bind(engine.escape(run_id).into_owned())
        .bind(now())
        .fetch_all(&self.database.readers);
        let statuses: Vec<String> = engine.within(STATEMENT_TIME, query).await?;
        Ok((statuses.iter()).any(|it| it == ApprovalStatus::Pending.as_str()))
    }

    /// Newest first. Gives none if the page would take too much memory. A damaged approval is left
    /// out, so that it does not hide the others.
    pub async fn approvals(
        &self,
        org: &str,
        filter: &ApprovalFilter,
        window: Window,
    ) -> Result<Option<Page<Approval>>> {
        // Written out, so that an index can serve them.
        let mut conditions = String::new();
        if let Some(status) = filter.status {
            conditions += &format!(" AND status = '{}'", status.as_str());
        }
        if let Some(for_operator) = filter.for_operator {
            conditions += &format!(" AND for_operator = {}", i64::from(for_operator));
        }
        let sql = format!(
            "SELECT * FROM approvals WHERE org = $1 AND expires_at > $2{conditions} \
             AND ($3 IS NULL OR gateway = $3) ORDER BY created_at DESC, run_id, ordinal {}",
            window.sql()
        );
        let engine = self.database.engine;
        let gateway = (filter.gateway_id.as_ref()).map(|id| engine.escape(id).into_owned());
        let query = sqlx::query(AssertSqlSafe(sql)).bind(org).bind(now());
        let mut rows = query.bind(gateway).fetch(&self.database.readers);
        let (mut found, mut bytes) = (Vec::new(), 0);
        while let Some(row) = rows.try_next().await? {
            bytes += row.try_get::<&[u8], _>("sealed")?.len();
            if bytes > MAX_PAGE_BYTES {
                return Ok(None);
            }
            let opened = row::open(&self.keyring, &row);
            found.push(
                opened
                    .inspect_err(|error| tracing::error!(org, "{error}"))
                    .ok(),
            );
        }
        let Page { items, has_more } = window.page(found);
        let items = items.into_iter().flatten().collect();
        Ok(Some(Page { items, has_more }))
    }

    async fn read_approvals(&self, query: Statement<'_>) -> Result<Vec<Approval>> {
        let rows = query.fetch_all(&self.database.readers);
        let rows = self.database.engine.within(BULK_TIME, rows).await?;
        rows.iter().map(|it| row::open(&self.keyring, it)).collect()
    }
}

//! Removing old requests, a little at a time so that other writers do not wait long.

use std::time::Duration;

use super::names::MAX_LAG_MS;
use super::{BLOCK, EVERY_REQUEST, LOCK, count, numbers};
use crate::Store;
use crate::database::now;
use crate::error::Result;

const ROWS_PER_TRANSACTION: i64 = 5_000;

/// A request goes once it is past either limit. Past the count, the organisations that have the
/// most lose their oldest.
#[derive(Clone, Copy, Debug)]
pub struct Retention {
    pub max_age: Duration,
    pub max_requests: u64,
}

impl Store {
    /// Gives the number of requests removed.
    pub async fn prune_history(&self, retention: Retention) -> Result<u64> {
        let age = i64::try_from(retention.max_age.as_millis()).unwrap_or(i64::MAX);
        let expired = self.remove_requests_before(now() - age).await?;
        Ok(expired + self.remove_requests_over(retention.max_requests).await?)
    }

    async fn remove_requests_before(&self, cutoff: i64) -> Result<u64> {
        let mut removed = 0;
        loop {
            let delete = sqlx::query(
                "DELETE FROM requests WHERE started_at < $1 \
                 AND seq IN (SELECT seq FROM requests ORDER BY seq LIMIT $2)",
            );
            let delete = delete.bind(cutoff).bind(ROWS_PER_TRANSACTION);
            match self.database.execute_alone(LOCK, delete).await? {
                0 => break,
                rows => removed += rows,
            }
        }
        if removed > 0 {
            // Terms hold user ids, so those of expired requests go even from a block that stays.
            let terms = sqlx::query("DELETE FROM request_terms WHERE latest < $1").bind(cutoff);
            self.database.execute_alone(LOCK, terms).await?;
        }
        let names = sqlx::query("DELETE FROM request_names WHERE used_at < $1");
        let names = names.bind(cutoff.saturating_sub(MAX_LAG_MS));
        self.database.execute_alone(LOCK, names).await?;
        Ok(removed)
    }

    /// Requests are counted by their bits in the index, which is a small part of the history.
    async fn remove_requests_over(&self, max_requests: u64) -> Result<u64> {
        let first = sqlx::query_scalar("SELECT seq FROM requests ORDER BY seq LIMIT 1");
        let Some(first): Option<i64> = first.fetch_optional(&self.database.readers).await? else {
            return Ok(0);
        };
        if self.next_request_number().await?.abs_diff(first) <= max_requests {
            return Ok(0);
        }
        let mut counts = Vec::new();
        for org in self.orgs_with_history().await? {
            counts.push((count(&self.blocks_of(&org, first).await?), org));
        }
        // Smallest first, so that what one leaves of its share goes to the others.
        counts.sort();
        let (mut room, mut removed) = (max_requests, 0);
        for (place, (count, org)) in counts.iter().enumerate() {
            let kept = (room / (counts.len() - place) as u64).min(*count);
            room -= kept;
            if kept < *count {
                let blocks = self.blocks_of(org, first).await?;
                let end = numbers(&blocks).nth((count - kept - 1) as usize);
                let end = end.map_or(first, |last| last + 1);
                removed += self.remove_oldest(org, &blocks, end).await?;
            }
        }
        Ok(removed)
    }

    /// One step through the index for each, where `DISTINCT` would read all of it.
    async fn orgs_with_history(&self) -> Result<Vec<String>> {
        let mut orgs = Vec::<String>::new();
        loop {
            let next = "SELECT org FROM request_terms WHERE org > $1 ORDER BY org LIMIT 1";
            let next = sqlx::query_scalar(next).bind(orgs.last().cloned().unwrap_or_default());
            match next.fetch_optional(&self.database.readers).await? {
                Some(org) => orgs.push(org),
                None => return Ok(orgs),
            }
        }
    }

    /// The blocks that hold an organisation's requests from number `first` on, with their masks.
    async fn blocks_of(&self, org: &str, first: i64) -> Result<Vec<(i64, i64)>> {
        let query = sqlx::query_as(
            "SELECT block, mask FROM request_terms \
             WHERE org = $1 AND term = $2 AND block >= $3 ORDER BY block",
        );
        let query = query.bind(org).bind(EVERY_REQUEST).bind(first / BLOCK);
        let mut blocks: Vec<(i64, i64)> = query.fetch_all(&self.database.readers).await?;
        if let Some((_, mask)) = blocks.first_mut().filter(|it| it.0 == first / BLOCK) {
            *mask &= bits_from(first);
        }
        Ok(blocks)
    }

    /// Removes an organisation's requests below number `end`, and their terms.
    async fn remove_oldest(&self, org: &str, blocks: &[(i64, i64)], end: i64) -> Result<u64> {
        let blocks = &blocks[..blocks.partition_point(|(block, _)| block * BLOCK < end)];
        let mut removed = 0;
        for chunk in blocks.chunks((ROWS_PER_TRANSACTION / BLOCK) as usize) {
            let mut transaction = self.database.write_alone(LOCK).await?;
            for (block, _) in chunk {
                let delete = "DELETE FROM requests WHERE org = $1 AND seq >= $2 AND seq < $3";
                let delete = sqlx::query(delete).bind(org).bind(block * BLOCK);
                let delete = delete.bind(end.min((block + 1) * BLOCK));
                removed += delete.execute(&mut *transaction).await?.rows_affected();
            }
            transaction.commit().await?;
        }
        let mut transaction = self.database.write_alone(LOCK).await?;
        let clear = "UPDATE request_terms SET mask = mask & $1 WHERE org = $2 AND block = $3";
        let clear = sqlx::query(clear)
            .bind(bits_from(end))
            .bind(org)
            .bind(end / BLOCK);
        clear.execute(&mut *transaction).await?;
        let delete = "DELETE FROM request_terms WHERE org = $1 AND (block < $2 OR mask = 0)";
        let delete = sqlx::query(delete).bind(org).bind(end / BLOCK);
        delete.execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(removed)
    }

    /// Removes all of one organisation's requests.
    pub async fn erase_history(&self, org: &str) -> Result<()> {
        let blocks = self.blocks_of(org, 0).await?;
        self.remove_oldest(org, &blocks, i64::MAX / BLOCK * BLOCK)
            .await?;
        let names = sqlx::query("DELETE FROM request_names WHERE org = $1").bind(org);
        self.database.execute_alone(LOCK, names).await?;
        Ok(())
    }

    async fn next_request_number(&self) -> Result<i64> {
        let query = sqlx::query_scalar("SELECT value FROM counters WHERE name = 'requests'");
        Ok(query.fetch_one(&self.database.readers).await?)
    }
}

/// The mask of the request `number` and those after it in its block.
fn bits_from(number: i64) -> i64 {
    -1 << (number % BLOCK)
}

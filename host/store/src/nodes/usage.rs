//! What keys and organisations have used, summed over all nodes.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use super::revisions::NEXT;
use crate::Store;
use crate::database::postgres::{CONTROL_TIME, within};
use crate::error::Result;
use crate::spending::PREFIX;

/// A node's open requests count for this long after its last report.
pub const OPEN_REQUESTS_TIME: Duration = Duration::from_secs(5);

/// What one node has used since its last report.
#[derive(Default)]
pub struct Report {
    /// Counts from 1. A report that is sent again is not added again.
    pub number: i64,
    /// No two have one name.
    pub rates: Vec<Rate>,
    /// Tokens, by account.
    pub spent: Vec<(String, i64)>,
    /// Accounts to delete.
    pub closed: Vec<String>,
    /// Rates to delete.
    pub ended: Vec<String>,
    /// All that are open now, by key or organisation.
    pub open_requests: HashMap<String, u64>,
}

/// An amount to add to a level that falls by `pace` a minute.
pub struct Rate {
    pub name: String,
    pub amount: f64,
    pub pace: f64,
}

/// The sums that have changed.
#[derive(Debug, Default)]
pub struct Usage {
    /// To ask after next time.
    pub revision: i64,
    /// As they are now, by the name of their rate.
    pub levels: Vec<(String, f64)>,
    pub spent: Vec<(String, i64)>,
    /// All those on other nodes, changed or not.
    pub open_requests: HashMap<String, u64>,
}

impl Store {
    pub async fn report_usage(&self, report: &Report) -> Result<()> {
        let Some(node) = &self.node else {
            return Ok(());
        };
        // One statement cannot both write and delete a row.
        let gone: HashSet<&String> = report.closed.iter().chain(&report.ended).collect();
        let rates = (report.rates.iter())
            .filter(|it| !gone.contains(&it.name))
            .map(|it| json!({ "name": it.name, "amount": it.amount, "pace": it.pace }));
        let spent = (report.spent.iter())
            .filter(|(account, _)| !gone.contains(account))
            .map(|(account, tokens)| json!({ "name": format!("{PREFIX}{account}"), "tokens": tokens }));
        let rows: Value = rates.chain(spent).collect();
        let closed = report.closed.iter().map(|it| format!("{PREFIX}{it}"));
        let closed: Value = closed.chain(report.ended.iter().cloned()).collect();
        // One statement, so that no node can freeze while others wait for it. Each part depends on
        // `revision`, whose row puts reports in order.
        let sql = format!(
            "WITH fresh AS (INSERT INTO node_reports VALUES ($1, $2, now(), CAST($3 AS JSON)) \
                 ON CONFLICT (node) DO UPDATE SET number = excluded.number, seen_at = now(), \
                 open_requests = excluded.open_requests \
                 WHERE node_reports.number < excluded.number RETURNING node), \
             revision AS (UPDATE node_counters SET value = {NEXT} \
                 WHERE name = 'usage' AND EXISTS (SELECT FROM fresh) RETURNING value), \
             used AS (SELECT * FROM revision, json_to_recordset(CAST($4 AS JSON)) \
                 AS (name TEXT, amount FLOAT8, pace FLOAT8, tokens BIGINT)), \
             spent AS (INSERT INTO counters SELECT name, tokens FROM used WHERE tokens IS NOT NULL \
                 ON CONFLICT (name) DO UPDATE SET value = counters.value + excluded.value), \
             gone AS (SELECT name FROM revision, json_array_elements_text(CAST($5 AS JSON)) AS name), \
             closed AS (DELETE FROM counters WHERE name IN (SELECT name FROM gone)), \
             ended AS (DELETE FROM gauges WHERE name IN (SELECT name FROM gone)) \
             INSERT INTO gauges \
             SELECT name, COALESCE(amount, 0), COALESCE(pace, 0), clock_timestamp(), value FROM used \
             ON CONFLICT (name) DO UPDATE SET pace = excluded.pace, at = excluded.at, \
             revision = excluded.revision, level = excluded.level + GREATEST(0, gauges.level \
                 - excluded.pace * GREATEST(0, EXTRACT(EPOCH FROM excluded.at - gauges.at)) / 60)"
        );
        let query = sqlx::query(AssertSqlSafe(sql))
            .bind(&node.id)
            .bind(report.number)
            .bind(json!(report.open_requests).to_string())
            .bind(rows.to_string())
            .bind(closed.to_string());
        within(2 * CONTROL_TIME, query.execute(&node.control)).await?;
        Ok(())
    }

    pub async fn usage_after(&self, revision: i64) -> Result<Usage> {
        let mut usage = Usage {
            revision,
            ..Usage::default()
        };
        let Some(node) = &self.node else {
            return Ok(usage);
        };
        // Open requests come as rows with no revision.
        let query = sqlx::query_as(
            "SELECT g.name, g.revision, GREATEST(0, level \
                 - pace * GREATEST(0, EXTRACT(EPOCH FROM now() - at)) / 60), c.value \
             FROM gauges g LEFT JOIN counters c ON c.name = g.name WHERE g.revision > $1 \
             UNION ALL \
             SELECT key, NULL, 0, CAST(value AS BIGINT) FROM node_reports, json_each_text(open_requests) \
             WHERE node <> $2 AND seen_at > now() - make_interval(secs => $3)",
        );
        let query = (query.bind(revision).bind(&node.id)).bind(OPEN_REQUESTS_TIME.as_secs_f64());
        let rows: Vec<(String, Option<i64>, f64, Option<i64>)> =
            within(2 * CONTROL_TIME, query.fetch_all(&node.control)).await?;
        for (name, revision, level, count) in rows {
            let Some(revision) = revision else {
                *usage.open_requests.entry(name).or_default() += count.unwrap_or(0).unsigned_abs();
                continue;
            };
            usage.revision = usage.revision.max(revision);
            match name.strip_prefix(PREFIX) {
                Some(account) => (usage.spent).extend(count.map(|it| (account.to_owned(), it))),
                None => usage.levels.push((name, level)),
            }
        }
        Ok(usage)
    }
}

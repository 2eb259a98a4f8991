//! Pending versions of plugins that serve a share of requests, and what is counted of them.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sqlx::Row;
use sqlx::any::AnyRow;

use crate::database::STATEMENT_TIME;
use crate::error::Result;
use crate::{Change, Store};

/// It is stored as JSON, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Canary {
    /// Random. Its figures are kept under it, and it decides which users get the new version.
    pub id: String,
    pub percent: u8,
    pub phase: Phase,
    /// Whether the plugin's owner has agreed to this version, and so to where it sends secrets.
    pub has_consent: bool,
    /// The organisations in which it was rolled back, while it went on in others.
    pub stopped_for: Vec<String>,
    /// Why it was last rolled back, for one organisation or for all.
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    /// For what any upgrade would wait for.
    Waiting,
    Running,
    RolledBack,
}

/// Something that is counted for each of the two versions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Versions<T> {
    pub old: T,
    pub new: T,
}

/// Sums over a version's calls.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub calls: i64,
    pub errors: i64,
    pub micros: i64,
    pub fuel: i64,
}

/// The requests that called a version, and those of them in which a call failed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    pub requests: i64,
    pub failures: i64,
}

/// Requests that met the same conditions, whichever version they got.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stratum {
    pub period: i64,
    pub org: String,
    pub percent: i64,
}

pub type Samples = BTreeMap<Stratum, Versions<Sample>>;

/// What a node adds to one canary's figures.
#[derive(Default)]
pub struct Counts {
    pub totals: Versions<Totals>,
    pub samples: Samples,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.calls += other.calls;
        self.errors += other.errors;
        self.micros += other.micros;
        self.fuel += other.fuel;
    }
}

impl AddAssign for Sample {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.failures += other.failures;
    }
}

impl<T: AddAssign> AddAssign for Versions<T> {
    fn add_assign(&mut self, other: Self) {
        self.old += other.old;
        self.new += other.new;
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.totals += other.totals;
        for (stratum, sample) in other.samples {
            *self.samples.entry(stratum).or_default() += sample;
        }
    }
}

impl Store {
    /// Also drops the samples from before `first_period`. It does nothing if the canary has ended.
    pub async fn add_canary_counts(
        &self,
        id: &str,
        counts: &Counts,
        first_period: i64,
    ) -> Result<()> {
        let written = self.write_canary_counts(id, counts, first_period);
        self.database.engine.within(STATEMENT_TIME, written).await
    }

    async fn write_canary_counts(
        &self,
        id: &str,
        counts: &Counts,
        first_period: i64,
    ) -> Result<()> {
        let mut transaction = self.database.write().await?;
        // This locks the canary's row, so nodes take turns, and it cannot end half way.
        let mut update = sqlx::query(
            "UPDATE canaries SET old_calls = old_calls + $1, old_errors = old_errors + $2, \
             old_micros = old_micros + $3, old_fuel = old_fuel + $4, \
             new_calls = new_calls + $5, new_errors = new_errors + $6, \
             new_micros = new_micros + $7, new_fuel = new_fuel + $8 WHERE id = $9",
        );
        for it in [counts.totals.old, counts.totals.new] {
            for value in [it.calls, it.errors, it.micros, it.fuel] {
                update = update.bind(value);
            }
        }
        let updated = update.bind(id).execute(&mut *transaction).await?;
        if updated.rows_affected() == 0 {
            return Ok(());
        }
        for (stratum, Versions { old, new }) in &counts.samples {
            sqlx::query(
                "INSERT INTO canary_samples VALUES ($1, $2, $3, $4, $5, $6, $7, $8) \
                 ON CONFLICT (canary, period, org, percent) DO UPDATE SET \
                 old_requests = canary_samples.old_requests + excluded.old_requests, \
                 old_failures = canary_samples.old_failures + excluded.old_failures, \
                 new_requests = canary_samples.new_requests + excluded.new_requests, \
                 new_failures = canary_samples.new_failures + excluded.new_failures",
            )
            .bind(id)
            .bind(stratum.period)
            .bind(stratum.org.as_str())
            .bind(stratum.percent)
            .bind(old.requests)
            .bind(old.failures)
            .bind(new.requests)
            .bind(new.failures)
            .execute(&mut *transaction)
            .await?;
        }
        let prune = sqlx::query("DELETE FROM canary_samples WHERE canary = $1 AND period < $2");
        let prune = prune.bind(id).bind(first_period);
        prune.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Zeros for a canary that has ended.
    pub async fn canary_totals(&self, id: &str) -> Result<Versions<Totals>> {
        let query = sqlx::query("SELECT * FROM canaries WHERE id = $1").bind(id);
        let Some(row) = query.fetch_optional(&self.database.readers).await? else {
            return Ok(Versions::default());
        };
        Ok(Versions {
            old: totals(&row, "old")?,
            new: totals(&row, "new")?,
        })
    }

    /// The strata in which both versions were called.
    pub async fn canary_samples(&self, id: &str) -> Result<Samples> {
        let query = sqlx::query(
            "SELECT * FROM canary_samples \
             WHERE canary = $1 AND old_requests > 0 AND new_requests > 0",
        );
        let rows = query.bind(id).fetch_all(&self.database.readers);
        let rows = self.database.engine.within(STATEMENT_TIME, rows).await?;
        rows.iter().map(sample).collect()
    }
}

impl Change {
    /// The figures of any other canary of the plugin go.
    pub(crate) async fn set_canary(
        &mut self,
        owner: &str,
        plugin: &str,
        canary: Option<&Canary>,
    ) -> Result<()> {
        let id = canary.map_or("", |it| it.id.as_str());
        let others =
            sqlx::query("DELETE FROM canaries WHERE owner = $1 AND plugin = $2 AND id <> $3");
        self.execute(others.bind(owner).bind(plugin).bind(id))
            .await?;
        let Some(canary) = canary else {
            return Ok(());
        };
        let statement = sqlx::query(
            "INSERT INTO canaries (id, owner, plugin, state) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (id) DO UPDATE SET state = excluded.state",
        )
        .bind(id)
        .bind(owner)
        .bind(plugin)
        .bind(json!(canary).to_string());
        self.execute(statement).await
    }
}

fn totals(row: &AnyRow, version: &str) -> Result<Totals> {
    let sum = |name: &str| row.try_get::<i64, _>(format!("{version}_{name}").as_str());
    Ok(Totals {
        calls: sum("calls")?,
        errors: sum("errors")?,
        micros: sum("micros")?,
        fuel: sum("fuel")?,
    })
}

fn sample(row: &AnyRow) -> Result<(Stratum, Versions<Sample>)> {
    let stratum = Stratum {
        period: row.try_get("period")?,
        org: row.try_get("org")?,
        percent: row.try_get("percent")?,
    };
    let old = Sample {
        requests: row.try_get("old_requests")?,
        failures: row.try_get("old_failures")?,
    };
    let new = Sample {
        requests: row.try_get("new_requests")?,
        failures: row.try_get("new_failures")?,
    };
    Ok((stratum, Versions { old, new }))
}

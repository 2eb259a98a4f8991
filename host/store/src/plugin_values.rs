//! Values that a plugin keeps for one organisation: sealed, within a quota, until they go unused for too long.

use std::collections::BTreeMap;

use sqlx::{Any, AnyConnection, Row, Transaction};

use crate::database::postgres::lock_number;
use crate::database::{Engine, STATEMENT_TIME, Statement, now};
use crate::error::Result;
use crate::seal::Place;
use crate::{Change, Store, hash_key};

pub(crate) const DAY: i64 = 86_400_000;
/// A value lives this much longer than it must, so that most reads need no write.
const GRACE: i64 = 3_600_000;
/// What a row costs beyond its value.
pub(crate) const ROW_BYTES: i64 = 256;
const ROWS_PER_TRANSACTION: i64 = 500;

/// Where a value is kept.
#[derive(Clone, Copy)]
pub struct ValueKey<'a> {
    pub org: &'a str,
    /// `owner/id`.
    pub plugin: &'a str,
    /// Stored only as a hash.
    pub key: &'a str,
}

impl<'a> ValueKey<'a> {
    /// A statement whose first three parameters are the organisation, the plugin and the key's hash.
    fn query(self, sql: &'static str) -> Statement<'a> {
        let hash = hash_key(self.key.as_bytes()).to_vec();
        sqlx::query(sql).bind(self.org).bind(self.plugin).bind(hash)
    }

    /// The value's row, unless it has expired by `now`.
    fn find(self, now: i64) -> Statement<'a> {
        let sql = "SELECT idle, expires_at, sealed FROM plugin_values \
                   WHERE org = $1 AND plugin = $2 AND key_hash = $3 AND expires_at > $4";
        self.query(sql).bind(now)
    }

    /// The lock under which a plugin's values are written.
    fn lock_name(self) -> String {
        format!("values {} {}", self.org, self.plugin)
    }

    fn at_place<T>(self, work: impl FnOnce(Place) -> T) -> T {
        work(Place {
            org: self.org,
            kind: "plugin_value",
            id: &format!("{}/{}", self.plugin, self.key),
        })
    }
}

impl Store {
    /// Reads a value, and starts its idle time anew. A damaged one counts as absent.
    pub async fn plugin_value(&self, key: ValueKey<'_>) -> Result<Option<Vec<u8>>> {
        let now = now();
        let found = key.find(now).fetch_optional(&self.database.readers).await?;
        let Some(row) = found else { return Ok(None) };
        let sealed: &[u8] = row.try_get("sealed")?;
        let Ok(value) = key.at_place(|place| self.keyring.open(place, sealed)) else {
            tracing::error!(
                org = key.org,
                plugin = key.plugin,
                "a stored value is damaged"
            );
            return Ok(None);
        };
        let (idle, expires_at): (i64, i64) = (row.try_get("idle")?, row.try_get("expires_at")?);
        if expires_at < now + idle {
            let renew = key.query(
                "UPDATE plugin_values SET expires_at = idle + $4 \
                 WHERE org = $1 AND plugin = $2 AND key_hash = $3",
            );
            self.database.execute(renew.bind(now + GRACE)).await?;
        }
        Ok(Some(value))
    }

    /// Gives false, and changes nothing, if the plugin's values would then pass `quota` bytes.
    pub async fn put_plugin_value(
        &self,
        key: ValueKey<'_>,
        value: &[u8],
        idle_days: u32,
        quota: u32,
    ) -> Result<bool> {
        let sealed = key.at_place(|place| self.keyring.seal(place, value))?;
        let transaction = self.database.write_alone(&key.lock_name()).await?;
        replace(transaction, key, sealed, value.len(), idle_days, quota).await
    }

    /// Stores what `change` makes of the present value, with no other write in between, and gives
    /// it. Gives none, and changes nothing, if the plugin's values would then pass `quota` bytes.
    pub async fn change_plugin_value(
        &self,
        key: ValueKey<'_>,
        idle_days: u32,
        quota: u32,
        change: impl FnOnce(Option<Vec<u8>>) -> Vec<u8>,
    ) -> Result<Option<Vec<u8>>> {
        let mut transaction = self.database.write_alone(&key.lock_name()).await?;
        let row = key.find(now()).fetch_optional(&mut *transaction).await?;
        let present = row
            .map(|row| row.try_get::<Vec<u8>, _>("sealed"))
            .transpose()?;
        let open = |sealed: Vec<u8>| key.at_place(|place| self.keyring.open(place, &sealed)).ok();
        let value = change(present.and_then(open));
        let sealed = key.at_place(|place| self.keyring.seal(place, &value))?;
        let fits = replace(transaction, key, sealed, value.len(), idle_days, quota).await?;
        Ok(fits.then_some(value))
    }

    /// Removes the values that have gone unused for too long, and gives their number.
    pub async fn prune_plugin_values(&self) -> Result<usize> {
        let delete = "DELETE FROM plugin_values WHERE (org, plugin, key_hash) IN \
            (SELECT org, plugin, key_hash FROM plugin_values WHERE expires_at <= $1 LIMIT $2) \
            RETURNING org, plugin, size";
        self.prune_expired(delete, ROWS_PER_TRANSACTION).await
    }

    /// Repeats `delete` until nothing is left, and takes each row that it returns off its total.
    /// Its parameters are the time and `limit`.
    pub(crate) async fn prune_expired(&self, delete: &'static str, limit: i64) -> Result<usize> {
        let mut removed = 0;
        loop {
            let mut transaction = self.database.write_alone("pruning").await?;
            let delete = sqlx::query_as(delete).bind(now()).bind(limit);
            let rows: Vec<(String, String, i64)> = delete.fetch_all(&mut *transaction).await?;
            let mut freed = BTreeMap::<_, i64>::new();
            for (org, plugin, size) in &rows {
                *freed.entry((org, plugin)).or_default() += size;
            }
            for ((org, plugin), size) in freed {
                add_to_total(&mut transaction, org, plugin, -size).await?;
            }
            transaction.commit().await?;
            if rows.is_empty() {
                return Ok(removed);
            }
            removed += rows.len();
        }
    }
}

impl Change {
    /// Removes a value, and gives it unless it is damaged. No one else writes the plugin's values
    /// until the change ends.
    pub async fn take_plugin_value(&mut self, key: ValueKey<'_>) -> Result<Option<Vec<u8>>> {
        self.lock_values(key).await?;
        let removed = remove(&mut self.transaction, key);
        let sealed = self.engine.within(STATEMENT_TIME, removed).await?;
        let open = |sealed: Vec<u8>| key.at_place(|place| self.keyring.open(place, &sealed)).ok();
        Ok(sealed.and_then(open))
    }

    /// Gives false if the plugin's values would then pass `quota` bytes. The change must then be
    /// dropped.
    pub async fn put_plugin_value(
        &mut self,
        key: ValueKey<'_>,
        value: &[u8],
        idle_days: u32,
        quota: u32,
    ) -> Result<bool> {
        let sealed = key.at_place(|place| self.keyring.seal(place, value))?;
        self.lock_values(key).await?;
        let written = write(
            &mut self.transaction,
            key,
            sealed,
            value.len(),
            idle_days,
            quota,
        );
        self.engine.within(STATEMENT_TIME, written).await
    }

    /// On SQLite, a change already keeps out every other writer.
    async fn lock_values(&mut self, key: ValueKey<'_>) -> Result<()> {
        if self.engine == Engine::Sqlite {
            return Ok(());
        }
        let lock = sqlx::query("SELECT pg_advisory_xact_lock($1)");
        self.execute(lock.bind(lock_number(&key.lock_name()))).await
    }
}

/// Commits the value, or gives false and rolls back if it would pass the quota.
async fn replace(
    mut transaction: Transaction<'static, Any>,
    key: ValueKey<'_>,
    sealed: Vec<u8>,
    length: usize,
    idle_days: u32,
    quota: u32,
) -> Result<bool> {
    let fits = write(&mut transaction, key, sealed, length, idle_days, quota).await?;
    match fits {
        true => transaction.commit().await?,
        false => transaction.rollback().await?,
    }
    Ok(fits)
}

/// Gives false if the value would pass the quota. The transaction must then be rolled back.
async fn write(
    connection: &mut AnyConnection,
    key: ValueKey<'_>,
    sealed: Vec<u8>,
    length: usize,
    idle_days: u32,
    quota: u32,
) -> Result<bool> {
    let (size, idle) = (length as i64 + ROW_BYTES, i64::from(idle_days) * DAY);
    let delete = key.query(
        "DELETE FROM plugin_values WHERE org = $1 AND plugin = $2 AND key_hash = $3 \
         RETURNING size",
    );
    let replaced = delete.fetch_optional(&mut *connection).await?;
    let growth = size - replaced.map_or(Ok(0), |row| row.try_get::<i64, _>(0))?;
    if add_to_total(&mut *connection, key.org, key.plugin, growth).await? > i64::from(quota) {
        return Ok(false);
    }
    key.query("INSERT INTO plugin_values VALUES ($1, $2, $3, $4, $5, $6, $7)")
        .bind(size)
        .bind(idle)
        .bind(now() + idle + GRACE)
        .bind(sealed)
        .execute(connection)
        .await?;
    Ok(true)
}

/// Gives the value as it was sealed.
async fn remove(connection: &mut AnyConnection, key: ValueKey<'_>) -> Result<Option<Vec<u8>>> {
    let delete = key.query(
        "DELETE FROM plugin_values WHERE org = $1 AND plugin = $2 AND key_hash = $3 \
         RETURNING size, sealed",
    );
    let Some(row) = delete.fetch_optional(&mut *connection).await? else {
        return Ok(None);
    };
    let (size, sealed): (i64, Vec<u8>) = (row.try_get("size")?, row.try_get("sealed")?);
    add_to_total(connection, key.org, key.plugin, -size).await?;
    Ok(Some(sealed))
}

/// Gives the new total.
pub(crate) async fn add_to_total(
    connection: &mut AnyConnection,
    org: &str,
    plugin: &str,
    size: i64,
) -> Result<i64> {
    let add = sqlx::query_scalar(
        "INSERT INTO plugin_value_totals VALUES ($1, $2, $3) ON CONFLICT (org, plugin) \
         DO UPDATE SET size = plugin_value_totals.size + excluded.size RETURNING size",
    );
    let add = add.bind(org).bind(plugin).bind(size);
    Ok(add.fetch_one(connection).await?)
}

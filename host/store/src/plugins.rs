//! Installed plugins, by owner and id, with their versions.

use jiff::Timestamp;
use serde_json::Value;
use sha2::{Digest, Sha256};
use sqlx::Row;
use sqlx::any::AnyRow;

use crate::canaries::{Canary, Phase};
use crate::database::{BULK_TIME, json, now, time};
use crate::error::{Error, Result};
use crate::{Change, Store};

/// The owner of the plugins that every organisation sees. Any other owner is an organisation's id.
pub const OPERATOR: &str = "@operator";

#[derive(Clone, Debug, PartialEq)]
pub struct StoredPlugin {
    pub owner: String,
    pub id: String,
    pub state: PluginState,
    /// Oldest first.
    pub versions: Vec<PluginVersion>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PluginState {
    /// The number of the version that serves.
    pub active: Option<i64>,
    /// The number of a version that waits for a grant, or is a canary.
    pub pending: Option<i64>,
    /// Set if the pending version is to serve a share of requests first.
    pub canary: Option<Canary>,
    /// `Null` until set, as is `limits`.
    pub grants: Value,
    pub limits: Value,
    /// How many of its calls are kept for each organisation that agrees to it.
    pub record: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PluginVersion {
    /// Counts from 1 for each plugin.
    pub number: i64,
    /// The component's SHA-256, in hex.
    pub digest: String,
    pub size: i64,
    /// What to show without reading the bytes, such as the manifest. Stored in clear.
    pub details: Value,
    pub created_at: Timestamp,
}

impl PluginState {
    /// Lets one version serve every request, with none pending.
    pub fn serve_only(&mut self, number: Option<i64>) {
        (self.active, self.pending, self.canary) = (number, None, None);
    }

    /// Ends the wait of the pending version. A canary then serves its share, and any other version all.
    pub fn end_wait(&mut self) {
        match &mut self.canary {
            Some(canary) if canary.phase == Phase::Waiting => canary.phase = Phase::Running,
            Some(_) => {}
            None => self.serve_only(self.pending.or(self.active)),
        }
    }

    pub fn canary_phase(&self) -> Option<Phase> {
        self.canary.as_ref().map(|canary| canary.phase)
    }
}

impl StoredPlugin {
    pub fn version(&self, number: Option<i64>) -> Option<&PluginVersion> {
        self.versions.iter().find(|it| Some(it.number) == number)
    }
}

impl Store {
    /// One owner's plugins, by id, without their bytes.
    pub async fn plugins(&self, owner: &str) -> Result<Vec<StoredPlugin>> {
        let statement = sqlx::query(
            "SELECT p.*, v.number, v.digest, v.size, v.details, v.created_at, \
             COALESCE(c.state, 'null') AS canary FROM plugins p \
             LEFT JOIN canaries c ON c.owner = p.owner AND c.plugin = p.id \
             JOIN plugin_versions v ON v.owner = p.owner AND v.id = p.id \
             WHERE p.owner = $1 ORDER BY p.id, v.number",
        )
        .bind(owner);
        let rows = self.database.load(statement).await?;
        let mut plugins = Vec::<StoredPlugin>::new();
        for row in &rows {
            let id: String = row.try_get("id")?;
            match plugins.last_mut() {
                Some(plugin) if plugin.id == id => plugin.versions.push(version(row)?),
                _ => plugins.push(StoredPlugin {
                    owner: owner.to_owned(),
                    id,
                    state: state(row)?,
                    versions: vec![version(row)?],
                }),
            }
        }
        Ok(plugins)
    }

    pub async fn plugin_bytes(
        &self,
        owner: &str,
        id: &str,
        number: i64,
    ) -> Result<Option<Vec<u8>>> {
        let query = sqlx::query_scalar(
            "SELECT bytes FROM plugin_versions WHERE owner = $1 AND id = $2 AND number = $3",
        );
        let query = query.bind(owner).bind(id).bind(number);
        let statement = query.fetch_optional(&self.database.loaders);
        let engine = self.database.engine;
        Ok(engine.within(BULK_TIME, statement).await?)
    }
}

impl Change {
    /// Adds a version, and the plugin if it is new. It serves once [`Change::set_plugin_state`]
    /// says so.
    pub async fn add_plugin_version(
        &mut self,
        owner: &str,
        id: &str,
        bytes: &[u8],
        details: &Value,
    ) -> Result<PluginVersion> {
        self.outdate(owner);
        let statement = sqlx::query(
            "INSERT INTO plugins (owner, id, grants, limits) VALUES ($1, $2, 'null', 'null') \
             ON CONFLICT DO NOTHING",
        )
        .bind(owner)
        .bind(id);
        self.execute(statement).await?;
        let digest = hex::encode(Sha256::digest(bytes));
        let statement = sqlx::query(
            "INSERT INTO plugin_versions SELECT $1, $2, COALESCE(MAX(number), 0) + 1, \
             $3, $4, $5, $6, $7 FROM plugin_versions WHERE owner = $1 AND id = $2 \
             RETURNING number, digest, size, details, created_at",
        )
        .bind(owner)
        .bind(id)
        .bind(digest)
        .bind(bytes.len() as i64)
        .bind(details.to_string())
        .bind(now())
        .bind(bytes)
        .fetch_one(&mut *self.transaction);
        let row = self.engine.within(BULK_TIME, statement).await?;
        version(&row)
    }

    pub async fn set_plugin_state(
        &mut self,
        owner: &str,
        id: &str,
        state: &PluginState,
    ) -> Result<()> {
        self.outdate(owner);
        let statement = sqlx::query(
            "UPDATE plugins SET active_version = $3, pending_version = $4, grants = $5, \
             limits = $6 WHERE owner = $1 AND id = $2",
        )
        .bind(owner)
        .bind(id)
        .bind(state.active)
        .bind(state.pending)
        .bind(state.grants.to_string())
        .bind(state.limits.to_string());
        self.execute(statement).await?;
        self.set_recording(owner, id, state.record).await?;
        self.set_canary(owner, id, state.canary.as_ref()).await
    }

    /// Drops all but the `keep` newest versions, and never the active or the pending one.
    pub async fn prune_plugin_versions(&mut self, owner: &str, id: &str, keep: u32) -> Result<()> {
        self.outdate(owner);
        let statement = sqlx::query(
            "DELETE FROM plugin_versions WHERE owner = $1 AND id = $2 \
             AND number NOT IN (SELECT number FROM plugin_versions WHERE owner = $1 AND id = $2 \
                 ORDER BY number DESC LIMIT $3) \
             AND NOT EXISTS (SELECT 1 FROM plugins p WHERE p.owner = $1 AND p.id = $2 \
                 AND plugin_versions.number IN (p.active_version, p.pending_version))",
        )
        .bind(owner)
        .bind(id)
        .bind(i64::from(keep));
        self.execute(statement).await
    }

    pub async fn delete_plugin_version(
        &mut self,
        owner: &str,
        id: &str,
        number: i64,
    ) -> Result<()> {
        self.outdate(owner);
        let statement =
            sqlx::query("DELETE FROM plugin_versions WHERE owner = $1 AND id = $2 AND number = $3")
                .bind(owner)
                .bind(id)
                .bind(number);
        self.execute(statement).await
    }

    /// With all its versions, and the files that any organisation has uploaded for it.
    pub async fn delete_plugin(&mut self, owner: &str, id: &str) -> Result<()> {
        self.outdate(owner);
        let statement = sqlx::query("DELETE FROM plugin_files WHERE owner = $1 AND plugin = $2")
            .bind(if owner == OPERATOR { "operator" } else { owner })
            .bind(id);
        self.execute(statement).await?;
        let statement = sqlx::query("DELETE FROM plugins WHERE owner = $1 AND id = $2")
            .bind(owner)
            .bind(id);
        self.execute(statement).await
    }
}

fn state(row: &AnyRow) -> Result<PluginState> {
    Ok(PluginState {
        active: row.try_get("active_version")?,
        pending: row.try_get("pending_version")?,
        canary: serde_json::from_value(json(row, "canary")?)
            .map_err(|_| Error::Damaged("canary".into()))?,
        grants: json(row, "grants")?,
        limits: json(row, "limits")?,
        record: u32::try_from(row.try_get::<i64, _>("record_calls")?).unwrap_or(0),
    })
}

fn version(row: &AnyRow) -> Result<PluginVersion> {
    Ok(PluginVersion {
        number: row.try_get("number")?,
        digest: row.try_get("digest")?,
        size: row.try_get("size")?,
        details: json(row, "details")?,
        created_at: time(row, "created_at")?,
    })
}

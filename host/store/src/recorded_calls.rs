//! The sealed calls of a plugin, and the organisations that agree to their being kept.
//!
//! Calls hang on their consent, and that on its plugin and its organisation, so they go with any
//! of the three.

use sqlx::{AssertSqlSafe, Row};

use crate::database::Statement;
use crate::error::Result;
use crate::seal::Place;
use crate::{Change, Store};

/// For one organisation and plugin.
const MAX_BYTES: i64 = 64 << 20;

/// Whose calls of which plugin.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RecordingKey {
    /// The plugin's owner.
    pub owner: String,
    pub plugin: String,
    pub org: String,
}

/// An organisation that agrees to the recording of a plugin.
#[derive(Debug)]
pub struct Consent {
    pub org: String,
    /// Whether the operator may see its calls.
    pub shared: bool,
    pub calls: i64,
}

impl RecordingKey {
    /// Binds the owner, the plugin and the organisation as `$1` to `$3`.
    fn query(&self, sql: &str) -> Statement<'static> {
        let query = sqlx::query(AssertSqlSafe(sql.to_owned()));
        (query.bind(self.owner.clone()))
            .bind(self.plugin.clone())
            .bind(self.org.clone())
    }

    fn name_of(&self, id: &str) -> String {
        format!("{}/{}/{id}", self.owner, self.plugin)
    }

    fn place<'a>(&'a self, name: &'a str) -> Place<'a> {
        Place {
            org: &self.org,
            kind: "recorded_call",
            id: name,
        }
    }
}

impl Store {
    /// The owner and the id of each plugin whose recording the organisation agrees to.
    pub async fn consented_plugins(&self, org: &str) -> Result<Vec<(String, String)>> {
        let sql = "SELECT owner, plugin FROM recording_consents WHERE org = $1 ORDER BY 1, 2";
        let mut plugins = Vec::new();
        for row in self.database.load(sqlx::query(sql).bind(org)).await? {
            plugins.push((row.try_get("owner")?, row.try_get("plugin")?));
        }
        Ok(plugins)
    }

    pub async fn consents(&self, owner: &str, plugin: &str) -> Result<Vec<Consent>> {
        let query = sqlx::query_as(
            "SELECT org, shared, (SELECT COUNT(*) FROM recorded_calls r \
                 WHERE r.owner = $1 AND r.plugin = $2 AND r.org = c.org) \
             FROM recording_consents c WHERE owner = $1 AND plugin = $2 \
             AND org NOT IN (SELECT id FROM removals) ORDER BY org",
        );
        let query = query.bind(owner).bind(plugin);
        let rows: Vec<(String, i64, i64)> = query.fetch_all(&self.database.readers).await?;
        let consents = rows.into_iter().map(|(org, shared, calls)| Consent {
            org,
            shared: shared != 0,
            calls,
        });
        Ok(consents.collect())
    }

    /// Adds calls by their ids, which sort by time, and drops the oldest past the plugin's number
    /// or the space. It adds none if recording or consent has been switched off meanwhile.
    pub async fn add_recorded_calls(
        &self,
        key: &RecordingKey,
        calls: &[(String, Vec<u8>)],
    ) -> Result<()> {
        let mut sealed = Vec::new();
        for (id, call) in calls {
            let name = key.name_of(id);
            sealed.push((id.clone(), self.keyring.seal(key.place(&name), call)?));
        }
        let mut transaction = self.database.write().await?;
        // The two locks make a change to either setting wait for these rows, and then take them too.
        let plugin = sqlx::query_scalar(
            "UPDATE plugins SET record_calls = record_calls WHERE owner = $1 AND id = $2 \
             RETURNING record_calls",
        );
        let plugin = plugin.bind(&key.owner).bind(&key.plugin);
        let most: Option<i64> = plugin.fetch_optional(&mut *transaction).await?;
        let consent = key.query(
            "UPDATE recording_consents SET shared = shared \
             WHERE owner = $1 AND plugin = $2 AND org = $3",
        );
        let agrees = consent.execute(&mut *transaction).await?.rows_affected() > 0;
        let Some(most) = most.filter(|most| agrees && *most > 0) else {
            return Ok(());
        };
        for (id, sealed) in sealed {
            let insert = key.query("INSERT INTO recorded_calls VALUES ($1, $2, $3, $4, $5, $6)");
            let insert = insert.bind(id).bind(sealed.len() as i64).bind(sealed);
            insert.execute(&mut *transaction).await?;
        }
        let trim = key.query(
            "DELETE FROM recorded_calls WHERE owner = $1 AND plugin = $2 AND org = $3 AND id IN \
             (SELECT id FROM (SELECT id, ROW_NUMBER() OVER (ORDER BY id DESC) AS place, \
                 SUM(size) OVER (ORDER BY id DESC) AS total FROM recorded_calls \
                 WHERE owner = $1 AND plugin = $2 AND org = $3) AS ranked \
             WHERE place > $4 OR total > $5)",
        );
        let trim = trim.bind(most).bind(MAX_BYTES);
        trim.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Newest first.
    pub async fn recorded_call_ids(&self, key: &RecordingKey) -> Result<Vec<String>> {
        let query = key.query(
            "SELECT id FROM recorded_calls WHERE owner = $1 AND plugin = $2 AND org = $3 \
             ORDER BY id DESC",
        );
        let rows = query.fetch_all(&self.database.readers).await?;
        rows.iter().map(|row| Ok(row.try_get("id")?)).collect()
    }

    /// None if it has gone.
    pub async fn recorded_call(&self, key: &RecordingKey, id: &str) -> Result<Option<Vec<u8>>> {
        let query = key.query(
            "SELECT sealed FROM recorded_calls \
             WHERE owner = $1 AND plugin = $2 AND org = $3 AND id = $4",
        );
        let query = query.bind(id.to_owned());
        let Some(row) = query.fetch_optional(&self.database.readers).await? else {
            return Ok(None);
        };
        let (name, sealed): (_, &[u8]) = (key.name_of(id), row.try_get("sealed")?);
        self.keyring.open(key.place(&name), sealed).map(Some)
    }
}

impl Change {
    pub async fn give_consent(&mut self, key: &RecordingKey, shared: bool) -> Result<()> {
        self.outdate(&key.org);
        let statement = key.query(
            "INSERT INTO recording_consents VALUES ($1, $2, $3, $4) \
             ON CONFLICT (owner, plugin, org) DO UPDATE SET shared = excluded.shared",
        );
        self.execute(statement.bind(i64::from(shared))).await
    }

    /// With the organisation's calls.
    pub async fn withdraw_consent(&mut self, key: &RecordingKey) -> Result<()> {
        self.outdate(&key.org);
        let sql = "DELETE FROM recording_consents WHERE owner = $1 AND plugin = $2 AND org = $3";
        self.execute(key.query(sql)).await
    }

    /// Drops each organisation's calls past the new number.
    pub(crate) async fn set_recording(&mut self, owner: &str, id: &str, most: u32) -> Result<()> {
        for sql in [
            "UPDATE plugins SET record_calls = $3 WHERE owner = $1 AND id = $2",
            "DELETE FROM recorded_calls WHERE owner = $1 AND plugin = $2 AND id IN \
             (SELECT id FROM (SELECT id, ROW_NUMBER() OVER (PARTITION BY org ORDER BY id DESC) \
                 AS place FROM recorded_calls WHERE owner = $1 AND plugin = $2) AS ranked \
             WHERE place > $3)",
        ] {
            let statement = sqlx::query(sql).bind(owner).bind(id).bind(i64::from(most));
            self.execute(statement).await?;
        }
        Ok(())
    }
}

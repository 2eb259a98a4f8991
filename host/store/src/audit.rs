//! Who changed what, and when.

use jiff::Timestamp;
use serde_json::Value;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Row};

use crate::database::{json, now, reserve, time};
use crate::error::Result;
use crate::seal::{Keyring, Place};
use crate::{Page, Store, Window};

#[derive(Clone, Debug)]
pub struct AuditEvent {
    pub org: String,
    /// `operator`, or `admin:` and the id of the key.
    pub actor: String,
    /// A noun and a verb, as in `gateway.update`.
    pub action: String,
    /// The id of what changed.
    pub target: String,
    /// Stored in clear, apart from the field [`Self::CHANGES`]. Its `name` is the target's.
    pub details: Value,
}

impl AuditEvent {
    /// The field of `details` for old and new values. It is sealed, as the objects are that they
    /// come from.
    pub const CHANGES: &str = "changes";
}

#[derive(Debug)]
pub struct AuditEntry {
    /// Greater for each later entry.
    pub number: i64,
    pub at: Timestamp,
    /// Without its changes.
    pub event: AuditEvent,
    /// Null if it has none, or if what is stored does not open.
    pub changes: Value,
}

/// An entry must meet every condition.
#[derive(Debug, Default)]
pub struct AuditFilter {
    pub action: Option<String>,
    /// An id, or the name that the target had then, in any ASCII letter case.
    pub target: Option<String>,
    /// A whole actor, or what it has before its colon.
    pub actor: Option<String>,
    /// Made at or after this.
    pub from: Option<Timestamp>,
    /// Made before this.
    pub to: Option<Timestamp>,
    /// Older than the entry with this number.
    pub before: Option<i64>,
}

fn place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "audit";
    Place { org, kind, id }
}

pub(crate) async fn append(
    connection: &mut AnyConnection,
    keyring: &Keyring,
    event: &AuditEvent,
) -> Result<()> {
    let mut details = event.details.clone();
    let changes = (details.as_object_mut()).and_then(|it| it.shift_remove(AuditEvent::CHANGES));
    let seq = reserve(connection, "audit", 1).await?;
    sqlx::query("INSERT INTO audit VALUES ($1, $2, $3, $4, $5, $6, $7)")
        .bind(seq)
        .bind(&event.org)
        .bind(now())
        .bind(&event.actor)
        .bind(&event.action)
        .bind(&event.target)
        .bind(details.to_string())
        .execute(&mut *connection)
        .await?;
    if let Some(changes) = changes {
        let (id, plain) = (seq.to_string(), changes.to_string());
        sqlx::query("INSERT INTO audit_changes VALUES ($1, $2)")
            .bind(seq)
            .bind(keyring.seal(place(&event.org, &id), plain.as_bytes())?)
            .execute(connection)
            .await?;
    }
    Ok(())
}

impl Store {
    /// Newest first. The log of a deleted organisation is still there.
    pub async fn audit(
        &self,
        org: &str,
        filter: &AuditFilter,
        window: Window,
    ) -> Result<Page<AuditEntry>> {
        // The engines share no JSON functions, so a name is looked for as JSON writes it. That text
        // cannot stand inside a string, where its quotes would be escaped.
        let sql = format!(
            "SELECT a.*, c.sealed FROM audit a LEFT JOIN audit_changes c ON c.seq = a.seq \
             WHERE org = $1 AND ($2 IS NULL OR action = $2) \
             AND ($3 IS NULL OR target = $3 OR REPLACE(LOWER(details), $4, '') <> LOWER(details)) \
             AND ($5 IS NULL OR SUBSTR(actor || ':', 1, LENGTH($5)) = $5) \
             AND a.at >= $6 AND a.at < $7 AND a.seq < $8 ORDER BY a.seq DESC {}",
            window.sql()
        );
        let engine = self.database.engine;
        let given = |text: &Option<String>| text.as_ref().map(|it| engine.escape(it).into_owned());
        let name = Value::from(filter.target.clone()).to_string();
        let rows = sqlx::query(AssertSqlSafe(sql))
            .bind(org)
            .bind(given(&filter.action))
            .bind(given(&filter.target))
            .bind(format!("\"name\":{}", name.to_ascii_lowercase()))
            .bind(given(&filter.actor).map(|actor| actor + ":"))
            .bind(filter.from.map_or(i64::MIN, Timestamp::as_millisecond))
            .bind(filter.to.map_or(i64::MAX, Timestamp::as_millisecond))
            .bind(filter.before.unwrap_or(i64::MAX))
            .fetch_all(&self.database.readers)
            .await?;
        let entries = rows.iter().map(|row| self.audit_entry(row));
        Ok(window.page(entries.collect::<Result<_>>()?))
    }

    fn audit_entry(&self, row: &AnyRow) -> Result<AuditEntry> {
        let (number, org): (i64, String) = (row.try_get("seq")?, row.try_get("org")?);
        let open = |sealed: Vec<u8>| {
            let opened = self.keyring.open(place(&org, &number.to_string()), &sealed);
            let plain = opened.inspect_err(|error| tracing::error!(org = org.as_str(), "{error}"));
            serde_json::from_slice::<Value>(&plain.ok()?).ok()
        };
        let changes = row.try_get::<Option<Vec<u8>>, _>("sealed")?.and_then(open);
        Ok(AuditEntry {
            number,
            at: time(row, "at")?,
            event: AuditEvent {
                org,
                actor: row.try_get("actor")?,
                action: row.try_get("action")?,
                target: row.try_get("target")?,
                details: json(row, "details")?,
            },
            changes: changes.unwrap_or_default(),
        })
    }
}

//! Admin and caller keys, of which only hashes are kept.

use jiff::Timestamp;
use serde_json::Value;
use sqlx::Row;
use sqlx::any::AnyRow;
use uuid::Uuid;

use crate::database::{json, time};
use crate::error::{Error, Result};
use crate::private_file::generate_key;
use crate::{Change, KeyHash, Store, hash_key};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Manages its organisation.
    Admin,
    /// Calls its organisation's gateways.
    Caller,
}

impl Role {
    fn as_str(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Caller => "caller",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Key {
    pub id: String,
    pub org: String,
    pub role: Role,
    pub name: String,
    pub hash: KeyHash,
    /// The key's last four characters.
    pub hint: String,
    /// What the key is confined to. Stored in clear.
    pub settings: Value,
    pub created_at: Timestamp,
    /// Set once the key has been rotated.
    pub previous: Option<PreviousSecret>,
}

/// The secret that a key had before it was last rotated.
#[derive(Clone, Copy, Debug)]
pub struct PreviousSecret {
    pub hash: KeyHash,
    pub expires_at: Timestamp,
}

impl Key {
    /// A new key, and the secret to show once.
    pub fn generate(org: &str, role: Role, name: &str, settings: Value) -> Result<(Self, String)> {
        let secret = generate_key(match role {
            Role::Admin => "sg-admin-",
            Role::Caller => "sg-",
        })?;
        let key = Self {
            id: Uuid::now_v7().to_string(),
            org: org.to_owned(),
            role,
            name: name.to_owned(),
            hash: hash_key(secret.as_bytes()),
            hint: secret.chars().skip(secret.len() - 4).collect(),
            settings,
            created_at: Timestamp::now(),
            previous: None,
        };
        Ok((key, secret))
    }

    /// This key with a new secret, and that secret. The present one works until `expires_at`.
    pub fn rotated(&self, expires_at: Timestamp) -> Result<(Self, String)> {
        let (new, secret) = Self::generate(&self.org, self.role, &self.name, Value::Null)?;
        let hash = self.hash;
        let key = Self {
            hash: new.hash,
            hint: new.hint,
            previous: Some(PreviousSecret { hash, expires_at }),
            ..self.clone()
        };
        Ok((key, secret))
    }
}

impl Store {
    /// An organisation's keys of both roles, oldest first.
    pub async fn keys(&self, org: &str) -> Result<Vec<Key>> {
        let query = sqlx::query("SELECT * FROM api_keys WHERE org = $1 ORDER BY id").bind(org);
        let rows = self.database.load(query).await?;
        rows.iter().map(key).collect()
    }
}

impl Change {
    pub async fn add_key(&mut self, key: &Key) -> Result<()> {
        self.outdate_key(&key.org, &key.id);
        let sql = "INSERT INTO api_keys (id, org, role, name, hash, hint, settings, created_at) \
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
        let statement = sqlx::query(sql)
            .bind(&key.id)
            .bind(&key.org)
            .bind(key.role.as_str())
            .bind(&key.name)
            .bind(key.hash.to_vec())
            .bind(&key.hint)
            .bind(key.settings.to_string())
            .bind(key.created_at.as_millisecond());
        self.execute(statement).await
    }

    /// Replaces a key's name, settings and secrets.
    pub async fn update_key(&mut self, key: &Key) -> Result<()> {
        self.outdate_key(&key.org, &key.id);
        let statement = sqlx::query(
            "UPDATE api_keys SET name = $1, hash = $2, hint = $3, settings = $4, \
             previous_hash = $5, previous_expires_at = $6 WHERE org = $7 AND id = $8",
        )
        .bind(&key.name)
        .bind(key.hash.to_vec())
        .bind(&key.hint)
        .bind(key.settings.to_string())
        .bind(key.previous.map(|it| it.hash.to_vec()))
        .bind(key.previous.map(|it| it.expires_at.as_millisecond()))
        .bind(&key.org)
        .bind(&key.id);
        self.execute(statement).await
    }

    pub async fn delete_key(&mut self, org: &str, id: &str) -> Result<()> {
        self.outdate_key(org, id);
        let statement = sqlx::query("DELETE FROM api_keys WHERE org = $1 AND id = $2")
            .bind(org)
            .bind(id);
        self.execute(statement).await
    }
}

pub(crate) fn key(row: &AnyRow) -> Result<Key> {
    let hash = |bytes: Vec<u8>| KeyHash::try_from(bytes).map_err(|_| Error::Damaged("key".into()));
    let previous = match row.try_get::<Option<Vec<u8>>, _>("previous_hash")? {
        Some(bytes) => Some(PreviousSecret {
            hash: hash(bytes)?,
            expires_at: time(row, "previous_expires_at")?,
        }),
        None => None,
    };
    let is_admin = row.try_get::<String, _>("role")? == Role::Admin.as_str();
    Ok(Key {
        id: row.try_get("id")?,
        org: row.try_get("org")?,
        role: if is_admin { Role::Admin } else { Role::Caller },
        name: row.try_get("name")?,
        hash: hash(row.try_get("hash")?)?,
        hint: row.try_get("hint")?,
        settings: json(row, "settings")?,
        created_at: time(row, "created_at")?,
        previous,
    })
}

//! The names that keys and gateways had in the history, which outlive them.

use super::Field;
use crate::error::Result;
use crate::{Named, Store};

/// How far a name's `used_at` may be behind its latest request.
pub(super) const MAX_LAG_MS: i64 = 86_400_000;
const MAX_NAME_BYTES: usize = 512;
const MAX_LISTED: i64 = 1000;

/// A key or a gateway, as a request knew it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name<'a> {
    pub field: Field,
    pub name: &'a str,
    pub id: &'a str,
}

impl Store {
    /// The ids that have made requests under this name.
    pub async fn ids_in_history(&self, org: &str, field: Field, name: &str) -> Result<Vec<String>> {
        let query = sqlx::query_scalar(
            "SELECT id FROM request_names WHERE org = $1 AND field = $2 AND name = $3 \
             ORDER BY id LIMIT $4",
        );
        let query = query.bind(org).bind(field.prefix()).bind(stored(name));
        let query = query.bind(MAX_LISTED);
        Ok(query.fetch_all(&self.database.readers).await?)
    }

    /// The last used first. One that was renamed comes under each of its names.
    pub async fn names_in_history(&self, org: &str, field: Field) -> Result<Vec<Named>> {
        let query = sqlx::query_as(
            "SELECT id, name FROM request_names WHERE org = $1 AND field = $2 \
             ORDER BY used_at DESC LIMIT $3",
        );
        let query = query.bind(org).bind(field.prefix()).bind(MAX_LISTED);
        Ok(query.fetch_all(&self.database.readers).await?)
    }
}

/// PostgreSQL's text cannot hold NUL, and its index entries have to stay small.
pub(super) fn stored(name: &str) -> String {
    name[..name.floor_char_boundary(MAX_NAME_BYTES)].replace('\0', "\u{fffd}")
}

//! What a configuration file can refer to in a store. Names are in clear, so this needs no key.

use sqlx::any::AnyRow;
use sqlx::{Any, Row, query_as};

use crate::database::{Database, json};
use crate::error::Result;
use crate::{DEFAULT_ORG, Key, Kind, Location, OPERATOR, Org, Store, keys, migrations, orgs};

/// An id and a name.
pub type Named = (String, String);

#[derive(Debug, Default)]
pub struct Names {
    pub orgs: Vec<Named>,
    /// The default organisation's, as are the skills.
    pub collections: Vec<Named>,
    pub skills: Vec<Named>,
    /// The id of each of the operator's plugins, and its grants as JSON.
    pub grants: Vec<(String, String)>,
}

/// Reads a store, live or not, and changes nothing in it.
pub async fn names(location: &Location) -> Result<Names> {
    let database = Database::connect(location).await?;
    let names = read(&database).await;
    database.close().await;
    names
}

/// The default organisation, and those of its keys that may have a cost budget. Their settings are
/// in clear, like names. None if the store is new.
pub async fn cost_budgets(location: &Location) -> Result<Option<(Org, Vec<Key>)>> {
    let database = Database::connect(location).await?;
    let found = read_cost_budgets(&database).await;
    database.close().await;
    found
}

async fn read_cost_budgets(database: &Database) -> Result<Option<(Org, Vec<Key>)>> {
    if migrations::version(database).await? == 0 {
        return Ok(None);
    }
    let query = sqlx::query("SELECT * FROM orgs WHERE id = $1").bind(DEFAULT_ORG);
    let Some(row) = query.fetch_optional(&database.readers).await? else {
        return Ok(None);
    };
    let sql = "SELECT * FROM api_keys WHERE org = $1 AND settings LIKE '%costBudget%'";
    let query = sqlx::query(sql).bind(DEFAULT_ORG);
    let rows = query.fetch_all(&database.readers).await?;
    let found = rows.iter().map(keys::key).collect::<Result<Vec<_>>>()?;
    Ok(Some((orgs::org(&row)?, found)))
}

async fn read(database: &Database) -> Result<Names> {
    if migrations::version(database).await? == 0 {
        return Ok(Names::default());
    }
    let pool = &database.readers;
    let orgs = query_as::<Any, Named>(
        "SELECT id, name FROM orgs WHERE id NOT IN (SELECT id FROM removals)",
    );
    let collections = query_as::<Any, Named>(
        "SELECT id, name FROM collections WHERE org = $1 AND id NOT IN (SELECT id FROM removals)",
    );
    let skills =
        query_as::<Any, Named>("SELECT id, name FROM documents WHERE org = $1 AND kind = $2");
    let skills = skills.bind(DEFAULT_ORG).bind(Kind::SKILL.as_str());
    let grants = query_as::<Any, Named>("SELECT id, grants FROM plugins WHERE owner = $1");
    Ok(Names {
        orgs: orgs.fetch_all(pool).await?,
        collections: collections.bind(DEFAULT_ORG).fetch_all(pool).await?,
        skills: skills.fetch_all(pool).await?,
        grants: grants.bind(OPERATOR).fetch_all(pool).await?,
    })
}

impl Store {
    /// The id and the last name of each of an organisation's deleted gateways.
    pub async fn deleted_gateways(&self, org: &str) -> Result<Vec<Named>> {
        let query = sqlx::query("SELECT * FROM audit WHERE org = $1 AND action = 'gateway.delete'");
        let rows = self.database.load(query.bind(org)).await?;
        let named = |row: &AnyRow| -> Result<Named> {
            let details = json(row, "details")?;
            let name = details["name"].as_str().unwrap_or_default();
            Ok((row.try_get("target")?, name.to_owned()))
        };
        Ok(rows.iter().flat_map(named).collect())
    }

    /// The last name of one of them. This is quick for one that has just been deleted.
    pub async fn deleted_gateway(&self, org: &str, id: &str) -> Result<Option<String>> {
        let query = sqlx::query(
            "SELECT details FROM audit WHERE org = $1 AND action = 'gateway.delete' \
             AND target = $2 ORDER BY seq DESC LIMIT 1",
        );
        let rows = self.database.load(query.bind(org).bind(id)).await?;
        let details = rows.first().map(|row| json(row, "details")).transpose()?;
        Ok(details.and_then(|it| Some(it["name"].as_str()?.to_owned())))
    }
}

//! Keys and gateways by name, also those that only the history still has.

use std::collections::HashSet;

use sandgate_control::config::FILE_KEY_PREFIX;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::request::principal::{ISSUER_ID_PREFIX, PERSON_ID_PREFIX};
use sandgate_store::history::Field;
use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use super::catch_up;
use crate::table::{AdminCall, AdminError, Result};

/// What the history has requests of, though it is gone.
#[derive(Serialize, JsonSchema)]
pub(super) struct DeletedNames {
    gateways: Vec<DeletedName>,
    keys: Vec<DeletedName>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct DeletedName {
    id: String,
    name: String,
}

pub(super) async fn deleted(call: AdminCall, (): ()) -> Result<DeletedNames> {
    catch_up(&call).await;
    let tenant = call.tenant()?;
    Ok(DeletedNames {
        gateways: deleted_of(&call, &tenant, Field::Gateway).await?,
        keys: deleted_of(&call, &tenant, Field::Key).await?,
    })
}

async fn deleted_of(call: &AdminCall, tenant: &Tenant, field: Field) -> Result<Vec<DeletedName>> {
    let mut used = call.store().names_in_history(&call.org, field).await?;
    let mut listed = HashSet::new();
    used.retain(|(id, _)| !id.starts_with(PERSON_ID_PREFIX));
    used.retain(|(id, _)| living(tenant, field, id).is_none() && listed.insert(id.clone()));
    let named = used.into_iter().map(|(id, name)| DeletedName { id, name });
    Ok(named.collect())
}

/// The name of the key, or else of the gateway, that has this id.
pub(super) fn living<'a>(tenant: &'a Tenant, field: Field, id: &str) -> Option<&'a str> {
    if field != Field::Key {
        let gateway = tenant.organisation.find(id).filter(|it| it.id == id);
        return gateway.map(|it| it.name.as_str());
    }
    // The file's keys are only among the callers, and admin keys only in the store.
    let stored = tenant.stored.keys.get(id).map(|it| it.name.as_str());
    let caller = || tenant.callers.get(id).map(|it| it.name.as_str());
    let issuer = || tenant.issuers.iter().find(|it| *it.id == *id);
    stored.or_else(caller).or_else(|| Some(&*issuer()?.name))
}

/// The ids of the keys and issuers that have this name, in order.
fn named(tenant: &Tenant, name: &str) -> Vec<String> {
    let callers = tenant.callers.iter().map(|it| (&*it.key_id, &*it.name));
    let stored = tenant.stored.keys.iter().map(|it| (&*it.id, &*it.name));
    let issuers = tenant.issuers.iter().map(|it| (&*it.id, &*it.name));
    let all = callers.chain(stored).chain(issuers);
    let found = all.filter(|(_, other)| *other == name);
    let mut ids: Vec<_> = found.map(|(id, _)| id.to_owned()).collect();
    ids.sort();
    ids.dedup();
    ids
}

/// A deleted gateway is still found by its id.
pub fn gateway_id(tenant: &Tenant, field: &str, given: String) -> Result<String> {
    match (tenant.organisation.find(&given), given.parse::<Uuid>()) {
        (Some(entry), _) => Ok(entry.id.clone()),
        (None, Ok(id)) => Ok(id.to_string()),
        (None, Err(_)) => {
            let why = "there is no such gateway; give the id of one that was deleted";
            Err(AdminError::invalid(field, why))
        }
    }
}

/// A name that no gateway has now is looked up in the history.
pub(super) async fn any_gateway_id(call: &AdminCall, given: &str) -> Result<String> {
    let tenant = call.tenant()?;
    if let Ok(id) = gateway_id(&tenant, "gateway", given.to_owned()) {
        return Ok(id);
    }
    let ids = call
        .store()
        .ids_in_history(&call.org, Field::Gateway, given);
    only_one("gateway", &ids.await?)
}

/// The same for a key.
pub(super) async fn key_id(call: &AdminCall, given: &str) -> Result<String> {
    let tenant = call.tenant()?;
    if living(&tenant, Field::Key, given).is_some() {
        return Ok(given.to_owned());
    }
    let mut ids = named(&tenant, given);
    if ids.is_empty() {
        if let Ok(id) = given.parse::<Uuid>() {
            return Ok(id.to_string());
        }
        let store = call.store();
        ids = store.ids_in_history(&call.org, Field::Key, given).await?;
    }
    let prefixes = [FILE_KEY_PREFIX, ISSUER_ID_PREFIX, PERSON_ID_PREFIX];
    let is_id = prefixes.into_iter().any(|it| given.starts_with(it));
    if ids.is_empty() && is_id {
        return Ok(given.to_owned());
    }
    only_one("key", &ids)
}

fn only_one(what: &str, ids: &[String]) -> Result<String> {
    let why = match ids {
        [id] => return Ok(id.clone()),
        [] => format!("there is no such {what}, and the history has none of this name"),
        _ => format!(
            "several {what}s have this name; give an id: {:.500}",
            ids.join(", ")
        ),
    };
    Err(AdminError::invalid(what, why))
}

//! `/keys`: what callers send.

use std::collections::HashMap;

use sandgate_control::quota::Limits;
use sandgate_control::settings::KeySettings;
use sandgate_control::tenant::{Caller, Tenant};
use sandgate_store::{Key, Role};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::edit::check_name;
use super::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table};

const MAX_KEYS: usize = 10_000;
const MAX_USER_ID_BYTES: usize = 256;

pub fn routes(table: &mut Table) {
    Route::post("/keys", "createKey", "Creates a caller's key").add_to(table, create);
    Route::get("/keys", "listKeys", "Lists callers' keys").add_to(table, list);
    Route::get("/keys/{id}", "getKey", "Shows a key").add_to(table, view);
    Route::delete("/keys/{id}", "revokeKey", "Revokes a key").add_to(table, revoke);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Key")]
struct View {
    id: String,
    name: String,
    /// The key's last four characters.
    hint: Option<String>,
    #[serde(flatten)]
    settings: KeySettings,
    /// Whether the configuration file defines it.
    read_only: bool,
    /// The gateways that it is confined to, and that are gone.
    problems: Vec<String>,
    created_at: Option<String>,
}

impl View {
    fn of(tenant: &Tenant, caller: &Caller, stored: Option<&Key>) -> Self {
        let gateways = caller.settings.gateways.iter().flatten();
        let gone = gateways.filter(|id| tenant.organisation.find(id).is_none());
        Self {
            id: caller.key_id.to_string(),
            name: stored
                .map_or("configuration file", |key| &key.name)
                .to_owned(),
            hint: stored.map(|key| key.hint.clone()),
            settings: caller.settings.clone(),
            read_only: stored.is_none(),
            problems: gone
                .map(|id| format!("gateways: there is no gateway {id}"))
                .collect(),
            created_at: stored.map(|key| key.created_at.to_string()),
        }
    }

    fn find(tenant: &Tenant, id: &str) -> Result<Self> {
        let caller = tenant.callers.iter().find(|caller| *caller.key_id == *id);
        let caller = caller.ok_or_else(|| AdminError::not_found("key"))?;
        let stored = tenant.stored.keys.iter().find(|key| key.id == id);
        Ok(Self::of(tenant, caller, stored))
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct NewKey {
    name: String,
    /// The gateways that it may use, by id or name. All of them by default.
    gateways: Option<Vec<String>>,
    /// Replaces the `user` of each request.
    external_user_id: Option<String>,
    limits: Option<Limits>,
}

#[derive(Serialize, JsonSchema)]
struct CreatedKey {
    #[serde(flatten)]
    view: View,
    /// Shown this once.
    #[schemars(extend("x-shown-once" = true))]
    key: String,
}

async fn create(call: AdminCall, Body(new): Body<NewKey>) -> Result<CreatedKey> {
    check_name(&new.name)?;
    if (new.external_user_id.as_ref())
        .is_some_and(|user| !(1..=MAX_USER_ID_BYTES).contains(&user.len()))
    {
        return Err(AdminError::invalid(
            "externalUserId",
            format!("must be 1 to {MAX_USER_ID_BYTES} bytes"),
        ));
    }
    let edit = call.edit().await?;
    AdminError::check_room("keys", edit.tenant.callers.len(), MAX_KEYS)?;
    let gateways = new.gateways.map(|names| gateway_ids(&edit.tenant, &names));
    let settings = json!(KeySettings {
        gateways: gateways.transpose()?,
        external_user_id: new.external_user_id,
        limits: new.limits.unwrap_or_default(),
    });
    let (key, secret) = Key::generate(&call.org, Role::Caller, &new.name, settings)?;
    let mut change = edit.begin().await?;
    change.add_key(&key).await?;
    let event = call.event("key.create", &key.id, json!({ "name": key.name }));
    edit.commit(change, event).await?;
    let view = View::find(&*call.tenant()?, &key.id)?;
    Ok(CreatedKey { view, key: secret })
}

/// Ids are kept, so that a key follows a renamed gateway and never gains one that takes its name.
fn gateway_ids(tenant: &Tenant, names: &[String]) -> Result<Vec<String>> {
    if names.is_empty() {
        return Err(AdminError::invalid(
            "gateways",
            "name at least one, or leave this out to allow all",
        ));
    }
    let mut ids = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let unknown =
            || AdminError::invalid(format!("gateways[{index}]"), "there is no such gateway");
        let gateway = tenant.organisation.find(name).ok_or_else(unknown)?;
        ids.push(gateway.id.clone());
    }
    ids.sort();
    ids.dedup();
    Ok(ids)
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    let keys = tenant.stored.keys.iter();
    let stored: HashMap<_, _> = keys.map(|key| (key.id.as_str(), key)).collect();
    paging.cut(&tenant.callers, |caller| {
        View::of(&tenant, caller, stored.get(&*caller.key_id).copied())
    })
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    View::find(&*call.tenant()?, call.param("id"))
}

async fn revoke(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let key = View::find(&edit.tenant, call.param("id"))?;
    if key.read_only {
        return Err(AdminError::read_only("this key"));
    }
    let mut change = edit.begin().await?;
    change.delete_key(&call.org, &key.id).await?;
    let event = call.event("key.revoke", &key.id, json!({ "name": key.name }));
    edit.commit(change, event).await
}

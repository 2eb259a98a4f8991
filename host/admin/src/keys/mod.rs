//! `/keys`: what callers send.

mod patch;

pub use patch::set_all;

use jiff::{SignedDuration, Timestamp};
use sandgate_chat::Cost;
use sandgate_control::audit;
use sandgate_control::quota::{BudgetUse, Limits};
use sandgate_control::settings::KeySettings;
use sandgate_control::tenant::{Caller, Tenant};
use sandgate_control::time::Time;
use sandgate_store::{Key, Role};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::patch::KeyPatch;
use super::edit::{Edit, given};
use super::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, etag};

pub const MAX_KEYS: usize = 20_000;
const DEFAULT_OVERLAP_SECONDS: u32 = 24 * 3600;
/// For which a rotated key's old secret can go on working.
const MAX_OVERLAP_DAYS: u32 = 90;

pub fn routes(table: &mut Table) {
    Route::post("/keys", "createKey", "Creates a caller's key").add_to(table, create);
    Route::get("/keys", "listKeys", "Lists callers' keys").add_to(table, list);
    Route::get("/keys/{id}", "getKey", "Shows a key").add_to(table, view);
    Route::patch("/keys/{id}", "updateKey", "Edits a key").add_to(table, update);
    Route::post("/keys/{id}/rotate", "rotateKey", "Replaces a key's secret").add_to(table, rotate);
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
    /// Whether `expiresAt` has passed.
    expired: bool,
    /// Until when the secret from before the last rotation works. Null if it does not.
    previous_expires_at: Option<Time>,
    /// All the tokens that it has spent, with any of its secrets.
    spent_tokens: u64,
    /// What all its calls of priced models and tools have cost.
    #[schemars(with = "f64")]
    spent_cost: Cost,
    /// Null unless it has a `tokenBudget` or a `costBudget`.
    budget: Option<BudgetUse>,
    /// Whether the configuration file defines it.
    read_only: bool,
    /// The gateways that it is confined to, and that are gone.
    problems: Vec<String>,
    created_at: Option<String>,
    /// To send as `If-Match`, so that an edit is refused if the key has changed since.
    etag: String,
}

impl View {
    fn of(call: &AdminCall, tenant: &Tenant, caller: &Caller, stored: Option<&Key>) -> Self {
        let (settings, quotas) = (&caller.settings, &call.app.quotas);
        let gateways = settings.gateways.iter().flatten();
        let gone = gateways.filter(|id| tenant.organisation.find(id).is_none());
        let hint = stored.map(|key| key.hint.clone());
        let previous = stored.and_then(|key| key.previous);
        let previous_end = previous.map(|it| earlier(Time(it.expires_at), settings.expires_at));
        Self {
            id: caller.key_id.to_string(),
            name: caller.name.clone(),
            etag: etag(&(&caller.name, settings, &hint)),
            hint,
            settings: settings.clone(),
            expired: settings.expires_at.is_some_and(Time::has_passed),
            previous_expires_at: previous_end.filter(|end| !end.has_passed()),
            spent_tokens: quotas.spent_tokens(&caller.key_id),
            spent_cost: quotas.spent_cost(&caller.key_id),
            budget: quotas.budget_use(&caller.key_id, &settings.limits),
            read_only: stored.is_none(),
            problems: gone
                .map(|id| format!("gateways: there is no gateway {id}"))
                .collect(),
            created_at: stored.map(|key| key.created_at.to_string()),
        }
    }

    fn find(call: &AdminCall, tenant: &Tenant, id: &str) -> Result<Self> {
        let caller = tenant.callers.get(id);
        let caller = caller.ok_or_else(|| AdminError::not_found("key"))?;
        let stored = tenant.stored.keys.get(id);
        Ok(Self::of(call, tenant, caller, stored))
    }
}

fn earlier(time: Time, other: Option<Time>) -> Time {
    other.map_or(time, |other| time.min(other))
}

/// The key in the route's path, as it is shown and as it is stored, if the call may change it.
fn editable<'a>(call: &AdminCall, edit: &'a Edit) -> Result<(View, &'a Key)> {
    let shown = View::find(call, &edit.tenant, call.param("id"))?;
    let stored = edit.tenant.stored.keys.get(&shown.id);
    let stored = stored.ok_or_else(|| AdminError::read_only("this key"))?;
    call.check_etag(&shown.etag)?;
    Ok((shown, stored))
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct NewKey {
    name: String,
    /// The gateways that it may use, by id or name. All of them by default.
    gateways: Option<Vec<String>>,
    /// Replaces the `user` of each request.
    external_user_id: Option<String>,
    /// Whether tools may act as any user that its requests name. Give it only to a program that
    /// signs its own users in.
    speaks_for_users: Option<bool>,
    /// What it may use.
    limits: Option<Limits>,
    /// When it stops working: an RFC 3339 time, or the start of a date in UTC. By default, never.
    expires_at: Option<Time>,
}

/// A key's fields, as the audit log compares them. Gateways are named, as ids say nothing to a reader.
fn logged(tenant: &Tenant, key: &Key) -> Value {
    let mut fields = key.settings.as_object().cloned().unwrap_or_default();
    let gateways = fields.get_mut("gateways").and_then(Value::as_array_mut);
    for id in gateways.into_iter().flatten() {
        if let Some(gateway) = id.as_str().and_then(|id| tenant.organisation.find(id)) {
            *id = json!(gateway.name);
        }
    }
    let previous_end = key.previous.map(|it| Time(it.expires_at));
    fields.insert("name".into(), json!(key.name));
    fields.insert("hint".into(), json!(key.hint));
    fields.insert("previousExpiresAt".into(), json!(previous_end));
    fields.into()
}

/// Stores a key that replaces `old`, or a new one.
async fn save(
    call: &AdminCall,
    edit: &Edit,
    old: Option<&Key>,
    new: &Key,
    action: &str,
) -> Result<View> {
    let before = old.map_or(Value::Null, |old| logged(&edit.tenant, old));
    let after = logged(&edit.tenant, new);
    let details = audit::details(&new.name, &before, &after, audit::no_secrets);
    let mut change = edit.begin().await?;
    match old {
        Some(_) => change.update_key(new).await?,
        None => change.add_key(new).await?,
    }
    let event = call.event(action, &new.id, details);
    edit.commit(change, event).await?;
    View::find(call, &*call.tenant()?, &new.id)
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
    let edit = call.edit().await?;
    AdminError::check_room("keys", edit.tenant.callers.count(), MAX_KEYS)?;
    let fields = KeyPatch {
        name: Some(new.name),
        gateways: Some(new.gateways),
        external_user_id: Some(new.external_user_id),
        speaks_for_users: Some(new.speaks_for_users),
        limits: Some(new.limits),
        expires_at: Some(new.expires_at),
    };
    let (mut key, secret) = Key::generate(&call.org, Role::Caller, "", json!({}))?;
    fields.apply(&mut key, &KeySettings::default(), &edit.tenant)?;
    let view = save(&call, &edit, None, &key, "key.create").await?;
    Ok(CreatedKey { view, key: secret })
}

async fn update(call: AdminCall, Body(patch): Body<KeyPatch>) -> Result<View> {
    let edit = call.edit().await?;
    let (shown, old) = editable(&call, &edit)?;
    let mut key = old.clone();
    patch.apply(&mut key, &shown.settings, &edit.tenant)?;
    save(&call, &edit, Some(old), &key, "key.update").await
}

// A key's other fields are refused, although its reply shows them: a rotation would not set them.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct KeyRotation {
    /// How long the old secret goes on working: a day by default, and at most 90 days. 0 ends it now.
    overlap_seconds: Option<u32>,
    /// When the key stops working. Null is never, and by default it stays as it is.
    #[serde(default, deserialize_with = "given")]
    expires_at: Option<Option<Time>>,
}

async fn rotate(call: AdminCall, Body(rotation): Body<KeyRotation>) -> Result<CreatedKey> {
    let overlap = rotation.overlap_seconds.unwrap_or(DEFAULT_OVERLAP_SECONDS);
    if overlap > MAX_OVERLAP_DAYS * 24 * 3600 {
        let why = format!("must be at most {MAX_OVERLAP_DAYS} days");
        return Err(AdminError::invalid("overlapSeconds", why));
    }
    let edit = call.edit().await?;
    let (shown, old) = editable(&call, &edit)?;
    let old_end = shown.settings.expires_at;
    if (rotation.expires_at.unwrap_or(old_end)).is_some_and(Time::has_passed) {
        let why = "must be in the future, or the new secret would not work";
        return Err(AdminError::invalid("expiresAt", why));
    }
    // A later expiry is for the new secret alone.
    let overlap_end = Time(Timestamp::now() + SignedDuration::from_secs(overlap.into()));
    let (mut key, secret) = old.rotated(earlier(overlap_end, old_end).0)?;
    let patch = KeyPatch {
        expires_at: rotation.expires_at,
        ..KeyPatch::default()
    };
    patch.apply(&mut key, &shown.settings, &edit.tenant)?;
    let view = save(&call, &edit, Some(old), &key, "key.rotate").await?;
    if shown.previous_expires_at.is_some() {
        call.warn("The secret from before the last rotation has stopped working");
    }
    Ok(CreatedKey { view, key: secret })
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    paging.cut(tenant.callers.iter(), |caller| {
        let stored = tenant.stored.keys.get(&caller.key_id);
        View::of(&call, &tenant, caller, stored)
    })
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    View::find(&call, &*call.tenant()?, call.param("id"))
}

async fn revoke(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let (_, key) = editable(&call, &edit)?;
    let mut change = edit.begin().await?;
    change.delete_key(&call.org, &key.id).await?;
    let event = call.event("key.revoke", &key.id, json!({ "name": key.name }));
    edit.commit(change, event).await
}

//! `/orgs` and `/me`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use sandgate_control::audit;
use sandgate_control::config::{Cidr, Server};
use sandgate_control::plugins::erase_directories;
use sandgate_control::quota::{BudgetUse, Limits};
use sandgate_control::settings::OrgSettings;
use sandgate_control::sign_in::{Person, PortalRole};
use sandgate_control::stored::HOOK_KEY_ID;
use sandgate_control::tenant::Tenant;
use sandgate_sandbox::Capabilities;
use sandgate_store::{
    AuditEvent, Change, DEFAULT_ORG, Document, Key, Kind, Org, Role, random_bytes,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::edit::{check_name, given};
use super::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, etag};

pub fn routes(table: &mut Table) {
    Route::get("/me", "getMe", "Says whose key or session this is").add_to(table, me);
    let route = Route::post("/orgs", "createOrg", "Creates an organisation");
    route.operator_only().add_to(table, create);
    let route = Route::get("/orgs", "listOrgs", "Lists organisations");
    route.operator_only().add_to(table, list);
    Route::get("/orgs/{id}", "getOrg", "Shows an organisation").add_to(table, view);
    let route = Route::patch("/orgs/{id}", "updateOrg", "Edits an organisation");
    route.operator_only().add_to(table, update);
    let summary = "Deletes an organisation and all it has";
    let route = Route::delete("/orgs/{id}", "deleteOrg", summary);
    route.operator_only().add_to(table, delete);
    let summary = "Replaces the admin key";
    Route::post("/orgs/{id}/admin-key", "rotateAdminKey", summary).add_to(table, rotate_admin_key);
    let summary = "Replaces the hook key";
    Route::post("/orgs/{id}/hook-key", "rotateHookKey", summary).add_to(table, rotate_hook_key);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Org")]
struct View {
    id: String,
    name: String,
    #[serde(flatten)]
    settings: OrgSettings,
    /// Null unless it has a `tokenBudget` or a `costBudget`.
    budget: Option<BudgetUse>,
    created_at: String,
    /// To send as `If-Match`, so that an edit is refused if the organisation has changed since.
    etag: String,
}

impl View {
    fn of(call: &AdminCall, tenant: &Tenant) -> Self {
        let (org, settings) = (&tenant.stored.org, &tenant.stored.catalogue.settings);
        Self {
            id: org.id.clone(),
            name: org.name.clone(),
            settings: settings.clone(),
            budget: (call.app.quotas).budget_use(&tenant.catalogue().org, &settings.limits),
            created_at: org.created_at.to_string(),
            etag: etag(&editable(&org.name, settings)),
        }
    }
}

/// What an edit can change.
fn editable(name: &str, settings: &OrgSettings) -> Value {
    let mut fields = json!(settings);
    fields["name"] = name.into();
    fields
}

/// A field that is left out stays as it is.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct OrgFields {
    /// Required for a new organisation.
    name: Option<String>,
    /// Ranges within the server's `allowPrivate`. Null is all of it.
    #[serde(default, deserialize_with = "given")]
    allow_private: Option<Option<Vec<Cidr>>>,
    /// Ranges within the server's `fetchAllowPrivate`. Null is all of it.
    #[serde(default, deserialize_with = "given")]
    fetch_allow_private: Option<Option<Vec<Cidr>>>,
    /// Whether it may upload plugins of its own.
    allow_plugins: Option<bool>,
    /// The most that it may grant to its own plugins. Never a directory.
    grant_ceiling: Option<Capabilities>,
    /// What all its keys may use together. It replaces the old limits whole.
    #[serde(default, deserialize_with = "given")]
    limits: Option<Option<Limits>>,
}

impl OrgFields {
    /// Gives what to put in the audit log. `old` is none for a new organisation.
    fn apply(
        self,
        call: &AdminCall,
        org: &mut Org,
        old: Option<&OrgSettings>,
        server: &Server,
    ) -> Result<Value> {
        let before = old.map_or(Value::Null, |old| editable(&org.name, old));
        let mut settings = old.cloned().unwrap_or_default();
        // Two that already have one name can still be edited.
        if let Some(name) = self.name.filter(|name| old.is_none() || *name != org.name) {
            name.trim().clone_into(&mut org.name);
            check_name(&org.name)?;
            check_name_is_free(call, org)?;
        }
        if let Some(ranges) = self.allow_private {
            settings.allow_private = within("allowPrivate", ranges, &server.allow_private)?;
        }
        if let Some(ranges) = self.fetch_allow_private {
            settings.fetch_allow_private =
                within("fetchAllowPrivate", ranges, &server.fetch_allow_private)?;
        }
        settings.allow_plugins = self.allow_plugins.unwrap_or(settings.allow_plugins);
        settings.grant_ceiling = self.grant_ceiling.unwrap_or(settings.grant_ceiling);
        settings.limits = (self.limits).map_or(settings.limits, Option::unwrap_or_default);
        if settings.grant_ceiling.directory.is_some() {
            return Err(AdminError::invalid(
                "grantCeiling.directory",
                "only the operator grants directories",
            ));
        }
        org.settings = json!(settings);
        let after = editable(&org.name, &settings);
        Ok(audit::details(
            &org.name,
            &before,
            &after,
            audit::no_secrets,
        ))
    }
}

/// Names that differ only in letter case or in spaces would look alike in a list.
fn check_name_is_free(call: &AdminCall, org: &Org) -> Result<()> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        let words = name.split_whitespace();
        let spaced = words.flat_map(|word| word.chars().chain([' ']));
        spaced.flat_map(char::to_lowercase)
    }
    let snapshot = call.app.snapshot.load();
    let mut others = snapshot.tenants().map(|tenant| &tenant.stored.org);
    match others.any(|other| other.id != org.id && letters(&other.name).eq(letters(&org.name))) {
        true => Err(AdminError::name_taken(&org.name)),
        false => Ok(()),
    }
}

fn within(field: &str, ranges: Option<Vec<Cidr>>, open: &[Cidr]) -> Result<Option<Vec<Cidr>>> {
    let is_wider = |range: &&Cidr| !open.iter().any(|open| open.0.contains(&range.0));
    match ranges.iter().flatten().find(is_wider) {
        Some(range) => Err(AdminError::invalid(
            field,
            format!("{} is not within the server's own `{field}`", range.0),
        )),
        None => Ok(ranges),
    }
}

#[derive(Serialize, JsonSchema)]
struct Me {
    /// What the key or the person can do.
    role: PortalRole,
    /// Only for someone who has signed in through an issuer.
    #[serde(skip_serializing_if = "Option::is_none")]
    person: Option<Person>,
    org: View,
}

async fn me(call: AdminCall, (): ()) -> Result<Me> {
    Ok(Me {
        role: call.role(),
        person: call.person().cloned(),
        org: View::of(&call, &*call.tenant()?),
    })
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct AdminKey {
    /// Shown this once.
    #[schemars(extend("x-shown-once" = true))]
    admin_key: String,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct HookKey {
    /// Shown this once.
    #[schemars(extend("x-shown-once" = true))]
    hook_key: String,
}

#[derive(Serialize, JsonSchema)]
struct CreatedOrg {
    #[serde(flatten)]
    org: View,
    #[serde(flatten)]
    admin_key: AdminKey,
    #[serde(flatten)]
    hook_key: HookKey,
}

async fn create(call: AdminCall, Body(fields): Body<OrgFields>) -> Result<CreatedOrg> {
    if fields.name.is_none() {
        return Err(AdminError::invalid("name", "is required"));
    }
    let edit = call.edit().await?;
    let id = Uuid::now_v7().to_string();
    let mut org = Org {
        id: id.clone(),
        name: String::new(),
        settings: Value::Null,
        created_at: Timestamp::now(),
    };
    let server = &edit.tenant.operator.config.server;
    let details = fields.apply(&call, &mut org, None, server)?;
    let mut change = edit.begin().await?;
    change.put_org(&org).await?;
    let admin_key = add_admin_key(&mut change, &id).await?;
    let hook_key = put_hook_key(&mut change, &id).await?;
    let event = AuditEvent {
        org: id.clone(),
        ..call.event("org.create", &id, details)
    };
    edit.commit(change, event).await?;
    let org = View::of(&call, &*call.on_org(&id)?.tenant()?);
    Ok(CreatedOrg {
        org,
        admin_key,
        hook_key,
    })
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let snapshot = call.app.snapshot.load();
    let mut tenants: Vec<_> = snapshot.tenants().collect();
    tenants.sort_by_key(|tenant| (tenant.stored.org.created_at, tenant.id()));
    paging.cut(tenants, |tenant| View::of(&call, tenant))
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    let tenant = call.on_org(call.param("id"))?.tenant()?;
    Ok(View::of(&call, &tenant))
}

async fn update(call: AdminCall, Body(fields): Body<OrgFields>) -> Result<View> {
    let call = call.on_org(call.param("id"))?;
    let edit = call.edit().await?;
    call.check_etag(&View::of(&call, &edit.tenant).etag)?;
    let (stored, server) = (&edit.tenant.stored, &edit.tenant.operator.config.server);
    let mut org = stored.org.clone();
    if let Some(Some(limits)) = &fields.limits
        && stored.catalogue.settings.limits.cost_budget.is_none()
    {
        edit.tenant.check_cost_budget(limits, None)?;
    }
    let details = fields.apply(&call, &mut org, Some(&stored.catalogue.settings), server)?;
    let mut change = edit.begin().await?;
    change.put_org(&org).await?;
    let event = call.event("org.update", &org.id, details);
    edit.commit(change, event).await?;
    Ok(View::of(&call, &*call.tenant()?))
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let id = call.param("id");
    if id == DEFAULT_ORG {
        return Err(AdminError::conflict(
            "read_only",
            "the default organisation cannot be deleted",
        ));
    }
    let edit = call.on_org(id)?.edit().await?;
    call.check_etag(&View::of(&call, &edit.tenant).etag)?;
    let mut change = edit.begin().await?;
    change.delete_org(id).await?;
    // In the default organisation's log, which is how the operator finds the log of this one.
    let details = json!({ "name": edit.tenant.stored.org.name });
    let event = call.on_org(DEFAULT_ORG)?.event("org.delete", id, details);
    edit.commit(change, event).await?;
    edit.refresh(id).await?;
    let root = edit.tenant.operator.runtime.directory_root.clone();
    drop(edit);
    if let Err(error) = tokio::task::block_in_place(|| erase_directories(&root, id)) {
        call.warn(format_args!(
            "Some of its directories are still on disk: {error}"
        ));
    }
    let storage = &call.app.storage;
    let erase = async {
        storage.history.flush().await?;
        storage.store.erase_history(id).await?;
        storage.store.erase_removed(id).await
    };
    if let Err(error) = erase.await {
        tracing::error!(%error, "a deleted organisation could not be erased yet");
        call.warn("Its data will be erased later; the server's log says why");
    }
    Ok(())
}

async fn rotate_admin_key(call: AdminCall, (): ()) -> Result<AdminKey> {
    let call = call.on_org(call.param("id"))?;
    let edit = call.edit().await?;
    let mut change = edit.begin().await?;
    for old in edit.tenant.stored.keys.admins() {
        change.delete_key(&call.org, &old.id).await?;
    }
    let key = add_admin_key(&mut change, &call.org).await?;
    let details = json!({ "name": edit.tenant.stored.org.name });
    let event = call.event("admin_key.rotate", &call.org, details);
    edit.commit(change, event).await?;
    Ok(key)
}

async fn rotate_hook_key(call: AdminCall, (): ()) -> Result<HookKey> {
    let call = call.on_org(call.param("id"))?;
    let edit = call.edit().await?;
    if edit.tenant.file().is_some_and(|it| it.hook_key.is_some()) {
        return Err(AdminError::read_only("this hook key"));
    }
    let mut change = edit.begin().await?;
    let key = put_hook_key(&mut change, &call.org).await?;
    let details = json!({ "name": edit.tenant.stored.org.name });
    let event = call.event("hook_key.rotate", &call.org, details);
    edit.commit(change, event).await?;
    Ok(key)
}

async fn add_admin_key(change: &mut Change, org: &str) -> Result<AdminKey> {
    let (key, admin_key) = Key::generate(org, Role::Admin, "admin", json!({}))?;
    change.add_key(&key).await?;
    Ok(AdminKey { admin_key })
}

async fn put_hook_key(change: &mut Change, org: &str) -> Result<HookKey> {
    let hook_key = format!("whsec_{}", STANDARD.encode(random_bytes::<32>()?));
    let document = Document::new(HOOK_KEY_ID, HOOK_KEY_ID, json!(hook_key));
    change.put_document(org, Kind::HOOK_KEY, &document).await?;
    Ok(HookKey { hook_key })
}

//! `/ai-gateways`.

mod chosen_tools;
pub mod parameters;
mod preview;
pub mod secrets;

use sandgate_control::tenant::{Tenant, stored_gateway};
use sandgate_gateway::config::{Gateway, GatewayEntry, Parameters, Problem};
use sandgate_gateway::tools::erase_pins;
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tokio::task::block_in_place;
use uuid::Uuid;

use super::edit::Edit;
use super::table::{
    AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, document_etag,
};

pub const MAX_GATEWAYS: usize = 1000;

pub fn routes(table: &mut Table) {
    const ONE: &str = "/ai-gateways/{id}";
    Route::post("/ai-gateways", "createGateway", "Creates a gateway").add_to(table, create);
    Route::get("/ai-gateways", "listGateways", "Lists gateways").add_to(table, list);
    Route::get(ONE, "getGateway", "Shows a gateway").add_to(table, view);
    Route::patch(ONE, "updateGateway", "Edits a gateway").add_to(table, update);
    Route::delete(ONE, "deleteGateway", "Deletes a gateway").add_to(table, delete);
    let summary = "Lists the tool sources of parameters that are not saved";
    Route::post("/tool-preview", "previewGatewayTools", summary).add_to(table, preview::tools);
    let summary = "Asks the model of parameters that are not saved a short question";
    Route::post("/model-preview", "previewGatewayModel", summary).add_to(table, preview::model);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Gateway")]
struct View {
    id: String,
    /// The same as `id`.
    ai_gateway_id: String,
    name: String,
    /// Those that are set, with each secret as `********`.
    #[schemars(with = "Parameters")]
    parameters: Value,
    /// Whether the configuration file defines it.
    read_only: bool,
    /// What keeps it, or some of its tools, from serving. That includes a failure of its model's
    /// latest call, or of a source's latest listing, on the node that answers.
    problems: Vec<String>,
    created_at: Option<String>,
    updated_at: Option<String>,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

impl View {
    fn of(tenant: &Tenant, entry: &GatewayEntry) -> Self {
        let stored = tenant.stored.document(Kind::GATEWAY, &entry.id);
        let in_file = || {
            let file = tenant.file()?;
            let index = file.gateways.iter().position(|it| it.name == entry.name)?;
            Some(&file.written["gateways"][index]["parameters"])
        };
        let written = stored.map(|document| &document.body).or_else(in_file);
        let mut parameters = parameters::normalised(written.unwrap_or(&Value::Null)).into();
        secrets::mask(&mut parameters, tenant.catalogue());
        let mut problems: Vec<_> = entry.problems().iter().map(Problem::to_string).collect();
        problems.extend(entry.gateway.iter().flat_map(|gateway| gateway.failures()));
        problems.extend(tenant.unpriced(entry).map(|it| it.problem().to_string()));
        if tenant.organisation.is_shadowed(entry) {
            problems
                .push("name: the configuration file has a gateway of this name, which wins".into());
        }
        Self {
            id: entry.id.clone(),
            ai_gateway_id: entry.id.clone(),
            name: entry.name.clone(),
            parameters,
            read_only: stored.is_none(),
            problems,
            created_at: stored.map(|document| document.created_at.to_string()),
            updated_at: stored.map(|document| document.updated_at.to_string()),
            etag: document_etag(stored),
        }
    }
}

/// By its id, its name or its slug.
fn find<'a>(tenant: &'a Tenant, id: &str) -> Result<&'a GatewayEntry> {
    let found = tenant.organisation.find(id);
    found.ok_or_else(|| AdminError::not_found("gateway"))
}

fn find_stored<'a>(tenant: &'a Tenant, id: &str) -> Result<&'a Document> {
    let document = tenant.stored.document(Kind::GATEWAY, &find(tenant, id)?.id);
    document.ok_or_else(|| AdminError::read_only("this gateway"))
}

#[derive(Deserialize, JsonSchema)]
struct NewGateway {
    /// What a request gives as its `model`.
    name: String,
    #[schemars(with = "Parameters")]
    parameters: Map<String, Value>,
}

#[derive(Deserialize, JsonSchema)]
struct GatewayPatch {
    name: Option<String>,
    /// Each one given replaces the stored one whole, and null unsets it.
    #[schemars(with = "Option<Parameters>")]
    parameters: Option<Map<String, Value>>,
}

async fn create(call: AdminCall, Body(new): Body<NewGateway>) -> Result<View> {
    let edit = call.edit().await?;
    AdminError::check_room("gateways", edit.tenant.stored.gateways.len(), MAX_GATEWAYS)?;
    let blank = Document::new(Uuid::now_v7(), "", json!({}));
    let saved = save(&call, &edit, &blank, new.name, new.parameters, "create").await?;
    drop(edit);
    chosen_tools::checked_view(&call, &saved.id).await
}

async fn update(call: AdminCall, Body(patch): Body<GatewayPatch>) -> Result<View> {
    let edit = call.edit().await?;
    let old = find_stored(&edit.tenant, call.param("id"))?;
    call.check_etag(&document_etag(Some(old)))?;
    let name = patch.name.unwrap_or_else(|| old.name.clone());
    let parameters = patch.parameters.unwrap_or_default();
    let saved = save(&call, &edit, old, name, parameters, "update").await?;
    drop(edit);
    chosen_tools::checked_view(&call, &saved.id).await
}

async fn save(
    call: &AdminCall,
    edit: &Edit,
    old: &Document,
    name: String,
    patch: Map<String, Value>,
    verb: &str,
) -> Result<View> {
    let tenant = &edit.tenant;
    // Callers of a stored name send it as it is.
    let name = match name == old.name {
        true => name,
        false => name.trim().to_owned(),
    };
    let holder = tenant.organisation.find(&name);
    if name != old.name && holder.is_some_and(|holder| holder.id != old.id) {
        return Err(AdminError::name_taken(&name));
    }
    let body = block_in_place(|| parameters::patched(call, &old.body, patch, tenant.catalogue()));
    let body = body.map_err(|problem| problem.under("parameters"))?;
    let document = Document::new(&old.id, name, body);
    let fields = parameters::changed(&old.body, &document.body);
    let entry = block_in_place(|| stored_gateway(&document, tenant.catalogue()));
    let earlier = tenant.organisation.find(&old.id);
    for problem in check(&entry, Gateway::missing, earlier, &fields)? {
        call.warn(problem);
    }
    tenant.check_prices(&entry, tenant)?;
    let mask = |body: &mut Value| secrets::mask(body, tenant.catalogue());
    edit.put(Kind::GATEWAY, &document, verb, mask).await?;
    let tenant = call.tenant()?;
    Ok(View::of(&tenant, find(&tenant, &document.id)?))
}

/// Refuses a new problem. One that it had before, as with a tool that was disabled since the last
/// save, is returned as a warning: it must not block an edit to something else.
pub fn check(
    new: &GatewayEntry,
    missing: impl Fn(&Gateway) -> Vec<Problem>,
    old: Option<&GatewayEntry>,
    changed: &[String],
) -> Result<Vec<Problem>> {
    let gateway = new.gateway.clone()?;
    let missing = missing(&gateway);
    let known = old.map(GatewayEntry::problems).unwrap_or_default();
    let is_changed = |problem: &Problem| {
        let parameter = problem.field.split(['.', '[']).nth(1);
        changed.iter().any(|name| parameter == Some(name.as_str()))
    };
    let newly_missing = |it: &&Problem| known.iter().all(|known| known.message != it.message);
    let newly_ignored = |it: &&Problem| !known.contains(it) || is_changed(it);
    let refused =
        (missing.iter().filter(newly_missing)).chain(new.ignored.iter().filter(newly_ignored));
    let refused: Vec<_> = refused.cloned().collect();
    if !refused.is_empty() {
        return Err(AdminError::from_problems(refused));
    }
    let warnings = missing.iter().chain(&new.ignored);
    let warnings = warnings.chain(&gateway.unused_labels).cloned();
    Ok(warnings.chain(gateway.missing_files()).collect())
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    paging.cut(&tenant.organisation.gateways, |entry| {
        View::of(&tenant, entry)
    })
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    chosen_tools::checked_view(&call, call.param("id")).await
}

fn warn_of_confined_keys(call: &AdminCall, tenant: &Tenant, id: &str) {
    const MOST: usize = 20;
    let mut confined = tenant.keys_confined_to(id);
    for key in confined.by_ref().take(MOST) {
        call.warn(format_args!(
            "The key `{}` was confined to this gateway",
            key.name
        ));
    }
    if confined.next().is_some() {
        call.warn("More keys were confined to it; each says so in its `problems`");
    }
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let old = find_stored(&edit.tenant, call.param("id"))?;
    call.check_etag(&document_etag(Some(old)))?;
    warn_of_confined_keys(&call, &edit.tenant, &old.id);
    let mut change = edit.begin().await?;
    (change.delete_document(&call.org, Kind::GATEWAY, &old.id)).await?;
    erase_pins(&mut change, &call.org, &old.id).await?;
    let event = call.event("gateway.delete", &old.id, json!({ "name": old.name }));
    edit.commit(change, event).await
}

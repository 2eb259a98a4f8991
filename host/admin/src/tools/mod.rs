//! `/tools`: an organisation's catalogue.

mod definitions;
mod trial;

use std::collections::BTreeSet;

use sandgate_control::tenant::{Tenant, named_in_file};
use sandgate_gateway::config::expand::http_tools::{SHIPPED, unset_secrets};
use sandgate_gateway::config::{Catalogue, Problem, Source, ToolSetting};
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::table::{
    AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, document_etag,
};

pub fn routes(table: &mut Table) {
    const ONE: &str = "/tools/{id}";
    Route::get("/tools", "listTools", "Lists the catalogue").add_to(table, list);
    Route::get(ONE, "getTool", "Shows a tool").add_to(table, view);
    Route::put(ONE, "setTool", "Enables, configures or disables a tool").add_to(table, put);
    let summary = "Disables a tool and forgets its configuration";
    Route::delete(ONE, "resetTool", summary).add_to(table, reset);
    let summary = "Runs a tool, with no model";
    Route::post("/tools/{id}/call", "callTool", summary).add_to(table, trial::call);
    let summary = "Shows what a tool offers a model";
    Route::get("/tools/{id}/definitions", "listToolDefinitions", summary)
        .for_viewers(false)
        .add_to(table, definitions::list);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Tool")]
struct View {
    id: String,
    /// The plugin behind it.
    plugin: String,
    description: String,
    version: String,
    /// `built-in`, `operator`, or the organisation's id.
    owner: Option<String>,
    enabled: bool,
    /// With each secret that is set as `********`.
    #[schemars(with = "Map<String, Value>")]
    config: Value,
    /// The JSON Schema of `config`.
    config_schema: Option<Value>,
    /// Whether its configuration is defined elsewhere, such as in the configuration file.
    read_only: bool,
    /// The names of the gateways that offer it.
    used_by: Vec<String>,
    /// What keeps an enabled tool from serving.
    problems: Vec<String>,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

impl View {
    fn of(tenant: &Tenant, id: &str) -> Self {
        let catalogue = tenant.catalogue();
        let setting = setting(tenant, id);
        let installed = catalogue.plugins.get(&setting.plugin);
        let manifest = installed.map(|installed| installed.plugin.manifest());
        let enabled = catalogue.tools.contains_key(id);
        let problem = enabled.then(|| catalogue.tool_source(id, setting.clone()).err());
        let unknown = catalogue.unknown_settings(id, &setting.config);
        let unset = unset_secrets(&setting);
        let mut config = in_file(tenant, id).cloned().unwrap_or(setting.config);
        mask_config(&mut config, &setting.plugin, catalogue);
        let shipped = catalogue.shipped(&setting.plugin);
        let defined = config["description"]
            .as_str()
            .filter(|_| setting.plugin != id);
        let description = (shipped.map(|it| it.description).or(defined))
            .or(manifest.map(|it| it.description.as_str()));
        Self {
            id: id.to_owned(),
            description: description.unwrap_or_default().to_owned(),
            version: manifest.map(|it| it.version.clone()).unwrap_or_default(),
            owner: (installed.map(|installed| installed.owner.clone()))
                .or(shipped.map(|_| "built-in".to_owned())),
            enabled,
            config,
            config_schema: manifest
                .and_then(|it| it.config.clone())
                .or(shipped.map(|it| it.config_schema())),
            read_only: in_file(tenant, id).is_some() || setting.plugin != id,
            used_by: used_by(tenant, id),
            problems: (problem.flatten().into_iter().chain(unknown).chain(unset))
                .map(|problem| in_config(problem).to_string())
                .collect(),
            plugin: setting.plugin,
            etag: document_etag(tenant.stored.document(Kind::TOOL, id)),
        }
    }
}

fn used_by(tenant: &Tenant, id: &str) -> Vec<String> {
    tenant.names_of_gateways(|gateway| gateway.tools.uses_catalogue_tool(id))
}

/// Without its plugin there is no telling which fields are secret, so all of them are.
pub fn mask_config(config: &mut Value, plugin: &str, catalogue: &Catalogue) {
    match catalogue.plugins.get(plugin) {
        Some(installed) => installed.plugin.mask_secrets(config),
        None if catalogue.shipped(plugin).is_some() => {}
        None => sandgate_egress::mask(config, &["*".to_owned()]),
    }
}

/// Includes tools whose plugin has gone, so that their settings can be seen and removed.
fn ids(tenant: &Tenant) -> BTreeSet<&str> {
    let catalogue = tenant.catalogue();
    let plugins = catalogue
        .plugins
        .iter()
        .filter(|(_, installed)| installed.plugin.is_tool());
    let stored = tenant.stored.catalogue.tools.iter().map(|tool| &tool.id);
    let all = plugins
        .map(|(id, _)| id)
        .chain(catalogue.tools.keys())
        .chain(stored);
    let shipped = SHIPPED.iter().map(|shipped| shipped.id);
    all.map(String::as_str).chain(shipped).collect()
}

fn known_id<'a>(call: &'a AdminCall, tenant: &Tenant) -> Result<&'a str> {
    let id = Some(call.param("id")).filter(|id| ids(tenant).contains(id));
    id.ok_or_else(|| AdminError::not_found("tool"))
}

/// The tool's settings as the file has them, before `${NAME}` is expanded.
fn in_file<'a>(tenant: &'a Tenant, id: &str) -> Option<&'a Value> {
    let configured = tenant.file()?.written["tools"].get(id);
    configured.or_else(|| http_tool_in_file(tenant, id))
}

pub fn http_tool_in_file<'a>(tenant: &'a Tenant, id: &str) -> Option<&'a Value> {
    let file = tenant.file()?;
    let place = file.http_tools.iter().position(|tool| tool.name == id)?;
    Some(&file.written["httpTools"][place])
}

/// The settings in force, or those that enabling the tool would put in force.
pub fn setting(tenant: &Tenant, id: &str) -> ToolSetting {
    let stored = || ToolSetting {
        plugin: id.to_owned(),
        config: tenant.stored.tool(id).unwrap_or_default().config.into(),
        source: Source::Api,
    };
    let in_force = tenant.catalogue().tools.get(id);
    in_force.cloned().unwrap_or_else(stored)
}

fn in_config(problem: Problem) -> Problem {
    match problem.field.as_str() {
        "config" => problem,
        _ => problem.under("config"),
    }
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    paging.cut(ids(&tenant), |id| View::of(&tenant, id))
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    let tenant = call.tenant()?;
    Ok(View::of(&tenant, known_id(&call, &tenant)?))
}

#[derive(Deserialize, JsonSchema)]
struct ToolFields {
    /// True by default.
    enabled: Option<bool>,
    /// Replaces the stored one, which stays if this is left out. `********` keeps a secret.
    config: Option<Map<String, Value>>,
}

async fn put(call: AdminCall, Body(fields): Body<ToolFields>) -> Result<View> {
    let edit = call.edit().await?;
    let (tenant, catalogue) = (&edit.tenant, edit.tenant.catalogue());
    let id = known_id(&call, tenant)?;
    let (shown, enabled) = (View::of(tenant, id), fields.enabled.unwrap_or(true));
    call.check_etag(&shown.etag)?;
    let new = fields
        .config
        .map(Value::Object)
        .filter(|new| *new != shown.config);
    if shown.read_only {
        return match (enabled, new) {
            (true, None) => Ok(shown),
            _ => Err(defined_elsewhere(&shown)),
        };
    }
    if !enabled {
        check_may_disable(&call, tenant, id)?;
    }
    let mut setting = ToolSetting {
        source: Source::Api,
        ..setting(tenant, id)
    };
    let is_checked = enabled || new.as_ref().is_some_and(|new| *new != json!({}));
    if let Some(new) = new {
        setting.config = checked_config(catalogue, id, &setting.config, new).map_err(in_config)?;
    }
    if is_checked {
        catalogue
            .tool_source(id, setting.clone())
            .map_err(in_config)?;
    }
    let state = json!({ "enabled": enabled, "config": setting.config });
    let document = Document::new(id, id, state);
    let verb = match (shown.enabled, enabled) {
        (false, true) => "enable",
        (true, false) => "disable",
        _ => "update",
    };
    let mask = |state: &mut Value| mask_config(&mut state["config"], id, catalogue);
    edit.put(Kind::TOOL, &document, verb, mask).await?;
    Ok(View::of(&*call.tenant()?, id))
}

/// What to store in place of `old`, with the secrets that are masked in `new`.
pub fn checked_config(
    catalogue: &Catalogue,
    id: &str,
    old: &Value,
    mut new: Value,
) -> Result<Value, Problem> {
    // One that is stored already is among the tool's problems, and blocks no other edit.
    let known = catalogue.unknown_settings(id, old);
    let mut unknown = catalogue.unknown_settings(id, &new).into_iter();
    if let Some(problem) = unknown.find(|problem| !known.contains(problem)) {
        return Err(problem);
    }
    if catalogue.shipped(id).is_none() {
        let plugin = &catalogue.installed(id)?.plugin;
        plugin.restore_secrets(&mut new, old)?;
    }
    Ok(new)
}

async fn reset(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let id = known_id(&call, &edit.tenant)?;
    let shown = View::of(&edit.tenant, id);
    call.check_etag(&shown.etag)?;
    match edit.tenant.stored.document(Kind::TOOL, id) {
        Some(document) => edit.delete(Kind::TOOL, document).await,
        None if shown.enabled => Err(defined_elsewhere(&shown)),
        None => Ok(()),
    }
}

fn defined_elsewhere(tool: &View) -> AdminError {
    match tool.plugin == tool.id {
        true => AdminError::read_only("this tool"),
        false => AdminError::conflict(
            "read_only",
            "this is an HTTP-API tool; change it where it is defined",
        ),
    }
}

/// Warns of the gateways that will serve without the tool.
pub fn check_may_disable(call: &AdminCall, tenant: &Tenant, id: &str) -> Result<()> {
    if named_in_file(&tenant.operator, tenant.id()).contains(id) {
        return Err(AdminError::read_only("a gateway that enables this tool"));
    }
    for name in used_by(tenant, id) {
        call.warn(format_args!(
            "The gateway {name:?} now serves without this tool"
        ));
    }
    Ok(())
}

//! `/http-tools`: tools that wrap an HTTP API. A definition is in the catalogue once it is saved.

mod import;

use sandgate_control::config::typed;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::Source;
use sandgate_gateway::config::expand::http_tools::{HttpTool, PLUGIN};
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::edit::Edit;
use super::table::{
    AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, document_etag,
};
use super::tools::{check_may_disable, http_tool_in_file, mask_config};

pub const MAX_HTTP_TOOLS: usize = 20_000;

pub fn routes(table: &mut Table) {
    const ONE: &str = "/http-tools/{id}";
    Route::post("/http-tools", "createHttpTool", "Defines an HTTP-API tool").add_to(table, create);
    Route::get("/http-tools", "listHttpTools", "Lists HTTP-API tools").add_to(table, list);
    let summary = "Defines tools from an OpenAPI document";
    Route::post("/http-tools/import", "importHttpTools", summary).add_to(table, import::import);
    Route::get(ONE, "getHttpTool", "Shows an HTTP-API tool").add_to(table, view);
    Route::patch(ONE, "updateHttpTool", "Edits an HTTP-API tool").add_to(table, update);
    Route::delete(ONE, "deleteHttpTool", "Deletes an HTTP-API tool").add_to(table, delete);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "SavedHttpTool")]
struct View {
    /// The same as `name`.
    id: String,
    #[serde(flatten)]
    definition: HttpTool,
    /// Whether the configuration file defines it.
    read_only: bool,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

impl View {
    fn new(tenant: &Tenant, id: &str, definition: &Value, read_only: bool) -> Self {
        let mut definition = definition.clone();
        mask_config(&mut definition, PLUGIN, tenant.catalogue());
        Self {
            id: id.to_owned(),
            definition: serde_json::from_value(definition).unwrap_or_default(),
            read_only,
            etag: document_etag(tenant.stored.document(Kind::HTTP_TOOL, id)),
        }
    }

    fn of(tenant: &Tenant, id: &str) -> Result<Self> {
        let found = all(tenant).find(|(name, ..)| *name == id);
        let (_, definition, read_only) =
            found.ok_or_else(|| AdminError::not_found("HTTP-API tool"))?;
        Ok(Self::new(tenant, id, definition, read_only))
    }
}

/// Each name and definition, and whether it is the file's. Those are as written there.
fn all(tenant: &Tenant) -> impl Iterator<Item = (&str, &Value, bool)> {
    let in_file = tenant.file().into_iter().flat_map(|file| {
        let numbered = file.http_tools.iter().enumerate();
        numbered.map(|(index, tool)| (&*tool.name, &file.written["httpTools"][index], true))
    });
    in_file.chain(stored(tenant).iter().map(|it| (&*it.id, &it.body, false)))
}

fn stored(tenant: &Tenant) -> &[Document] {
    &tenant.stored.catalogue.http_tools
}

fn find_stored<'a>(tenant: &'a Tenant, id: &str) -> Result<&'a Document> {
    let found = tenant.stored.document(Kind::HTTP_TOOL, id);
    found.ok_or_else(|| match http_tool_in_file(tenant, id) {
        Some(_) => AdminError::read_only("this tool"),
        None => AdminError::not_found("HTTP-API tool"),
    })
}

/// Checks a definition that replaces `old`, or a new one, and gives what to store.
pub fn checked(tenant: &Tenant, tool: &HttpTool, old: Option<&Document>) -> Result<Document> {
    let catalogue = tenant.catalogue();
    if old.is_none() && catalogue.tools.contains_key(&tool.name) {
        return Err(AdminError::name_taken(&tool.name));
    }
    // First, so that a bad URL is not reported as a secret that has moved.
    sandgate_gateway::config::expand::http_tools::check_in(tool, catalogue, Source::Api)?;
    let mut body = json!(tool);
    let plugin = &catalogue.installed(PLUGIN)?.plugin;
    let restored = plugin.restore_secrets(&mut body, old.map_or(&Value::Null, |old| &old.body));
    restored.map_err(|error| AdminError::invalid(error.field, error.message))?;
    Ok(Document::new(&tool.name, &tool.name, body))
}

/// Saves a definition that replaces `old`, or a new one.
async fn save(
    call: &AdminCall,
    edit: &Edit,
    tool: &HttpTool,
    old: Option<&Document>,
) -> Result<View> {
    let document = checked(&edit.tenant, tool, old)?;
    let verb = if old.is_some() { "update" } else { "create" };
    let mask = |body: &mut Value| mask_config(body, PLUGIN, edit.tenant.catalogue());
    edit.put(Kind::HTTP_TOOL, &document, verb, mask).await?;
    View::of(&*call.tenant()?, &document.id)
}

async fn create(call: AdminCall, Body(tool): Body<HttpTool>) -> Result<View> {
    let edit = call.edit().await?;
    AdminError::check_room("HTTP-API tools", stored(&edit.tenant).len(), MAX_HTTP_TOOLS)?;
    save(&call, &edit, &tool, None).await
}

/// Fields of a definition. Each one given replaces the stored one whole, and null unsets it.
#[derive(Deserialize, JsonSchema)]
struct HttpToolPatch(Map<String, Value>);

async fn update(call: AdminCall, Body(patch): Body<HttpToolPatch>) -> Result<View> {
    let edit = call.edit().await?;
    let old = find_stored(&edit.tenant, call.param("id"))?;
    call.check_etag(&document_etag(Some(old)))?;
    // Masked, so that a secret which the patch leaves alone cannot follow a URL elsewhere.
    let mut masked = old.body.clone();
    mask_config(&mut masked, PLUGIN, edit.tenant.catalogue());
    let mut fields = masked.as_object().cloned().unwrap_or_default();
    fields.extend(patch.0);
    fields.retain(|name, _| !["id", "readOnly", "etag"].contains(&name.as_str()));
    typed::check_names::<HttpTool>(typed::nulls(&fields))?;
    fields.retain(|_, value| !value.is_null());
    let tool: HttpTool = typed::strict(&fields.into())?;
    if tool.name != old.id {
        return Err(AdminError::invalid(
            "name",
            "cannot change, as gateways name the tool by it",
        ));
    }
    save(&call, &edit, &tool, Some(old)).await
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    paging.cut(all(&tenant), |(id, definition, read_only)| {
        View::new(&tenant, id, definition, read_only)
    })
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    View::of(&*call.tenant()?, call.param("id"))
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let document = find_stored(&edit.tenant, call.param("id"))?;
    call.check_etag(&document_etag(Some(document)))?;
    if http_tool_in_file(&edit.tenant, &document.id).is_none() {
        check_may_disable(&call, &edit.tenant, &document.id)?;
    }
    edit.delete(Kind::HTTP_TOOL, document).await
}

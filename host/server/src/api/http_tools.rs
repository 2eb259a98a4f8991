//! `/http-tools`: tools that wrap an HTTP API. A definition is in the catalogue once it is saved.

use std::collections::BTreeMap;

use axum::extract::Request;
use http::Method;
use jiff::Timestamp;
use sandgate_gateway::setup::Source;
use sandgate_gateway::setup::expand::http_tools::{HttpTool, PLUGIN};
use sandgate_store::{Document, Kind};
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::edit::Edit;
use super::table::{ApiError, Body, Call, Input, List, Paging, Query, Result, Route, Table};
use super::table::{parse_json, read_bytes};
use super::tools::{check_may_disable, mask_config};
use crate::config::typed;
use crate::openapi_import::{self, Credentials, MAX_DOCUMENT_BYTES, Options, Skipped};
use crate::tenant::Tenant;

const MAX_HTTP_TOOLS: usize = 2000;

pub fn routes(table: &mut Table) {
    const ONE: &str = "/http-tools/{id}";
    table.add(
        Route::new(
            Method::POST,
            "/http-tools",
            "createHttpTool",
            "Defines an HTTP-API tool",
        ),
        create,
    );
    table.add(
        Route::new(
            Method::GET,
            "/http-tools",
            "listHttpTools",
            "Lists HTTP-API tools",
        ),
        list,
    );
    table.add(
        Route::new(
            Method::POST,
            "/http-tools/import",
            "importHttpTools",
            "Defines tools from an OpenAPI document",
        ),
        import,
    );
    table.add(
        Route::new(Method::GET, ONE, "getHttpTool", "Shows an HTTP-API tool"),
        view,
    );
    table.add(
        Route::new(
            Method::PATCH,
            ONE,
            "updateHttpTool",
            "Edits an HTTP-API tool",
        ),
        update,
    );
    table.add(
        Route::new(
            Method::DELETE,
            ONE,
            "deleteHttpTool",
            "Deletes an HTTP-API tool",
        ),
        delete,
    );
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
}

impl View {
    fn new(tenant: &Tenant, id: &str, definition: &Value, read_only: bool) -> Self {
        let mut definition = definition.clone();
        mask_config(&mut definition, PLUGIN, tenant.catalogue());
        Self {
            id: id.to_owned(),
            definition: serde_json::from_value(definition).unwrap_or_default(),
            read_only,
        }
    }

    fn of(tenant: &Tenant, id: &str) -> Result<Self> {
        let found = all(tenant).find(|(name, ..)| *name == id);
        let (_, definition, read_only) =
            found.ok_or_else(|| ApiError::not_found("HTTP-API tool"))?;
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

/// The file's definition of a tool, before `${NAME}` is expanded.
pub fn in_file<'a>(tenant: &'a Tenant, id: &str) -> Option<&'a Value> {
    let mut in_file = all(tenant).take_while(|(.., read_only)| *read_only);
    in_file
        .find(|(name, ..)| *name == id)
        .map(|(_, definition, _)| definition)
}

fn stored(tenant: &Tenant) -> &[Document] {
    &tenant.stored.catalogue.http_tools
}

fn find_stored<'a>(tenant: &'a Tenant, id: &str) -> Result<&'a Document> {
    stored(tenant)
        .iter()
        .find(|it| it.id == id)
        .ok_or_else(|| match in_file(tenant, id) {
            Some(_) => ApiError::read_only("this tool"),
            None => ApiError::not_found("HTTP-API tool"),
        })
}

/// Checks a definition that replaces `old`, or a new one, and gives what to store.
fn checked(tenant: &Tenant, tool: &HttpTool, old: Option<&Document>) -> Result<Document> {
    let catalogue = tenant.catalogue();
    if old.is_none() && catalogue.tools.contains_key(&tool.name) {
        return Err(ApiError::name_taken(&tool.name));
    }
    // First, so that a bad URL is not reported as a secret that has moved.
    tool.check_in(catalogue, Source::Api)?;
    let mut body = json!(tool);
    let plugin = &catalogue.installed(PLUGIN)?.plugin;
    let restored = plugin.restore_secrets(&mut body, old.map_or(&Value::Null, |old| &old.body));
    restored.map_err(|error| ApiError::invalid(error.field, error.message))?;
    Ok(Document {
        created_at: old.map_or_else(Timestamp::now, |old| old.created_at),
        ..Document::new(&tool.name, &tool.name, body)
    })
}

async fn save(call: &Call, edit: &Edit, document: Document, verb: &str) -> Result<View> {
    let fields = document
        .body
        .as_object()
        .into_iter()
        .flat_map(|it| it.keys().cloned());
    edit.put(
        Kind::HTTP_TOOL,
        &document,
        stored(&edit.tenant),
        verb,
        fields.collect(),
    )
    .await?;
    View::of(&*call.tenant()?, &document.id)
}

async fn create(call: Call, Body(tool): Body<HttpTool>) -> Result<View> {
    let edit = call.edit().await?;
    ApiError::check_room("HTTP-API tools", stored(&edit.tenant).len(), MAX_HTTP_TOOLS)?;
    save(&call, &edit, checked(&edit.tenant, &tool, None)?, "create").await
}

/// Fields of a definition. Each one given replaces the stored one whole, and null unsets it.
#[derive(Deserialize, JsonSchema)]
struct HttpToolPatch(Map<String, Value>);

async fn update(call: Call, Body(patch): Body<HttpToolPatch>) -> Result<View> {
    let edit = call.edit().await?;
    let old = find_stored(&edit.tenant, call.param("id"))?;
    // Masked, so that a secret which the patch leaves alone cannot follow a URL elsewhere.
    let mut masked = old.body.clone();
    mask_config(&mut masked, PLUGIN, edit.tenant.catalogue());
    let mut fields = masked.as_object().cloned().unwrap_or_default();
    fields.extend(patch.0);
    fields.retain(|name, value| !value.is_null() && name != "id" && name != "readOnly");
    let (tool, unknown) = typed::from_value::<HttpTool>(&fields.into())?;
    unknown
        .iter()
        .for_each(|key| call.warn(format_args!("Ignored {key}")));
    if tool.name != old.id {
        return Err(ApiError::invalid(
            "name",
            "cannot change, as gateways name the tool by it",
        ));
    }
    save(
        &call,
        &edit,
        checked(&edit.tenant, &tool, Some(old))?,
        "update",
    )
    .await
}

async fn list(call: Call, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    paging.cut(all(&tenant), |(id, definition, read_only)| {
        View::new(&tenant, id, definition, read_only)
    })
}

async fn view(call: Call, (): ()) -> Result<View> {
    View::of(&*call.tenant()?, call.param("id"))
}

async fn delete(call: Call, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let document = find_stored(&edit.tenant, call.param("id"))?;
    if in_file(&edit.tenant, &document.id).is_none() {
        check_may_disable(&call, &edit.tenant, &document.id)?;
    }
    edit.delete(Kind::HTTP_TOOL, document).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct OpenApiImport {
    /// OpenAPI 3.0 or 3.1: an object, or the text of a JSON or YAML file.
    document: Value,
    /// Each an `operationId`, `METHOD /path` or `tag:NAME`. All by default.
    operations: Option<Vec<String>>,
    /// Replaces the document's `servers`.
    base_url: Option<String>,
    /// Starts each tool's name.
    prefix: Option<String>,
    /// By the name of a security scheme: its key, its token, or `user:password`.
    secrets: Option<BTreeMap<String, String>>,
    /// Shows what would be defined, and saves nothing.
    dry_run: Option<bool>,
}

/// Documents are larger than other bodies.
impl Input for OpenApiImport {
    async fn read(request: Request, call: &Call, _: &[String]) -> Result<Self> {
        let (bytes, call) = (read_bytes(request, MAX_DOCUMENT_BYTES).await?, call.clone());
        off_thread(move || parse_json(&bytes, &call, &[])).await
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        Body::<Self>::describe(operation, schemas);
    }
}

#[derive(Serialize, JsonSchema)]
struct ImportedHttpTools {
    tools: Vec<View>,
    skipped: Vec<Skipped>,
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    sandgate_share::blocking(work)
        .await
        .map_err(ApiError::internal)?
}

/// Saves all the tools that can be, in one change. None replaces a tool that exists.
async fn import(call: Call, input: OpenApiImport) -> Result<ImportedHttpTools> {
    let options = Options {
        base_url: input.base_url,
        operations: input.operations.unwrap_or_default(),
        prefix: input.prefix.unwrap_or_default(),
        credentials: Credentials::Given(input.secrets.unwrap_or_default()),
    };
    let (document, tenant) = (input.document, call.tenant()?);
    let (imported, documents) = off_thread(move || {
        let root = match document {
            Value::String(text) => openapi_import::parse(&text)?,
            root => root,
        };
        let mut imported = openapi_import::import(&root, &options)?;
        let mut documents = Vec::new();
        for (operation, tool) in std::mem::take(&mut imported.tools) {
            match checked(&tenant, &tool, None) {
                Ok(document) => documents.push(document),
                Err(refusal) => imported.skip(&operation, refusal.message()),
            }
        }
        Ok((imported, documents))
    })
    .await?;
    imported
        .warnings
        .iter()
        .for_each(|warning| call.warn(warning));
    if input.dry_run != Some(true) && !documents.is_empty() {
        let edit = call.edit().await?;
        let others = stored(&edit.tenant);
        ApiError::check_room(
            "HTTP-API tools",
            others.len() + documents.len() - 1,
            MAX_HTTP_TOOLS,
        )?;
        let tools = &edit.tenant.catalogue().tools;
        if let Some(late) = documents.iter().find(|it| tools.contains_key(&it.id)) {
            return Err(ApiError::name_taken(&late.id));
        }
        edit.put_all(Kind::HTTP_TOOL, &documents, others, "import")
            .await?;
    }
    let tenant = call.tenant()?;
    let tools = documents
        .iter()
        .map(|it| View::new(&tenant, &it.id, &it.body, false));
    Ok(ImportedHttpTools {
        tools: tools.collect(),
        skipped: imported.skipped,
    })
}

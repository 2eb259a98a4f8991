//! `POST /http-tools/import`.

use std::collections::BTreeMap;

use axum::extract::Request;
use sandgate_gateway::config::Problem;
use sandgate_gateway::config::expand::http_tools;
use sandgate_openapi::{Credentials, MAX_DOCUMENT_BYTES, MAX_DOCUMENT_VALUES, Options, Skipped};
use sandgate_store::Kind;
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{MAX_HTTP_TOOLS, PLUGIN, View, checked, mask_config, stored};
use crate::table::{AdminCall, AdminError, Body, Input, Result, parse_json, read_bytes};

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct OpenApiImport {
    /// OpenAPI 3.0 or 3.1, or Swagger 2.0: an object, or the text of a JSON or YAML file.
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
    async fn read(request: Request, _: &AdminCall, _: &[String]) -> Result<Self> {
        let bytes = read_bytes(request, MAX_DOCUMENT_BYTES).await?;
        off_thread(move || parse_json(&bytes, &[], MAX_DOCUMENT_VALUES)).await
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        Body::<Self>::describe(operation, schemas);
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ImportedHttpTools {
    tools: Vec<View>,
    skipped: Vec<Skipped>,
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    sandgate_cpu_share::blocking(work)
        .await
        .map_err(AdminError::internal)?
}

/// Saves all the tools that can be, in one change. None replaces a tool that exists.
pub(super) async fn import(call: AdminCall, input: OpenApiImport) -> Result<ImportedHttpTools> {
    let options = Options {
        base_url: input.base_url,
        operations: input.operations.unwrap_or_default(),
        prefix: input.prefix.unwrap_or_default(),
        credentials: Credentials::Given(input.secrets.unwrap_or_default()),
        check: http_tools::check_imported,
    };
    let (document, tenant) = (input.document, call.tenant()?);
    let (imported, documents) = off_thread(move || {
        let root = match document {
            Value::String(text) => sandgate_openapi::parse(&text).map_err(Problem::from)?,
            root => root,
        };
        let mut imported = sandgate_openapi::import(&root, &options).map_err(Problem::from)?;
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
    for warning in &imported.warnings {
        call.warn(warning);
    }
    if input.dry_run != Some(true) && !documents.is_empty() {
        let edit = call.edit().await?;
        let total = stored(&edit.tenant).len() + documents.len();
        AdminError::check_room("HTTP-API tools", total - 1, MAX_HTTP_TOOLS)?;
        let tools = &edit.tenant.catalogue().tools;
        if let Some(late) = documents.iter().find(|it| tools.contains_key(&it.id)) {
            return Err(AdminError::name_taken(&late.id));
        }
        let mask = |body: &mut Value| mask_config(body, PLUGIN, edit.tenant.catalogue());
        edit.import(Kind::HTTP_TOOL, &documents, mask).await?;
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

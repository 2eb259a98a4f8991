//! `/plugins/{id}/files`: what an organisation supplies to a plugin, such as a dictionary.

use axum::extract::Request;
use bytes::Bytes;
use jiff::Timestamp;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::Installed;
use sandgate_sandbox::{FILE_NAME_RULE, is_file_name};
use sandgate_store::PluginFile;
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::OwnedMutexGuard;

use super::view::Viewer;
use crate::table::{
    AdminCall, AdminError, Input, List, Paging, Query, Result, parse_query, read_bytes,
};

const MAX_FILE_BYTES: usize = 64 << 20;
/// For all of an organisation's plugins.
const MAX_FILES: usize = 256;
const MAX_TOTAL_BYTES: i64 = 256 << 20;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PluginFile")]
pub struct View {
    name: String,
    /// In bytes.
    size: i64,
    created_at: String,
}

impl View {
    fn of(file: PluginFile) -> Self {
        Self {
            name: file.name,
            size: file.size,
            created_at: file.created_at.to_string(),
        }
    }
}

pub struct Upload {
    name: Option<String>,
    bytes: Bytes,
    _lock: OwnedMutexGuard<()>,
}

#[derive(Deserialize, JsonSchema)]
struct Naming {
    /// The file's name, such as `en_US.dic`. It replaces an earlier file of this name.
    name: Option<String>,
}

impl Input for Upload {
    const READS_QUERY: bool = true;

    async fn read(request: Request, call: &AdminCall, _: &[String]) -> Result<Self> {
        let _lock = call.app.storage.library.lock_uploads(&call.org).await;
        let query = parse_query(request.uri().query().unwrap_or_default());
        let bytes = read_bytes(request, MAX_FILE_BYTES).await?;
        let Naming { name } = query?;
        Ok(Self { name, bytes, _lock })
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        Query::<Naming>::describe(operation, schemas);
        let file = json!({ "schema": { "type": "string", "format": "binary" } });
        operation["requestBody"] =
            json!({ "required": true, "content": { "application/octet-stream": file } });
    }
}

fn serving<'a>(call: &AdminCall, tenant: &'a Tenant) -> Result<&'a Installed> {
    let installed = tenant.catalogue().plugins.get(call.param("id"));
    installed.ok_or_else(|| AdminError::not_found("plugin"))
}

/// Those of a plugin that does not serve can still be seen and deleted.
async fn uploaded(call: &AdminCall) -> Result<Vec<PluginFile>> {
    let id = call.param("id");
    let owner = Viewer::new(call)?.find(id)?.owner;
    let mut files = call.store().plugin_files(&call.org).await?;
    files.retain(|file| file.owner == owner && file.plugin == id);
    Ok(files)
}

pub async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    paging.cut(uploaded(&call).await?, View::of)
}

pub async fn upload(call: AdminCall, upload: Upload) -> Result<View> {
    let edit = call.edit().await?;
    let installed = serving(&call, &edit.tenant)?;
    let (id, name) = (
        installed.plugin.id(),
        upload.name.as_deref().unwrap_or_default(),
    );
    let Some(wanted) = &installed.plugin.manifest().files else {
        return Err(AdminError::bad_request(format!(
            "the plugin `{id}` takes no files"
        )));
    };
    if !is_file_name(name) {
        return Err(AdminError::invalid(
            "name",
            format!("must be {FILE_NAME_RULE}"),
        ));
    }
    if !wanted.takes(name) {
        let why = format!("the plugin takes only {}", wanted.needs.join(" and "));
        return Err(AdminError::invalid("name", why));
    }
    if upload.bytes.is_empty() {
        return Err(AdminError::bad_request(format!("{name} is empty")));
    }
    let file = PluginFile {
        owner: installed.owner.clone(),
        plugin: id.to_owned(),
        name: name.to_owned(),
        size: upload.bytes.len() as i64,
        created_at: Timestamp::from_millisecond(Timestamp::now().as_millisecond())
            .map_err(AdminError::internal)?,
    };
    let mut others = call.store().plugin_files(&call.org).await?;
    others.retain(|it| it.owner != file.owner || it.plugin != id || it.name != name);
    AdminError::check_room("files for plugins", others.len(), MAX_FILES)?;
    if file.size + others.iter().map(|it| it.size).sum::<i64>() > MAX_TOTAL_BYTES {
        let most = MAX_TOTAL_BYTES >> 20;
        let message = format!("an organisation's files for plugins can take {most} MB together");
        return Err(AdminError::conflict("limit_reached", message));
    }
    let mut change = edit.begin().await?;
    change
        .put_plugin_file(&call.org, &file, &upload.bytes)
        .await?;
    let details = json!({ "file": name, "size": file.size });
    edit.commit(change, call.event("plugin.upload_file", id, details))
        .await?;
    Ok(View::of(file))
}

pub async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let files = uploaded(&call).await?;
    let file = files.iter().find(|file| file.name == call.param("name"));
    let file = file.ok_or_else(|| AdminError::not_found("file"))?;
    let mut change = edit.begin().await?;
    change.delete_plugin_file(&call.org, file).await?;
    let event = call.event(
        "plugin.delete_file",
        &file.plugin,
        json!({ "file": file.name }),
    );
    edit.commit(change, event).await
}

//! `/files`: what an organisation's plugins have published.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::table::{AdminCall, AdminError, Body, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Removes a published file before it expires";
    Route::post("/files/delete", "deleteFile", summary).add_to(table, delete);
}

#[derive(Deserialize, JsonSchema)]
struct FileToDelete {
    /// The file's URL, or its last part.
    url: String,
}

async fn delete(call: AdminCall, Body(file): Body<FileToDelete>) -> Result<()> {
    let address = file.url.trim().split(['?', '#']).next().unwrap_or_default();
    let name = address.rsplit('/').next().unwrap_or_default();
    let edit = call.edit().await?;
    let mut change = edit.begin().await?;
    if !change.delete_published_file(&call.org, name).await? {
        return Err(AdminError::not_found("file"));
    }
    let event = call.event("file.delete", name, json!({}));
    edit.commit(change, event).await
}

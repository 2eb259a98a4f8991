//! `/collections/{id}/documents`.

use std::num::NonZeroU32;

use sandgate_retrieval::check_draft;
use sandgate_store::collections::{Draft, StoredDocument};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{filter, find, non_empty, upload};
use crate::edit::Edit;
use crate::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, etag};

pub fn routes(table: &mut Table) {
    const ALL: &str = "/collections/{id}/documents";
    const ONE: &str = "/collections/{id}/documents/{documentId}";
    let summary = "Creates or replaces a document, by its name";
    Route::put(ALL, "putDocument", summary).add_to(table, put);
    Route::post(ALL, "uploadDocuments", "Makes documents of files").add_to(table, upload::upload);
    Route::get(ALL, "listDocuments", "Lists documents").add_to(table, list);
    Route::get(ONE, "getDocument", "Shows a document").add_to(table, view);
    Route::delete(ONE, "deleteDocument", "Deletes a document").add_to(table, delete);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Document")]
struct View {
    id: String,
    /// The same as `id`.
    document_id: String,
    collection_id: String,
    name: String,
    /// Left out of lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    contents: Option<String>,
    /// In lists, the first 200 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    preview: Option<String>,
    reference: Option<String>,
    tags: Vec<String>,
    metadata: Value,
    /// The upload that it was cut from.
    file: Option<String>,
    /// `Queued`, `Indexed` or `Failed`.
    state: &'static str,
    /// Why the embedder refused it.
    problem: Option<String>,
    created_at: String,
    updated_at: String,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

fn entry_etag(entry: Option<&StoredDocument>) -> String {
    etag(&entry.map(|it| (&it.id, it.updated_at.as_millisecond())))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct DocumentFields {
    /// Required.
    name: String,
    /// Required.
    contents: String,
    /// Documents that share one can be retrieved together.
    reference: Option<String>,
    tags: Option<Vec<String>>,
    metadata: Option<Map<String, Value>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Listing {
    /// Any of `-t "tag"`, `-r "reference"`, `-n "name part"`, `-c "text part"`, `-a "name or text part"` and `-i "id part"`.
    filter: Option<String>,
    /// From 1.
    page: Option<NonZeroU32>,
    /// 100 by default, and at most 1000.
    page_size: Option<NonZeroU32>,
}

impl View {
    fn of(entry: StoredDocument, embedder: &str) -> Self {
        let is_seen = entry.embedder == embedder;
        let etag = entry_etag(Some(&entry));
        let problem = non_empty(entry.problem).filter(|_| is_seen);
        Self {
            id: entry.id.clone(),
            document_id: entry.id,
            collection_id: entry.collection,
            name: entry.draft.name,
            contents: Some(entry.draft.contents),
            preview: None,
            reference: non_empty(entry.draft.reference),
            tags: entry.draft.tags,
            metadata: entry.draft.metadata,
            file: non_empty(entry.draft.file),
            state: match (is_seen, &problem) {
                (false, _) => "Queued",
                (true, None) => "Indexed",
                (true, Some(_)) => "Failed",
            },
            problem,
            created_at: entry.created_at.to_string(),
            updated_at: entry.updated_at.to_string(),
            etag,
        }
    }

    async fn read(call: &AdminCall, collection: &str, id: &str) -> Result<Self> {
        let entry = call.store().entry(collection, id).await?;
        let entry = entry.ok_or_else(|| AdminError::not_found("document"))?;
        Ok(Self::of(entry, call.app.collections.embedder()?.id()))
    }
}

/// Only a write with `If-Match` takes the edit lock, so that a bulk load holds up no other change.
async fn lock_if_unchanged(
    call: &AdminCall,
    current: impl Future<Output = sandgate_store::Result<Option<StoredDocument>>>,
) -> Result<Option<Edit>> {
    if !call.is_conditional() {
        return Ok(None);
    }
    let edit = call.edit().await?;
    call.check_etag(&entry_etag(current.await?.as_ref()))?;
    Ok(Some(edit))
}

async fn put(call: AdminCall, Body(fields): Body<DocumentFields>) -> Result<View> {
    let open = find(&call)?;
    let draft = Draft {
        name: fields.name,
        contents: fields.contents,
        reference: fields.reference.unwrap_or_default(),
        tags: fields.tags.unwrap_or_default(),
        metadata: fields.metadata.unwrap_or_default().into(),
        file: String::new(),
    };
    let names = ["name", "contents", "reference", "tags", "metadata"];
    check_draft(&draft, names)?;
    let _edit = lock_if_unchanged(&call, call.store().entry_named(&open.id, &draft.name)).await?;
    let event = call.event("document.put", &open.id, json!({ "name": draft.name }));
    let written = (call.app.collections.put_documents(&open, &[draft], &event)).await?;
    let id = written.first().map_or("", |written| &written.id);
    View::read(&call, &open.id, id).await
}

async fn list(call: AdminCall, Query(listing): Query<Listing>) -> Result<List<View>> {
    let (open, embedder) = (find(&call)?, call.app.collections.embedder()?);
    let conditions = filter::parse(listing.filter.as_deref().unwrap_or_default())
        .map_err(|why| AdminError::invalid("filter", why))?;
    let paging = Paging::new(listing.page, listing.page_size);
    let page = call
        .store()
        .entries(&open.id, &conditions, paging.window()?);
    Ok(paging.show(page.await?, |entry| {
        let mut view = View::of(entry, embedder.id());
        view.preview = view.contents.take();
        view
    }))
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    View::read(&call, &find(&call)?.id, call.param("documentId")).await
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let (open, id) = (find(&call)?, call.param("documentId"));
    let _edit = lock_if_unchanged(&call, call.store().entry(&open.id, id)).await?;
    let event = call.event("document.delete", &open.id, json!({ "documentId": id }));
    let collections = &call.app.collections;
    match collections.delete_document(&open, id, &event).await? {
        true => Ok(()),
        false => Err(AdminError::not_found("document")),
    }
}

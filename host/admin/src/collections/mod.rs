//! `/collections` and `/query`.

mod documents;
mod filter;
mod upload;

use std::sync::Arc;

use http::StatusCode;
use jiff::Timestamp;
use sandgate_control::audit;
use sandgate_control::tenant::Tenant;
use sandgate_retrieval::{Error, Hit, OpenCollection, Progress, check_collection};
use sandgate_store::collections::Collection;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use super::edit::given;
use super::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, etag};

pub const MAX_COLLECTIONS: usize = 1000;

pub fn routes(table: &mut Table) {
    const ALL: &str = "/collections";
    const ONE: &str = "/collections/{id}";
    const CONTENTS: &str = "/collections/{id}/reset-only";
    Route::post(ALL, "createCollection", "Creates a collection").add_to(table, create);
    Route::get(ALL, "listCollections", "Lists collections").add_to(table, list);
    Route::get(ONE, "getCollection", "Shows a collection").add_to(table, view);
    Route::put(ONE, "updateCollection", "Edits a collection").add_to(table, update);
    Route::delete(ONE, "deleteCollection", "Deletes a collection").add_to(table, delete);
    Route::delete(CONTENTS, "resetCollection", "Empties a collection").add_to(table, reset);
    Route::post("/query", "queryCollections", "Searches collections").add_to(table, search);
    documents::routes(table);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Collection")]
struct View {
    id: String,
    /// The same as `id`.
    collection_id: String,
    collection_name: String,
    context: Option<String>,
    state: State,
    /// The names of the gateways that search it.
    used_by: Vec<String>,
    created_at: String,
    updated_at: String,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "CollectionState")]
struct State {
    queued_documents: u64,
    indexed_documents: u64,
    /// Those that the embedder refused.
    failed_documents: u64,
    /// Why the queue stands still.
    problem: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct CollectionFields {
    /// Required for a new collection.
    collection_name: Option<String>,
    /// Joins the system instructions of gateways that use it. Null removes it.
    #[serde(default, deserialize_with = "given")]
    context: Option<Option<String>>,
}

impl View {
    async fn of(call: &AdminCall, open: &OpenCollection) -> Result<Self> {
        let Progress { counts, problem } = call.app.collections.progress(open).await?;
        let collection = open.collection();
        Ok(Self {
            id: collection.id.clone(),
            collection_id: collection.id.clone(),
            collection_name: collection.name.clone(),
            context: non_empty(collection.context.clone()),
            state: State {
                queued_documents: counts.queued,
                indexed_documents: counts.indexed,
                failed_documents: counts.failed,
                problem,
            },
            used_by: used_by(call, &*call.tenant()?, open),
            created_at: collection.created_at.to_string(),
            updated_at: collection.updated_at.to_string(),
            etag: collection_etag(&collection),
        })
    }
}

fn collection_etag(collection: &Collection) -> String {
    etag(&(&collection.name, &collection.context))
}

async fn create(call: AdminCall, Body(fields): Body<CollectionFields>) -> Result<View> {
    let edit = call.edit().await?;
    let count = call.app.collections.list(&call.org).len();
    AdminError::check_room("collections", count, MAX_COLLECTIONS)?;
    let blank = Collection {
        id: Uuid::now_v7().to_string(),
        org: call.org.to_string(),
        name: String::new(),
        context: String::new(),
        created_at: Timestamp::now(),
        updated_at: Timestamp::now(),
    };
    let open = save(&call, &blank, fields, "collection.create").await?;
    drop(edit);
    View::of(&call, &open).await
}

async fn update(call: AdminCall, Body(fields): Body<CollectionFields>) -> Result<View> {
    let edit = call.edit().await?;
    let old = find(&call)?.collection();
    call.check_etag(&collection_etag(&old))?;
    check_not_in_file(&edit.tenant, &old)?;
    let open = save(&call, &old, fields, "collection.update").await?;
    if open.collection().name != old.name {
        warn_of_gateways(&call, &edit.tenant, |name| name == old.name);
    }
    drop(edit);
    View::of(&call, &open).await
}

async fn save(
    call: &AdminCall,
    old: &Collection,
    fields: CollectionFields,
    action: &str,
) -> Result<Arc<OpenCollection>> {
    let collection = Collection {
        name: (fields.collection_name).map_or_else(|| old.name.clone(), |it| it.trim().to_owned()),
        context: (fields.context).map_or_else(|| old.context.clone(), Option::unwrap_or_default),
        updated_at: Timestamp::now(),
        ..old.clone()
    };
    check_collection("collectionName", &collection.name, &collection.context)?;
    let [before, after] = [old, &collection].map(|it| {
        let [name, context] = [&it.name, &it.context].map(|text| non_empty(text.clone()));
        json!({ "collectionName": name, "context": context })
    });
    let details = audit::details(&collection.name, &before, &after, audit::no_secrets);
    let event = call.event(action, &old.id, details);
    Ok(call.app.collections.put(collection, &event).await?)
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let window = paging.window()?;
    let mut rest = (call.app.collections.list(&call.org).into_iter()).skip(window.offset as usize);
    let mut items = Vec::new();
    for open in rest.by_ref().take(window.limit as usize) {
        items.push(View::of(&call, &open).await?);
    }
    let has_more = rest.next().is_some();
    Ok(paging.show(sandgate_store::Page { items, has_more }, |view| view))
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    View::of(&call, &*find(&call)?).await
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let (open, collections) = (find(&call)?, &call.app.collections);
    call.check_etag(&collection_etag(&open.collection()))?;
    check_not_in_file(&edit.tenant, &open.collection())?;
    let is_this = |name: &str| (collections.find(&call.org, name)).is_ok_and(|it| it.id == open.id);
    warn_of_gateways(&call, &edit.tenant, is_this);
    let details = json!({ "name": open.collection().name });
    let event = call.event("collection.delete", &open.id, details);
    collections.delete(&open, &event).await?;
    drop(edit);
    erase(&call, &open).await;
    Ok(())
}

/// The long part of deleting, for when the configuration is no longer locked.
pub async fn erase(call: &AdminCall, open: &OpenCollection) {
    if let Err(error) = call.app.collections.erase(open).await {
        tracing::error!(%error, "a deleted collection could not be erased yet");
        call.warn("Its documents will be erased later; the server's log says why");
    }
}

fn check_not_in_file(tenant: &Tenant, collection: &Collection) -> Result<()> {
    match (tenant.file()).is_some_and(|file| file.has_collection(&collection.name)) {
        true => Err(AdminError::read_only("this collection")),
        false => Ok(()),
    }
}

fn used_by(call: &AdminCall, tenant: &Tenant, open: &OpenCollection) -> Vec<String> {
    let name = &open.collection().name;
    // A name stands for the oldest collection that has it.
    let by_name = call.app.collections.find(&call.org, name);
    let holds_name = by_name.is_ok_and(|it| it.id == open.id);
    let is_it = |named: &str| named.eq_ignore_ascii_case(&open.id) || (holds_name && named == name);
    tenant.names_of_gateways(|gateway| gateway.collections.iter().any(|(_, named)| is_it(named)))
}

/// Warns of each gateway that uses a collection name which is about to disappear.
fn warn_of_gateways(call: &AdminCall, tenant: &Tenant, is_lost: impl Fn(&str) -> bool) {
    for entry in &tenant.organisation.gateways {
        let mut named = (entry.gateway.iter()).flat_map(|gateway| &gateway.collections);
        if named.any(|(_, name)| is_lost(name)) {
            let gateway = &entry.name;
            call.warn(format_args!(
                "The gateway `{gateway}` still names this collection"
            ));
        }
    }
}

async fn reset(call: AdminCall, (): ()) -> Result<()> {
    let open = find(&call)?;
    let event = call.event(
        "collection.reset",
        &open.id,
        json!({ "name": open.collection().name }),
    );
    Ok(call.app.collections.reset(&open, &event).await?)
}

async fn search(call: AdminCall, Body(query): Body<sandgate_retrieval::Query>) -> Result<Vec<Hit>> {
    let tracker = call.track_unrecorded()?;
    let (org, collections) = (&call.org, &call.app.collections);
    Ok(collections.search(org, &query, tracker.meter()).await?)
}

/// By its id only: names need not be unique.
fn find(call: &AdminCall) -> Result<Arc<OpenCollection>> {
    let id = call.param("id");
    let open = call.app.collections.find(&call.org, id).ok();
    (open.filter(|open| open.id.eq_ignore_ascii_case(id)))
        .ok_or_else(|| AdminError::not_found("collection"))
}

fn non_empty(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}

impl From<Error> for AdminError {
    fn from(error: Error) -> Self {
        let text = error.to_string();
        match error {
            Error::Invalid { field, message } => Self::invalid(field, message),
            Error::NoCollection { .. } => Self::new(StatusCode::NOT_FOUND, "not_found", text),
            Error::Limit(message) => Self::conflict("limit_reached", message),
            Error::Embedder(_) => Self::new(StatusCode::BAD_GATEWAY, "embedder_failed", text),
            Error::Store(error) => error.into(),
            Error::Task(_) => Self::internal(error),
        }
    }
}

//! `/requests`: the history.

mod export;
mod figures;
mod filter;
mod groups;
mod names;
mod statistics;

use sandgate_control::history::RequestRecord;
use sandgate_control::sign_in::PortalRole;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::request::record::KeptCall;
use sandgate_store::history::{Field, Filter};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::filter::Listing;
pub use self::names::gateway_id;
use super::table::{AdminCall, AdminError, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists requests, the last to end first";
    Route::get("/requests", "listRequests", summary).add_to(table, list);
    Route::get("/requests/{id}", "getRequest", "Shows a request").add_to(table, view);
    let summary = "Sums requests over equal intervals, of the last day by default, and by groups";
    Route::get("/requests/statistics", "getRequestStatistics", summary)
        .add_to(table, statistics::show);
    let summary = "Names the deleted gateways and keys that the history has";
    Route::get("/requests/deleted-names", "getDeletedNames", summary).add_to(table, names::deleted);
    let summary = "Gives requests as CSV, the last to end first";
    Route::get("/requests/export", "exportRequests", summary).add_stream_to(
        table,
        "text/csv; charset=utf-8",
        export::download,
    );
}

#[derive(Serialize, JsonSchema)]
struct Request {
    #[serde(flatten)]
    #[schemars(with = "RequestRecord<'static>")]
    record: Value,
}

#[derive(Serialize, JsonSchema)]
struct RequestWithBodies {
    #[serde(flatten)]
    request: Request,
    /// Null unless the gateway has `keepBodies`. Each tool step then also has its `arguments` and
    /// its `result`, as text. A viewer gets none of these.
    bodies: Option<Bodies>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Bodies {
    /// JSON, or text where it was cut short.
    request: Value,
    /// JSON, or text for a stream or where it was cut short.
    response: Value,
    /// Whether one of them, or a step's arguments or result, was cut short.
    truncated: bool,
    /// Shown in the steps.
    #[serde(default, skip_serializing)]
    #[schemars(skip)]
    calls: Vec<KeptCall>,
}

async fn list(call: AdminCall, Query(listing): Query<Listing>) -> Result<List<Request>> {
    let paging = Paging::new(listing.page, listing.page_size);
    let before = listing.before.as_deref().map(str::parse).transpose();
    let filter = Filter {
        before: before.map_err(|_| AdminError::invalid("before", "must be a request's id"))?,
        ..listing.filter(&call).await?
    };
    let page = call.store().requests(&call.org, &filter, paging.window()?);
    let (page, tenant) = (page.await?, call.tenant()?);
    Ok(paging.show(page, |record| Request {
        record: completed(record, Some(&*tenant)),
    }))
}

/// Adds what a stored record leaves out: an empty list of requests, and in an old one the key's name.
fn completed(mut record: Value, tenant: Option<&Tenant>) -> Value {
    let key = tenant.zip(record["keyId"].as_str());
    let name = key.and_then(|(tenant, id)| names::living(tenant, Field::Key, id));
    if let (Some(name), Some(fields)) = (name, record.as_object_mut()) {
        fields.entry("keyName").or_insert_with(|| json!(name));
    }
    let steps = record.get_mut("steps").and_then(Value::as_array_mut);
    for step in steps.into_iter().flatten().filter_map(Value::as_object_mut) {
        if step.contains_key("plugin") {
            step.entry("requests").or_insert_with(|| json!([]));
        }
    }
    record
}

async fn view(call: AdminCall, (): ()) -> Result<RequestWithBodies> {
    let unknown = || AdminError::not_found("request");
    let id = call.param("id").parse().map_err(|_| unknown())?;
    catch_up(&call).await;
    let found = call.store().request(&call.org, id).await?;
    let found = found.ok_or_else(unknown)?;
    let parsed = |text: Value| {
        text.as_str()
            .and_then(|text| serde_json::from_str(text).ok())
            .unwrap_or(text)
    };
    let kept = found.bodies.filter(|_| call.role() != PortalRole::Viewer);
    let bodies = Option::<Bodies>::deserialize(json!(kept)).map_err(AdminError::internal)?;
    let tenant = call.tenant()?;
    let mut record = completed(found.record, Some(&*tenant));
    for kept in bodies.iter().flat_map(|it| &it.calls) {
        if let Some(Value::Object(step)) = record.pointer_mut(&format!("/steps/{}", kept.step)) {
            step.insert("arguments".into(), json!(kept.arguments));
            step.insert("result".into(), json!(kept.result));
        }
    }
    Ok(RequestWithBodies {
        request: Request { record },
        bodies: bodies.map(|kept| Bodies {
            request: parsed(kept.request),
            response: parsed(kept.response),
            ..kept
        }),
    })
}

/// So that a request can be looked up as soon as it has been answered.
async fn catch_up(call: &AdminCall) {
    if call.app.storage.history.flush().await.is_err() {
        call.warn("The newest requests could not be written yet; the server's log says why");
    }
}

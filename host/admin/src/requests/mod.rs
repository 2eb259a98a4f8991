//! `/requests`: the history.

mod export;
mod statistics;

use std::num::NonZeroU32;

use jiff::Timestamp;
use sandgate_control::config::FILE_KEY_PREFIX;
use sandgate_control::history::RequestRecord;
use sandgate_control::tenant::Tenant;
use sandgate_store::history::{Field, Filter};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::table::{AdminCall, AdminError, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists requests, the last to end first";
    Route::get("/requests", "listRequests", summary).add_to(table, list);
    Route::get("/requests/{id}", "getRequest", "Shows a request").add_to(table, view);
    let summary = "Sums requests over equal intervals, of the last day by default";
    Route::get("/requests/statistics", "getRequestStatistics", summary)
        .add_to(table, statistics::show);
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
    /// Null unless the gateway has `keepBodies`.
    bodies: Option<Bodies>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Bodies {
    /// JSON, or text where it was cut short.
    request: Value,
    /// JSON, or text for a stream or where it was cut short.
    response: Value,
    truncated: bool,
}

/// A query with the filters, and any more fields. `flatten` would hide unknown parameters.
macro_rules! filtering {
    (struct $name:ident { $($more:tt)* }) => {
        #[derive(Deserialize, JsonSchema)]
        #[serde(rename_all = "camelCase")]
        struct $name {
            /// A gateway's id or name.
            gateway: Option<String>,
            /// `success`, `error`, `abandoned`, or an error's HTTP status.
            status: Option<String>,
            /// A key's id or name.
            key: Option<String>,
            /// An external user id.
            user: Option<String>,
            /// The name of a tool that was called.
            tool: Option<String>,
            /// Started at or after this RFC 3339 time, or this UTC date.
            from: Option<String>,
            /// Started before this RFC 3339 time, or this UTC date.
            to: Option<String>,
            $($more)*
        }

        impl $name {
            fn filter(self, call: &AdminCall) -> Result<Filter> {
                let tenant = call.tenant()?;
                let gateway = self.gateway.map(|name| gateway_id(&tenant, "gateway", name));
                let key = self.key.map(|name| key_id(&tenant, name));
                let terms = [
                    (Field::User, self.user),
                    (Field::Tool, self.tool),
                    (Field::Key, key.transpose()?),
                    (Field::Gateway, gateway.transpose()?),
                    (Field::Status, self.status.map(status).transpose()?),
                ];
                Ok(Filter {
                    terms: (terms.into_iter())
                        .filter_map(|(field, value)| Some((field, value?)))
                        .collect(),
                    from: self.from.map(|text| time("from", &text)).transpose()?,
                    to: self.to.map(|text| time("to", &text)).transpose()?,
                    before: None,
                })
            }
        }
    };
}

filtering! {
    struct Search {}
}

filtering! {
    struct Listing {
        /// The id of the last request of the page before. Unlike `page`, it holds still under traffic.
        before: Option<String>,
        /// From 1.
        page: Option<NonZeroU32>,
        /// 100 by default, and at most 1000.
        page_size: Option<NonZeroU32>,
    }
}

async fn list(call: AdminCall, Query(listing): Query<Listing>) -> Result<List<Request>> {
    let paging = Paging::new(listing.page, listing.page_size);
    let before = listing.before.as_deref().map(str::parse).transpose();
    let filter = Filter {
        before: before.map_err(|_| AdminError::invalid("before", "must be a request's id"))?,
        ..listing.filter(&call)?
    };
    catch_up(&call).await;
    let page = call.store().requests(&call.org, &filter, paging.window()?);
    Ok(paging.show(page.await?, |record| Request { record }))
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
    let bodies =
        Option::<Bodies>::deserialize(json!(found.bodies)).map_err(AdminError::internal)?;
    Ok(RequestWithBodies {
        request: Request {
            record: found.record,
        },
        bodies: bodies.map(|kept| Bodies {
            request: parsed(kept.request),
            response: parsed(kept.response),
            truncated: kept.truncated,
        }),
    })
}

/// So that a request can be looked up as soon as it has been answered.
async fn catch_up(call: &AdminCall) {
    if call.app.storage.history.flush().await.is_err() {
        call.warn("The newest requests could not be written yet; the server's log says why");
    }
}

/// A deleted gateway is still found by its id.
pub fn gateway_id(tenant: &Tenant, field: &str, given: String) -> Result<String> {
    match (tenant.organisation.find(&given), given.parse::<Uuid>()) {
        (Some(entry), _) => Ok(entry.id.clone()),
        (None, Ok(id)) => Ok(id.to_string()),
        (None, Err(_)) => {
            let why = "there is no such gateway; give the id of one that was deleted";
            Err(AdminError::invalid(field, why))
        }
    }
}

/// A revoked key is still found by its id.
fn key_id(tenant: &Tenant, given: String) -> Result<String> {
    let named = tenant.stored.keys.iter().filter(|key| key.name == given);
    let ids: Vec<_> = named.map(|key| key.id.as_str()).collect();
    let why = match (&ids[..], given.parse::<Uuid>()) {
        ([], Ok(id)) => return Ok(id.to_string()),
        ([id], _) => return Ok((*id).to_owned()),
        ([], _) if given.starts_with(FILE_KEY_PREFIX) => return Ok(given),
        ([], _) => "there is no such key; give the id of one that was revoked".to_owned(),
        _ => format!(
            "several keys have this name; give an id: {:.500}",
            ids.join(", ")
        ),
    };
    Err(AdminError::invalid("key", why))
}

fn status(text: String) -> Result<String> {
    let text = text.to_ascii_lowercase();
    match (text.as_str(), text.parse()) {
        ("200", _) => Ok("success".to_owned()),
        ("success" | "error" | "abandoned", _) | (_, Ok(400..600_u16)) => Ok(text),
        _ => Err(AdminError::invalid(
            "status",
            "must be success, error, abandoned or an HTTP status",
        )),
    }
}

fn time(field: &str, text: &str) -> Result<Timestamp> {
    let midnight = || format!("{text}T00:00:00Z").parse().ok();
    // The `+` of an offset that was not escaped arrives as a space.
    let instant = text.parse().or_else(|_| text.replace(' ', "+").parse());
    let why = "must be a time such as 2030-01-31T09:00:00Z, or a date";
    instant
        .ok()
        .or_else(midnight)
        .ok_or_else(|| AdminError::invalid(field, why))
}

//! `GET /requests/export`: the history as CSV.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::io;

use axum::body::Body;
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt, stream};
use sandgate_store::Window;
use sandgate_store::history::Filter;
use serde_json::Value;

use super::completed;
use super::filter::Search;
use crate::table::{AdminCall, Query, Result};

const ROWS_PER_READ: u32 = 1000;

/// Each heading, and where a record has its value. [`LATER_COLUMNS`] follow.
const COLUMNS: [(&str, &str); 18] = [
    ("id", "/id"),
    ("createdAt", "/createdAt"),
    ("status", "/status"),
    ("errorStatus", "/error/status"),
    ("errorCode", "/error/code"),
    ("errorMessage", "/error/message"),
    ("gatewayId", "/gatewayId"),
    ("gatewayName", "/gatewayName"),
    ("keyId", "/keyId"),
    ("externalUserId", "/externalUserId"),
    ("callSource", "/callSource"),
    ("finishReason", "/finishReason"),
    ("durationMs", "/durationMs"),
    ("toolsMs", "/toolsMs"),
    ("promptTokens", "/usage/prompt_tokens"),
    ("completionTokens", "/usage/completion_tokens"),
    ("totalTokens", "/usage/total_tokens"),
    ("fuel", "/fuel"),
];

const LATER_COLUMNS: &str = "tools,denied,keyName,metadata,plugins,hosts,stepErrors,outgoingRequests,omittedRequests,nestedCalls,cost";

pub(super) async fn download(call: AdminCall, Query(search): Query<Search>) -> Result<Response> {
    let filter = search.filter(&call).await?;
    let headings: Vec<_> = COLUMNS.iter().map(|(name, _)| *name).collect();
    // Without the mark, Excel reads the file in a legacy charset.
    let heading = format!("\u{feff}{},{LATER_COLUMNS}\r\n", headings.join(","));
    let pages = stream::try_unfold(Some(filter), move |filter| page(call.clone(), filter))
        .inspect_err(|error| tracing::error!("an export broke off: {error}"));
    let file = stream::iter([Ok(heading.into_bytes())]).chain(pages);
    Ok(Response::new(Body::from_stream(file)))
}

/// The rows of one read, and the filter for the next if there is more.
async fn page(
    call: AdminCall,
    filter: Option<Filter>,
) -> io::Result<Option<(Vec<u8>, Option<Filter>)>> {
    let Some(filter) = filter else {
        return Ok(None);
    };
    let window = Window {
        offset: 0,
        limit: ROWS_PER_READ,
    };
    let page = call.store().requests(&call.org, &filter, window).await;
    let page = page.map_err(io::Error::other)?;
    let mut writer = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    let last = page.items.last().filter(|_| page.has_more);
    let before = last.and_then(|record| record["id"].as_str()?.parse().ok());
    let tenant = call.tenant().ok();
    for record in page.items {
        writer.write_record(row(&completed(record, tenant.as_deref())))?;
    }
    let next = before.is_some().then_some(Filter { before, ..filter });
    let rows = writer.into_inner().map_err(|error| error.into_error())?;
    Ok(Some((rows, next)))
}

fn row(record: &Value) -> Vec<String> {
    let mut cells = Vec::from(COLUMNS.map(|(_, place)| match record.pointer(place) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(words)) => inert(words),
        Some(number) => number.to_string(),
    }));
    let steps = || items(&record["steps"]);
    let requests = || steps().flat_map(|step| items(&step["requests"]).map(move |it| (step, it)));
    let tools = items(&record["usage"]["tools"]).map(|tool| text(&tool["name"]));
    let denied = steps().flat_map(|step| items(&step["denied"])).map(text);
    let plugins = steps()
        .filter(|step| step["plugin"].is_string())
        .map(|step| {
            let parts = ["plugin", "version", "digest"].map(|field| text(&step[field]));
            parts.join(" ")
        });
    let hosts = steps().chain(requests().map(|(_, request)| request));
    let hosts = hosts.filter_map(|it| it["host"].as_str());
    let errors = steps().filter_map(|step| {
        let error = step["error"].as_str()?;
        Some(format!("{}: {error}", text(&step["name"])))
    });
    let omitted = steps().filter_map(|step| step["omittedRequests"].as_u64());
    let metadata = record.get("metadata").map(Value::to_string);
    cells.extend([
        joined(tools),
        joined(denied),
        inert(text(&record["keyName"])),
        inert(&metadata.unwrap_or_default()),
        joined(BTreeSet::from_iter(plugins)),
        joined(BTreeSet::from_iter(hosts)),
        joined(errors),
        joined(requests().map(|(step, request)| outgoing(step, request))),
        omitted.sum::<u64>().to_string(),
        joined(steps().filter_map(|step| nested_call(&record["steps"], step))),
        // An `f64` is shown with no exponent, which a JSON number may have.
        (record["usage"]["cost"].as_f64()).map_or_else(String::new, |cost| cost.to_string()),
    ]);
    cells
}

/// Such as `run_code > tide`, for a call that another tool made.
fn nested_call(steps: &Value, step: &Value) -> Option<String> {
    let place = usize::try_from(step["parent"].as_u64()?).ok()?;
    let (caller, called) = (text(&steps[place]["name"]), text(&step["name"]));
    (step["kind"] == "tool").then(|| format!("{caller} > {called}"))
}

/// Such as `tide: GET api.example.com/tides 200 sent=0 received=52 secrets=header:authorization`.
fn outgoing(step: &Value, request: &Value) -> String {
    let [method, host, path] = ["method", "host", "path"].map(|field| text(&request[field]));
    let status = request["status"].as_u64();
    let status = status.map_or_else(|| "-".to_owned(), |it| it.to_string());
    let secrets = Vec::from_iter(items(&request["secrets"]).map(text)).join(",");
    let (sent, received) = (&request["sentBytes"], &request["receivedBytes"]);
    let plugin = text(&step["plugin"]);
    let error = request["error"].as_str().map(|it| format!(" error={it}"));
    let error = error.unwrap_or_default();
    format!(
        "{plugin}: {method} {host}{path} {status} sent={sent} received={received} secrets={secrets}{error}"
    )
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn joined<T: Borrow<str>>(texts: impl IntoIterator<Item = T>) -> String {
    let texts = Vec::from_iter(texts);
    inert(&texts.join(" | "))
}

/// Puts an apostrophe before what a spreadsheet would run as a formula. Where the list separator is
/// a semicolon or a tab, a cell also starts after one of those.
fn inert(text: &str) -> String {
    let (mut cell, mut may_start) = (String::with_capacity(text.len()), true);
    for character in text.chars() {
        if may_start && "=+-@＝＋－＠".contains(character) {
            cell.push('\'');
        }
        let is_padding = character.is_whitespace() || character == '"';
        may_start = ";\t\r\n".contains(character) || (may_start && is_padding);
        cell.push(character);
    }
    cell
}

//! `GET /requests/export`: the history as CSV.

use std::io;

use axum::body::Body;
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt, stream};
use sandgate_store::Window;
use sandgate_store::history::Filter;
use serde_json::Value;

use super::{Search, catch_up};
use crate::table::{AdminCall, Query, Result};

const ROWS_PER_READ: u32 = 1000;

/// Each heading, and where a record has its value. `tools` and `denied` follow.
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

pub(super) async fn download(call: AdminCall, Query(search): Query<Search>) -> Result<Response> {
    let filter = search.filter(&call)?;
    catch_up(&call).await;
    let names: Vec<_> = COLUMNS.iter().map(|(name, _)| *name).collect();
    // Without the mark, Excel reads the file in a legacy charset.
    let heading = format!("\u{feff}{},tools,denied\r\n", names.join(","));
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
    for record in &page.items {
        writer.write_record(row(record))?;
    }
    let last = page.items.last().filter(|_| page.has_more);
    let before = last.and_then(|record| record["id"].as_str()?.parse().ok());
    let next = before.is_some().then_some(Filter { before, ..filter });
    let rows = writer.into_inner().map_err(|error| error.into_error())?;
    Ok(Some((rows, next)))
}

fn row(record: &Value) -> Vec<String> {
    let mut cells = Vec::from(COLUMNS.map(|(_, place)| match record.pointer(place) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => inert(text),
        Some(number) => number.to_string(),
    }));
    let tools = items(&record["usage"]["tools"]).map(|tool| &tool["name"]);
    let denied = items(&record["steps"]).flat_map(|step| items(&step["denied"]));
    cells.extend([joined(tools), joined(denied)]);
    cells
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn joined<'a>(texts: impl Iterator<Item = &'a Value>) -> String {
    let texts: Vec<_> = texts.filter_map(Value::as_str).collect();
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

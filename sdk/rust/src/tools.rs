//! The other tools of the request, for a plugin that is itself called as a tool. Needs the `tools`
//! capability. The plugin's clock stops while it waits for one.
//!
//! ```no_run
//! use sandgate_sdk::{Result, json, tools};
//!
//! fn weather(cities: &[String]) -> Result<Vec<String>> {
//!     let calls = cities.iter().map(|city| ("get_weather", json!({ "city": city })));
//!     tools::call_all(calls)?.into_iter().map(tools::text).collect()
//! }
//! ```

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::tools;
pub use crate::bindings::tools::{Source, Tool};
use crate::{Error, HostError, Part, Result, ToolResult, json};

/// The most that the host lists at once.
const PAGE: u32 = 1000;

/// What offers the tools, such as plugins and MCP servers.
pub fn sources() -> Result<Vec<Source>, HostError> {
    Ok(tools::sources()?)
}

/// At most `limit` tools from `offset` on, in a fixed order.
pub fn list(offset: u32, limit: u32) -> Result<Vec<Tool>, HostError> {
    Ok(tools::list(offset, limit)?)
}

/// Every tool that the plugin may call.
pub fn all() -> Result<Vec<Tool>, HostError> {
    let (mut all, mut offset) = (Vec::new(), 0);
    while all.len() == offset as usize {
        all.extend(list(offset, PAGE)?);
        offset += PAGE;
    }
    Ok(all)
}

/// The tool of this name, if the plugin may call it.
pub fn describe(name: &str) -> Result<Option<Tool>, HostError> {
    Ok(tools::describe(name)?)
}

/// The tools that best fit a query, best first.
pub fn search(query: &str, limit: u32) -> Result<Vec<Tool>, HostError> {
    Ok(tools::search(query, limit)?)
}

/// Runs a tool. The inner error is what a model would have read: the tool's own, or why it did
/// not run. For arguments that are JSON text already, pass a `serde_json::value::RawValue`.
pub fn call(name: &str, arguments: &(impl Serialize + ?Sized)) -> Result<ToolResult, HostError> {
    Ok(tools::call(name, &json::write(arguments)?)?)
}

/// Runs the calls at the same time, and gives their results in the calls' order. Take the results
/// of your own [`start`]s first, as this drops any that it meets.
pub fn call_all<N: AsRef<str>, A: Serialize>(
    calls: impl IntoIterator<Item = (N, A)>,
) -> Result<Vec<ToolResult>, HostError> {
    let started = calls
        .into_iter()
        .map(|(name, arguments)| start(name.as_ref(), &arguments));
    let started = started.collect::<Result<Vec<u32>, HostError>>()?;
    let mut ended = std::collections::BTreeMap::new();
    while let Some((number, result)) = next()? {
        ended.insert(number, result);
    }
    Ok(started.iter().filter_map(|it| ended.remove(it)).collect())
}

/// Begins a call that runs beside the plugin, and gives the number that [`next`] reports it by.
pub fn start(name: &str, arguments: &(impl Serialize + ?Sized)) -> Result<u32, HostError> {
    Ok(tools::start(name, &json::write(arguments)?)?)
}

/// Waits for the next started call to end. None if every result has been given.
pub fn next() -> Result<Option<(u32, ToolResult)>, HostError> {
    Ok(tools::next()?)
}

/// Like [`next`], but also none if no call ends in this time.
pub fn next_within(time: Duration) -> Result<Option<(u32, ToolResult)>, HostError> {
    let milliseconds = u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
    Ok(tools::next_within(milliseconds)?)
}

/// The text parts of a result, joined by line breaks.
pub fn text(result: ToolResult) -> Result<String> {
    let parts = result.map_err(Error::new)?;
    let texts = parts.into_iter().filter_map(|part| match part {
        Part::Text(text) => Some(text),
        _ => None,
    });
    Ok(texts.collect::<Vec<_>>().join("\n"))
}

/// The text of a result, read as JSON.
pub fn parse<T: DeserializeOwned>(result: ToolResult) -> Result<T> {
    Ok(json::parse("the tool's result", &text(result)?)?)
}

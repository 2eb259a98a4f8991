//! An MCP client over Streamable HTTP, for servers with sessions and without.

mod call;
mod content;
mod events;
mod failure;
mod listing;
mod message;
mod mirror;
mod session;
mod structured;
mod transport;

use sandgate_sdk::{Call, Error, Listing, Part, Result, ToolSet, config, plugin};
use serde::Deserialize;

/// The host deals with the rest: headers, OAuth and the nonce.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Config {
    url: String,
    session_per_call: Option<bool>,
    cache_duration: Option<u32>,
    allowed_tools: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Endpoint {
    url: String,
    session_per_call: Option<bool>,
}

struct Mcp;

impl ToolSet for Mcp {
    fn list() -> Result<Listing> {
        listing::list(&config()?).map_err(Error::new)
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        call::call(&config()?, &call)
    }
}

plugin!(tool_set: Mcp);

//! Protocol functions. One binding serves one inline function, or one source of them.

mod callback;
mod function;
mod search;

use sandgate_sdk::serde_json::value::RawValue;
use sandgate_sdk::{Call, Listing, Part, Result, ToolSet, config, http, log, plugin, serde_json};
use serde::Deserialize;

use crate::callback::Callback;
use crate::function::Function;

const DEFAULT_CACHE_SECONDS: u32 = 600;
/// A longer listing is read to its end, but only so many of its flaws are reported.
const MAX_WARNINGS: usize = 50;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Settings {
    url: Option<String>,
    cache_duration: Option<u32>,
    #[serde(default)]
    treat_redirect_as_success: bool,
}

#[derive(Deserialize)]
struct Listed {
    functions: Vec<Box<RawValue>>,
}

struct ProtocolFunctions;

impl ToolSet for ProtocolFunctions {
    fn list() -> Result<Listing> {
        let settings: Settings = config()?;
        match &settings.url {
            Some(url) => list_source(url, &settings),
            None => {
                let function = config::<Function>()?.without_masked_secrets();
                let tool = function.define(settings.treat_redirect_as_success)?;
                Ok(Listing::new(vec![tool]))
            }
        }
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        if let Ok(search) = call.parse_data::<search::Data>() {
            return search.run(&call);
        }
        let callback: Callback = call.parse_data()?;
        match callback.post(&call) {
            Ok(text) => Ok(vec![Part::Text(text)]),
            // The cause may name the URL.
            Err(cause) => {
                log::warn(format_args!("the function {} failed: {cause}", call.name));
                Err("the function could not be called".into())
            }
        }
    }
}

fn list_source(url: &str, settings: &Settings) -> Result<Listing> {
    let request = http::get(url).header("accept", "application/json");
    let listed: Listed = request.send()?.error_for_status()?.json()?;
    let mut listing = Listing::new(Vec::new());
    listing.valid_seconds = Some(settings.cache_duration.unwrap_or(DEFAULT_CACHE_SECONDS));
    for (index, entry) in listed.functions.iter().enumerate() {
        let define = || {
            let function: Function = serde_json::from_str(entry.get())?;
            function.define(settings.treat_redirect_as_success)
        };
        match define() {
            Ok(tool) => listing.tools.push(tool),
            Err(why) if listing.warnings.len() < MAX_WARNINGS => {
                let why = why.into_message();
                let warning = format!("functions[{index}] is skipped: {why:.200}");
                listing.warnings.push(warning);
            }
            Err(_) => {}
        }
    }
    Ok(listing)
}

plugin!(tool_set: ProtocolFunctions);

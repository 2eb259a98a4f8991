//! A gateway's parameters as JSON: what is stored, and how a patch changes it.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};

use sandgate_control::config::retired::{self, Syntax};
use sandgate_control::config::typed;
use sandgate_gateway::config::{Catalogue, Parameters, Problem, Source};
use serde_json::{Map, Value};
use url::{Host, Url};

use super::secrets;
use crate::table::AdminCall;

/// Spells `enabled_tool_ids` as it is stored, so that a patch replaces it under either name.
pub fn normalised(parameters: &Value) -> Map<String, Value> {
    let mut fields = Map::new();
    for (name, value) in parameters.as_object().into_iter().flatten() {
        let name = match name.as_str() {
            "enabled_tool_ids" => "enabledToolIds",
            name => name,
        };
        // A client that sends every field gives null for the spelling that it does not use.
        if !value.is_null() || !fields.contains_key(name) {
            fields.insert(name.to_owned(), value.clone());
        }
    }
    fields
}

/// What to store. An unknown field is refused, unless it is stored already: then it is dropped.
pub fn patched(
    call: &AdminCall,
    old: &Value,
    patch: Map<String, Value>,
    catalogue: &Catalogue,
) -> Result<Value, Problem> {
    let mut merged = normalised(old).into();
    // A node of an earlier release may have saved it since this one started.
    retired::rewrite(&mut merged);
    // With every secret masked, `restore` also checks the destination of those that are not patched.
    secrets::mask(&mut merged, catalogue);
    let mut merged = normalised(&merged);
    let mut patch = normalised(&patch.into());
    // A space that was pasted with it would only show as the provider's "not found".
    if let Some(Value::String(name)) = patch.get_mut("modelName") {
        *name = name.trim().to_owned();
    }
    merged.extend(patch.clone());
    if let Some(old) = retired::rewrite(&mut merged.clone().into()).first() {
        return Err(old.problem(Syntax::Json));
    }
    let unset = typed::nulls(&patch).filter(|name| old.get(name).is_none());
    typed::check_names::<Parameters>(unset)?;
    merged.retain(|_, value| !value.is_null());
    let mut merged = Value::Object(merged);

    let (_, unknown) = typed::from_value::<Parameters>(&merged)?;
    for key in unknown {
        if !key.is_in(old) {
            return Err(key.problem());
        }
        call.warn(format_args!("Dropped parameters.{key}"));
        key.remove_from(&mut merged);
    }
    secrets::restore(&mut merged, old, catalogue)?;
    if literal_address(&merged["baseAddress"])
        .is_some_and(|address| !catalogue.reach(Source::Api).allows(address))
    {
        call.warn("parameters.baseAddress: requests will be refused, as this address is not public and not in `allowPrivate`");
    }
    Ok(merged)
}

fn literal_address(url: &Value) -> Option<IpAddr> {
    match Url::parse(url.as_str()?).ok()?.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(name) => (name == "localhost").then_some(Ipv4Addr::LOCALHOST.into()),
    }
}

/// The names of the parameters that differ.
pub fn changed(old: &Value, new: &Value) -> Vec<String> {
    let both = old.as_object().into_iter().chain(new.as_object());
    let names: BTreeSet<_> = both.flat_map(Map::keys).collect();
    let changed = names.into_iter().filter(|name| old[name] != new[name]);
    changed.cloned().collect()
}

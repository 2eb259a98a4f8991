//! Where a gateway's parameters hold secrets. They are masked on the way out, and a mask that comes
//! back gets its value again only if that would still go to the same host.

use sandgate_egress::MASK;
use sandgate_gateway::setup::{Catalogue, Problem};
use serde_json::Value;
use url::Url;

use crate::api::tools::mask_config;

/// Parameters that hold a remote endpoint, or a list of them.
const ENDPOINTS: [&str; 5] = [
    "mcpSources",
    "protocolFunctions",
    "protocolFunctionSources",
    "systemInstructionsSources",
    "workerUrl",
];

/// Parameters that hold a list of plugins, each with its `config`.
const PLUGINS: [&str; 2] = ["stages", "workers"];

fn endpoint_secrets() -> [String; 3] {
    ["headers", "hookKey", "oauth.clientSecret"].map(String::from)
}

pub fn mask(parameters: &mut Value, catalogue: &Catalogue) {
    sandgate_egress::mask(parameters, &["apiKey".to_owned()]);
    for name in ENDPOINTS {
        for (_, endpoint) in items_mut(parameters, name) {
            sandgate_egress::mask(endpoint, &endpoint_secrets());
        }
    }
    for name in PLUGINS {
        for (_, item) in items_mut(parameters, name) {
            mask_plugin(item, catalogue);
        }
    }
}

fn mask_plugin(item: &mut Value, catalogue: &Catalogue) {
    let id = item["id"].as_str().unwrap_or_default().to_owned();
    if let Some(config) = item.get_mut("config") {
        mask_config(config, &id, catalogue);
    }
}

pub fn restore(new: &mut Value, old: &Value, catalogue: &Catalogue) -> Result<(), Problem> {
    restore_api_key(new, old)?;
    for name in ENDPOINTS {
        let secrets = endpoint_secrets();
        let hide = |endpoint: &mut Value| sandgate_egress::mask(endpoint, &secrets);
        restore_list(new, old, name, hide, |endpoint, candidates| {
            let same = candidates.same(endpoint, destination, &["name", "url", "callbackUrl"]);
            sandgate_egress::restore(endpoint, same, &secrets, &[]).map_err(|error| {
                let why = "no such secret is stored for this destination; give the secret again";
                Problem::new(error.field, why)
            })
        })?;
    }
    for name in PLUGINS {
        let hide = |item: &mut Value| mask_plugin(item, catalogue);
        restore_list(new, old, name, hide, |item, candidates| {
            let same = candidates.same(item, |item| item["id"].clone(), &["id"]);
            let installed = catalogue.installed(item["id"].as_str().unwrap_or_default())?;
            let Some(config) = item.get_mut("config") else {
                return Ok(());
            };
            let restored = installed.plugin.restore_secrets(config, &same["config"]);
            restored.map_err(|error| Problem::from(error).under("config"))
        })?;
    }
    Ok(())
}

fn restore_api_key(new: &mut Value, old: &Value) -> Result<(), Problem> {
    if new["apiKey"] != MASK {
        return Ok(());
    }
    let host = origin(&new["baseAddress"]);
    if !old["apiKey"].is_string() {
        return Err(Problem::new(
            "apiKey",
            "it is masked, but no value is stored; give the secret again",
        ));
    } else if host == origin(&old["baseAddress"]) {
        new["apiKey"] = old["apiKey"].clone();
    } else if let (None, Some(fields)) = (host, new.as_object_mut()) {
        // The operator's models bring their own keys.
        fields.shift_remove("apiKey");
    } else {
        return Err(Problem::new(
            "apiKey",
            "its destination has changed; give the secret again, or null for none",
        ));
    }
    Ok(())
}

/// Runs `restore` on each item of a parameter that holds a mask.
fn restore_list(
    new: &mut Value,
    old: &Value,
    name: &str,
    hide: impl Fn(&mut Value),
    restore: impl Fn(&mut Value, &Candidates) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let stored = items(&old[name]);
    let mut shown = stored.to_vec();
    shown.iter_mut().for_each(hide);
    let same_length = items(&new[name]).len() == stored.len();
    for (index, (field, item)) in items_mut(new, name).into_iter().enumerate() {
        // Serde would read a list as an object's fields in order, where no mask finds them.
        if item.is_array() || item["oauth"].is_array() {
            return Err(Problem::new(field, "must hold objects, not lists"));
        }
        if item.to_string().contains(MASK) {
            let place = same_length.then_some(index);
            let candidates = Candidates {
                stored,
                shown: &shown,
                place,
            };
            restore(item, &candidates).map_err(|problem| problem.under(&field))?;
        }
    }
    Ok(())
}

/// The stored items that an item of a list may be an edit of. Lists get reordered and shortened,
/// so its place alone does not say.
struct Candidates<'a> {
    stored: &'a [Value],
    /// As they were read.
    shown: &'a [Value],
    /// The item's place, unless items were added or removed.
    place: Option<usize>,
}

impl<'a> Candidates<'a> {
    /// Among those with the same `key`, the one most like `item`. Null if there is none, or no
    /// telling which.
    fn same<K: PartialEq>(
        &self,
        item: &Value,
        key: impl Fn(&Value) -> K,
        names: &[&str],
    ) -> &'a Value {
        let wanted = key(item);
        let likeness = |(index, shown): (usize, &Value)| {
            let equal_names = names
                .iter()
                .filter(|name| shown[name] == item[name])
                .count();
            (
                (shown == item, equal_names, self.place == Some(index)),
                index,
            )
        };
        let eligible = self
            .shown
            .iter()
            .enumerate()
            .filter(|(_, shown)| key(shown) == wanted);
        let mut ranked: Vec<_> = eligible.map(likeness).collect();
        ranked.sort_unstable();
        match ranked[..] {
            [.., (second, _), (best, _)] if second == best => &Value::Null,
            [.., (_, index)] => &self.stored[index],
            [] => &Value::Null,
        }
    }
}

/// Everywhere that an endpoint's secrets go.
fn destination(endpoint: &Value) -> [Option<String>; 3] {
    let token_url = endpoint["oauth"]["tokenUrl"].as_str().map(str::to_owned);
    [
        origin(&endpoint["url"]),
        origin(&endpoint["callbackUrl"]),
        token_url,
    ]
}

fn origin(url: &Value) -> Option<String> {
    Some(
        Url::parse(url.as_str()?.trim())
            .ok()?
            .origin()
            .ascii_serialization(),
    )
}

fn items(parameter: &Value) -> &[Value] {
    match parameter {
        Value::Array(items) => items,
        Value::Null => &[],
        single => std::slice::from_ref(single),
    }
}

/// Each with its field's name.
fn items_mut<'a>(parameters: &'a mut Value, name: &str) -> Vec<(String, &'a mut Value)> {
    match parameters.get_mut(name) {
        Some(Value::Array(items)) => {
            let numbered = items.iter_mut().enumerate();
            numbered
                .map(|(index, item)| (format!("{name}[{index}]"), item))
                .collect()
        }
        Some(single) => vec![(name.to_owned(), single)],
        None => Vec::new(),
    }
}

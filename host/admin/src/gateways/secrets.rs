//! Where a gateway's parameters hold secrets. They are masked on the way out, and a mask that comes
//! back gets its value again only if that would still go to the same host.

use sandgate_egress::{MASK, mask_arguments, mask_url, mask_urls, restore_url, restore_urls};
use sandgate_gateway::config::{Catalogue, Problem, ToolEntry, max_items};
use serde_json::{Value, json};
use url::Url;

use crate::tools::mask_config;

/// Parameters that hold a remote endpoint, or a list of them.
const ENDPOINTS: [&str; 5] = [
    "mcpSources",
    "protocolFunctions",
    "protocolFunctionSources",
    "systemInstructionsSources",
    "workerUrl",
];

/// The endpoint in `flow`.
const WEBHOOK: &str = "webhookUrl";

/// Parameters that hold a list of plugins, each with its `config`.
const PLUGINS: [&str; 3] = ["stages", "workers", "enabledToolIds"];

fn endpoint_secrets() -> [String; 4] {
    ["headers", "env", "hookKey", "oauth.clientSecret"].map(String::from)
}

/// An endpoint's own URL. The endpoint may be nothing more than that.
fn url_of(endpoint: &Value) -> Option<&str> {
    let named = endpoint["url"]
        .as_str()
        .or(endpoint["callbackUrl"].as_str());
    endpoint.as_str().or(named)
}

fn mask_endpoint(endpoint: &mut Value) {
    if let Value::String(url) = endpoint {
        *url = mask_url(url);
    }
    mask_urls(
        endpoint,
        &["url", "callbackUrl", "oauth.tokenUrl"].map(String::from),
    );
    sandgate_egress::mask(endpoint, &endpoint_secrets());
    // Only the server's own file has a command, so no mask in one is ever restored.
    if let Some(Value::Array(command)) = endpoint.get_mut("command") {
        mask_arguments(command);
    }
}

fn restore_endpoint(endpoint: &mut Value, stored: &Value) -> Result<(), Problem> {
    let refuse = |field: String| {
        let why = "no such secret is stored for this destination; give the secret again";
        Problem::new(field, why)
    };
    sandgate_egress::restore(endpoint, stored, &endpoint_secrets(), &[])
        .and_then(|()| restore_urls(endpoint, stored, &["oauth.tokenUrl".to_owned()]))
        .map_err(|error| refuse(error.field))?;
    for (field, pointer) in [("", ""), ("url", "/url"), ("callbackUrl", "/callbackUrl")] {
        if let Some(Value::String(url)) = endpoint.pointer_mut(pointer) {
            *url = restore_url(url, url_of(stored).unwrap_or_default())
                .map_err(|_| refuse(field.to_owned()))?;
        }
    }
    Ok(())
}

pub fn mask(parameters: &mut Value, catalogue: &Catalogue) {
    sandgate_egress::mask(parameters, &["apiKey".to_owned()]);
    mask_urls(parameters, &["baseAddress".to_owned()]);
    for name in ENDPOINTS {
        for (_, endpoint) in items_mut(parameters, name) {
            mask_endpoint(endpoint);
        }
    }
    if let Some(flow) = parameters.get_mut("flow") {
        (items_mut(flow, WEBHOOK).into_iter()).for_each(|(_, endpoint)| mask_endpoint(endpoint));
    }
    for name in PLUGINS {
        for (_, item) in items_mut(parameters, name) {
            mask_plugin(item, catalogue);
        }
    }
}

fn mask_plugin(item: &mut Value, catalogue: &Catalogue) {
    let id = ToolEntry::id_in(item).to_owned();
    if let Some(config) = item.get_mut("config") {
        mask_config(config, &id, catalogue);
    }
}

pub fn restore(new: &mut Value, old: &Value, catalogue: &Catalogue) -> Result<(), Problem> {
    restore_api_key(new, old)?;
    restore_urls(new, old, &["baseAddress".to_owned()])?;
    for name in ENDPOINTS {
        let earlier = StoredItems::new(&old[name], mask_endpoint, destination);
        restore_list(new, name, &earlier, restore_endpoint)?;
    }
    if let Some(flow) = new.get_mut("flow") {
        if flow.is_array() {
            return Err(Problem::new("flow", "must be an object, not a list"));
        }
        let earlier = StoredItems::new(&old["flow"][WEBHOOK], mask_endpoint, destination);
        restore_list(flow, WEBHOOK, &earlier, restore_endpoint).map_err(|it| it.under("flow"))?;
    }
    for name in PLUGINS {
        let hide = |item: &mut Value| mask_plugin(item, catalogue);
        let key = |item: &Value| json!([ToolEntry::id_in(item), item["as"]]);
        let earlier = StoredItems::new(&old[name], hide, key);
        restore_list(new, name, &earlier, |item, stored| {
            restore_plugin(item, &stored["config"], catalogue)
        })?;
    }
    Ok(())
}

fn restore_plugin(item: &mut Value, stored: &Value, catalogue: &Catalogue) -> Result<(), Problem> {
    let id = ToolEntry::id_in(item).to_owned();
    let Some(config) = item.get_mut("config") else {
        return Ok(());
    };
    // Settings that are untouched need no plugin, so one that is missing blocks no other edit.
    let mut shown = stored.clone();
    mask_config(&mut shown, &id, catalogue);
    if *config == shown {
        *config = stored.clone();
        return Ok(());
    }
    let restored = catalogue
        .installed(&id)?
        .plugin
        .restore_secrets(config, stored);
    restored.map_err(|error| Problem::from(error).under("config"))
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

/// Runs `restore` on each item of a parameter that holds a mask, with the item that it was.
fn restore_list(
    new: &mut Value,
    name: &str,
    earlier: &StoredItems,
    restore: impl Fn(&mut Value, &Value) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let items = items_mut(new, name);
    let most = max_items(name);
    if items.len() > most {
        return Err(Problem::new(
            name,
            format!("must have at most {most} items"),
        ));
    }
    let same_length = items.len() == earlier.stored.len();
    for (index, (field, item)) in items.into_iter().enumerate() {
        // Serde would read a list as an object's fields in order, where no mask finds them.
        if item.is_array() || item["oauth"].is_array() {
            return Err(Problem::new(field, "must hold objects, not lists"));
        }
        if item.to_string().contains(MASK) {
            let stored = earlier.find(item, same_length.then_some(index));
            restore(item, stored).map_err(|problem| problem.under(&field))?;
        }
    }
    Ok(())
}

/// A list as it is stored. Lists get reordered and shortened, so an item's place alone does not say
/// which of these it is an edit of.
struct StoredItems<'a> {
    stored: &'a [Value],
    /// Each item's key, and the item as it was read.
    shown: Vec<(Value, Value)>,
    /// What an item must keep for its secrets to stay with it.
    key: fn(&Value) -> Value,
}

impl<'a> StoredItems<'a> {
    fn new(parameter: &'a Value, hide: impl Fn(&mut Value), key: fn(&Value) -> Value) -> Self {
        let stored = items(parameter);
        let show = |mut item: Value| {
            hide(&mut item);
            (key(&item), item)
        };
        let shown = stored.iter().cloned().map(show).collect();
        Self { stored, shown, key }
    }

    /// Among those with its key, the one most like `item`. Null if there is none, or no telling
    /// which. `place` is where it stands, unless items were added or removed.
    fn find(&self, item: &Value, place: Option<usize>) -> &'a Value {
        let wanted = (self.key)(item);
        let mut ranked = Vec::new();
        for (index, (key, shown)) in self.shown.iter().enumerate() {
            if *key != wanted {
                continue;
            }
            let equal = [shown["name"] == item["name"], url_of(shown) == url_of(item)];
            let is_untouched = equal == [true; 2] && shown == item;
            ranked.push(((is_untouched, equal, place == Some(index)), index));
        }
        ranked.sort_unstable();
        match ranked[..] {
            [.., (second, _), (best, _)] if second == best => &Value::Null,
            [.., (_, index)] => &self.stored[index],
            [] => &Value::Null,
        }
    }
}

/// Everywhere that an endpoint's secrets go.
fn destination(endpoint: &Value) -> Value {
    let host = origin(&json!(url_of(endpoint)));
    let client = &endpoint["oauth"];
    json!([host, client["tokenUrl"], client["issuer"]])
}

fn origin(url: &Value) -> Option<String> {
    let url = Url::parse(url.as_str()?.trim()).ok()?;
    Some(url.origin().ascii_serialization())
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

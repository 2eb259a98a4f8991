//! A tool whose result depends on all that a host can answer. Its versions differ only in the
//! defaults of their manifests.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Instant, SystemTime};

use sandgate_sdk::{Result, Value, cache, config, http, json, plugin, storage, tool};

const VISITORS: &str = "/data/visitors";

/// Gives a town's weather.
#[tool]
fn forecast(
    /// The town's name.
    town: String,
) -> Result<Value> {
    let (config, began): (Value, _) = (config()?, Instant::now());
    let url = config["url"].as_str().unwrap_or_default();
    let paths = config["paths"].as_array().into_iter().flatten();
    let mut replies = BTreeMap::new();
    for path in paths.filter_map(Value::as_str) {
        let text = match http::get(format!("{url}{path}")).send() {
            Ok(reply) => reply.text()?,
            Err(error) => error.to_string(),
        };
        replies.insert(path.split('?').next().unwrap_or(path), text);
    }
    let stored = storage::get::<u64>("calls")?.unwrap_or(0) + 1;
    storage::set("calls", &stored, 1)?;
    let cached = cache::get::<u64>("calls")?.unwrap_or(0) + 1;
    cache::set("calls", &cached, 3600)?;
    let visitors = std::fs::read_to_string(VISITORS).unwrap_or_default() + &town;
    std::fs::write(VISITORS, &visitors).map_err(|_| "the directory cannot be written")?;
    Ok(json!({
        "unit": config["unit"],
        "replies": replies,
        "counts": [stored, cached],
        "visitors": visitors,
        "now": format!("{:?} after {:?}", SystemTime::now(), began.elapsed()),
        "luck": RandomState::new().hash_one(0).to_string(),
    }))
}

plugin!(tools: [forecast]);

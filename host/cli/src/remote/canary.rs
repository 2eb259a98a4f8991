//! A plugin's canary, as `sandgate plugins` takes and shows it.

use serde_json::{Value, json};

use super::output::{Column, cell, items, table};

const FIGURES: &[Column] = &[
    ("", "/role"),
    ("VERSION", "/version"),
    ("CALLS", "/figures/calls"),
    ("ERRORS", "/figures/errors"),
    ("MEAN MS", "/figures/meanLatencyMs"),
    ("MEAN FUEL", "/figures/meanFuel"),
];

/// Reads `5` or `5%`.
pub fn percent(text: &str) -> Result<u8, &'static str> {
    let number = text.trim().trim_end_matches('%').parse::<u8>().ok();
    let number = number.filter(|number| (1..=99).contains(number));
    number.ok_or("must be a whole number from 1 to 99")
}

/// A section about the pending version, and what to do next.
pub struct Description {
    pub heading: String,
    pub lines: Vec<String>,
    pub advice: String,
}

/// None unless the pending version is a canary that has served.
pub fn describe(plugin: &Value) -> Option<Description> {
    let (canary, pending) = (&plugin["canary"], &plugin["pending"]);
    let (id, version) = (cell(&plugin["id"]), cell(&pending["version"]));
    let discard = format!("To drop it: sandgate plugins discard {id}");
    let (heading, advice) = match canary["state"].as_str()? {
        "running" => (
            format!(
                "Version {version} serves {}% of requests:",
                canary["percent"]
            ),
            format!("To serve it to all: sandgate plugins promote {id}\n{discard}"),
        ),
        "rolled-back" => (format!("Version {version} was rolled back:"), discard),
        _ => return None,
    };
    let rows = json!([
        { "role": "old", "version": plugin["version"], "figures": canary["old"] },
        { "role": "new", "version": pending["version"], "figures": canary["new"] },
    ]);
    let mut lines = Vec::from_iter(table(&rows, FIGURES).lines().map(str::to_owned));
    let stopped = |org: &Value| format!("stopped for the organisation {}", cell(org));
    lines.extend(items(&canary["stoppedFor"]).map(stopped));
    lines.extend(
        canary["reason"]
            .is_string()
            .then(|| cell(&canary["reason"])),
    );
    Some(Description {
        heading,
        lines,
        advice,
    })
}

//! Recorded calls as a cases file.

use sandgate_control::config::{MAX_FILE_BYTES, to_toml};
use sandgate_sandbox::{Input, LimitSettings, RecordedCall};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{find, key, open_calls, why_no_calls};
use crate::table::{AdminCall, AdminError, Result};

const HEADING: &str = "# Recorded calls, for `sandgate plugin test`. They hold what users sent, and no secret.\n\
    # Each `expect` is what the plugin answered then. Where that was wrong, write the right answer.\n";

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ExportedCases")]
pub struct Cases {
    /// The contents of `cases.toml`.
    text: String,
    /// How many calls it has, newest first.
    calls: usize,
}

pub async fn cases(call: AdminCall, (): ()) -> Result<Cases> {
    let tenant = call.tenant()?;
    let loaded = find(&call, &tenant)?;
    // Only its owner and the operator are shown a plugin's limits.
    let installed = (tenant.catalogue().plugins.get(loaded.id()))
        .filter(|_| call.is_operator() || !loaded.is_operators());
    let limits = installed.map(|it| it.limits).unwrap_or_default();
    let all = open_calls(&call, &loaded, "plugin.export").await?;
    if all.is_empty() {
        call.warn(why_no_calls(&loaded));
    }
    let (mut text, mut calls) = (HEADING.to_owned(), 0);
    for (org, id) in &all {
        let Some(stored) = call.store().recorded_call(&key(&loaded, org), id).await? else {
            continue;
        };
        let case = sandgate_cpu_share::heavy(|| as_case(&stored, limits))?;
        if text.len() + 1 + case.len() > MAX_FILE_BYTES {
            call.warn(format_args!(
                "Only the newest {calls} of {} calls fit in a cases file",
                all.len()
            ));
            break;
        }
        text.push('\n');
        text += &case;
        calls += 1;
    }
    Ok(Cases { text, calls })
}

/// What an author edits comes first, in the fields that any case has.
fn as_case(stored: &[u8], mut limits: LimitSettings) -> Result<String> {
    let mut recorded: Value = serde_json::from_slice(stored).map_err(AdminError::internal)?;
    let call = RecordedCall::deserialize(&recorded).map_err(AdminError::internal)?;
    let mut case = Map::new();
    let name = format!("{} at {:.3}", call.input.name(), call.began_at);
    case.insert("name".to_owned(), name.into());
    if let (Input::Tool { .. }, Some(input)) = (&call.input, recorded["input"].as_object_mut()) {
        let fields = ["tool", "arguments"].into_iter();
        case.extend(fields.filter_map(|name| input.shift_remove_entry(name)));
    }
    if limits != LimitSettings::default() {
        // TOML has no larger number.
        limits.fuel = limits.fuel.map(|fuel| fuel.min(i64::MAX as u64));
        case.insert("limits".to_owned(), json!(limits));
    }
    if let Some(fields) = recorded.as_object_mut() {
        fields.retain(|name, _| !["outcome", "fuel", "memoryBytes"].contains(&name.as_str()));
    }
    case.insert("expect".to_owned(), call.outcome.into());
    case.insert("recorded".to_owned(), recorded);
    to_toml(&json!({ "cases": [case] })).map_err(AdminError::internal)
}

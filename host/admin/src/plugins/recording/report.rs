//! What a replay found.

use std::collections::BTreeSet;

use jiff::Timestamp;
use sandgate_chat::json;
use sandgate_sandbox::{Plugin, RecordedCall, Replayed, RequestChange, RequestChangeKind};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::plugins::tool_changes::ToolChanges;

/// For the differences that are shown. All are counted.
const MAX_ITEMS: usize = 200;
const MAX_ITEM_BYTES: usize = 16 << 20;
const MAX_HOSTS: usize = 256;
const MAX_REASONS: usize = 8;
const MAX_ARGUMENT_CHARS: usize = 2000;

#[derive(Default, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ReplayReport")]
pub struct Report {
    /// Of the version that was tried.
    version: String,
    digest: String,
    /// Whether every call ran, none differed, and the tools are the same.
    passed: bool,
    /// How many calls ran.
    calls: usize,
    /// How many of those had another result, or other HTTP requests.
    differing: usize,
    /// How many calls could not be run.
    skipped: usize,
    /// Why they could not.
    skip_reasons: BTreeSet<String>,
    /// The hosts of the requests that the old version never made.
    new_request_hosts: BTreeSet<String>,
    tool_changes: ToolChanges,
    /// Summed over the calls that ran.
    fuel: Pair,
    /// The most that one call used.
    memory_bytes: Pair,
    /// The newest calls that differ: up to 200, and 16 MB.
    items: Vec<Difference>,
    #[serde(skip)]
    item_bytes: usize,
}

#[derive(Default, Serialize, JsonSchema)]
#[schemars(rename = "ReplayFigure")]
struct Pair {
    /// As recorded.
    before: u64,
    after: u64,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ReplayDifference")]
struct Difference {
    /// Whose call it was.
    org: String,
    #[schemars(with = "String")]
    began_at: Timestamp,
    /// The version that was recorded.
    version: String,
    /// The tool, the hook or the event.
    name: String,
    /// The start of the tool call's arguments.
    arguments: Option<String>,
    /// The recorded outcome's fields that differ. Text that is JSON is given as its value.
    before: Map<String, Value>,
    /// The same for the new version.
    after: Map<String, Value>,
    requests: Vec<RequestChange>,
    /// What else it asked the host that the old version did not, such as a key of its storage.
    unrecorded: Vec<String>,
    /// Why the new version gave no answer, with any backtrace.
    fault: Option<String>,
}

impl Report {
    pub fn new(plugin: &Plugin) -> Self {
        Self {
            version: plugin.manifest().version.clone(),
            digest: plugin.digest().to_owned(),
            ..Self::default()
        }
    }

    pub fn skip(&mut self, why: String) {
        self.skipped += 1;
        if self.skip_reasons.len() < MAX_REASONS {
            self.skip_reasons.insert(why);
        }
    }

    pub fn add(&mut self, org: String, old: RecordedCall, new: Replayed) {
        self.calls += 1;
        let (fuel, memory) = (&mut self.fuel, &mut self.memory_bytes);
        fuel.before = fuel.before.saturating_add(old.fuel);
        fuel.after = fuel.after.saturating_add(new.report.fuel);
        memory.before = memory.before.max(old.memory_bytes as u64);
        memory.after = memory.after.max(new.report.peak_memory as u64);
        if old.outcome == new.outcome && new.requests.is_empty() {
            return;
        }
        self.differing += 1;
        for request in &new.requests {
            let is_made = request.kind != RequestChangeKind::Omitted;
            if is_made && self.new_request_hosts.len() < MAX_HOSTS {
                self.new_request_hosts.insert(request.host.clone());
            }
        }
        if self.items.len() >= MAX_ITEMS || self.item_bytes >= MAX_ITEM_BYTES {
            return;
        }
        let (before, after) = differing_fields(&old.outcome, &new.outcome);
        let item = Difference {
            org,
            began_at: old.began_at,
            name: old.input.name().to_owned(),
            arguments: (old.input.arguments()).map(|it| format!("{it:.MAX_ARGUMENT_CHARS$}")),
            version: old.version,
            before,
            after,
            requests: new.requests,
            unrecorded: new.unrecorded,
            fault: new.fault,
        };
        self.item_bytes += serde_json::to_vec(&item).map_or(0, |json| json.len());
        self.items.push(item);
    }

    pub fn finish(self, tool_changes: ToolChanges) -> Self {
        let is_whole = self.calls > 0 && self.skipped == 0;
        Self {
            passed: is_whole && self.differing == 0 && !tool_changes.is_difference(),
            tool_changes,
            ..self
        }
    }
}

type Fields = Map<String, Value>;

/// JSON is shown as values, so that one changed field stands out, unless only its layout differs.
fn differing_fields(old: &Fields, new: &Fields) -> (Fields, Fields) {
    let (mut before, mut after) = (Fields::new(), Fields::new());
    let added = new.keys().filter(|name| !old.contains_key(*name));
    for name in old.keys().chain(added) {
        let texts = (old.get(name).cloned(), new.get(name).cloned());
        if texts.0 == texts.1 {
            continue;
        }
        let (was, is) = match (structure(old.get(name)), structure(new.get(name))) {
            (Some(was), Some(is)) if was != is => (Some(was), Some(is)),
            _ => texts,
        };
        before.extend(was.map(|value| (name.clone(), value)));
        after.extend(is.map(|value| (name.clone(), value)));
    }
    (before, after)
}

fn structure(field: Option<&Value>) -> Option<Value> {
    let value = json::parse_strict(field?.as_str()?.as_bytes()).ok()?;
    (value.is_object() || value.is_array()).then_some(value)
}

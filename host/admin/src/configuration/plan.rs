//! The difference between an organisation and its draft.

use std::collections::BTreeSet;
use std::sync::Arc;

use sandgate_control::audit::{FieldChange, details_as_shown};
use sandgate_control::reach::Destination;
use sandgate_control::snapshot::Snapshot;
use sandgate_control::tenant::Tenant;
use sandgate_egress::MASK;
use sandgate_gateway::config::Catalogue;
use sandgate_store::AuditEvent;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::draft::{Draft, NewKey, Outcome};
use super::file::{Entry, File};
use super::items::{Items, collections_of};
use super::place::{Place, Section};
use super::plugins::{Versions, check_upgrades};
use crate::table::{AdminCall, AdminError, Result, etag};

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ConfigurationPlan")]
pub struct Report {
    pub changes: Vec<Change>,
    /// The gateways whose destinations change.
    pub reach: Vec<ReachChange>,
    /// What the file does not list, and `prune` would delete.
    pub unlisted: Vec<Place>,
    /// The keys that an apply has created.
    pub keys: Vec<NewKey>,
    /// Send a diff's as `If-Match`, so that the apply is refused if its changes would be others.
    pub etag: String,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ConfigurationChange")]
pub struct Change {
    kind: Section,
    name: String,
    action: Action,
    fields: Vec<FieldChange>,
    /// How many more fields change than are listed.
    more_fields: u64,
}

#[derive(Clone, Copy, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
pub enum Action {
    Create,
    Update,
    Delete,
}

#[derive(Serialize, JsonSchema)]
pub struct ReachChange {
    gateway: String,
    /// Each destination as a line of the reach report.
    gained: Vec<String>,
    lost: Vec<String>,
}

/// One thing to store or delete.
pub struct Step {
    pub place: Place,
    pub id: String,
    pub action: Action,
    /// For the audit log.
    pub details: Value,
}

pub struct Plan {
    pub snapshot: Arc<Snapshot>,
    pub before: Arc<Tenant>,
    pub outcome: Outcome,
    /// Plugins come first.
    pub steps: Vec<Step>,
    pub report: Report,
}

impl Plan {
    pub fn new(call: &AdminCall, file: &File, versions: &Versions) -> Result<Self> {
        let snapshot = call.app.snapshot.load_full();
        let before = snapshot.tenant(&call.org).cloned();
        let before = before.ok_or_else(|| AdminError::not_found("organisation"))?;
        let (settings, collections) = (snapshot.all_settings(), collections_of(call));
        let old = Items::of(call, &before, &collections);
        let mut draft = Draft::new(call, &before, &old, file, collections);
        draft.put_plugins(&settings, versions)?;
        let outcome = draft.finish()?;
        let after = &outcome.tenant;
        check_upgrades(call, &settings, &before, after)?;
        let new = Items::of(call, after, &outcome.collections);
        check_variables(call, file, &new)?;

        let (mut steps, mut changes) = (Vec::new(), Vec::new());
        for place in BTreeSet::from_iter(old.all.keys().chain(new.all.keys())) {
            let (was, is) = (old.all.get(place), new.all.get(place));
            let (action, item) = match (was, is) {
                (None, Some(is)) => (Action::Create, is),
                (Some(was), None) => (Action::Delete, was),
                (Some(was), Some(is)) if was.value != is.value => (Action::Update, is),
                _ => continue,
            };
            // A deletion lists no fields.
            let was = was.filter(|_| action != Action::Delete);
            let [was, is] = [was, is].map(|it| it.map_or(&Value::Null, |it| &it.value));
            let mut shown = [
                place.masked(was, before.catalogue()),
                place.masked(is, after.catalogue()),
            ];
            steps.push(Step {
                place: place.clone(),
                id: item.id.clone(),
                action,
                details: details_as_shown(&place.name, was, is, &shown),
            });
            if let Some(entry) = file.entries.get(place) {
                hide_variables(&mut shown[1], entry, place, after.catalogue());
            }
            let listed = details_as_shown(&place.name, was, is, &shown);
            changes.push(Change {
                kind: place.kind,
                name: place.name.clone(),
                action,
                fields: Vec::deserialize(&listed[AuditEvent::CHANGES]).unwrap_or_default(),
                more_fields: listed["moreChanges"].as_u64().unwrap_or(0),
            });
        }
        let reach = reach_changes(&before, after);
        let unlisted = outcome.unlisted.iter().filter(|_| !file.prune);
        let report = Report {
            etag: etag(&(&changes, &reach)),
            changes,
            reach,
            unlisted: unlisted.cloned().collect(),
            keys: Vec::new(),
        };
        drop(settings);
        Ok(Self {
            snapshot,
            before,
            outcome,
            steps,
            report,
        })
    }
}

/// A variable may lack a value only where a stored secret has taken the place of its mask.
fn check_variables(call: &AdminCall, file: &File, new: &Items) -> Result<()> {
    let mut kept = BTreeSet::new();
    for (place, entry) in &file.entries {
        let Some(item) = new.all.get(place).filter(|item| !item.in_file) else {
            continue;
        };
        for unset in entry.uses.iter().filter(|it| !it.is_set) {
            let text = item.value.pointer(&unset.pointer).and_then(Value::as_str);
            if text.is_none_or(|text| text.contains(MASK)) {
                let why = format!("no value is given for {:.200}", unset.name);
                return Err(AdminError::invalid(place.to_string(), why));
            }
            kept.insert(unset.name.as_str());
        }
    }
    if !kept.is_empty() {
        let names = Vec::from_iter(kept).join(", ");
        call.warn(format_args!(
            "The stored secrets stay, as no value is given for {names}"
        ));
    }
    Ok(())
}

/// A diff goes into the logs of CI, and a variable may hold a secret in any field.
fn hide_variables(shown: &mut Value, entry: &Entry, place: &Place, catalogue: &Catalogue) {
    let outline = place.masked(&entry.outline, catalogue);
    for used in &entry.uses {
        let hidden = outline.pointer(&used.pointer);
        if let Some((shown, hidden)) = shown.pointer_mut(&used.pointer).zip(hidden) {
            shown.clone_from(hidden);
        }
    }
}

fn reach_changes(before: &Tenant, after: &Tenant) -> Vec<ReachChange> {
    let (old, new) = (before.reach(), after.reach());
    let mut changes = Vec::new();
    for gateway in BTreeSet::from_iter(old.keys().chain(new.keys())) {
        let [was, is] = [&old, &new].map(|all| {
            let destinations = all.get(gateway).into_iter().flatten();
            BTreeSet::from_iter(destinations.map(Destination::to_string))
        });
        if was != is {
            changes.push(ReachChange {
                gateway: gateway.clone(),
                gained: is.difference(&was).cloned().collect(),
                lost: was.difference(&is).cloned().collect(),
            });
        }
    }
    changes
}

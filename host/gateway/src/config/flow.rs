//! A gateway's `flow` parameter, and the labels in a tool's own settings.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use sandgate_sandbox::Plugin;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::expand::callbacks::RemoteWorker;
use super::shorthand::UrlOr;
use super::{BoundPlugin, MAX_ITEMS, Problem};
use crate::tools::{FlowMode, ToolLabels};

const MAX_WAIT_SECONDS: u32 = 3600;
const MAX_PATTERN_BYTES: usize = 2048;

/// How a gateway keeps outside text from driving its tools.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct FlowSettings {
    /// `guarded` (the default), `strict`, which believes no hints, or `off`.
    pub mode: FlowMode,
    /// Who decides on a held call: `caller` (the default), `operator` or `nobody`.
    pub approver: Approver,
    /// How long a request waits for the operator's decision, or an MCP user's, up to 3,600; 120 by default.
    pub approval_wait_seconds: Option<u32>,
    /// An endpoint that is told of each call that waits for the operator.
    pub webhook_url: Option<UrlOr<RemoteWorker>>,
    /// Labels by the name that the model sees, in which `*` matches any run of characters.
    pub tools: BTreeMap<String, ToolLabels>,
}

/// Who decides on a held call.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Approver {
    #[default]
    Caller,
    Operator,
    Nobody,
}

/// A gateway's flow control, ready to use.
pub struct Flow {
    pub mode: FlowMode,
    pub approver: Approver,
    pub(crate) wait: Duration,
    pub(crate) webhook: Option<BoundPlugin>,
    /// The operator wrote it, so it vouches as a system message does.
    pub(crate) system_instruction: Option<Arc<str>>,
    /// Whether any tool source could bring outside text.
    pub(crate) has_outside_source: bool,
    pub(crate) has_outside_stage: bool,
}

impl FlowSettings {
    pub(super) fn check(&self) -> Result<(), Problem> {
        if self.approval_wait_seconds > Some(MAX_WAIT_SECONDS) {
            let why = format!("must be at most {MAX_WAIT_SECONDS}");
            return Err(Problem::new("approvalWaitSeconds", why));
        }
        check_list("tools", self.tools.keys())?;
        (self.tools.iter()).try_for_each(|(name, labels)| {
            check_labels(labels).map_err(|problem| problem.under(&format!("tools.{name}")))
        })
    }

    pub(super) fn wait(&self) -> Duration {
        Duration::from_secs(self.approval_wait_seconds.unwrap_or(120).into())
    }
}

/// Takes the labels out of a tool's configuration. A field that the plugin declares is its own. A
/// stranger's plugin with no schema may read any field, so it keeps them all.
pub(super) fn take_labels(
    config: &mut Value,
    plugin: Option<&Plugin>,
) -> Result<ToolLabels, Problem> {
    let schema = match plugin.map(|it| (it.manifest().config.as_ref(), it.is_built_in())) {
        None | Some((None, true)) => Some(&Value::Null),
        Some((schema, _)) => schema,
    };
    let mut labels = Map::new();
    for name in ToolLabels::FIELDS {
        let value = match (config.as_object_mut(), schema) {
            (Some(fields), Some(schema)) if schema["properties"].get(name).is_none() => {
                fields.shift_remove(name)
            }
            (Some(fields), None) => fields.get(name).cloned().filter(|value| {
                ToolLabels::deserialize(serde_json::json!({ name: value })).is_ok()
            }),
            _ => None,
        };
        labels.extend(value.map(|value| (name.to_owned(), value)));
    }
    let labels = serde_path_to_error::deserialize(Value::from(labels))
        .map_err(|error| Problem::new(error.path().to_string(), error.inner()))?;
    check_labels(&labels).map(|()| labels)
}

fn check_labels(labels: &ToolLabels) -> Result<(), Problem> {
    check_list(
        "targets",
        labels.targets.as_deref().unwrap_or_default().iter(),
    )?;
    check_list("allow", labels.allow.as_deref().unwrap_or_default().iter())
}

fn check_list<'a>(
    field: &str,
    mut items: impl ExactSizeIterator<Item = &'a String>,
) -> Result<(), Problem> {
    let why = if items.len() > MAX_ITEMS {
        format!("must have at most {MAX_ITEMS} items")
    } else if items.any(|item| !(1..=MAX_PATTERN_BYTES).contains(&item.len())) {
        format!("each item must have 1 to {MAX_PATTERN_BYTES} bytes")
    } else {
        return Ok(());
    };
    Err(Problem::new(field, why))
}

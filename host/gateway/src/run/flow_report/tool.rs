//! A tool's label, and what the rule does with it, in words.

use schemars::JsonSchema;
use serde::Serialize;

use crate::config::Gateway;
use crate::tools::{Basis, FlowMode, Label, OfferedTool, PinState};

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct LabelledTool {
    /// What the model calls it.
    name: String,
    source: String,
    /// Whether its results are free of outside text.
    trusted: bool,
    trusted_by: Basis,
    /// Whether a call has no effect.
    read_only: bool,
    read_only_by: Basis,
    always_ask: bool,
    targets: Vec<String>,
    allow: Vec<String>,
    /// A sentence on which of its calls would be held.
    held: String,
    pin: PinState,
}

impl LabelledTool {
    pub fn of(offered: &OfferedTool, gateway: &Gateway) -> Self {
        let label = &offered.label;
        Self {
            name: offered.name.to_string(),
            source: offered.source.label().to_string(),
            trusted: label.trusted.0,
            trusted_by: label.trusted.1,
            read_only: label.read_only.0,
            read_only_by: label.read_only.1,
            always_ask: label.always_ask,
            targets: label.targets.clone(),
            allow: label.allow.clone(),
            held: match gateway.tools.labelling.withholds(label.pin) {
                true => "It is withheld until its change is accepted.".to_owned(),
                false => held(label, gateway.flow.mode),
            },
            pin: label.pin,
        }
    }
}

fn held(label: &Label, mode: FlowMode) -> String {
    if label.always_ask {
        return "Every call is held.".to_owned();
    }
    let which = match (mode, label.read_only.0) {
        (FlowMode::Off, _) => return "Flow control is off, so it holds no call.".to_owned(),
        (_, true) if label.only_calls_tools => {
            "each call that it makes is judged by the label of the tool that it calls".to_owned()
        }
        (FlowMode::Guarded, true) => "a call is held if it has a link that was not seen".to_owned(),
        (FlowMode::Strict, true) => {
            "a call is held if it has a link that the user did not write".to_owned()
        }
        (_, false) if label.targets.is_empty() => "every call is held".to_owned(),
        (_, false) => format!(
            "a call is held unless each value of `{}`, and each link, is one that the user wrote{}",
            label.targets.join("`, `"),
            if label.allow.is_empty() {
                ""
            } else {
                " or that fits `allow`"
            }
        ),
    };
    format!("Once the conversation holds outside text, {which}.")
}

//! A request's `tool_choice`, where it forces the model to make a call.

use sandgate_chat::json::Object;
use serde_json::Value;

pub(super) fn forces_a_call(parameters: &Object) -> bool {
    parameters
        .get("tool_choice")
        .is_some_and(|choice| choice == "\"required\"" || choice.starts_with(b"{"))
}

/// A choice that forced a call in every round would never let the model answer.
pub(super) fn stop_forcing(parameters: &mut Object) {
    if !forces_a_call(parameters) {
        return;
    }
    let mut choice: Value = parameters
        .read("tool_choice")
        .ok()
        .flatten()
        .unwrap_or_default();
    match choice.pointer_mut("/allowed_tools/mode") {
        Some(mode) => {
            *mode = "auto".into();
            parameters.set("tool_choice", &choice);
        }
        None => drop(parameters.take("tool_choice")),
    }
}

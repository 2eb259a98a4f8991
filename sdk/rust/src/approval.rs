//! Has a person decide on a server-side tool call.

use std::fmt::Display;

use crate::bindings::approval;

/// Holds the call for the gateway's approver, who is shown `reason`. It returns at once.
///
/// It counts in [`Stage::on_tool_arguments`](crate::Stage::on_tool_arguments) and in a
/// [`Worker`](crate::Worker)'s `tool.called`, unless the plugin then stops the call or answers it.
/// Anywhere else it does nothing.
///
/// ```
/// use sandgate_sdk::{Event, Outcome, Result, Value, Worker, approval};
///
/// struct SecondLook;
///
/// impl Worker for SecondLook {
///     fn handle(event: Event) -> Result<Outcome> {
///         let envelope: Value = event.parse_envelope()?;
///         if envelope["event"]["data"]["toolName"] == "refund" {
///             approval::ask("A refund cannot be undone.");
///         }
///         Ok(Outcome::Proceed)
///     }
/// }
/// ```
pub fn ask(reason: impl Display) {
    approval::ask(&reason.to_string());
}

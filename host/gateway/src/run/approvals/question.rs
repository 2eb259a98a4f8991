//! How held calls are shown to the caller. Sandgate writes this, and never the model.

use std::collections::HashSet;

use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_flow::code_block;
use sandgate_store::Approval;

use crate::run::sign_in;

/// The text that ends an answer.
pub(in crate::run) fn question(pending: &[Approval]) -> String {
    let one = |approval: &Approval| {
        if let Some(link) = &approval.sign_in_link {
            return sign_in::question(approval, link);
        }
        let (call, code) = (describe_call(approval), &approval.code);
        match approval.for_operator {
            false => format!("{call}\n\nReply \"approve {code}\" or \"deny {code}\"."),
            true => format!(
                "{call}\n\nIt waits for an operator's approval. \
                 Reply \"continue {code}\" once that is decided."
            ),
        }
    };
    // Calls that wait for the same sign-in are asked about once.
    let mut links = HashSet::new();
    let asked = pending.iter().filter(|it| {
        let link = it.sign_in_link.as_deref();
        link.is_none_or(|link| links.insert(link.to_owned()))
    });
    asked.map(one).collect::<Vec<_>>().join("\n\n")
}

/// The tool, its exact arguments as inert text, and why it is held.
pub fn describe_call(approval: &Approval) -> String {
    let (tool, arguments) = (&approval.tool, code_block(&approval.arguments));
    let mark = (approval.marked_by.as_ref()).map(|by| format!(" The outside text came from {by}."));
    format!(
        "Sandgate has held a call of `{tool}`, which has not run:\n\n{}\n\n{}{}",
        arguments.trim_end(),
        approval.reason,
        mark.unwrap_or_default()
    )
}

/// A reply's `approvals`.
pub fn approvals_json(approvals: &[Approval]) -> Bytes {
    json::join_array(approvals.iter().map(to_json))
}

pub(super) fn to_json(approval: &Approval) -> Bytes {
    let mut fields = Object::default();
    fields.set("id", &approval.id);
    fields.set("code", &approval.code);
    fields.set("tool", &approval.tool);
    // Outside its strings, a line break in JSON is only spacing. An event must not have one.
    fields.set_raw(
        "arguments",
        approval.arguments.trim().replace(['\n', '\r'], " "),
    );
    fields.set("reason", &approval.reason);
    fields.set("expiresAt", &approval.expires_at);
    fields.set("rule", &approval.rule);
    fields.set("markedBy", &approval.marked_by);
    let approver = if approval.for_operator {
        "operator"
    } else {
        "caller"
    };
    fields.set("approver", approver);
    fields.set("status", &approval.status);
    if let Some(link) = &approval.sign_in_link {
        fields.set("signInUrl", link);
    }
    fields.to_bytes()
}

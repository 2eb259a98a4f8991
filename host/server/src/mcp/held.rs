//! The result of a call that stays held.

use sandgate_chat::json::Object;
use sandgate_gateway::{approvals_json, describe_call};
use sandgate_store::Approval;

use super::tools;

/// An error that tells the client's model, and so its user, how to go on.
pub fn error(approval: &Approval, was_asked: bool) -> Object {
    const AGAIN: &str = "make this call again, with exactly the same arguments.";
    let id = &approval.id;
    let next = if approval.for_operator {
        format!("It waits for an operator's approval, as `{id}`. Once that is decided, {AGAIN}")
    } else if was_asked {
        format!("The user was asked, and has not decided on `{id}`. To ask once more, {AGAIN}")
    } else if approval.owner.key_id.is_some() {
        format!(
            "This client cannot be asked for approval. The user can decide with this client's key, \
             by `POST /v1/approvals/{id}` with `{{\"approve\": true}}` or `{{\"approve\": false}}`. \
             After that, {AGAIN}"
        )
    } else {
        // `sandgate mcp` serves no HTTP, and has no key that a server would know as the owner.
        format!(
            "This client cannot be asked to decide on `{id}`. The user can choose a client that \
             has elicitation, or connect this one to a running server with `sandgate mcp --url`."
        )
    };
    let text = format!("{}\n\n{next}", describe_call(approval));
    naming(approval, tools::result(Err(text)))
}

/// Adds the approval to the result's `_meta`, for programs.
pub fn naming(approval: &Approval, mut result: Object) -> Object {
    let mut meta = Object::default();
    meta.set_raw("approvals", approvals_json(std::slice::from_ref(approval)));
    result.set_raw("_meta", meta.to_bytes());
    result
}

//! An approval as the API shows it.

use sandgate_store::Approval;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Approval")]
pub struct View {
    id: String,
    /// The short code by which the caller names it.
    code: String,
    /// The tool that was called.
    tool: String,
    /// The exact arguments that an approval runs the tool with.
    #[schemars(with = "Value")]
    arguments: Arguments,
    /// The rule that held the call.
    rule: String,
    /// Why the call was held, for people.
    reason: String,
    /// What brought outside text into the conversation.
    marked_by: Option<String>,
    /// Who decides.
    #[schemars(extend("enum" = ["operator", "caller"]))]
    approver: &'static str,
    /// What has been decided.
    #[schemars(extend("enum" = ["pending", "approved", "denied"]))]
    status: &'static str,
    /// The id of the gateway that held the call.
    gateway_id: String,
    /// That gateway's name at the time.
    gateway_name: String,
    /// The id of the key that made the request.
    key_id: Option<String>,
    /// The user that the request was for.
    external_user_id: Option<String>,
    /// The request's id in the history.
    request_id: Option<String>,
    created_at: String,
    expires_at: String,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Arguments {
    /// Not parsed, so that no number is rounded.
    Json(Box<RawValue>),
    /// What is not JSON must not break the whole reply.
    Text(String),
}

impl View {
    pub fn of(approval: Approval) -> Self {
        let arguments = match serde_json::from_str(&approval.arguments) {
            Ok(json) => Arguments::Json(json),
            Err(_) => Arguments::Text(approval.arguments),
        };
        Self {
            id: approval.id,
            code: approval.code,
            tool: approval.tool,
            arguments,
            rule: approval.rule,
            reason: approval.reason,
            marked_by: approval.marked_by,
            approver: match approval.for_operator {
                true => "operator",
                false => "caller",
            },
            status: approval.status.as_str(),
            gateway_id: approval.gateway_id,
            gateway_name: approval.gateway_name,
            key_id: approval.owner.key_id,
            external_user_id: approval.owner.user,
            request_id: approval.request_id,
            created_at: approval.created_at.to_string(),
            expires_at: approval.expires_at.to_string(),
        }
    }
}

//! Elicitation: how a client's user is asked to decide on a held call, and what they answer.
//!
//! A question is named by its approval's id. The store has all else, so no state travels with it.

use bytes::Bytes;
use sandgate_chat::api::responses::APPROVAL_PREFIX;
use sandgate_chat::json::Object;
use sandgate_chat::{ApiError, Decision, random_id};
use sandgate_gateway::{DirectTools, Waited, describe_call};
use sandgate_store::Approval;

use super::interim::Interim;
use super::rpc::{self, INVALID_PARAMS, INVALID_REQUEST, Request, Response, RpcError};
use super::{Endpoint, sign_in};

pub const FIRST_VERSION: &str = "2025-06-18";
pub const METHOD: &str = "elicitation/create";
/// Of what follows the approval's id in a request's id, since one call may be asked about again.
pub const SUFFIX_LENGTH: usize = 12;
const BAD_ACTION: &str = "An elicitation's `action` must be accept, decline or cancel.";

/// A client that names no mode takes forms.
pub fn has_form(capabilities: Option<&Bytes>) -> bool {
    let object = |raw: Option<&Bytes>| Object::parse(raw?).ok();
    let modes = object(capabilities).and_then(|all| object(all.get("elicitation")));
    modes.is_some_and(|modes| modes.get("form").is_some() || modes.get("url").is_none())
}

/// A form with no fields. It leaves out `mode`, which the first version does not know.
fn params(approval: &Approval) -> Object {
    let call = describe_call(approval);
    let message = format!("{call}\n\nAccept to run this call, or decline to deny it.");
    let mut params = Object::default();
    params.set("message", &message);
    params.set_raw("requestedSchema", r#"{"type":"object","properties":{}}"#);
    params
}

/// None if the result is no answer.
fn decision(approval_id: &str, result: &Bytes) -> Option<Decision> {
    let approve = match Object::parse(result).ok()?.text("action")?.as_str() {
        "accept" => Some(true),
        "decline" => Some(false),
        "cancel" => None,
        _ => return None,
    };
    let reference = approval_id.to_owned();
    Some(Decision { reference, approve })
}

/// Asks in the stateless version, in which the client then repeats the call with its answer.
pub fn input_required(approval: &Approval) -> Object {
    let mut question = Object::default();
    question.set("method", METHOD);
    question.set_raw("params", params(approval).to_bytes());
    let mut questions = Object::default();
    questions.set_raw(&approval.id, question.to_bytes());
    let mut result = Object::default();
    result.set("resultType", "input_required");
    result.set_raw("inputRequests", questions.to_bytes());
    result
}

/// The answer that a repeated call brings.
pub fn answer_in(request: &Request) -> Result<Option<Decision>, RpcError> {
    let Some(raw) = request.params.get("inputResponses") else {
        return Ok(None);
    };
    let responses = Object::parse(raw).map_err(|problem| {
        let message = format!("Invalid `inputResponses`: {problem}");
        request.fail(400, INVALID_PARAMS, message)
    })?;
    let Some((id, result)) = (responses.iter()).find(|(id, _)| id.starts_with(APPROVAL_PREFIX))
    else {
        return Ok(None);
    };
    let answer = decision(id, result).map(Some);
    answer.ok_or_else(|| request.fail(400, INVALID_PARAMS, BAD_ACTION))
}

/// Asks in the older versions, by a request on the call's stream, and waits.
pub async fn ask(
    offered: &DirectTools,
    approval: &Approval,
    interim: &Interim,
) -> Result<Waited, ApiError> {
    let id = format!("{}/{}", approval.id, random_id(SUFFIX_LENGTH));
    interim.send(rpc::request(&id, METHOD, &params(approval)));
    let waited = offered.await_decision(approval, &id).await;
    if matches!(waited, Ok(Waited::TimedOut) | Err(_)) {
        let mut params = Object::default();
        params.set("requestId", &id);
        params.set("reason", "The call waits no longer.");
        interim.send(rpc::notification(rpc::CANCELLED, &params));
    }
    waited
}

impl Endpoint {
    /// Takes the response to a request that any node has sent. An error decides nothing.
    pub async fn take_response(&self, response: &Response) -> Result<(), RpcError> {
        let parts = response.id.split_once('/');
        let Some((approval_id, rest)) = parts.filter(|(id, _)| id.starts_with(APPROVAL_PREFIX))
        else {
            return Ok(());
        };
        let mut answer = match &response.result {
            Some(result) => decision(approval_id, result)
                .ok_or_else(|| RpcError::new(400, INVALID_PARAMS, BAD_ACTION))?,
            None => Decision {
                reference: approval_id.to_owned(),
                approve: None,
            },
        };
        if rest.starts_with(sign_in::QUESTION) && answer.approve == Some(true) {
            let code = (response.result.as_ref()).and_then(sign_in::code_in);
            let (client, code) = (&self.admission.principal, code.unwrap_or_default());
            // With a wrong code, the call ends with an error that has the link.
            let connected = Box::pin(self.gateway.connect_for(client, approval_id, &code)).await;
            answer.approve = connected.is_ok().then_some(true);
        }
        let client = self.admission.principal.identity();
        let taken = (self.gateway.answer_question(client, &answer, &response.id)).await;
        taken.map_err(|error| RpcError::new(error.status, INVALID_REQUEST, error.message))
    }
}

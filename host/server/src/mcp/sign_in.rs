//! How a client's user is asked to sign in to what a tool calls. The code that ends a sign-in comes
//! back in a form and never in a tool's arguments, which a model writes.

use std::time::{Duration, Instant};

use bytes::Bytes;
use sandgate_chat::json::Object;
use sandgate_chat::{ApiError, random_id};
use sandgate_gateway::{DirectTools, Waited};
use sandgate_store::Approval;
use serde_json::json;

use super::elicitation::{METHOD, SUFFIX_LENGTH, has_form};
use super::interim::Interim;
use super::rpc::{self, CAPABILITIES_KEY};
use super::{Exchange, held, tools};

/// Starts what follows the approval's id in a request's id.
pub const QUESTION: &str = "sign-in-";
const LINK_QUESTION: &str = "sign_in_link";
const CODE_QUESTION: &str = "sign_in_code";
const CODE_FORM: &str = r#"{"type":"object","properties":{"code":{"type":"string","title":"Code"}},"required":["code"]}"#;
const ENTER_CODE: &str = "Then enter the code that the last page shows.";
const MAX_WAIT: Duration = Duration::from_secs(300);
const PAUSE: Duration = Duration::from_millis(250);

fn describe(approval: &Approval) -> String {
    let (tool, reason) = (&approval.tool, &approval.reason);
    format!("Sandgate has held a call of `{tool}`. {reason}")
}

/// It has the link too, for a client that cannot open one by itself.
fn form(approval: &Approval, link: &str) -> Object {
    let message = format!(
        "{} Sign in here:\n\n{link}\n\n{ENTER_CODE}",
        describe(approval)
    );
    let mut params = Object::default();
    params.set("message", &message);
    params.set_raw("requestedSchema", CODE_FORM);
    params
}

/// The code in an elicitation's result, if the user has accepted.
pub fn code_in(result: &Bytes) -> Option<String> {
    let result = Object::parse(result).ok()?;
    let content = Object::parse(result.get("content")?).ok()?;
    (content.text("code")).filter(|_| result.text("action").as_deref() == Some("accept"))
}

/// Asks in the older versions, by a request on the call's stream, and waits.
pub async fn ask(
    offered: &DirectTools,
    approval: &Approval,
    link: &str,
    interim: &Interim,
) -> Result<Waited, ApiError> {
    let id = format!("{}/{QUESTION}{}", approval.id, random_id(SUFFIX_LENGTH));
    interim.send(rpc::request(&id, METHOD, &form(approval, link)));
    // A sign-in takes longer than the gateway waits for an approval.
    let started = Instant::now();
    while started.elapsed() < MAX_WAIT {
        match offered.await_decision(approval, &id).await? {
            Waited::TimedOut => tokio::time::sleep(PAUSE).await,
            answered => return Ok(answered),
        }
    }
    let mut params = Object::default();
    params.set("requestId", &id);
    params.set("reason", "The call waits no longer.");
    interim.send(rpc::notification(rpc::CANCELLED, &params));
    Ok(Waited::TimedOut)
}

/// An error that tells the client's model, and so its user, how to go on.
pub fn error(approval: &Approval, link: &str) -> Object {
    let text = format!(
        "{} The user must sign in here:\n\n{link}\n\nThe last page shows a code, and how to send it \
         to Sandgate. Do not ask the user for the code. After that, make this call again.",
        describe(approval)
    );
    held::naming(approval, tools::result(Err(text)))
}

impl Exchange {
    fn sign_in_answer(&self) -> Option<Bytes> {
        let raw = self.request.params.get("inputResponses")?;
        Object::parse(raw).ok()?.get(CODE_QUESTION).cloned()
    }

    /// Ends the sign-in whose code a repeated call brings, if it brings one.
    pub(super) async fn take_sign_in_code(&self) -> Result<(), ApiError> {
        let Some(code) = self.sign_in_answer().as_ref().and_then(code_in) else {
            return Ok(());
        };
        let (endpoint, user) = (&self.endpoint, self.claims().user);
        let (catalogue, client) = (
            endpoint.admission.catalogue(),
            &endpoint.admission.principal,
        );
        let connecting = Box::pin(catalogue.connect(client, user.as_deref(), &code));
        connecting.await.map(drop)
    }

    /// Asks in the stateless version, unless this call is the answer to that question.
    pub(super) fn result_of_sign_in(&self, approval: &Approval, link: &str) -> Object {
        let capabilities = self.request.meta.get(CAPABILITIES_KEY);
        if !self.stateless || !has_form(capabilities) || self.sign_in_answer().is_some() {
            return error(approval, link);
        }
        let object = |raw: Option<&Bytes>| Object::parse(raw?).ok();
        let modes = object(capabilities).and_then(|all| object(all.get("elicitation")));
        let mut questions = Object::default();
        if modes.is_some_and(|modes| modes.get("url").is_some()) {
            let message = format!("{} Sign in there. {ENTER_CODE}", describe(approval));
            let params = json!({"mode": "url", "url": link, "message": message});
            questions.set(LINK_QUESTION, &json!({"method": METHOD, "params": params}));
        }
        let mut question = Object::default();
        question.set("method", METHOD);
        question.set_raw("params", form(approval, link).to_bytes());
        questions.set_raw(CODE_QUESTION, question.to_bytes());
        let mut result = Object::default();
        result.set("resultType", "input_required");
        result.set_raw("inputRequests", questions.to_bytes());
        held::naming(approval, result)
    }
}

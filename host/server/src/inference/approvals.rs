//! `POST /v1/approvals/{id}`: a program's decision on a held call.

use std::sync::Arc;

use axum::extract::{Path, Request, State};
use axum::response::Response;
use sandgate_chat::api::{Api, ChatCompletions};
use sandgate_chat::{ApiError, ChatRequest, Decision, json};
use sandgate_control::admission::Recording;
use sandgate_control::app::App;
use sandgate_gateway::{approval_not_found, approvals_json, store_failure};
use sandgate_web::reply;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::chat;
use super::received::Received;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    /// Without it, the request goes on after the operator's decision.
    approve: Option<bool>,
    user: Option<String>,
    stream: Option<bool>,
    stream_options: Option<Map<String, Value>>,
}

pub async fn decide(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    request: Request,
) -> Response {
    match Received::read(&app, request, Api::Chat, "ApprovalsApi", Recording::On).await {
        Ok(received) => chat::finish(&received, Api::Chat, answer(&app, &received, id).await),
        Err(refusal) => reply::refusal(Api::Chat, &refusal),
    }
}

/// The reply is the rest of the answer, as a chat completion.
async fn answer(app: &App, received: &Received, id: String) -> Result<Response, ApiError> {
    let body: Body = json::read(&json::without_bom(received.body.clone())).map_err(|error| {
        let message = format!(r#"The body must be like {{"approve": true}}: {error}"#);
        ApiError::new(400, "invalid_json", message)
    })?;
    let identity = received.admission.principal.identity();
    let found = app.storage.store.approval(&identity.org, &id).await;
    let claimed = identity.pinned_user.as_ref().or(body.user.as_ref());
    let approval = found.map_err(store_failure)?.filter(|it| {
        it.owner.key_id.as_deref() == identity.key_id.as_deref()
            && claimed.is_none_or(|user| Some(user) == it.owner.user.as_ref())
    });
    let approval = approval.ok_or_else(|| approval_not_found(&id))?;
    match (body.approve, approval.for_operator) {
        (Some(true), true) => {
            let message =
                "Only an operator can approve this call. Send `{}` to go on once it is decided.";
            return Err(ApiError::new(403, "operator_approval_required", message));
        }
        (None, false) if approval.sign_in_link.is_none() => {
            return Err(ApiError::invalid("approve", "must be true or false"));
        }
        _ => {}
    }
    let gateway = received.gateway(&approval.gateway_id)?;
    // The stored conversation takes the place of this one.
    let form = json!({
        "model": approval.gateway_name,
        "messages": [{"role": "user", "content": ""}],
        "user": approval.owner.user,
        "stream": body.stream,
        "stream_options": body.stream_options,
    });
    let mut request = ChatRequest::parse(json::encode(&form))?;
    let decision = Decision {
        reference: id,
        approve: body.approve,
    };
    let tracker = received.tracker.clone();
    // An MCP client has its own model, and gets the result by making the call again.
    if approval.fingerprint.is_some() {
        let decided = gateway.decide(decision, request.claims, tracker).await?;
        let mut fields = json::Object::default();
        fields.set_raw("approvals", approvals_json(&[decided]));
        return Ok(reply::json(fields.to_bytes()));
    }
    request.decisions.push(decision);
    let streamed = request.stream;
    let pieces = gateway.answer(request, Box::new(ChatCompletions::default()), None, tracker);
    chat::respond(pieces, streamed).await
}

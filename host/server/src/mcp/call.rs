//! `tools/call`: runs a tool, and asks the client's user where the call is held.

use std::sync::Arc;

use sandgate_chat::json::Object;
use sandgate_chat::{ApiError, Decision};
use sandgate_gateway::request::record::Tracker;
use sandgate_gateway::tools::OfferedTool;
use sandgate_gateway::{DirectOutcome, DirectTools, Waited};
use sandgate_store::Approval;

use super::interim::Interim;
use super::rpc::{CAPABILITIES_KEY, INVALID_PARAMS, RpcError};
use super::{Exchange, elicitation, held, sign_in, tools};

impl Exchange {
    /// Whatever stops a tool that exists is its result, which the client's model gets to read.
    /// With `questions`, the client can be asked while the call waits.
    pub(super) async fn call(
        &self,
        name: &str,
        tracker: &Arc<Tracker>,
        questions: Option<&Interim>,
    ) -> Result<Object, RpcError> {
        let gateway = self.endpoint.gateway.clone();
        if gateway.keep_bodies {
            tracker.keep_bodies(&self.request.raw);
        }
        let stopped = |error: ApiError| {
            tracker.fail(&error);
            tools::result(Err(error.message))
        };
        if let Err(error) = self.take_sign_in_code().await {
            return Ok(stopped(error));
        }
        let offered = match gateway.direct_tools(self.claims(), tracker.clone()).await {
            Ok(offered) => offered,
            Err(error) => return Ok(stopped(error)),
        };
        let Some(tool) = offered.find(name) else {
            if let Some(result) = offered.result_of_stand_in(name) {
                return Ok(tools::result(result));
            }
            let message = format!("There is no tool `{name:.128}`. tools/list has their names.");
            let failure = self.request.fail(200, INVALID_PARAMS, message);
            tracker.fail(&ApiError::new(404, "unknown_tool", failure.message()));
            return Err(failure);
        };
        let result = self.run(&offered, tool, questions).await;
        Ok(result.unwrap_or_else(stopped))
    }

    async fn run(
        &self,
        offered: &DirectTools,
        tool: &OfferedTool,
        questions: Option<&Interim>,
    ) -> Result<Object, ApiError> {
        let arguments = self.request.params.get("arguments");
        let arguments = String::from_utf8_lossy(arguments.map_or(&b"{}"[..], |raw| &raw[..]));
        let mut decided: Option<Decision> = None;
        // It asks again only if an identical call has used the approval first.
        loop {
            let answer = decided.as_ref().or(self.input_response.as_ref());
            let approval = match offered.call(tool, &arguments, answer).await? {
                DirectOutcome::Done(result) => return Ok(tools::result(result)),
                DirectOutcome::Held(approval) => *approval,
            };
            let questions = questions.filter(|_| !approval.for_operator);
            match (questions, approval.sign_in_link.as_deref()) {
                (None, None) => return Ok(self.result_of_held(&approval)),
                (None, Some(link)) => return Ok(self.result_of_sign_in(&approval, link)),
                (Some(interim), None) => {
                    if elicitation::ask(offered, &approval, interim).await? != Waited::Decided {
                        return Ok(held::error(&approval, true));
                    }
                }
                (Some(interim), Some(link)) => {
                    let asked = Box::pin(sign_in::ask(offered, &approval, link, interim));
                    if asked.await? != Waited::Decided {
                        return Ok(sign_in::error(&approval, link));
                    }
                }
            }
            decided = Some(Decision {
                reference: approval.id,
                approve: None,
            });
        }
    }

    /// A client that has dismissed the question would only put it to its user again at once.
    fn result_of_held(&self, approval: &Approval) -> Object {
        let answer = self.input_response.as_ref();
        let was_asked = answer.is_some_and(|it| it.reference == approval.id);
        let capabilities = self.request.meta.get(CAPABILITIES_KEY);
        let can_be_asked = self.stateless && elicitation::has_form(capabilities);
        match can_be_asked && !was_asked && !approval.for_operator {
            true => held::naming(approval, elicitation::input_required(approval)),
            false => held::error(approval, was_asked),
        }
    }
}

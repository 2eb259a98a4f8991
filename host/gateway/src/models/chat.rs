//! One attempt at a chat call, in the form that the model's server takes.

use std::time::Instant;

use bytes::Bytes;
use sandgate_chat::api::Api;
use sandgate_chat::upstream::{ServerRules, StopSequences, confine_chat};
use sandgate_chat::{ApiError, ChunkKind, json};

use super::failure::CallFailure;
use super::provider::USUAL_MAX_TOOLS;
use super::{Ask, Model, Response};

impl Model {
    /// It ends when the answer begins, or for a whole reply when that has arrived.
    pub(super) async fn chat(&self, ask: Ask<'_>) -> Result<Response, CallFailure> {
        // The other APIs' writers leave out hosted features themselves.
        let (kept, rules) = match self.api {
            Api::Chat => {
                let tools = ask.tools.map(|it| &it[..]);
                let kept = confine_chat(ask.conversation, ask.fields, tools)?;
                (kept, *self.rules.lock())
            }
            _ => (
                self.refusals.lock().accepted(ask.fields),
                ServerRules::default(),
            ),
        };
        let ask = Ask {
            fields: kept.as_ref().unwrap_or(ask.fields),
            ..ask
        };
        let body = match self.api {
            Api::Chat => self.body_under(rules, &ask)?,
            _ => self.translated_body(&ask)?,
        };
        match self.send(body, &ask).await {
            Ok(response) => Ok(response),
            Err(failure) => Box::pin(self.after_refusal(failure, rules, ask)).await,
        }
    }

    /// Retries under each rule that a refusal names, for a server that its host name does not
    /// identify. The loop ends because each pass adds one of a few rules.
    async fn after_refusal(
        &self,
        mut failure: CallFailure,
        mut rules: ServerRules,
        ask: Ask<'_>,
    ) -> Result<Response, CallFailure> {
        loop {
            let rule = (rules.next_for(&failure.error)).filter(|_| self.api == Api::Chat);
            let body = rule.and_then(|rule| self.body_under(rules.and(rule), &ask).ok());
            let Some((rule, body)) = rule.zip(body) else {
                self.explain_too_many_tools(&mut failure.error, &ask);
                return Err(failure);
            };
            rules = rules.and(rule);
            match self.send(body, &ask).await {
                Ok(response) => {
                    // An error can repeat a caller's words, so only the rule that helped is kept.
                    let mut kept = self.rules.lock();
                    *kept = kept.and(rule.lossless());
                    return Ok(response);
                }
                Err(next) => failure = next,
            }
        }
    }

    fn body_under(&self, rules: ServerRules, ask: &Ask) -> Result<Bytes, ApiError> {
        let (mut fields, mut conversation) = (rules.fields(ask.fields), ask.conversation);
        if rules.concern_messages() {
            let messages = rules.messages(&ask.messages());
            let messages = messages.map_err(|it| ApiError::new(400, "invalid_value", it.0))?;
            fields.to_mut().set_raw("messages", messages);
            conversation = None;
        }
        Ok(self.body(&Ask {
            conversation,
            fields: &fields,
            tools: ask.tools,
            stream: ask.stream,
        }))
    }

    async fn send(&self, body: Bytes, ask: &Ask<'_>) -> Result<Response, CallFailure> {
        let stops = match self.api {
            Api::Responses => StopSequences::of(ask.fields)?.map(Box::new),
            _ => None,
        };
        let (uri, betas) = (self.chat_uri.clone(), self.betas(ask.fields));
        let deadline = Instant::now() + self.policy.first_byte;
        let (response, renamed) = self.post_with_corrections(uri, body, betas).await?;
        let response = Response::read(response, self.api, deadline, self.policy.idle).await;
        let response = response.map_err(|error| self.failure(&error).billed())?;
        match response.restoring(renamed) {
            Response::Whole(reply) if ChunkKind::is_error(&reply) => {
                Err(CallFailure::in_reply(self.upstream_error(None, &reply)))
            }
            Response::Whole(reply) => {
                let completion = self.api.completion(reply).and_then(|whole| match stops {
                    Some(stops) => stops.cut_completion(whole),
                    None => Ok(whole),
                });
                let unusable = |error| CallFailure::in_reply(self.unusable_reply(error));
                Ok(Response::Whole(completion.map_err(unusable)?))
            }
            Response::Streamed(mut chunks) => {
                if let Some(stops) = stops {
                    chunks.cut_at(*stops);
                }
                match chunks.early_error().await {
                    Ok(None) => Ok(Response::Streamed(chunks)),
                    Ok(Some(error)) => {
                        Err(CallFailure::in_reply(self.upstream_error(None, &error)))
                    }
                    Err(error) => Err(self.failure(&error).billed()),
                }
            }
        }
    }

    /// Says what is wrong with offering this many tools, if its provider is known to refuse them.
    pub(crate) fn refusal_of_tools(&self, count: usize) -> Option<String> {
        let most = self.address.provider.max_tools(self.api)?;
        (count > most).then(|| too_many_tools(count))
    }

    /// Adds the count to a refusal of too many tools, since the caller cannot see the gateway's.
    fn explain_too_many_tools(&self, error: &mut ApiError, ask: &Ask) {
        let tools = ask.tools.or(ask.fields.get("tools"));
        let count = tools.map_or(0, |tools| json::split_array(tools).map_or(0, |it| it.len()));
        let says = |words: &str| error.message.contains(words);
        if count > USUAL_MAX_TOOLS
            && matches!(error.status, 400 | 422)
            && says("tools")
            && says(&USUAL_MAX_TOOLS.to_string())
        {
            tracing::warn!(model = ?self.name, tools = count, "a model refused too many tools");
            error.code = Some("too_many_tools".to_owned());
            let advice = too_many_tools(count);
            error.message = format!("{advice} It said: {}", error.message);
            error.cause = (error.cause.take()).map(|cause| format!("{advice} {cause}").into());
        }
    }
}

fn too_many_tools(count: usize) -> String {
    format!(
        "The model is offered {count} tools, and its server takes at most {USUAL_MAX_TOOLS}. \
         Offer fewer, as with an MCP source's `allowedTools`."
    )
}

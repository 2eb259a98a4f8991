//! Stands in for the model call, so that the main model never gets a `tools` field.

mod history;
mod native;
mod prompt;
mod reader;
mod request;

use sandgate_sdk::models::{self, Model};
use sandgate_sdk::{Conversation, ModelStep, Reply, Result, Stage, Value};
use sandgate_sdk::{config, plugin, serde_json, stage};
use serde::Deserialize;

use crate::history::Style;
use crate::prompt::Offer;
use crate::reader::Reader;
use crate::request::{Request, messages};

plugin!(stage: Interpreter);

#[derive(Deserialize)]
struct Interpreter {
    #[serde(rename = "knownToolHandlerName")]
    handler: Handler,
    #[serde(rename = "toolHandlerModelName")]
    helper: Option<String>,
}

#[derive(Clone, Copy, Deserialize)]
enum Handler {
    #[serde(rename = "react.v1.selfcall")]
    OwnReact,
    #[serde(rename = "react.v1")]
    HelperReact,
    #[serde(rename = "ntvcall")]
    HelperNative,
}

#[stage]
impl Stage for Interpreter {
    fn new() -> Result<Self> {
        config()
    }

    fn call_model(&mut self, conversation: &Conversation, reply: &Reply) -> Result<ModelStep> {
        let offer = Offer::of(conversation)?;
        let helper = self.helper.take().map_or(Model::Auxiliary, Model::Named);
        let has_calls = history::has_calls(&conversation.outline()?);
        let replied = match (self.handler, &offer) {
            // With tools off, a model that has been reasoning in ReAct goes on in that form.
            (Handler::OwnReact, _) if offer.is_some() || has_calls => {
                react(offer.as_ref(), conversation, reply)?;
                true
            }
            (Handler::HelperReact, Some(offer)) => {
                helper_reacts(&helper, offer, conversation, reply)?
            }
            (Handler::HelperNative, Some(_)) => native::helper_calls(&helper, conversation, reply)?,
            _ => false,
        };
        if replied {
            return Ok(ModelStep::Replied);
        }
        let mut fields = Request::default();
        if conversation.raw().tools() != "[]" {
            fields.set("tools", &Value::Null)?;
        }
        if has_calls {
            let told = history::as_text(conversation.rendered()?, Style::Narrative)?;
            fields.set("messages", &told)?;
        }
        Ok(ModelStep::Delegate(serde_json::to_string(&fields)?))
    }
}

/// The gateway's own model acts or answers.
fn react(offer: Option<&Offer>, conversation: &Conversation, reply: &Reply) -> Result<()> {
    let mut request = Request::like_the_callers(conversation)?;
    let prompted = messages(conversation, &prompt::react(offer))?;
    request.set("messages", &history::as_text(prompted, Style::React)?)?;
    let mut reader = Reader::default();
    // Left alone, a model goes on to invent the tool's result.
    for piece in request.ask_until("\nObservation:")? {
        write(reply, &reader.read(&piece?));
    }
    let (rest, action) = reader.finish(&|name| offer.is_some_and(|offer| offer.has(name)));
    write(reply, &rest);
    match action.filter(|_| offer.is_some()) {
        Some(action) => history::act(action, reply),
        None => Ok(()),
    }
}

fn write(reply: &Reply, text: &str) {
    if !text.is_empty() {
        reply.write(text);
    }
}

/// Returns whether the helper made a call.
fn helper_reacts(
    helper: &Model,
    offer: &Offer,
    conversation: &Conversation,
    reply: &Reply,
) -> Result<bool> {
    let mut prompted = messages(conversation, &prompt::react(Some(offer)))?;
    prompted.pop_if(|_| conversation.prefill().is_some());
    let mut request = Request::default();
    request.set("messages", &history::as_text(prompted, Style::React)?)?;
    let completion: Value = models::complete(helper, &request)?;
    let mut reader = Reader::default();
    reader.read(request::text_of(&completion));
    match reader.finish(&|name| offer.has(name)).1 {
        Some(action) => {
            request::check_finished(helper, &completion)?;
            history::act(action, reply).map(|()| true)
        }
        None => Ok(false),
    }
}

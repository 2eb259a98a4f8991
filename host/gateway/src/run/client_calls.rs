//! Calls that the client is to run. They are part of the answer, so guards read them first.

use sandgate_chat::json::{self, Object};
use sandgate_chat::{ApiError, Call};
use sandgate_sandbox::{Hook, ToolCall};

use super::Run;
use super::stages::ArgumentVerdict;
use crate::tools::Toolset;

impl Run {
    /// Whether calls must wait until they are whole.
    pub(super) fn screens_calls(&self, toolset: Option<&Toolset>) -> bool {
        (toolset.is_some() || self.has_caller_tools)
            && (self.stages_with(Hook::OnToolArguments)).any(|stage| self.reads_the_answer(stage))
    }

    pub(super) async fn screen_client_call(&self, call: &mut Call) -> Result<(), ApiError> {
        let custom = custom_call(call);
        let mut screened = custom.clone().unwrap_or_else(|| ToolCall {
            name: call.name.clone(),
            arguments: json::mend_text(call.arguments_or_empty()),
        });
        let objection = match json::check_size(screened.arguments.as_bytes()) {
            Ok(()) => match self.screen_arguments(&mut screened, true, None).await? {
                ArgumentVerdict::Block(reason) => Some(reason),
                // The caller runs this call, and so decides on it anyway.
                ArgumentVerdict::Proceed | ArgumentVerdict::Ask(_) => None,
            },
            Err(problem) => Some(problem.0),
        };
        let objection = objection.or_else(|| match custom {
            Some(given) => (given.arguments != screened.arguments)
                .then(|| "a guard objects to its input".to_owned()),
            None => {
                call.arguments = screened.arguments;
                None
            }
        });
        objection.map_or(Ok(()), |reason| {
            let message = format!("The model's call of `{:.128}`: {reason}", screened.name);
            Err(ApiError::new(400, "tool_call_blocked", message))
        })
    }
}

/// A call that is no function's, with all that it holds as its arguments. Its input follows a
/// grammar of the caller's, so an edit could not be trusted to keep it valid.
fn custom_call(call: &Call) -> Option<ToolCall> {
    let mut fields = Object::parse(&call.to_json()).ok()?;
    let kind = fields.text("type").filter(|kind| kind != "function")?;
    fields.retain(|name, _| !["id", "type"].contains(&name));
    let inner = fields.clone().take_object(&kind).ok().flatten();
    let fields = inner.unwrap_or(fields);
    Some(ToolCall {
        name: fields.text("name").unwrap_or(kind),
        arguments: json::mend_text(&String::from_utf8_lossy(&fields.to_bytes())),
    })
}

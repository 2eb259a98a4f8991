use std::any::Any;
use std::cell::Cell;
use std::marker::PhantomData;

use serde::de::DeserializeOwned;

use crate::bindings::chat;
use crate::bindings::stage::Guest;
pub use crate::bindings::stage::{CallVerdict, ModelStep, Refusal, ToolCall, Verdict};
use crate::{Conversation, Error, Part, Reply, Result};

/// What a tool gave the model: its parts, or an error.
pub type ToolResult = Result<Vec<Part>, String>;

/// A pipeline stage. Write the hooks that you need, and put [`macro@crate::stage`] on the `impl`.
///
/// An error from a hook fails the request, unless the stage is bound with `failOpen`.
///
/// ```
/// use sandgate_sdk::{Conversation, Result, Stage, Verdict, config, plugin, stage};
///
/// #[derive(serde::Deserialize)]
/// struct Language {
///     name: String,
/// }
///
/// #[stage]
/// impl Stage for Language {
///     fn new() -> Result<Self> {
///         config()
///     }
///
///     fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
///         conversation.set_instruction("language", 10, &format!("Answer in {}.", self.name));
///         Ok(Verdict::Proceed)
///     }
/// }
///
/// plugin!(stage: Language);
/// ```
#[allow(unused_variables)]
pub trait Stage: Sized + 'static {
    /// If the compiler asks for this, put `#[stage]` on the `impl`.
    #[doc(hidden)]
    const HOOKS_FROM_STAGE_ATTRIBUTE: &'static str;

    /// Makes the stage, usually from [`crate::config`]. It runs before each hook call, except that
    /// one value serves all the [`Self::on_output`] calls of a reply. Other hooks share state
    /// through [`crate::scratch`].
    fn new() -> Result<Self>;

    /// Runs once, before tools are discovered.
    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        Ok(Verdict::Proceed)
    }

    /// Runs before each model call. The first round is 0.
    fn before_round(&mut self, conversation: &Conversation, round: u32) -> Result<Verdict> {
        Ok(Verdict::Proceed)
    }

    /// Runs in place of each model call. Only the first stage with this hook is used.
    fn call_model(&mut self, conversation: &Conversation, reply: &Reply) -> Result<ModelStep> {
        Ok(ModelStep::Delegate("{}".into()))
    }

    /// Runs before each server-side tool.
    fn on_tool_arguments(&mut self, call: ToolCall) -> Result<CallVerdict> {
        Ok(CallVerdict::Proceed)
    }

    /// Runs on each tool result, and on retrieved text, which has no `call`.
    /// Returns a replacement, or `None` to leave the result as it is.
    fn on_tool_result(
        &mut self,
        call: Option<ToolCall>,
        outcome: ToolResult,
    ) -> Result<Option<ToolResult>> {
        Ok(None)
    }

    /// Filters the answer piece by piece. Keep in `self` any tail that you are unsure of, and give
    /// it up when `last` is true.
    fn on_output(&mut self, text: String, last: bool) -> Result<Filtered> {
        Ok(Filtered::Text(text))
    }
}

/// What [`Stage::on_output`] makes of a piece of the answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Filtered {
    /// The text that may go out now, which can be empty.
    Text(String),
    /// Ends the reply with an error.
    Refuse(Refusal),
}

impl Refusal {
    /// An error for the caller, with a status from 400 to 599.
    pub fn new(status: u16, code: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            status,
            code: code.into(),
            message: message.into(),
        }
    }
}

impl ToolCall {
    /// The arguments as a type.
    pub fn parse_arguments<T: DeserializeOwned>(&self) -> Result<T> {
        crate::tool::parse_arguments(&self.arguments)
    }
}

thread_local! {
    /// The stage that is filtering a reply, between pieces.
    static FILTER: Cell<Option<Box<dyn Any>>> = const { Cell::new(None) };
}

#[doc(hidden)]
pub struct StageExport<S>(PhantomData<S>);

impl<S: Stage> StageExport<S> {
    #[doc(hidden)]
    pub const CHECKED: () = ();

    fn run<T>(hook: impl FnOnce(&mut S) -> Result<T>) -> Result<T, String> {
        S::new()
            .and_then(|mut stage| hook(&mut stage))
            .map_err(Error::into_message)
    }
}

impl<S: Stage> Guest for StageExport<S> {
    fn on_request(conversation: &chat::Conversation) -> Result<Verdict, String> {
        Self::run(|stage| stage.on_request(&Conversation(conversation)))
    }

    fn before_round(conversation: &chat::Conversation, round: u32) -> Result<Verdict, String> {
        Self::run(|stage| stage.before_round(&Conversation(conversation), round))
    }

    fn call_model(
        conversation: &chat::Conversation,
        reply: &chat::Reply,
    ) -> Result<ModelStep, String> {
        Self::run(|stage| stage.call_model(&Conversation(conversation), &Reply(reply)))
    }

    fn on_tool_arguments(call: ToolCall) -> Result<CallVerdict, String> {
        Self::run(|stage| stage.on_tool_arguments(call))
    }

    fn on_tool_result(
        call: Option<ToolCall>,
        outcome: ToolResult,
    ) -> Result<Option<ToolResult>, String> {
        Self::run(|stage| stage.on_tool_result(call, outcome))
    }

    fn on_output(text: String, last: bool) -> Result<Result<String, Refusal>, String> {
        let mut stage = match FILTER.take().and_then(|kept| kept.downcast::<S>().ok()) {
            Some(stage) => stage,
            None => Box::new(S::new().map_err(Error::into_message)?),
        };
        let filtered = stage.on_output(text, last);
        if !last {
            FILTER.set(Some(stage));
        }
        Ok(match filtered.map_err(Error::into_message)? {
            Filtered::Text(text) => Ok(text),
            Filtered::Refuse(refusal) => Err(refusal),
        })
    }
}

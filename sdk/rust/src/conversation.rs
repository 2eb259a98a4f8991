use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::chat;
pub use crate::bindings::chat::{Measure, Origin, Passage, Role, Summary};
use crate::{HostError, json};

type Result<T> = std::result::Result<T, HostError>;

/// The request that a stage works on. It stays in the host, so a stage pays only for what it reads.
///
/// Messages have the Chat Completions form, whichever API the caller speaks. To move JSON without
/// parsing it, read it as `Box<serde_json::value::RawValue>`.
#[derive(Debug, Clone, Copy)]
pub struct Conversation<'a>(pub(crate) &'a chat::Conversation);

impl Conversation<'_> {
    /// The untyped resource.
    pub fn raw(&self) -> &chat::Conversation {
        self.0
    }

    /// The number of messages.
    pub fn len(&self) -> u32 {
        self.0.length()
    }

    /// Whether there are no messages.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// At least the bytes of its messages and instructions. It reads no message.
    pub fn byte_size(&self) -> u64 {
        self.0.byte_size()
    }

    /// Whether [`Self::byte_size`] is at most this. Unlike the size, it lets a hook be replayed.
    pub fn fits_in(&self, bytes: u64) -> bool {
        self.0.fits_in(bytes)
    }

    /// Whether each tool call is followed at once by one result, and no other result exists.
    /// It costs much less than [`Self::outline`].
    pub fn calls_are_paired(&self) -> Result<bool> {
        Ok(self.0.calls_are_paired()?)
    }

    /// A summary of each message, in order.
    pub fn outline(&self) -> Result<Vec<Summary>> {
        Ok(self.0.outline()?)
    }

    /// A measure of each message, in order. It costs much less than [`Self::outline`].
    pub fn measures(&self) -> Result<Vec<Measure>> {
        Ok(self.0.measures()?)
    }

    /// One message.
    pub fn message<T: DeserializeOwned>(&self, index: u32) -> Result<T> {
        json::parse("a message", &self.0.message(index)?)
    }

    /// Replaces one message.
    pub fn replace(&self, index: u32, message: &(impl Serialize + ?Sized)) -> Result<()> {
        Ok(self.0.replace(index, &json::write(message)?)?)
    }

    /// Inserts a message before `index`.
    pub fn insert(&self, index: u32, message: &(impl Serialize + ?Sized)) -> Result<()> {
        Ok(self.0.insert(index, &json::write(message)?)?)
    }

    /// Inserts each message before the present index given with it.
    pub fn insert_all(&self, messages: &[(u32, impl Serialize)]) -> Result<()> {
        let written = (messages.iter())
            .map(|(index, message)| Ok((*index, json::write(message)?)))
            .collect::<Result<Vec<_>>>()?;
        Ok(self.0.insert_all(&written)?)
    }

    /// Appends a message.
    pub fn push(&self, message: &(impl Serialize + ?Sized)) -> Result<()> {
        self.insert(self.len(), message)
    }

    /// Inserts a user message of outside text, which then passes every `on_tool_result` hook.
    pub fn insert_retrieved(&self, index: u32, text: &str) -> Result<()> {
        Ok(self.0.insert_retrieved(index, text)?)
    }

    /// Removes messages by their present indexes.
    pub fn remove(&self, indexes: &[u32]) -> Result<()> {
        Ok(self.0.remove(indexes)?)
    }

    /// Puts text before and after the text of a message's content, without reading it.
    pub fn wrap_text(&self, index: u32, before: &str, after: &str) -> Result<()> {
        Ok(self.0.wrap_text(index, before, after)?)
    }

    /// Every piece of text in a message.
    pub fn passages(&self, index: u32) -> Result<Vec<Passage>> {
        Ok(self.0.passages(index)?)
    }

    /// Replaces passages, given as slot and text.
    pub fn set_passages(&self, index: u32, texts: &[(u32, String)]) -> Result<()> {
        Ok(self.0.set_passages(index, texts)?)
    }

    /// Sets a part of the system prompt; empty text removes it. Parts go in order of `rank`:
    /// below 0 before the caller's system messages, otherwise after them.
    pub fn set_instruction(&self, key: &str, rank: i32, text: &str) {
        self.0.set_instruction(key, rank, text);
    }

    /// Gives a part of the system prompt new text, and keeps its place.
    pub fn replace_instruction(&self, key: &str, text: &str) -> Result<()> {
        Ok(self.0.replace_instruction(key, text)?)
    }

    /// The parts of the system prompt, as key and text, in order.
    pub fn instructions(&self) -> Vec<(String, String)> {
        self.0.instructions()
    }

    /// Sets text that the model continues. With `shown`, it also starts the answer.
    pub fn set_prefill(&self, text: &str, shown: bool) {
        self.0.set_prefill(text, shown);
    }

    /// The text that the model continues, if any.
    pub fn prefill(&self) -> Option<String> {
        self.0.prefill()
    }

    /// The messages as the model would get them: with the system prompt and the prefill.
    pub fn rendered<Message: DeserializeOwned>(&self) -> Result<Vec<Message>> {
        json::parse("the messages", &self.0.rendered())
    }

    /// A top-level request field, such as `temperature`.
    pub fn parameter<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.0
            .parameter(name)
            .map(|value| json::parse(name, &value))
            .transpose()
    }

    /// All the top-level request fields that go on to the model, as a map or a struct.
    pub fn parameters<T: DeserializeOwned>(&self) -> Result<T> {
        json::parse("the parameters", &self.0.parameters())
    }

    /// Sets a top-level request field, other than `messages`, `model`, `tools`, `stream` and `n`.
    pub fn set_parameter(&self, name: &str, value: &(impl Serialize + ?Sized)) -> Result<()> {
        Ok(self.0.set_parameter(name, Some(&json::write(value)?))?)
    }

    /// Removes a top-level request field.
    pub fn remove_parameter(&self, name: &str) -> Result<()> {
        Ok(self.0.set_parameter(name, None)?)
    }

    /// Whether the caller sent tools, which replace the gateway's.
    pub fn has_caller_tools(&self) -> bool {
        self.0.has_caller_tools()
    }

    /// The tools offered in this round. The gateway's own are known from `before_round` on.
    pub fn tools<Tool: DeserializeOwned>(&self) -> Result<Vec<Tool>> {
        json::parse("the tools", &self.0.tools())
    }

    /// Makes only these of the gateway's tools visible and callable in this round.
    pub fn restrict_tools(&self, names: &[String]) {
        self.0.restrict_tools(names);
    }

    /// A note that the plugins of one request share.
    pub fn note<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.0
            .note(key)
            .map(|value| json::parse(key, &value))
            .transpose()
    }

    /// Leaves a note for later hooks and other plugins.
    pub fn set_note(&self, key: &str, value: &(impl Serialize + ?Sized)) -> Result<()> {
        self.0.set_note(key, &json::write(value)?);
        Ok(())
    }
}

/// Where a stage that stands in for the model call writes the model's turn.
#[derive(Debug, Clone, Copy)]
pub struct Reply<'a>(pub(crate) &'a chat::Reply);

impl Reply<'_> {
    /// Adds text to the answer. It streams to the caller at once.
    pub fn write(&self, text: &str) {
        self.0.write(text);
    }

    /// Makes a tool call, as a model would. `arguments` is JSON text, which the host checks.
    pub fn call_tool(&self, name: &str, arguments: &str) {
        self.0.call_tool(name, arguments);
    }
}

//! The request that stages, workers and the tool loop work on.

mod facts;
mod message;
mod passages;
mod render;

pub(crate) use facts::FactReader;
pub use message::{Measure, Message, Origin, Role, Summary};
pub use passages::Passage;

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::Invalid;
use crate::json::{self, Object};

/// Fields that the host owns.
const RESERVED_PARAMETERS: [&str; 5] = ["messages", "model", "tools", "stream", "n"];

/// Cloning shares the messages' bytes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Conversation {
    pub messages: Vec<Message>,
    /// The request's top-level fields that go on to the model.
    #[serde(with = "json::stored::object")]
    pub parameters: Object,
    /// The caller's `tools` array, byte for byte.
    #[serde(with = "json::stored::optional")]
    pub caller_tools: Option<Bytes>,
    /// `caller_tools` as they came, if they were found to be plain functions.
    #[serde(skip)]
    pub(crate) function_tools: Option<Bytes>,
    /// The gateway's tools, as a Chat Completions array. They are set for each round.
    #[serde(skip)]
    pub offered_tools: Option<Bytes>,
    /// The names that stages left visible in this round.
    pub visible_tools: Option<Vec<String>>,
    pub prefill: Option<Prefill>,
    /// Messages that have yet to pass the stages that screen outside text.
    pub unscreened: bool,
    instructions: Vec<Instruction>,
    notes: BTreeMap<String, String>,
    edits: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prefill {
    pub text: String,
    pub shown: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Instruction {
    key: String,
    rank: i32,
    text: String,
}

impl Conversation {
    pub fn new(messages: Vec<Message>, parameters: Object, caller_tools: Option<Bytes>) -> Self {
        Self {
            messages,
            parameters,
            caller_tools,
            ..Self::default()
        }
    }

    /// Grows with each change that a model would notice.
    pub fn edits(&self) -> u64 {
        self.edits
    }

    pub fn length(&self) -> usize {
        self.messages.len()
    }

    /// About how many bytes it holds, and no fewer than its text has.
    pub fn size(&self) -> usize {
        let messages = self.messages.iter().map(|message| message.raw().len());
        let instructions = self
            .instructions
            .iter()
            .map(|part| part.key.len() + part.text.len());
        let notes = self
            .notes
            .iter()
            .map(|(key, value)| key.len() + value.len());
        messages.chain(instructions).chain(notes).sum::<usize>() + self.parameters.size()
    }

    /// Fails if a part of it has too many values for a plugin to be given it whole.
    pub fn check_size(&self) -> Result<(), Invalid> {
        for (index, message) in self.messages.iter().enumerate() {
            passages::check_size(message.raw()).map_err(|error| at(index, error))?;
        }
        let tools = self.caller_tools.iter().map(|raw| ("tools", raw));
        (self.parameters.iter().chain(tools))
            .try_for_each(|(name, raw)| json::check_size(raw).map_err(|error| error.under(name)))
    }

    pub fn outline(&self) -> Result<Vec<Summary>, Invalid> {
        let numbered = self.messages.iter().enumerate();
        numbered
            .map(|(index, message)| message.summary().map_err(|error| at(index, error)))
            .collect()
    }

    pub fn measures(&self) -> Result<Vec<Measure>, Invalid> {
        let numbered = self.messages.iter().enumerate();
        numbered
            .map(|(index, message)| message.measure().map_err(|error| at(index, error)))
            .collect()
    }

    /// Whether each tool call is followed at once by one result, and no other result exists.
    pub fn calls_are_paired(&self) -> Result<bool, Invalid> {
        let (mut calls, mut results) = (Vec::new(), Vec::new());
        for (index, message) in self.messages.iter().enumerate() {
            let facts = message.facts().map_err(|error| at(index, error))?;
            if facts.role == Role::Tool {
                results.push(message.answered_id()?.unwrap_or_default());
            } else if take_equal(&mut calls, &mut results) {
                calls.extend(message.call_ids()?);
            } else {
                return Ok(false);
            }
        }
        Ok(take_equal(&mut calls, &mut results))
    }

    pub fn message(&self, index: usize) -> Result<String, Invalid> {
        Ok(String::from_utf8_lossy(self.get(index)?.raw()).into_owned())
    }

    pub fn replace(&mut self, index: usize, message: &str) -> Result<(), Invalid> {
        self.get_mut(index)?.replace(Message::parse(message)?);
        Ok(())
    }

    pub fn insert(&mut self, index: usize, message: &str) -> Result<(), Invalid> {
        self.insert_message(index, Message::parse(message)?)
    }

    /// Inserts each message before the present index given with it, in one pass.
    pub fn insert_all(&mut self, mut additions: Vec<(u32, String)>) -> Result<(), Invalid> {
        additions.sort_by_key(|(index, _)| *index);
        let mut merged = Vec::with_capacity(self.length() + additions.len());
        let mut copied = 0;
        for (index, message) in &additions {
            let index = *index as usize;
            let before = self.messages.get(copied..index);
            merged.extend_from_slice(before.ok_or_else(|| no_message(index))?);
            merged.push(Message::parse(message)?);
            copied = index;
        }
        merged.extend(self.messages.drain(copied..));
        self.messages = merged;
        self.edits += additions.len() as u64;
        Ok(())
    }

    pub fn wrap_text(&mut self, index: usize, before: &str, after: &str) -> Result<(), Invalid> {
        let wrapped = self.get_mut(index)?.wrap_text(before, after);
        wrapped.map_err(|error| at(index, error))
    }

    pub fn insert_retrieved(&mut self, index: usize, text: &str) -> Result<(), Invalid> {
        self.insert_message(index, Message::retrieved(text))?;
        self.unscreened = true;
        Ok(())
    }

    fn insert_message(&mut self, index: usize, message: Message) -> Result<(), Invalid> {
        if index > self.length() {
            return Err(no_message(index));
        }
        self.edits += 1;
        self.messages.insert(index, message);
        Ok(())
    }

    pub fn remove(&mut self, indexes: &[u32]) -> Result<(), Invalid> {
        let mut keep = vec![true; self.length()];
        for index in indexes.iter().map(|index| *index as usize) {
            *keep.get_mut(index).ok_or_else(|| no_message(index))? = false;
        }
        self.edits += indexes.len() as u64;
        let mut keep = keep.into_iter();
        self.messages.retain(|_| keep.next().unwrap_or(true));
        Ok(())
    }

    pub fn passages(&self, index: usize) -> Result<Vec<Passage>, Invalid> {
        passages::read(self.get(index)?.raw()).map_err(|error| at(index, error))
    }

    pub fn set_passages(&mut self, index: usize, texts: Vec<(u32, String)>) -> Result<(), Invalid> {
        if texts.is_empty() {
            return self.get(index).map(drop);
        }
        let message = self.get_mut(index)?;
        let raw = passages::write(message.raw(), texts).map_err(|error| at(index, error))?;
        message.replace(Message::from_raw(raw, Origin::Plugin));
        Ok(())
    }

    pub fn set_instruction(&mut self, key: String, rank: i32, text: String) {
        self.edits += 1;
        self.instructions.retain(|part| part.key != key);
        if !text.is_empty() {
            let place = self.instructions.partition_point(|part| part.rank <= rank);
            self.instructions
                .insert(place, Instruction { key, rank, text });
        }
    }

    pub fn replace_instruction(&mut self, key: &str, text: String) -> Result<(), Invalid> {
        let part = self.instructions.iter_mut().find(|part| part.key == key);
        let missing = || Invalid(format!("there is no instruction `{}`", key.escape_debug()));
        part.ok_or_else(missing)?.text = text;
        self.instructions.retain(|part| !part.text.is_empty());
        self.edits += 1;
        Ok(())
    }

    pub fn instructions(&self) -> Vec<(String, String)> {
        self.instructions
            .iter()
            .map(|part| (part.key.clone(), part.text.clone()))
            .collect()
    }

    pub fn clear_instructions(&mut self) {
        self.instructions.clear();
    }

    pub fn set_prefill(&mut self, text: String, shown: bool) {
        self.edits += 1;
        self.prefill = (!text.is_empty()).then_some(Prefill { text, shown });
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        self.parameters
            .get(name)
            .map(|raw| String::from_utf8_lossy(raw).into_owned())
    }

    pub fn set_parameter(&mut self, name: &str, value: Option<&str>) -> Result<(), Invalid> {
        if RESERVED_PARAMETERS
            .iter()
            .any(|reserved| reserved.eq_ignore_ascii_case(name))
        {
            return Err(Invalid(format!("`{name}` cannot be set")));
        }
        self.edits += 1;
        match value {
            Some(value) => {
                json::parse_strict(value.as_bytes())?;
                self.parameters.set_raw(name, value.trim().to_owned());
            }
            None => drop(self.parameters.take(name)),
        }
        Ok(())
    }

    pub fn has_caller_tools(&self) -> bool {
        self.caller_tools.is_some()
    }

    /// The tools of this round, as a Chat Completions array.
    pub fn tools(&self) -> String {
        self.round_tools().map_or_else(
            || "[]".to_owned(),
            |raw| String::from_utf8_lossy(&raw).into_owned(),
        )
    }

    /// The caller's tools, or else the gateway's visible ones. None when there are none.
    pub fn round_tools(&self) -> Option<Bytes> {
        let (None, Some(names)) = (&self.caller_tools, &self.visible_tools) else {
            return self
                .caller_tools
                .clone()
                .or_else(|| self.offered_tools.clone());
        };
        let mut tools = json::split_array(self.offered_tools.as_ref()?).ok()?;
        tools.retain(|tool| tool_name(tool).is_some_and(|name| names.contains(&name)));
        (!tools.is_empty()).then(|| json::join_array(tools))
    }

    /// Each restriction in a round narrows the one before.
    pub fn restrict_tools(&mut self, mut names: Vec<String>) {
        if let Some(earlier) = &self.visible_tools {
            names.retain(|name| earlier.contains(name));
        }
        self.edits += 1;
        self.visible_tools = Some(names);
    }

    pub fn note(&self, key: &str) -> Option<&str> {
        self.notes.get(key).map(String::as_str)
    }

    pub fn set_note(&mut self, key: String, value: String) {
        self.notes.insert(key, value);
    }

    fn get(&self, index: usize) -> Result<&Message, Invalid> {
        self.messages.get(index).ok_or_else(|| no_message(index))
    }

    fn get_mut(&mut self, index: usize) -> Result<&mut Message, Invalid> {
        self.edits += 1;
        self.messages
            .get_mut(index)
            .ok_or_else(|| no_message(index))
    }
}

/// Empties two lists, and returns whether they held the same items in some order.
fn take_equal<T: Ord>(left: &mut Vec<T>, right: &mut Vec<T>) -> bool {
    left.sort_unstable();
    right.sort_unstable();
    left.drain(..).eq(right.drain(..))
}

/// The name of a tool in the form of Chat Completions.
pub fn tool_name(tool: &Bytes) -> Option<String> {
    let mut tool = Object::parse(tool).ok()?;
    ["function", "custom"]
        .into_iter()
        .find_map(|kind| tool.take_object(kind).ok()??.text("name"))
}

fn no_message(index: usize) -> Invalid {
    Invalid(format!("there is no message {index}"))
}

fn at(index: usize, error: Invalid) -> Invalid {
    Invalid(format!("messages[{index}]: {error}"))
}

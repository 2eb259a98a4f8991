//! Rebuilds tool calls, however an upstream cuts, numbers or orders their fragments.

use bytes::Bytes;
use serde::de::IgnoredAny;

use crate::Invalid;
use crate::json::node::put;
use crate::json::{self, Gathered, Object, TextDecoder};

pub const MAX_CALLS: usize = 512;
/// Mistral accepts no other length.
const MINTED_ID_LENGTH: usize = 9;

#[derive(Debug, Default)]
pub struct Call {
    /// Unique in its turn: the upstream's, or one that we made up.
    pub id: String,
    pub name: String,
    pub arguments: String,
    upstream_id: Option<String>,
    upstream_index: Option<u64>,
    /// Its `type`, when that is not `function`.
    other_kind: Option<String>,
    extra: Gathered,
    function_extra: Gathered,
    decoder: TextDecoder,
    unsent_extra: Object,
    sent: Option<SentLengths>,
}

/// How much of a call the client has.
#[derive(Clone, Copy, Debug, Default)]
struct SentLengths {
    index: usize,
    name: usize,
    arguments: usize,
}

impl Call {
    /// The arguments, where none at all mean an empty object.
    pub fn arguments_or_empty(&self) -> &str {
        match self.arguments.trim() {
            "" | "null" => "{}",
            _ => &self.arguments,
        }
    }

    fn has_whole_arguments(&self) -> bool {
        self.arguments.trim_end().ends_with('}')
            && serde_json::from_str::<IgnoredAny>(&self.arguments).is_ok()
    }

    /// The call as a finished message has it.
    pub fn to_json(&self) -> Bytes {
        self.with_arguments(self.arguments_or_empty())
    }

    /// The call for the next round. Many servers refuse a history with broken arguments.
    pub(super) fn to_history(&self) -> Bytes {
        self.with_arguments(if self.has_whole_arguments() {
            &self.arguments
        } else {
            "{}"
        })
    }

    fn with_arguments(&self, arguments: &str) -> Bytes {
        let mut out = Vec::with_capacity(128 + arguments.len());
        put!(out, r#"{"id":"#);
        json::write_text(&self.id, &mut out);
        if let Some(kind) = &self.other_kind {
            put!(out, r#","type":"#);
            json::write_text(kind, &mut out);
        } else {
            put!(out, r#","type":"function","function":{"name":"#);
            json::write_text(&self.name, &mut out);
            put!(out, r#","arguments":"#);
            json::write_text(arguments, &mut out);
            out.push(b',');
            self.function_extra.to_object().write_last_fields(&mut out);
        }
        out.push(b',');
        self.extra.to_object().write_last_fields(&mut out);
        out.into()
    }

    /// What the client does not have yet. `index` is used if it has nothing.
    fn take_fragment(&mut self, index: usize) -> Option<Bytes> {
        let (first, sent) = (self.sent.is_none(), self.sent.unwrap_or_default());
        let index = if first { index } else { sent.index };
        let name = self.name.get(sent.name..)?;
        let arguments = self.arguments.get(sent.arguments..)?;
        if !first && name.is_empty() && arguments.is_empty() && self.unsent_extra.is_empty() {
            return None;
        }
        let (mut fragment, mut function) = (Object::default(), Object::default());
        fragment.set("index", &index);
        if first || !name.is_empty() {
            function.set("name", name);
        }
        function.set("arguments", arguments);
        if first {
            fragment.set("id", &self.id);
            fragment.set("type", self.other_kind.as_deref().unwrap_or("function"));
            function.overlay(self.function_extra.to_object());
        }
        if self.other_kind.is_none() {
            fragment.set_raw("function", function.to_bytes());
        }
        let unsent = std::mem::take(&mut self.unsent_extra);
        fragment.overlay(if first {
            self.extra.to_object()
        } else {
            unsent
        });
        self.sent = Some(SentLengths {
            index,
            name: self.name.len(),
            arguments: self.arguments.len(),
        });
        Some(fragment.to_bytes())
    }
}

#[derive(Debug, Default)]
pub struct Calls {
    calls: Vec<Call>,
    announced: usize,
}

impl std::ops::Deref for Calls {
    type Target = [Call];

    fn deref(&self) -> &[Call] {
        &self.calls
    }
}

impl Calls {
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Call> {
        self.calls.iter_mut()
    }

    /// Whether the client has had any part of a call.
    pub fn any_relayed(&self) -> bool {
        self.announced > 0
    }

    /// Adds a call that a stage made in the model's place.
    pub fn push(&mut self, name: String, arguments: String) -> Result<(), Invalid> {
        let call = self.open(None, None)?;
        self.calls[call].name = name;
        self.calls[call].arguments = arguments;
        Ok(())
    }

    /// Adds a call that [`Call::to_json`] wrote, under another id.
    pub fn push_as(&mut self, id: &str, call: &Bytes) -> Result<(), Invalid> {
        let mut call = Object::parse(call)?;
        call.set("id", id);
        self.add(call, true)
    }

    pub fn retain(&mut self, keep: impl FnMut(&Call) -> bool) {
        self.calls.retain(keep);
    }

    /// Adds a fragment, or with `whole` a call that stands alone.
    pub(super) fn add(&mut self, mut fragment: Object, whole: bool) -> Result<(), Invalid> {
        let text = |raw: Option<Bytes>| json::decode_text(&raw?).filter(|text| !text.is_empty());
        let index = fragment
            .take("index")
            .and_then(|raw| serde_json::from_slice(&raw).ok());
        let (id, kind) = (text(fragment.take("id")), text(fragment.take("type")));
        let mut function = fragment.take_object("function")?.unwrap_or_default();
        let (name, arguments) = (text(function.take("name")), function.take("arguments"));
        let has_arguments = arguments.as_ref().is_some_and(|raw| raw != "\"\"");

        let repeated = match (&id, &name, &arguments) {
            (Some(id), Some(name), Some(raw)) if !whole => self.repeated(index, id, name, raw),
            _ => None,
        };
        let arguments = arguments.filter(|_| repeated.is_none());
        let known = if whole || repeated.is_some() {
            repeated
        } else {
            let has_no_name = name.is_none() && fragment.get("custom").is_none();
            match self.misnumbered(index, id.as_deref(), has_arguments) {
                Some(place) if has_no_name => Some(place),
                _ => self.find(index, id.as_deref(), name.as_deref(), has_arguments),
            }
        };
        let place = known.map_or_else(|| self.open(index, id), Ok)?;
        let call = &mut self.calls[place];
        // Some servers repeat the name in every fragment, and some cut it up.
        if let Some(name) = name.filter(|name| *name != call.name) {
            call.name.push_str(&name);
        }
        match arguments {
            Some(raw) if raw.starts_with(b"\"") => call.decoder.push(&raw, &mut call.arguments),
            Some(raw) => call.arguments.push_str(&String::from_utf8_lossy(&raw)),
            None => {}
        }
        if let Some(kind) = kind.filter(|kind| kind != "function") {
            call.other_kind = Some(kind);
        }
        fragment.drop_nulls();
        match call.other_kind {
            Some(_) => call.extra.add(&fragment),
            None => call.extra.update(&fragment),
        }
        call.function_extra.update(&function);
        call.unsent_extra.overlay(fragment);
        Ok(())
    }

    /// The finished call that a fragment only says again, id and all.
    fn repeated(&self, index: Option<u64>, id: &str, name: &str, raw: &[u8]) -> Option<usize> {
        let arguments = json::decode_text(raw)?;
        self.calls.iter().rposition(|call| {
            call.upstream_id.as_deref() == Some(id)
                && call.upstream_index == index
                && call.name == name
                && call.arguments == arguments
                && call.has_whole_arguments()
        })
    }

    /// Some servers count fragments, and not calls. A new index that brings no new id and no name
    /// continues the last call, unless that has all of its arguments.
    fn misnumbered(
        &self,
        index: Option<u64>,
        id: Option<&str>,
        has_arguments: bool,
    ) -> Option<usize> {
        let last = self.calls.last()?;
        let continues = index.is_some()
            && self.calls.iter().all(|call| call.upstream_index != index)
            && id.is_none_or(|id| last.upstream_id.as_deref() == Some(id))
            && !last.name.is_empty()
            && !(has_arguments && last.has_whole_arguments());
        continues.then(|| self.calls.len() - 1)
    }

    /// The call that a fragment continues.
    fn find(
        &mut self,
        index: Option<u64>,
        id: Option<&str>,
        name: Option<&str>,
        has_arguments: bool,
    ) -> Option<usize> {
        let at_index = |call: &Call| {
            index.is_none() || call.upstream_index.is_none() || call.upstream_index == index
        };
        let same_id = id.and_then(|id| {
            self.calls
                .iter()
                .rposition(|call| call.upstream_id.as_deref() == Some(id) && at_index(call))
        });
        let place = same_id.or_else(|| self.calls.iter().rposition(at_index))?;
        let taken = self.calls.iter().any(|call| Some(call.id.as_str()) == id);
        let call = &mut self.calls[place];
        let names_another = name.is_some_and(|name| {
            let idle = call.arguments.is_empty() && index.is_none() && id.is_none();
            let done = call.has_whole_arguments() && (has_arguments || name != call.name);
            !call.name.is_empty() && (done || idle && name != call.name)
        });
        match (id, same_id) {
            _ if names_another => None,
            (Some(_), None) if call.upstream_id.is_some() => None,
            (Some(id), None) => {
                call.upstream_id = Some(id.to_owned());
                if call.sent.is_none() && !taken {
                    id.clone_into(&mut call.id);
                }
                Some(place)
            }
            _ => Some(place),
        }
    }

    fn open(
        &mut self,
        upstream_index: Option<u64>,
        upstream_id: Option<String>,
    ) -> Result<usize, Invalid> {
        if self.calls.len() == MAX_CALLS {
            return Err(Invalid(format!("it has over {MAX_CALLS} tool calls")));
        }
        let id = (upstream_id.clone())
            .filter(|id| self.calls.iter().all(|call| call.id != *id))
            .unwrap_or_else(|| crate::random_id(MINTED_ID_LENGTH));
        self.calls.push(Call {
            id,
            upstream_id,
            upstream_index,
            ..Call::default()
        });
        Ok(self.calls.len() - 1)
    }

    /// The `tool_calls` of a chunk that brings the client up to date, with indexes dense from 0.
    /// Until the turn is over, a call waits for its name.
    pub fn take_fragments(&mut self, turn_is_over: bool) -> Option<Bytes> {
        let mut fragments = Vec::new();
        for call in &mut self.calls {
            if turn_is_over && call.arguments.trim().is_empty() {
                call.arguments.push_str("{}");
            }
            let first = call.sent.is_none();
            if first && !turn_is_over && call.name.is_empty() && call.other_kind.is_none() {
                break;
            }
            fragments.extend(call.take_fragment(self.announced));
            self.announced += usize::from(first);
        }
        (!fragments.is_empty()).then(|| json::join_array(fragments))
    }
}

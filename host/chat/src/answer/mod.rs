//! The one answer that a caller sees, made of any number of model calls.

mod ending;

pub use ending::{Ending, ToolRun, ToolStatus};

use bytes::Bytes;

use crate::api::Encoder;
use crate::json::{self, Gathered, Object, TextDecoder};
use crate::{ApiError, Call, Calls, Delta, TextChunk};

/// The top-level fields that every chunk of a stream repeats.
const IDENTITY: [&str; 4] = ["id", "object", "created", "model"];

/// The fields beside `content` whose text runs on from one round to the next.
const RUNNING_TEXTS: [&str; 3] = ["reasoning_content", "reasoning", "refusal"];

/// Streams what it is given, or collects it. Either way the caller gets one id, one role and one
/// finish reason.
pub struct Answer {
    encoder: Box<dyn Encoder>,
    streamed: bool,
    include_usage: bool,
    /// Stands in for `model` when no upstream names one.
    gateway: String,
    /// The id, as JSON.
    id: Option<Bytes>,
    /// The top-level fields that have not gone out yet, beside those that repeat.
    envelope: Object,
    /// The first choice's fields that have not gone out yet.
    choice: Gathered,
    fields: Gathered,
    text: Option<String>,
    other_choices: Vec<Bytes>,
    decoder: TextDecoder,
    role_sent: bool,
    /// Whether the next delta continues a model call.
    mid_round: bool,
}

impl Answer {
    pub fn new(
        encoder: Box<dyn Encoder>,
        gateway: String,
        streamed: bool,
        include_usage: bool,
    ) -> Self {
        Self {
            encoder,
            streamed,
            include_usage,
            gateway,
            id: None,
            envelope: Object::default(),
            choice: Gathered::default(),
            fields: Gathered::default(),
            text: None,
            other_choices: Vec::new(),
            decoder: TextDecoder::default(),
            role_sent: false,
            mid_round: false,
        }
    }

    pub fn is_streamed(&self) -> bool {
        self.streamed
    }

    /// Passes on a chunk of text, changing nothing but its id.
    pub fn relay(&mut self, chunk: &TextChunk, out: &mut Vec<u8>) {
        let Some(id) = self.id.as_ref().filter(|_| self.role_sent) else {
            let delta = self.decode(chunk);
            return self.rewrite(chunk, delta, out);
        };
        self.encoder.text(chunk, id, out);
    }

    /// The text of a chunk, for [`Self::rewrite`].
    pub fn decode(&mut self, chunk: &TextChunk) -> Delta {
        let mut delta = Delta::default();
        (self.decoder).push(chunk.content(), delta.text.insert(String::new()));
        delta
    }

    /// Passes on a chunk of text with the text and the fields of `delta` in place of its own.
    pub fn rewrite(&mut self, chunk: &TextChunk, mut delta: Delta, out: &mut Vec<u8>) {
        let mut envelope = Object::parse(&Bytes::copy_from_slice(chunk.raw())).unwrap_or_default();
        let choices = envelope
            .take("choices")
            .and_then(|raw| json::split_array(&raw).ok());
        let mut choice = choices
            .and_then(|all| Object::parse(all.first()?).ok())
            .unwrap_or_default();
        choice.retain(|name, _| !matches!(name, "index" | "delta" | "finish_reason"));
        (delta.envelope, delta.choice) = (envelope, choice);
        self.write(delta, out);
    }

    pub fn write(&mut self, mut delta: Delta, out: &mut Vec<u8>) {
        // Only Sandgate may ask for an approval.
        delta.envelope.take("approvals");
        self.envelope.overlay(std::mem::take(&mut delta.envelope));
        if self.streamed {
            return self.stream(delta, out);
        }
        self.adopt_id();
        self.choice.add(&delta.choice);
        self.fields.add(&delta.fields);
        // Any other value, such as a verdict or a signature, replaces that of an earlier round.
        let (mut choice, mut fields) = (delta.choice, delta.fields);
        choice.retain(|name, value| name != "logprobs" && !value.starts_with(b"["));
        self.choice.update(&choice);
        if !std::mem::replace(&mut self.mid_round, !delta.ends) {
            fields.retain(|name, value| !RUNNING_TEXTS.contains(&name) && !value.starts_with(b"["));
            self.fields.update(&fields);
        }
        self.other_choices.extend(delta.other_choices);
        match (&mut self.text, delta.text) {
            (Some(text), Some(more)) => text.push_str(&more),
            (text @ None, first) => *text = first,
            _ => {}
        }
    }

    fn stream(&mut self, mut delta: Delta, out: &mut Vec<u8>) {
        if !delta.other_choices.is_empty() {
            self.send(json::join_array(&delta.other_choices), out);
        }
        let says_something = delta.text.as_ref().is_some_and(|text| !text.is_empty())
            || delta.fields.iter().any(|(_, value)| value != "null");
        // An opening chunk tells the client that the model has begun.
        let opens = !self.role_sent && !delta.ends && delta.text.is_some();
        if !says_something && !opens {
            return self.choice.update(&delta.choice);
        }
        if let Some(text) = &delta.text {
            delta.fields.set("content", text);
        }
        self.send_first(delta.choice, delta.fields, None, out);
    }

    /// Streams the fragments of calls that the client is to run.
    pub fn relay_calls(&mut self, calls: &mut Calls, turn_is_over: bool, out: &mut Vec<u8>) {
        if self.streamed
            && let Some(fragments) = calls.take_fragments(turn_is_over)
        {
            let mut fields = Object::default();
            fields.set_raw("tool_calls", fragments);
            self.send_first(Object::default(), fields, None, out);
        }
    }

    /// Appends the last events of a stream, or the whole body of a buffered reply.
    pub fn finish(&mut self, mut ending: Ending, out: &mut Vec<u8>) -> Result<(), ApiError> {
        if !self.streamed {
            let completion = self.collect(&ending);
            *out = self.encoder.completion(completion)?.into();
            return Ok(());
        }
        let closing = self.envelope.clone();
        self.relay_calls(&mut ending.calls, true, out);
        self.envelope.overlay(closing.clone());
        ending.report_activity(&mut self.envelope);
        // Some clients add up the usage of every chunk, so it goes out only once.
        if !self.include_usage && !ending.tools.is_empty() {
            ending.report_usage(&mut self.envelope);
        }
        let reason = Some(&*ending.finish_reason);
        self.send_first(self.choice.to_object(), Object::default(), reason, out);
        if self.include_usage && ending.has_usage() {
            self.envelope.overlay(closing);
            ending.report_activity(&mut self.envelope);
            ending.report_usage(&mut self.envelope);
            self.send(Bytes::from_static(b"[]"), out);
        }
        self.encoder.end(out)
    }

    /// Ends a stream that has begun with an error event.
    pub fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>) {
        self.encoder.fail(error, out);
    }

    fn collect(&mut self, ending: &Ending) -> Bytes {
        let mut message = Object::default();
        message.set_raw("role", "\"assistant\"");
        let mut fields = self.fields.to_object();
        let says_nothing = ending.calls.is_empty()
            && fields.get("refusal").is_none()
            && fields.get("audio").is_none();
        message.set(
            "content",
            &self.text.as_deref().or(says_nothing.then_some("")),
        );
        if !ending.calls.is_empty() {
            fields.set_raw(
                "tool_calls",
                json::join_array(ending.calls.iter().map(Call::to_json)),
            );
        }
        message.overlay(fields);
        let reason = Some(&*ending.finish_reason);
        let first = choice_json(self.choice.to_object(), "message", &message, reason);
        self.identify("\"chat.completion\"");
        self.envelope.set_raw(
            "choices",
            json::join_array(std::iter::once(&first).chain(&self.other_choices)),
        );
        ending.report_usage(&mut self.envelope);
        ending.report_activity(&mut self.envelope);
        self.envelope.to_bytes()
    }

    /// Sends a chunk of the first choice.
    fn send_first(&mut self, choice: Object, fields: Object, end: Option<&str>, out: &mut Vec<u8>) {
        let mut delta = Object::default();
        if !std::mem::replace(&mut self.role_sent, true) {
            delta.set_raw("role", "\"assistant\"");
        }
        delta.overlay(fields);
        let first = choice_json(choice, "delta", &delta, end);
        self.send(json::join_array([first]), out);
    }

    fn send(&mut self, choices: Bytes, out: &mut Vec<u8>) {
        self.identify("\"chat.completion.chunk\"");
        self.envelope.set_raw("choices", choices);
        self.encoder.chunk(&self.envelope.to_bytes(), out);
        self.envelope.retain(|name, _| IDENTITY.contains(&name));
    }

    fn adopt_id(&mut self) {
        if self.id.is_none() {
            self.id = self
                .envelope
                .get("id")
                .filter(|id| id.starts_with(b"\"") && id.len() > 2)
                .cloned();
        }
    }

    fn identify(&mut self, object: &'static str) {
        self.adopt_id();
        let id = self
            .id
            .get_or_insert_with(|| json::encode(&format!("chatcmpl-{}", crate::random_id(24))));
        self.envelope.set_raw("id", id.clone());
        self.envelope.set_raw("object", object);
        if self.envelope.get("created").is_none() {
            self.envelope.set("created", &crate::unix_seconds());
        }
        if self.envelope.get("model").is_none() {
            self.envelope.set("model", &self.gateway);
        }
    }
}

fn choice_json(
    own_fields: Object,
    body_field: &str,
    body: &Object,
    finish_reason: Option<&str>,
) -> Bytes {
    let mut choice = Object::default();
    choice.set_raw("index", "0");
    choice.set_raw(body_field, body.to_bytes());
    choice.overlay(own_fields);
    choice.set("finish_reason", &finish_reason);
    choice.to_bytes()
}

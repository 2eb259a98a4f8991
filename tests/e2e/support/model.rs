//! A stand-in for an OpenAI-compatible provider, which says what the test tells it to.

use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{Gate, Raw, Request, StandIn, with};

/// Answers from its queue, and when that is empty from its closure. Derefs to its [`StandIn`].
pub struct Model {
    server: StandIn,
    queue: Arc<Mutex<VecDeque<Turn>>>,
}

impl Model {
    /// Gives these turns in order. A request too many gets a 500.
    pub fn answering(turns: impl IntoIterator<Item = Turn>) -> Self {
        let model = Self::new(|_| Turn::error(500, "the stand-in model has no turn left"));
        model.push(turns);
        model
    }

    pub fn new(answer: impl Fn(&Request) -> Turn + Send + Sync + 'static) -> Self {
        let queue = Arc::new(Mutex::new(VecDeque::<Turn>::new()));
        let (queued, replies) = (queue.clone(), AtomicUsize::new(0));
        let server = StandIn::new_async(move |request| {
            let next = queued.lock().pop_front();
            let turn = next.unwrap_or_else(|| answer(&request));
            turn.reply(request, replies.fetch_add(1, SeqCst))
        });
        Self { server, queue }
    }

    pub fn push(&self, turns: impl IntoIterator<Item = Turn>) {
        self.queue.lock().extend(turns);
    }

    pub fn base_address(&self) -> String {
        self.url("/v1")
    }
}

impl Deref for Model {
    type Target = StandIn;

    fn deref(&self) -> &StandIn {
        &self.server
    }
}

/// A request, read as Chat Completions.
impl Request {
    pub fn messages(&self) -> Vec<Value> {
        self.json()["messages"]
            .as_array()
            .cloned()
            .unwrap_or_default()
    }

    /// The content of each `tool` message.
    pub fn tool_results(&self) -> Vec<String> {
        let results = self
            .messages()
            .into_iter()
            .filter(|message| message["role"] == "tool");
        results
            .map(|message| message["content"].as_str().unwrap().to_owned())
            .collect()
    }

    /// The names of the tools on offer.
    pub fn tool_names(&self) -> Vec<String> {
        let tools = self.json()["tools"].as_array().cloned().unwrap_or_default();
        let names = tools
            .iter()
            .filter_map(|tool| tool["function"]["name"].as_str());
        names.map(str::to_owned).collect()
    }
}

/// One reply of the model. Unless it is raw, it is JSON or an event stream, as the request asks.
#[derive(Clone, Default)]
pub struct Turn {
    text: Option<String>,
    calls: Vec<(String, String)>,
    finish_reason: Option<String>,
    usage: Option<(u64, u64)>,
    gate: Option<Gate>,
    raw: Option<Raw>,
}

impl Turn {
    /// Streams word by word.
    pub fn text(text: impl Into<String>) -> Self {
        Self {
            text: Some(text.into()),
            ..Self::default()
        }
    }

    /// `arguments` is a JSON value, or a `&str` that is sent as it stands, valid or not.
    pub fn call(name: &str, arguments: impl ToString) -> Self {
        Self::default().and_call(name, arguments)
    }

    pub fn raw(raw: Raw) -> Self {
        Self {
            raw: Some(raw),
            ..Self::default()
        }
    }

    pub fn error(status: u16, message: &str) -> Self {
        let error = json!({"message": message, "type": "api_error", "param": null, "code": null});
        Self::raw(Raw::json(status, json!({ "error": error })))
    }

    /// The id of a call is `call_R_C`, for call C of the model's reply R, both from 0.
    pub fn and_call(mut self, name: &str, arguments: impl ToString) -> Self {
        self.calls.push((name.to_owned(), arguments.to_string()));
        self
    }

    pub fn finish_reason(self, reason: &str) -> Self {
        Self {
            finish_reason: Some(reason.to_owned()),
            ..self
        }
    }

    /// 10 and 5 unless set.
    pub fn usage(self, input: u64, output: u64) -> Self {
        Self {
            usage: Some((input, output)),
            ..self
        }
    }

    /// Sends nothing, not even the status, until the gate opens.
    pub fn after(self, gate: &Gate) -> Self {
        Self {
            gate: Some(gate.clone()),
            ..self
        }
    }

    async fn reply(self, request: Request, number: usize) -> Raw {
        if let Some(gate) = &self.gate {
            gate.opened().await;
        }
        if let Some(raw) = self.raw {
            return raw;
        }
        let request = request.json();
        let identity = json!({"id": format!("chatcmpl-{number}"), "model": request["model"]});
        if request["stream"] != true {
            return Raw::json(200, with(self.completion(number), identity));
        }
        let mut chunks = self.chunks(number);
        if request["stream_options"]["include_usage"] == true {
            let usage = json!({"choices": [], "usage": self.counts()});
            chunks.push(with(chunk(json!({}), None), usage));
        }
        let events = chunks
            .into_iter()
            .map(|chunk| sse([with(chunk, identity.clone())]));
        events
            .fold(Raw::events(), Raw::write)
            .write("data: [DONE]\n\n")
    }

    fn completion(&self, number: usize) -> Value {
        let mut message = json!({"role": "assistant", "content": self.text});
        if !self.calls.is_empty() {
            let calls = self.calls.iter().enumerate();
            message["tool_calls"] = calls
                .map(|(i, (name, text))| call(number, i, name, text))
                .collect();
        }
        json!({
            "object": "chat.completion",
            "created": CREATED,
            "choices": [{"index": 0, "message": message, "finish_reason": self.reason()}],
            "usage": self.counts(),
        })
    }

    fn chunks(&self, number: usize) -> Vec<Value> {
        let mut deltas =
            vec![json!({"role": "assistant", "content": self.text.as_ref().map(|_| "")})];
        let words = self.text.iter().flat_map(|text| text.split_inclusive(' '));
        deltas.extend(words.map(|word| json!({ "content": word })));
        for (index, (name, arguments)) in self.calls.iter().enumerate() {
            let opening = with(json!({ "index": index }), call(number, index, name, ""));
            deltas.push(json!({ "tool_calls": [opening] }));
            deltas.extend(arguments.split_inclusive(':').map(
                |piece| json!({"tool_calls": [{"index": index, "function": {"arguments": piece}}]}),
            ));
        }
        let chunks = deltas.into_iter().map(|delta| chunk(delta, None));
        chunks
            .chain([chunk(json!({}), Some(self.reason()))])
            .collect()
    }

    fn reason(&self) -> &str {
        let usual = if self.calls.is_empty() {
            "stop"
        } else {
            "tool_calls"
        };
        self.finish_reason.as_deref().unwrap_or(usual)
    }

    fn counts(&self) -> Value {
        let (input, output) = self.usage.unwrap_or((10, 5));
        json!({"prompt_tokens": input, "completion_tokens": output, "total_tokens": input + output})
    }
}

const CREATED: u64 = 1_750_000_000;

fn call(reply: usize, index: usize, name: &str, arguments: &str) -> Value {
    json!({
        "id": format!("call_{reply}_{index}"),
        "type": "function",
        "function": {"name": name, "arguments": arguments},
    })
}

/// One chunk of a Chat Completions stream.
pub fn chunk(delta: Value, finish_reason: Option<&str>) -> Value {
    json!({
        "id": "chatcmpl-raw",
        "object": "chat.completion.chunk",
        "created": CREATED,
        "model": "stand-in",
        "choices": [{"index": 0, "delta": delta, "finish_reason": finish_reason}],
    })
}

/// A `data:` event for each value, with no `[DONE]`.
pub fn sse(values: impl IntoIterator<Item = Value>) -> String {
    values
        .into_iter()
        .map(|value| format!("data: {value}\n\n"))
        .collect()
}

//! Server-sent events, as a client reads them.

use axum::http::HeaderMap;
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};

#[derive(Debug, Clone)]
pub struct Event {
    /// Empty for an event with no `event:` line.
    pub name: String,
    pub data: String,
}

impl Event {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.data).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }
}

/// A stream that is still open. Dropping it closes the connection.
pub struct LiveStream {
    response: Response,
    unread: Vec<u8>,
    seen: Vec<Event>,
}

impl LiveStream {
    /// Sends a request that must be answered with an event stream.
    pub async fn open(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, kind) = (response.status(), response.headers().get("content-type"));
        if status != 200 || !kind.is_some_and(|k| k.as_bytes().starts_with(b"text/event-stream")) {
            panic!("no event stream: {status} {:?}", response.text().await);
        }
        Self {
            response,
            unread: Vec::new(),
            seen: Vec::new(),
        }
    }

    pub async fn next(&mut self) -> Option<Event> {
        loop {
            while let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") {
                let block = String::from_utf8(self.unread.drain(..end + 2).collect()).unwrap();
                if let Some(event) = parse(&block) {
                    self.seen.push(event.clone());
                    return Some(event);
                }
            }
            let Some(bytes) = self.response.chunk().await.unwrap() else {
                assert!(self.unread.is_empty(), "the stream ends inside an event");
                return None;
            };
            self.unread.extend_from_slice(&bytes);
        }
    }

    /// Reads up to the first event that holds `text`.
    pub async fn until(&mut self, text: &str) -> Event {
        while let Some(event) = self.next().await {
            if event.data.contains(text) {
                return event;
            }
        }
        panic!("the stream ended without {text:?}: {:#?}", self.seen);
    }

    /// Reads to the end, and gives every event since the start.
    pub async fn finish(mut self) -> Streamed {
        while self.next().await.is_some() {}
        Streamed {
            headers: self.response.headers().clone(),
            events: self.seen,
        }
    }
}

fn parse(block: &str) -> Option<Event> {
    let field = |name: &str| -> Vec<&str> {
        let values = block.lines().filter_map(|line| line.strip_prefix(name));
        values
            .map(|value| value.strip_prefix(' ').unwrap_or(value))
            .collect()
    };
    let data = field("data:");
    (!data.is_empty()).then(|| Event {
        name: field("event:").concat(),
        data: data.join("\n"),
    })
}

/// A stream that has ended. All but `events` and `chunks` read it as Chat Completions.
#[derive(Debug)]
pub struct Streamed {
    pub headers: HeaderMap,
    pub events: Vec<Event>,
}

impl Streamed {
    /// The JSON of every event but `[DONE]`.
    pub fn chunks(&self) -> Vec<Value> {
        let events = self.events.iter().filter(|event| event.data != "[DONE]");
        events.map(Event::json).collect()
    }

    /// The pieces of one text field of the deltas, joined.
    pub fn joined(&self, field: &str) -> String {
        let chunks = self.chunks();
        let pieces = chunks
            .iter()
            .map(|chunk| &chunk["choices"][0]["delta"][field]);
        pieces.filter_map(Value::as_str).collect()
    }

    pub fn content(&self) -> String {
        self.joined("content")
    }

    /// The calls, put together as OpenAI's SDK does: by index, with repeated strings joined.
    pub fn tool_calls(&self) -> Vec<Value> {
        let mut calls: Vec<Value> = Vec::new();
        for chunk in self.chunks() {
            let deltas = chunk["choices"][0]["delta"]["tool_calls"].as_array();
            for delta in deltas.into_iter().flatten() {
                let index = delta["index"]
                    .as_u64()
                    .expect("a call's delta has an index") as usize;
                assert!(index <= calls.len(), "call indexes have a gap: {chunk}");
                if index == calls.len() {
                    calls.push(json!({}));
                }
                accumulate(&mut calls[index], delta);
            }
        }
        calls
    }

    /// The chunk with the finish reason, in a stream that must have ended well: one id, one
    /// finish reason, no error, and one `[DONE]`.
    #[track_caller]
    pub fn finish_chunk(&self) -> Value {
        let mut chunks = self.chunks();
        let done = self.events.iter().position(|event| event.data == "[DONE]");
        assert_eq!(
            done,
            Some(self.events.len() - 1),
            "one [DONE], last: {self:#?}"
        );
        for chunk in &chunks {
            assert!(chunk.get("error").is_none(), "{chunk}");
            assert!(
                chunk["id"].is_string() && chunk["id"] == chunks[0]["id"],
                "{self:#?}"
            );
        }
        chunks.retain(|chunk| !chunk["choices"][0]["finish_reason"].is_null());
        assert_eq!(chunks.len(), 1, "one finish reason: {self:#?}");
        chunks.remove(0)
    }

    #[track_caller]
    pub fn finish_reason(&self) -> Value {
        self.finish_chunk()["choices"][0]["finish_reason"].take()
    }

    /// The last `usage` in the stream, or null.
    pub fn usage(&self) -> Value {
        let usages = self
            .chunks()
            .into_iter()
            .rev()
            .map(|chunk| chunk["usage"].clone());
        usages
            .into_iter()
            .find(Value::is_object)
            .unwrap_or_default()
    }

    /// The message of a stream that must have ended in an error event, with no finish reason.
    #[track_caller]
    pub fn error(&self) -> String {
        let chunks = self.chunks();
        let finished = chunks
            .iter()
            .any(|c| !c["choices"][0]["finish_reason"].is_null());
        assert!(!finished, "a failed stream has a finish reason: {self:#?}");
        match chunks
            .last()
            .and_then(|chunk| chunk["error"]["message"].as_str())
        {
            Some(message) => message.to_owned(),
            None => panic!("the stream does not end in an error: {self:#?}"),
        }
    }
}

fn accumulate(whole: &mut Value, delta: &Value) {
    for (name, piece) in delta.as_object().unwrap() {
        match (name.as_str(), piece) {
            ("index", _) | (_, Value::Null) => {}
            (_, Value::Object(_)) => accumulate(&mut whole[name], piece),
            (_, Value::String(text)) if name != "type" => {
                whole[name] = json!(format!("{}{text}", whole[name].as_str().unwrap_or("")));
            }
            _ => whole[name] = piece.clone(),
        }
    }
}

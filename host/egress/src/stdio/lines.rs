//! A program's output, read a line at a time and within limits.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, BufReader};

pub(super) const MAX_MESSAGE_MB: usize = 16;
/// A message's id is its first field or its last, so this much of either end has it.
const EDGE_BYTES: usize = 256;
const SKIP_BYTES: u64 = 64 << 10;
const MAX_LOGGED_BYTES: usize = 4096;
const MAX_LOGGED_LINES: u32 = 1000;
const LOG_WINDOW: Duration = Duration::from_secs(10);

/// As much of a JSON-RPC message as is needed to deliver it.
#[derive(Default, Deserialize)]
pub(super) struct Envelope<'a> {
    #[serde(borrow)]
    pub id: Option<&'a RawValue>,
    pub method: Option<String>,
    #[serde(borrow)]
    pub result: Option<&'a RawValue>,
    #[serde(borrow)]
    pub error: Option<&'a RawValue>,
}

impl<'a> Envelope<'a> {
    pub fn read(line: &'a str) -> Option<Self> {
        let line = line.trim_start_matches('\u{feff}').trim_start();
        let object = line.starts_with('{').then_some(line)?;
        let envelope: Self = serde_json::from_str(object).ok()?;
        (envelope.id.is_some() || envelope.method.is_some()).then_some(envelope)
    }
}

/// Some servers give a number back as a string, or with a fraction.
pub(super) fn key_of(id: &str) -> &str {
    id.trim_matches('"').trim_end_matches(".0")
}

/// The answer to a request of the program's own.
pub(super) fn answer_to(method: &str, id: &RawValue) -> String {
    let outcome = match method {
        "ping" => r#""result":{}"#,
        _ => r#""error":{"code":-32601,"message":"This client only calls tools."}"#,
    };
    format!(r#"{{"jsonrpc":"2.0","id":{id},{outcome}}}"#)
}

pub(super) enum Line {
    Whole(String),
    /// One that is over the limit: its start, and its two ends together.
    Cut {
        start: String,
        edges: String,
    },
}

pub(super) struct Lines<R> {
    reader: BufReader<R>,
    max_bytes: usize,
}

impl<R: AsyncRead + Unpin> Lines<R> {
    pub fn new(reader: R, max_bytes: usize) -> Self {
        let reader = BufReader::new(reader);
        Self { reader, max_bytes }
    }

    /// None at the end of the output.
    pub async fn next(&mut self) -> Option<Line> {
        let mut line = Vec::new();
        if self.read_into(&mut line, self.max_bytes as u64 + 1).await == 0 {
            return None;
        }
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes.trim_ascii_end()).into_owned();
        if line.len() <= self.max_bytes || line.ends_with(b"\n") {
            return Some(Line::Whole(text(&line)));
        }
        let mut end = line[line.len().saturating_sub(EDGE_BYTES)..].to_vec();
        while !end.ends_with(b"\n") && self.read_into(&mut end, SKIP_BYTES).await > 0 {
            end.drain(..end.len().saturating_sub(EDGE_BYTES));
        }
        let edges = [&line[..EDGE_BYTES.min(line.len())], &end[..]].join(&b' ');
        Some(Line::Cut {
            start: text(&line[..line.len().min(MAX_LOGGED_BYTES)]),
            edges: text(&edges),
        })
    }

    /// A pipe that fails counts as closed.
    async fn read_into(&mut self, line: &mut Vec<u8>, most: u64) -> usize {
        let mut limited = (&mut self.reader).take(most);
        limited.read_until(b'\n', line).await.unwrap_or(0)
    }
}

/// Logs what a program says besides its messages.
pub(super) struct TextLog {
    source: String,
    since: Instant,
    lines: u32,
}

impl TextLog {
    pub fn new(source: &str) -> Self {
        Self {
            source: source.to_owned(),
            since: Instant::now(),
            lines: 0,
        }
    }

    pub fn write(&mut self, text: &str) {
        if text.is_empty() {
            return;
        }
        if self.since.elapsed() >= LOG_WINDOW {
            (self.since, self.lines) = (Instant::now(), 0);
        }
        self.lines = self.lines.saturating_add(1);
        let source = self.source.as_str();
        if self.lines <= MAX_LOGGED_LINES {
            let text = &text[..text.floor_char_boundary(MAX_LOGGED_BYTES)];
            tracing::info!(source, text, "an MCP server wrote");
        } else if self.lines == MAX_LOGGED_LINES + 1 {
            tracing::warn!(
                source,
                "an MCP server writes too much, so lines are left out"
            );
        }
    }

    pub async fn write_all_of(mut self, output: impl AsyncRead + Unpin) {
        let mut lines = Lines::new(output, MAX_LOGGED_BYTES);
        while let Some(Line::Whole(text) | Line::Cut { start: text, .. }) = lines.next().await {
            self.write(&text);
        }
    }
}

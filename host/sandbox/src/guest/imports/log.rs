//! A plugin's log, standard output and standard error: bounded, escaped, and sent to `tracing`
//! under the target `plugin`.

use std::sync::Arc;

use bytes::Bytes;
use tokio::io::AsyncWrite;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamResult};

use crate::guest::{CallState, Environment};
use crate::limits::KB;
use crate::wit::host::Level;

const MAX_BYTES: usize = 64 * KB;
const MAX_LINES: usize = 256;
const MAX_LINE_BYTES: usize = 4 * KB;
/// Enough of the end of standard error to hold a panic message.
const TAIL_BYTES: usize = 2 * KB;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Channel {
    Out,
    Err,
}

/// What one invocation has logged.
#[derive(Default)]
pub(crate) struct Log {
    bytes: usize,
    lines: usize,
    full: bool,
    /// The unfinished line of each channel.
    partial: [Vec<u8>; 2],
    stderr_tail: Vec<u8>,
}

impl Log {
    pub fn line(&mut self, environment: &Environment, level: Level, text: &str) {
        if self.full {
            return;
        }
        let (plugin, org) = environment.names();
        let text = &text[..text.floor_char_boundary(MAX_LINE_BYTES)];
        self.bytes += text.len();
        self.lines += 1;
        self.full = self.bytes > MAX_BYTES || self.lines > MAX_LINES;
        if !self.full {
            let level = match level {
                Level::Debug => "debug",
                Level::Info => "info",
                Level::Warn => "warn",
                Level::Error => "error",
            };
            environment.journal(level, text.to_owned());
        }
        // Debug formatting quotes the text, so it cannot forge a line or steer a terminal.
        match level {
            _ if self.full => {
                tracing::warn!(target: "plugin", plugin, org, "the rest of this call's log is dropped");
            }
            Level::Debug => tracing::debug!(target: "plugin", plugin, org, "{text:?}"),
            Level::Info => tracing::info!(target: "plugin", plugin, org, "{text:?}"),
            Level::Warn => tracing::warn!(target: "plugin", plugin, org, "{text:?}"),
            Level::Error => tracing::error!(target: "plugin", plugin, org, "{text:?}"),
        }
    }

    fn write(&mut self, environment: &Environment, channel: Channel, bytes: &[u8]) {
        if channel == Channel::Err {
            let tail = &mut self.stderr_tail;
            tail.extend(&bytes[bytes.len().saturating_sub(TAIL_BYTES)..]);
            tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
        }
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            if self.full {
                return;
            }
            let partial = &mut self.partial[channel as usize];
            partial.extend(piece.iter().take(MAX_LINE_BYTES - partial.len()));
            if piece.ends_with(b"\n") {
                self.end_line(environment, channel);
            }
        }
    }

    fn end_line(&mut self, environment: &Environment, channel: Channel) {
        let line = std::mem::take(&mut self.partial[channel as usize]);
        let level = match channel {
            Channel::Out => Level::Info,
            Channel::Err => Level::Warn,
        };
        if !line.trim_ascii().is_empty() {
            let text = String::from_utf8_lossy(&line);
            self.line(environment, level, text.trim_end());
        }
    }

    /// Ends the invocation's log, and returns the last of its standard error.
    pub fn finish(&mut self, environment: &Environment) -> String {
        self.end_line(environment, Channel::Out);
        self.end_line(environment, Channel::Err);
        String::from_utf8_lossy(&std::mem::take(self).stderr_tail).into_owned()
    }
}

/// Standard output or standard error. It never blocks and never fails.
#[derive(Clone)]
pub(super) struct LogStream(pub Arc<CallState>, pub Channel);

impl IsTerminal for LogStream {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for LogStream {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    /// Only WASI 0.3 asks for this, and no plugin can import that.
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}

#[wasmtime_wasi::async_trait]
impl Pollable for LogStream {
    async fn ready(&mut self) {}
}

impl OutputStream for LogStream {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        let Self(call, channel) = self;
        call.log.lock().write(&call.environment, *channel, &bytes);
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(MAX_BYTES)
    }
}

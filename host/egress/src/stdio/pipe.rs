//! Answers Streamable HTTP for a program that runs in the sandbox, and has one client.

use bytes::Bytes;
use http::Response;
use tokio::io::{AsyncWriteExt, DuplexStream, duplex};

use super::Refusal;
use super::bridge::{Message, accepted, json, refused};
use super::lines::{Envelope, Line, Lines, MAX_MESSAGE_MB, answer_to, key_of};

/// Room for a whole message, so that a program may write before it reads. It is used as needed.
const INPUT_BYTES: usize = (MAX_MESSAGE_MB + 1) << 20;
const OUTPUT_BYTES: usize = 64 << 10;

/// The client's ends of a program's standard input and output.
pub struct StdioPipe {
    input: DuplexStream,
    output: Lines<DuplexStream>,
}

impl StdioPipe {
    /// Also gives the program's ends: its input, and its output.
    pub fn open() -> (Self, DuplexStream, DuplexStream) {
        let (input, stdin) = duplex(INPUT_BYTES);
        let (output, stdout) = duplex(OUTPUT_BYTES);
        let output = Lines::new(output, MAX_MESSAGE_MB << 20);
        (Self { input, output }, stdin, stdout)
    }

    /// Sends a request's body, and waits for its answer. `log` gets the lines that are no
    /// messages. None means that the program has ended.
    pub async fn exchange(
        &mut self,
        body: &[u8],
        log: &(dyn Fn(&str) + Sync),
    ) -> Option<Response<Bytes>> {
        let Message { line, id, method } = match Message::of(body) {
            Ok(message) => message,
            Err(refusal) => return Some(refused(refusal)),
        };
        // What a program wrote before it ended is still read, as it may say why.
        self.write(line).await;
        let (Some(id), Some(_)) = (id, method) else {
            return Some(accepted());
        };
        loop {
            let line = match self.output.next().await? {
                Line::Whole(line) => line,
                Line::Cut { edges, .. } if edges.contains(key_of(&id)) => {
                    return Some(refused(Refusal::reply_too_large()));
                }
                Line::Cut { start, .. } => start,
            };
            let Some(envelope) = Envelope::read(&line) else {
                log(&line);
                continue;
            };
            match (envelope.id, envelope.method) {
                (Some(theirs), Some(method)) => self.write(answer_to(&method, theirs)).await,
                (Some(theirs), None) if key_of(theirs.get()) == key_of(&id) => {
                    return Some(json(line));
                }
                _ => {}
            }
        }
    }

    async fn write(&mut self, mut line: String) {
        line.push('\n');
        let _ = self.input.write_all(line.as_bytes()).await;
    }
}

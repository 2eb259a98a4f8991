//! A stand-in's reply, under control down to each write.

use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

/// Holds a reply back until the test opens it.
#[derive(Clone, Default)]
pub struct Gate(CancellationToken);

impl Gate {
    pub fn open(&self) {
        self.0.cancel();
    }

    pub async fn opened(&self) {
        self.0.cancelled().await;
    }
}

#[derive(Clone)]
enum Step {
    Write(Bytes),
    Wait(Gate),
    Pause(Duration),
    Abort,
}

/// A status and headers, then the steps of the body in the order in which they were added.
#[derive(Clone)]
pub struct Raw {
    status: u16,
    headers: Vec<(String, String)>,
    steps: Vec<Step>,
}

impl Raw {
    pub fn new(status: u16, content_type: &str) -> Self {
        let bare = Self {
            status,
            headers: Vec::new(),
            steps: Vec::new(),
        };
        bare.header("content-type", content_type)
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::new(status, "application/json").write(body.to_string())
    }

    /// An event stream with nothing in it yet.
    pub fn events() -> Self {
        Self::new(200, "text/event-stream")
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn write(self, bytes: impl AsRef<[u8]>) -> Self {
        self.then(Step::Write(Bytes::copy_from_slice(bytes.as_ref())))
    }

    /// Writes `bytes` in pieces, each as long as `next_length` says.
    pub fn write_cut(
        mut self,
        bytes: impl AsRef<[u8]>,
        mut next_length: impl FnMut() -> usize,
    ) -> Self {
        let mut rest = bytes.as_ref();
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(next_length().clamp(1, rest.len()));
            self = self.write(piece);
        }
        self
    }

    pub fn wait(self, gate: &Gate) -> Self {
        self.then(Step::Wait(gate.clone()))
    }

    pub fn pause(self, time: Duration) -> Self {
        self.then(Step::Pause(time))
    }

    /// Breaks the connection without ending the body.
    pub fn abort(self) -> Self {
        self.then(Step::Abort)
    }

    fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }
}

impl IntoResponse for Raw {
    fn into_response(self) -> Response {
        let mut response = Response::builder().status(self.status);
        for (name, value) in self.headers {
            response = response.header(name, value);
        }
        let body = match self.steps.as_slice() {
            [Step::Write(whole)] => Body::from(whole.clone()),
            _ => Body::from_stream(stream::iter(self.steps).then(take_step)),
        };
        response.body(body).unwrap()
    }
}

async fn take_step(step: Step) -> io::Result<Bytes> {
    // The server flushes what it has whenever the body is not ready.
    tokio::task::yield_now().await;
    match step {
        Step::Write(bytes) => return Ok(bytes),
        Step::Abort => return Err(io::ErrorKind::ConnectionAborted.into()),
        Step::Wait(gate) => gate.opened().await,
        Step::Pause(time) => tokio::time::sleep(time).await,
    }
    Ok(Bytes::new())
}

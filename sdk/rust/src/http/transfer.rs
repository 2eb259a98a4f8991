//! Waiting. The request's body is written during every wait, so that neither a server that answers
//! before it has read it all, nor one that reads it all first, can deadlock the call.

use std::time::Duration;

use wasip2::clocks::monotonic_clock;
use wasip2::http::types::OutgoingBody;
use wasip2::io::poll::{Pollable, poll};
use wasip2::io::streams::{OutputStream, StreamError};

use super::Error;

pub struct Transfer {
    upload: Option<Upload>,
    deadline: Option<Pollable>,
}

// A resource must be dropped before the one that it came from, hence the order of the fields.
struct Upload {
    stream: OutputStream,
    body: OutgoingBody,
    bytes: Vec<u8>,
    written: usize,
}

impl Transfer {
    pub fn start(
        upload: Option<(OutgoingBody, Vec<u8>)>,
        timeout: Option<Duration>,
    ) -> Result<Self, Error> {
        let upload = match upload {
            Some((body, bytes)) => {
                let stream = body.write().map_err(|()| Error::broken())?;
                Some(Upload {
                    stream,
                    body,
                    bytes,
                    written: 0,
                })
            }
            None => None,
        };
        let nanoseconds = timeout.and_then(|timeout| u64::try_from(timeout.as_nanos()).ok());
        let deadline = nanoseconds.map(monotonic_clock::subscribe_duration);
        Ok(Self { upload, deadline })
    }

    /// Blocks until `event` is ready or the deadline passes.
    pub fn wait_for(&mut self, event: &Pollable) -> Result<(), Error> {
        loop {
            self.write_what_fits();
            let writable = self.upload.as_ref().map(|upload| upload.stream.subscribe());
            let awaited: Vec<&Pollable> = [Some(event), self.deadline.as_ref(), writable.as_ref()]
                .into_iter()
                .flatten()
                .collect();
            let ready = poll(&awaited);
            if self.deadline.is_some() && ready.contains(&1) {
                return Err(Error::timeout());
            }
            if ready.contains(&0) {
                return Ok(());
            }
        }
    }

    /// A failed write only ends the upload: the reply, or its absence, tells the cause.
    fn write_what_fits(&mut self) {
        let Some(mut upload) = self.upload.take() else {
            return;
        };
        match upload.write() {
            Ok(false) => self.upload = Some(upload),
            Ok(true) => {
                drop(upload.stream);
                let _ = OutgoingBody::finish(upload.body, None);
            }
            Err(_) => {}
        }
    }
}

impl Upload {
    /// Returns whether all is written.
    fn write(&mut self) -> Result<bool, StreamError> {
        while self.written < self.bytes.len() {
            let room = usize::try_from(self.stream.check_write()?).unwrap_or(usize::MAX);
            if room == 0 {
                return Ok(false);
            }
            let rest = &self.bytes[self.written..];
            let piece = &rest[..room.min(rest.len())];
            self.stream.write(piece)?;
            self.written += piece.len();
        }
        Ok(true)
    }
}

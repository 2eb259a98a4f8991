//! One HTTP request and its reply, as the plugin saw them: before the host added secrets to the
//! one, and after it took them out of the other.

use std::future::pending;
use std::mem::discriminant;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, try_unfold};
use http::{Request, Response};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use serde::{Deserialize, Serialize};
use wasmtime_wasi_http::{Error, WasiBody};

use super::call::{Data, Failure};
use super::collector::{ANSWER_BYTES, Collector};

/// The length of a chunk, as JSON.
const CHUNK_BYTES: usize = 8;

/// The request's headers are left out, as they may hold a token that the plugin has fetched.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Exchange {
    pub method: String,
    pub url: String,
    /// The request's body.
    #[serde(skip_serializing_if = "Data::is_empty")]
    pub sent: Data,
    /// None if no reply came.
    status: Option<u16>,
    headers: Vec<(String, Data)>,
    /// As far as the plugin read it.
    body: Data,
    /// The lengths of the pieces in which the body came.
    chunks: Vec<usize>,
    /// What came after all of the above.
    error: Option<Failure>,
    /// Whether the plugin gave up waiting for more.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub waiting: bool,
    /// Whether the reply has more to give.
    #[serde(skip)]
    is_open: bool,
}

impl Collector {
    /// Gives the request's place.
    pub fn note_request(&self, request: &Request<Bytes>) -> Option<usize> {
        let url = request.uri().to_string();
        let bytes = ANSWER_BYTES + url.len() + request.body().len();
        self.add(bytes, |answers| {
            answers.http.push(Exchange {
                method: request.method().to_string(),
                url,
                sent: Data(request.body().to_vec()),
                waiting: true,
                is_open: true,
                ..Exchange::default()
            });
            answers.http.len() - 1
        })
    }

    /// Hands the reply on, and notes its body as the plugin reads it.
    pub fn note_reply(
        self: &Arc<Self>,
        place: usize,
        reply: Result<Response<WasiBody>, Error>,
    ) -> Result<Response<WasiBody>, Error> {
        let reply = reply.inspect_err(|error| self.note_failure(place, error))?;
        let headers = reply.headers().iter();
        let headers = headers.map(|(name, it)| (name.to_string(), Data(it.as_bytes().to_vec())));
        let headers = Vec::from_iter(headers);
        let bytes = headers.iter().map(|(name, it)| name.len() + it.0.len());
        self.edit(place, bytes.sum(), |exchange| {
            exchange.status = Some(reply.status().as_u16());
            (exchange.headers, exchange.waiting) = (headers, false);
        });
        Ok(reply.map(|body| self.clone().noting_body(place, body)))
    }

    fn noting_body(self: Arc<Self>, place: usize, body: WasiBody) -> WasiBody {
        let frames = try_unfold((self, body), move |(collector, mut body)| async move {
            collector.edit(place, 0, |exchange| exchange.waiting = true);
            let frame = body.frame().await;
            collector.edit(place, 0, |exchange| exchange.waiting = false);
            let Some(frame) = frame else {
                collector.edit(place, 0, |exchange| exchange.is_open = false);
                return Ok::<_, Error>(None);
            };
            let frame = frame.inspect_err(|error| collector.note_failure(place, error))?;
            if let Some(piece) = frame.data_ref() {
                collector.edit(place, CHUNK_BYTES + piece.len(), |exchange| {
                    exchange.body.0.extend_from_slice(piece);
                    exchange.chunks.push(piece.len());
                });
            }
            Ok(Some((frame, (collector, body))))
        });
        StreamBody::new(frames).boxed_unsync()
    }

    fn note_failure(&self, place: usize, error: &Error) {
        let is_it = |(_, known): &(_, Error)| discriminant(known) == discriminant(error);
        let kind = network_errors().into_iter().find(is_it);
        let failure = Failure {
            kind: kind.map_or("other", |(kind, _)| kind).to_owned(),
            message: match error {
                Error::InternalError(Some(reason)) => reason.clone(),
                _ => String::new(),
            },
        };
        self.edit(place, failure.message.len(), |exchange| {
            (exchange.error, exchange.waiting) = (Some(failure), false);
        });
    }

    fn edit(&self, place: usize, bytes: usize, edit: impl FnOnce(&mut Exchange)) {
        self.add(bytes, |answers| answers.http.get_mut(place).map(edit));
    }
}

impl Exchange {
    pub fn cut_if_open(&mut self, cut: &Failure) {
        if std::mem::take(&mut self.is_open) {
            self.error.get_or_insert_with(|| cut.clone());
            self.waiting = false;
        }
    }

    /// The reply again. Where the plugin gave up waiting, it waits again.
    pub async fn reply(self) -> Result<Response<WasiBody>, Error> {
        let error = self.error.map(as_error);
        let Some(status) = self.status else {
            return match error {
                Some(error) => Err(error),
                None => pending().await,
            };
        };
        let mut reply = Response::builder().status(status);
        for (name, value) in self.headers {
            reply = reply.header(name, value.0);
        }
        // A body may have been masked or edited since its chunks were measured.
        let (mut rest, mut pieces) = (Bytes::from(self.body.0), Vec::new());
        for length in self.chunks.into_iter().chain([usize::MAX]) {
            pieces.push(rest.split_to(length.min(rest.len())));
        }
        let frames = pieces.into_iter().filter(|piece| !piece.is_empty());
        let frames = frames.map(|piece| Ok(Frame::data(piece)));
        let frames: Vec<Result<Frame<Bytes>, Error>> = frames.chain(error.map(Err)).collect();
        let end = stream::pending().take(usize::from(self.waiting));
        let body = StreamBody::new(stream::iter(frames).chain(end)).boxed_unsync();
        let damaged = |cause| format!("the recorded reply is not valid: {cause}");
        (reply.body(body)).map_err(|cause| Error::InternalError(Some(damaged(cause))))
    }
}

/// The failures that a plugin is told of by a code alone.
fn network_errors() -> [(&'static str, Error); 9] {
    let dns = Error::DnsError {
        rcode: None,
        info_code: None,
    };
    [
        ("dns", dns),
        ("refused", Error::ConnectionRefused),
        ("unavailable", Error::DestinationUnavailable),
        ("certificate", Error::TlsCertificateError),
        ("tls", Error::TlsProtocolError),
        ("connect-timeout", Error::ConnectionTimeout),
        ("reply-timeout", Error::HttpResponseTimeout),
        ("read-timeout", Error::ConnectionReadTimeout),
        ("terminated", Error::ConnectionTerminated),
    ]
}

fn as_error(failure: Failure) -> Error {
    let mut known = network_errors().into_iter();
    match known.find(|(kind, _)| *kind == failure.kind) {
        Some((_, error)) => error,
        None => Error::InternalError(Some(failure.message)),
    }
}

//! Puts the requests of a plugin's call on the wire, and each into the call's log.

use std::ops::Deref;
use std::sync::Arc;

use bytes::Bytes;
use http::{Method, Request, Response, Uri};
use percent_encoding::percent_decode_str;

use super::Network;
use super::request_log::{LogEntry, LoggedRequest, RequestLog};
use super::scrub::Scrubber;
use crate::{EgressError, Reach, ResponseBody};

const MAX_METHOD_BYTES: usize = 32;
const MAX_TEXT_BYTES: usize = 512;

/// The network, as one call uses it.
pub(super) struct Sender<'a> {
    pub network: &'a Network,
    pub log: Option<Arc<RequestLog>>,
    /// Every secret of the configuration, whether or not this request carries it.
    pub hidden: &'a Scrubber,
}

impl Deref for Sender<'_> {
    type Target = Network;

    fn deref(&self) -> &Network {
        self.network
    }
}

impl Sender<'_> {
    /// The request is logged before it goes, as its call may be cancelled while it waits.
    pub async fn send(
        &self,
        request: Request<Bytes>,
        reach: &Reach,
        secrets: Vec<Arc<str>>,
    ) -> Result<(Response<ResponseBody>, Option<LogEntry>), EgressError> {
        let entry = self.log.as_ref().and_then(|log| {
            log.add(LoggedRequest {
                sent_bytes: request.body().len() as u64,
                secrets,
                ..self.describe(request.method(), request.uri())
            })
        });
        let sent = self.network.egress.send(request, reach).await;
        if let Some(entry) = &entry {
            entry.edit(|logged| match &sent {
                Ok(reply) => logged.status = Some(reply.status().as_u16()),
                Err(error) => self.note_failure(logged, error),
            });
        }
        Ok((sent?, entry))
    }

    /// Logs a request that never went out.
    pub fn refuse(&self, method: &Method, uri: &Uri, error: &EgressError) {
        if let Some(log) = &self.log {
            log.add(LoggedRequest {
                error: Some(self.shown(&error.to_string(), MAX_TEXT_BYTES)),
                ..self.describe(method, uri)
            });
        }
    }

    fn note_failure(&self, logged: &mut LoggedRequest, error: &EgressError) {
        use EgressError::{Connect, Dns, Refused, Tls};
        if let Refused { .. } | Dns { .. } | Connect { .. } | Tls { .. } = error {
            (logged.sent_bytes, logged.secrets) = (0, Vec::new());
        }
        logged.error = Some(self.shown(&error.to_string(), MAX_TEXT_BYTES));
    }

    fn describe(&self, method: &Method, uri: &Uri) -> LoggedRequest {
        let mut host = self.shown(&host_of(uri), MAX_TEXT_BYTES);
        host.make_ascii_lowercase();
        // A secret may be escaped in any way, and in part.
        let decoded = percent_decode_str(uri.path()).decode_utf8_lossy();
        let masked = (decoded != uri.path()).then(|| self.hidden.mask(&decoded));
        LoggedRequest {
            method: self.shown(method.as_str(), MAX_METHOD_BYTES),
            host,
            path: self.shown(
                masked.flatten().as_deref().unwrap_or(uri.path()),
                MAX_TEXT_BYTES,
            ),
            ..LoggedRequest::default()
        }
    }

    /// Masks before it cuts, or the start of a secret could be left.
    fn shown(&self, text: &str, most: usize) -> String {
        let masked = self.hidden.mask(text);
        let text = masked.as_deref().unwrap_or(text);
        text[..text.floor_char_boundary(most)].to_owned()
    }
}

/// A URI's host, with its port unless that is the usual one.
pub fn host_of(uri: &Uri) -> String {
    let host = uri.host().unwrap_or_default();
    match (uri.scheme_str(), uri.port_u16()) {
        (_, None) | (Some("http"), Some(80)) | (Some("https"), Some(443)) => host.to_owned(),
        (_, Some(port)) => format!("{host}:{port}"),
    }
}

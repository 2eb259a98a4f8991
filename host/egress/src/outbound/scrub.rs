//! Takes the secrets that a request carried out of its reply, should the server echo them.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderValue, Response};
use http_body::{Body, Frame, SizeHint};

use super::request_log::LogEntry;
use crate::secret::SecretMatcher;
use crate::{EgressError, MASK, ResponseBody};

#[derive(Clone, Default)]
pub(super) struct Scrubber {
    matchers: Vec<SecretMatcher>,
    /// Looked for only in a reply whose status is not 2xx.
    for_errors: Vec<SecretMatcher>,
}

impl Scrubber {
    pub fn add(&mut self, matcher: &SecretMatcher) {
        if !matcher.0.is_empty() {
            self.matchers.push(matcher.clone());
        }
    }

    /// For a value that a successful reply may rightly repeat.
    pub fn add_for_errors(&mut self, matcher: &SecretMatcher) {
        if !matcher.0.is_empty() {
            self.for_errors.push(matcher.clone());
        }
    }

    pub fn is_active(&self) -> bool {
        !self.matchers.is_empty()
    }

    /// None if the text holds no secret.
    pub fn mask(&self, text: &str) -> Option<String> {
        let (clean, _) = self.scrub(text.as_bytes(), false);
        Some(String::from_utf8_lossy(&clean?).into_owned())
    }

    pub fn scrub_reply(
        mut self,
        reply: Response<ResponseBody>,
        entry: Option<LogEntry>,
    ) -> Result<Response<PluginBody>, EgressError> {
        let (mut head, body) = reply.into_parts();
        // hyper keeps the status line's free text here.
        head.extensions.clear();
        if !head.status.is_success() && !is_compressed(&head.headers) {
            self.matchers.append(&mut self.for_errors);
        }
        if self.is_active() {
            if !body.is_end_stream() {
                if is_compressed(&head.headers) {
                    return Err(EgressError::Invalid(
                        "the reply is compressed despite `Accept-Encoding: identity`, so it cannot be checked for secrets".into(),
                    ));
                }
                head.headers.remove(CONTENT_LENGTH);
            }
            for value in head.headers.values_mut() {
                if let (Some(clean), _) = self.scrub(value.as_bytes(), false) {
                    *value =
                        HeaderValue::from_bytes(&clean).unwrap_or(HeaderValue::from_static(MASK));
                }
            }
        }
        Ok(Response::from_parts(
            head,
            PluginBody {
                body,
                scrubber: self,
                held: Bytes::new(),
                entry,
            },
        ))
    }

    /// Deals with `data` up to the returned index, and gives that part anew if it held a secret.
    /// With `more` to come, it stops where a secret may be starting.
    fn scrub(&self, data: &[u8], more: bool) -> (Option<Vec<u8>>, usize) {
        let (mut settled, mut found) = (data.len(), Vec::new());
        for finder in self.matchers.iter().flat_map(|matcher| matcher.0.iter()) {
            let needle = finder.needle();
            if more && let Some(start) = partial_start(data, needle) {
                settled = settled.min(start);
            }
            found.extend(finder.find_iter(data).map(|at| (at, at + needle.len())));
        }
        found.retain(|(start, _)| *start < settled);
        if found.is_empty() {
            return (None, settled);
        }
        found.sort_unstable();
        let mut clean = Vec::with_capacity(data.len());
        let mut copied = 0;
        for (start, end) in found {
            if start >= copied {
                clean.extend_from_slice(&data[copied..start]);
                clean.extend_from_slice(MASK.as_bytes());
            }
            copied = copied.max(end);
        }
        settled = settled.max(copied);
        clean.extend_from_slice(&data[copied..settled]);
        (Some(clean), settled)
    }
}

/// Where the longest end of `data` begins that could still grow into `needle`.
fn partial_start(data: &[u8], needle: &[u8]) -> Option<usize> {
    let earliest = (data.len() + 1).saturating_sub(needle.len());
    let starts = memchr::memchr_iter(*needle.first()?, &data[earliest..]);
    starts
        .map(|offset| earliest + offset)
        .find(|start| needle.starts_with(&data[*start..]))
}

/// Goes by known codings, since servers also put such things as `utf-8` and `none` there.
fn is_compressed(headers: &HeaderMap) -> bool {
    const CODINGS: [&str; 5] = ["br", "compress", "deflate", "gzip", "zstd"];
    let contents = headers.get_all(CONTENT_ENCODING).iter();
    let mut values = contents.chain(headers.get_all(TRANSFER_ENCODING));
    values.any(|value| {
        let value = String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase();
        CODINGS.iter().any(|coding| value.contains(coding))
    })
}

/// A reply's body as a plugin may see it. Only bytes that could start a secret are held back, so a
/// complete event of a stream never is.
pub struct PluginBody {
    body: ResponseBody,
    scrubber: Scrubber,
    held: Bytes,
    entry: Option<LogEntry>,
}

impl Body for PluginBody {
    type Data = Bytes;
    type Error = EgressError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, EgressError>>> {
        while !self.is_end_stream() {
            let frame = ready!(Pin::new(&mut self.body).poll_frame(task));
            let held = std::mem::take(&mut self.held);
            let arrived = frame
                .transpose()?
                .and_then(|frame| frame.into_data().ok())
                .unwrap_or_default();
            if let Some(entry) = &self.entry {
                entry.edit(|logged| logged.received_bytes += arrived.len() as u64);
            }
            let mut data = if held.is_empty() {
                arrived
            } else {
                [held, arrived].concat().into()
            };
            let (clean, settled) = self.scrubber.scrub(&data, !self.body.is_end_stream());
            self.held = data.split_off(settled);
            let data = clean.map_or(data, Bytes::from);
            if !data.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(data))));
            }
        }
        Poll::Ready(None)
    }

    fn is_end_stream(&self) -> bool {
        self.held.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        if self.scrubber.is_active() {
            SizeHint::default()
        } else {
            self.body.size_hint()
        }
    }
}

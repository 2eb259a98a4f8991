//! Finds the recorded reply for a replay's HTTP request, in whatever order the requests come.

use std::cmp::Reverse;
use std::collections::HashSet;

use bytes::Bytes;
use http::{Request, Response, Uri};
use sandgate_chat::json;
use sandgate_egress::host_of;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use wasmtime_wasi_http::{Error, WasiBody};

use super::Playback;
use super::exchange::Exchange;
use crate::text::clipped;

const MAX_SHOWN_BYTES: usize = 2048;

/// An HTTP request that only one of two versions makes.
#[derive(Clone, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RequestChange {
    pub kind: RequestChangeKind,
    pub method: String,
    /// With its port, unless that is the usual one.
    pub host: String,
    pub url: String,
    /// The start of its body.
    pub body: String,
    /// For `changed`: the URL of the request whose reply it got.
    pub recorded_url: Option<String>,
    /// For `changed`: the start of that request's body.
    pub recorded_body: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RequestChangeKind {
    /// The old version made none like it, so it failed.
    New,
    /// It has another query or body, and got the reply of the nearest recorded request.
    Changed,
    /// The old version made it fewer times.
    Repeated,
    /// Only the old version made it.
    Omitted,
}

impl RequestChange {
    fn of(kind: RequestChangeKind, method: &str, url: &str, body: &[u8]) -> Self {
        let host = url.parse::<Uri>().map(|uri| host_of(&uri));
        Self {
            kind,
            method: shown(method.as_bytes()),
            host: shown(host.unwrap_or_default().to_ascii_lowercase().as_bytes()),
            url: shown(url.as_bytes()),
            body: shown(body),
            recorded_url: None,
            recorded_body: None,
        }
    }
}

fn shown(bytes: &[u8]) -> String {
    let start = &bytes[..bytes.len().min(2 * MAX_SHOWN_BYTES)];
    clipped(String::from_utf8_lossy(start).into_owned(), MAX_SHOWN_BYTES)
}

/// A request, without what does not change its meaning: the order and the escaping of its query,
/// and the layout of a JSON body.
#[derive(PartialEq)]
struct Shape {
    /// The method, the origin and the path.
    target: String,
    query: Vec<(String, String)>,
    body: Result<Value, Bytes>,
}

impl Shape {
    fn of(method: &str, url: &str, body: Bytes) -> Self {
        let parsed = url::Url::parse(url).ok();
        let place = (parsed.as_ref()).map_or(url, |it| &it[..url::Position::AfterPath]);
        let pairs = parsed.iter().flat_map(|it| it.query_pairs().into_owned());
        let mut query = Vec::from_iter(pairs);
        // Stable, as the values of one name are a list.
        query.sort_by(|a, b| a.0.cmp(&b.0));
        let value = json::parse_strict(&body).ok();
        Self {
            target: format!("{} {place}", method.to_ascii_uppercase()),
            query,
            body: value.ok_or(body),
        }
    }

    /// How many parameters and fields of the body they share.
    fn likeness(&self, pairs: &HashSet<&(String, String)>, body: &Result<Value, Bytes>) -> usize {
        let in_body = match (&self.body, body) {
            (Ok(Value::Object(own)), Ok(Value::Object(other))) => {
                let shared = own
                    .iter()
                    .filter(|(name, it)| other.get(*name) == Some(*it));
                shared.count()
            }
            (own, other) => usize::from(own == other),
        };
        self.query.iter().filter(|it| pairs.contains(it)).count() + in_body
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Unused,
    /// Its reply went to a request that only resembles it, so the very request may still come.
    Lent,
    Used,
}

struct Recorded {
    shape: Shape,
    exchange: Exchange,
    state: Use,
}

pub(super) struct Requests {
    recorded: Vec<Recorded>,
    changes: Vec<RequestChange>,
}

impl Requests {
    pub fn new(exchanges: Vec<Exchange>) -> Self {
        let recorded = exchanges.into_iter().map(|it| Recorded {
            shape: Shape::of(&it.method, &it.url, it.sent.0.clone().into()),
            exchange: it,
            state: Use::Unused,
        });
        Self {
            recorded: recorded.collect(),
            changes: Vec::new(),
        }
    }

    fn find(&mut self, request: &Request<Bytes>) -> Option<Exchange> {
        let (method, url) = (request.method().as_str(), request.uri().to_string());
        let shape = Shape::of(method, &url, request.body().clone());
        let change = |kind| RequestChange::of(kind, method, &url, request.body());

        let mut same = self.recorded.iter_mut().filter(|it| it.shape == shape);
        if let Some(found) = same.find(|it| it.state != Use::Used) {
            found.state = Use::Used;
            return Some(found.exchange.clone());
        }
        if let Some(found) = self.recorded.iter().rfind(|it| it.shape == shape) {
            self.changes.push(change(RequestChangeKind::Repeated));
            return Some(found.exchange.clone());
        }
        let pairs = HashSet::from_iter(&shape.query);
        let alike = self.recorded.iter_mut();
        let alike = alike.filter(|it| it.state != Use::Used && it.shape.target == shape.target);
        let nearest = alike.min_by_key(|it| {
            let likeness = it.shape.likeness(&pairs, &shape.body);
            (Reverse(likeness), it.state == Use::Lent)
        });
        let Some(nearest) = nearest else {
            self.changes.push(change(RequestChangeKind::New));
            return None;
        };
        nearest.state = Use::Lent;
        self.changes.push(RequestChange {
            recorded_url: Some(shown(nearest.exchange.url.as_bytes())),
            recorded_body: Some(shown(&nearest.exchange.sent.0)),
            ..change(RequestChangeKind::Changed)
        });
        Some(nearest.exchange.clone())
    }

    /// A request that the old version did not wait for may never have gone out, so it is not missed.
    pub fn finish(&mut self) -> Vec<RequestChange> {
        let unused = self.recorded.iter().filter(|it| it.state == Use::Unused);
        let omitted = unused.map(|it| &it.exchange).filter(|it| !it.waiting);
        let mut changes = std::mem::take(&mut self.changes);
        changes.extend(omitted.map(|it| {
            RequestChange::of(RequestChangeKind::Omitted, &it.method, &it.url, &it.sent.0)
        }));
        changes
    }
}

impl Playback {
    pub async fn reply_to(&self, request: Request<Bytes>) -> Result<Response<WasiBody>, Error> {
        let found = self.requests.lock().find(&request);
        let reason = "this is a replay, and the recording has no reply for this request";
        let found = found.ok_or_else(|| Error::InternalError(Some(reason.to_owned())))?;
        found.reply().await
    }
}

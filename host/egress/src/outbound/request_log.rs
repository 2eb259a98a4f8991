//! What a plugin sent where, for the history. It has no query, header or body.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use schemars::JsonSchema;
use serde::{Serialize, Serializer};

/// Above what one invocation may send, with its retries and tokens.
const MAX_REQUESTS: usize = 1024;

/// As an extension of a request, it gets that request and those that the host makes for it.
#[derive(Debug, Default)]
pub struct RequestLog(Mutex<LoggedRequests>);

#[derive(Debug, Default, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LoggedRequests {
    /// The plugin's HTTP requests, refused ones too, and those for its OAuth tokens.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requests: Vec<LoggedRequest>,
    /// How many more there were, past the 1,024 that a step keeps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub omitted_requests: Option<u64>,
}

#[derive(Debug, Default, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "OutgoingRequest")]
pub struct LoggedRequest {
    pub method: String,
    /// With its port, unless that is the usual one.
    pub host: String,
    /// Without the query, and with any secret masked.
    #[serde(serialize_with = "withheld")]
    pub path: String,
    /// Null if no reply came.
    pub status: Option<u16>,
    /// Of the body.
    pub sent_bytes: u64,
    /// Of the reply's body, as far as it was read.
    pub received_bytes: u64,
    /// The slots that were filled, such as `header:authorization`.
    pub secrets: Vec<Arc<str>>,
    /// Why it was refused, or failed.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "withheld")]
    pub error: Option<String>,
}

/// Writes null in the place of a value that may quote a user. The history seals that value apart.
pub fn withheld<T, S: Serializer>(_: &T, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_none()
}

/// One request of a log, which is filled in as its reply arrives.
pub(super) struct LogEntry {
    log: Arc<RequestLog>,
    index: usize,
}

impl RequestLog {
    pub fn read(&self) -> MutexGuard<'_, LoggedRequests> {
        self.0.lock()
    }

    pub(super) fn add(self: &Arc<Self>, request: LoggedRequest) -> Option<LogEntry> {
        let mut logged = self.0.lock();
        let index = logged.requests.len();
        if index >= MAX_REQUESTS {
            *logged.omitted_requests.get_or_insert(0) += 1;
            return None;
        }
        if index == 0 {
            // Most calls send one, and the log waits in the history's queue.
            logged.requests.reserve_exact(1);
        }
        logged.requests.push(request);
        let log = self.clone();
        Some(LogEntry { log, index })
    }
}

impl Serialize for RequestLog {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.read().serialize(serializer)
    }
}

impl LogEntry {
    pub fn edit(&self, change: impl FnOnce(&mut LoggedRequest)) {
        if let Some(request) = self.log.0.lock().requests.get_mut(self.index) {
            change(request);
        }
    }
}

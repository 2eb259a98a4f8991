//! A record of each request.
//!
//! Filters have no index each, which would cost every request a write each. Requests are numbered
//! as they are written, and `request_terms` holds, for each value that can be filtered on, a bit
//! mask per block of 64 requests. A busy server writes a few masks per block, and any combination
//! of filters is an AND of masks.

mod insert;
mod names;
mod private;
mod query;
mod queue;
mod retention;
mod sample;
mod writer;

use jiff::Timestamp;
use uuid::Uuid;

pub use names::Name;
pub use query::{Filter, StoredRequest};
pub use retention::Retention;
pub use sample::USUAL_MOST;
pub use writer::Writer;

use crate::seal::Place;

const BLOCK: i64 = 64;
/// Nodes write the history one at a time, so that its numbers are in the order of their commits.
const LOCK: &str = "history";

/// The term that every request has.
const EVERY_REQUEST: &str = "";

/// What requests can be filtered by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    Gateway,
    Status,
    Key,
    User,
    Tool,
    ToolStatus,
    Plugin,
    Host,
}

impl Field {
    /// These are stored.
    fn prefix(self) -> &'static str {
        match self {
            Self::Gateway => "g:",
            Self::Status => "s:",
            Self::Key => "k:",
            Self::User => "u:",
            Self::Tool => "t:",
            Self::ToolStatus => "c:",
            Self::Plugin => "p:",
            Self::Host => "h:",
        }
    }

    /// Appends the term for a value.
    fn write_term(self, value: &str, term: &mut String) {
        term.push_str(self.prefix());
        // Callers choose some values, and an index entry has to stay small.
        let value = value.get(..value.floor_char_boundary(256));
        term.extend(value.unwrap_or_default().split('\0'));
    }
}

/// A finished request. Only [`HistoryEntry::weight`] and [`HistoryEntry::drop_bodies`] are called on the
/// request's own task.
pub trait HistoryEntry: Send + Sync + 'static {
    /// Time-ordered ids keep the index cheap.
    fn id(&self) -> Uuid;
    fn org(&self) -> &str;
    fn started_at(&self) -> Timestamp;
    /// Names each value that the request is to be found by.
    fn terms(&self, add: &mut dyn FnMut(Field, &str));
    /// Its gateway and its key, where they have names.
    fn names(&self) -> [Option<Name<'_>>; 2];
    /// The record as a JSON object, with null in the place of each private value. Stored in clear.
    fn record(&self) -> String;
    /// The values that may quote a user, each with its JSON pointer in the record. Stored sealed.
    fn private_values(&self) -> Vec<(String, serde_json::Value)> {
        Vec::new()
    }
    /// The request and reply as JSON, where they are kept. Stored sealed.
    fn bodies(&self) -> Option<Vec<u8>>;
    /// Roughly the bytes that this holds while it waits to be written.
    fn weight(&self) -> usize;
    /// Frees the request and reply, and says whether they were kept.
    fn drop_bodies(&mut self) -> bool;
}

fn bodies_place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    Place {
        org,
        kind: "request",
        id,
    }
}

/// How many requests these blocks hold.
fn count(blocks: &[(i64, i64)]) -> u64 {
    blocks.iter().map(|it| u64::from(it.1.count_ones())).sum()
}

/// The numbers of the requests in these blocks, in order.
fn numbers(blocks: &[(i64, i64)]) -> impl Iterator<Item = i64> {
    blocks.iter().flat_map(|&(block, mask)| {
        let bits = (0..BLOCK).filter(move |bit| mask >> bit & 1 == 1);
        bits.map(move |bit| block * BLOCK + bit)
    })
}

//! Token counts, summed over the model calls of a request.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::BilledTokens;
use crate::json::node::Node;
use crate::json::{self, Object};

/// About how much text a token stands for, where no model has counted them.
pub const BYTES_PER_TOKEN: usize = 4;

/// Real ones have a few hundred bytes. Past this, only the three counts are summed.
const MAX_SUMMED_BYTES: usize = 8 << 10;
const MAX_SUMMED_DEPTH: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default)]
pub struct Tokens {
    pub prompt_tokens: u64,
    pub completion_tokens: u64,
    pub total_tokens: u64,
}

/// An upstream's `usage` object, with whatever details it gives.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    raw: Option<Bytes>,
    tokens: Tokens,
}

impl Usage {
    pub fn from_raw(raw: Option<Bytes>) -> Self {
        let raw = raw.filter(|raw| raw.starts_with(b"{"));
        let tokens = (raw.as_ref()).and_then(|raw| serde_json::from_slice(raw).ok());
        let tokens = tokens.unwrap_or_default();
        Self { raw, tokens }
    }

    pub fn raw(&self) -> Option<&Bytes> {
        self.raw.as_ref()
    }

    pub fn tokens(&self) -> Tokens {
        self.tokens
    }

    pub fn billed(&self) -> BilledTokens {
        match self.raw.as_deref().map(Node::read) {
            Some(Ok(usage)) => BilledTokens::from_chat(&usage),
            _ => BilledTokens {
                input: self.tokens.prompt_tokens,
                output: self.tokens.completion_tokens,
                ..BilledTokens::default()
            },
        }
    }

    /// Keeps only the counts. The rest is a slice of a whole reply, which it holds in memory.
    pub fn drop_details(&mut self) {
        self.raw = None;
    }

    /// Adds every number, at any depth.
    pub fn add(&mut self, other: &Self) {
        let (sum, more) = (&mut self.tokens, other.tokens);
        sum.prompt_tokens = sum.prompt_tokens.saturating_add(more.prompt_tokens);
        sum.completion_tokens = sum.completion_tokens.saturating_add(more.completion_tokens);
        sum.total_tokens = sum.total_tokens.saturating_add(more.total_tokens);
        self.raw = match (self.raw.take(), other.raw()) {
            (Some(ours), Some(theirs)) => {
                let is_small = ours.len().max(theirs.len()) <= MAX_SUMMED_BYTES;
                let summed = is_small.then(|| add_objects(&ours, theirs, 0)).flatten();
                summed.or_else(|| Some(json::encode(sum)))
            }
            (ours, theirs) => ours.or(theirs.cloned()),
        };
    }
}

/// Of two values that cannot be added, the later one counts.
fn add_objects(ours: &Bytes, theirs: &Bytes, depth: usize) -> Option<Bytes> {
    let (mut sum, more) = (Object::parse(ours).ok()?, Object::parse(theirs).ok()?);
    for (name, value) in more.iter() {
        let added = match (sum.get(name), value.first()) {
            (None, _) => None,
            (Some(_), Some(b'n')) => continue,
            (Some(old), Some(b'{')) if depth < MAX_SUMMED_DEPTH => {
                add_objects(old, value, depth + 1)
            }
            (Some(old), _) => add_numbers(old, value),
        };
        sum.set_raw(name, added.unwrap_or_else(|| value.clone()));
    }
    Some(sum.to_bytes())
}

fn add_numbers(a: &[u8], b: &[u8]) -> Option<Bytes> {
    let (a, b) = (str::from_utf8(a).ok()?, str::from_utf8(b).ok()?);
    Some(match (a.parse::<u64>(), b.parse()) {
        (Ok(a), Ok(b)) => json::encode(&a.saturating_add(b)),
        _ => json::encode(&(a.parse::<f64>().ok()? + b.parse::<f64>().ok()?)),
    })
}

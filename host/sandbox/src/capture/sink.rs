//! Where recorded calls go.

use sandgate_egress::Outbound;
use serde::Deserialize;
use serde_json::Value;

use super::{MAX_RECORDED_BYTES, RecordedCall};

/// Keeps the calls of one plugin for one organisation.
pub trait CallSink: Send + Sync {
    /// The request waits for this, so it only queues the call.
    fn keep(&self, call: FinishedCall);
}

/// A call that can only be read by way of [`Self::encode`], which takes the secrets out.
pub struct FinishedCall {
    pub(crate) call: RecordedCall,
    pub(crate) outbound: Outbound,
    /// The credentials among the caller's metadata.
    pub(crate) caller_secrets: Vec<String>,
    pub(crate) bytes: usize,
}

impl FinishedCall {
    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The JSON of a [`RecordedCall`]. None if that is too large, or has a secret in binary data.
    ///
    /// The host keeps secrets from a plugin, but a user can paste one, and a server can send back
    /// one that it got in an earlier request.
    pub fn encode(self) -> Option<Vec<u8>> {
        let mut call = serde_json::to_value(&self.call).ok()?;
        clean(&mut call, &self.outbound.masker(&self.caller_secrets))?;
        // A secret may be any text, such as one of the format's own words.
        RecordedCall::deserialize(&call).ok()?;
        let encoded = serde_json::to_vec(&call).ok()?;
        (encoded.len() <= MAX_RECORDED_BYTES).then_some(encoded)
    }
}

/// Also leaves out the fields that are null, which TOML could not hold.
fn clean(value: &mut Value, mask: &dyn Fn(&str) -> Option<String>) -> Option<()> {
    match value {
        Value::String(text) => {
            if let Some(masked) = mask(text) {
                *text = masked;
            }
        }
        Value::Array(items) => items.iter_mut().try_for_each(|item| clean(item, mask))?,
        Value::Object(fields) => {
            let binary = fields.get("base64").and_then(Value::as_str);
            if binary.is_some_and(|digits| mask(digits).is_some()) {
                return None;
            }
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().try_for_each(|it| clean(it, mask))?;
        }
        _ => {}
    }
    Some(())
}

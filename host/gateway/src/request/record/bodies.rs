//! The texts of a request, where its gateway keeps them. They are stored sealed.

use serde::{Deserialize, Serialize};

/// For each of a request, its reply, and its tool calls together.
const MAX_KEPT_BYTES: usize = 1 << 20;

/// What the caller sent and got, and what the tools got and gave.
#[derive(Debug, Default)]
pub struct Bodies {
    pub request: Vec<u8>,
    pub response: Vec<u8>,
    pub calls: Vec<KeptCall>,
    /// The size of the texts in `calls`.
    pub call_bytes: usize,
    pub truncated: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct KeptCall {
    /// Its place among the record's steps.
    pub step: usize,
    pub arguments: String,
    /// None if the call did not end.
    pub result: Option<String>,
}

impl Bodies {
    pub(super) fn keep_arguments(&mut self, step: usize, arguments: &str) {
        let (arguments, result) = (self.fit(arguments), None);
        self.calls.push(KeptCall {
            step,
            arguments,
            result,
        });
    }

    pub(super) fn keep_result(&mut self, step: usize, result: &str) {
        let result = self.fit(result);
        if let Some(call) = self.calls.iter_mut().rfind(|call| call.step == step) {
            call.result = Some(result);
        }
    }

    fn fit(&mut self, text: &str) -> String {
        let end = text.floor_char_boundary(MAX_KEPT_BYTES.saturating_sub(self.call_bytes));
        self.call_bytes += end;
        self.truncated |= end < text.len();
        text[..end].to_owned()
    }
}

/// Appends what fits, and says whether anything did not.
pub(super) fn keep(kept: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let room = MAX_KEPT_BYTES.saturating_sub(kept.len());
    kept.extend_from_slice(bytes.get(..room).unwrap_or(bytes));
    bytes.len() > room
}

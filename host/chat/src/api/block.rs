//! The blocks of a reply, and what an API must know to write them.

use super::Api;
use crate::ApiError;
use crate::counts::TokenCounts;
use crate::json::node::quoted_object;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BlockKind {
    #[default]
    Text,
    Refusal,
    Reasoning,
    /// With its place among the reply's calls.
    Call(u64),
    /// One of the upstream's own, which needs no translation.
    Native,
    /// The token of a `CarriedWriter`, in `native`.
    Carried,
}

#[derive(Default)]
pub struct Block {
    pub kind: BlockKind,
    /// The text or the arguments so far, still escaped.
    pub text: Vec<u8>,
    /// A call's id, or the upstream's for its reasoning, as JSON.
    pub id: Option<Vec<u8>>,
    /// A call's name, still escaped.
    pub name: Vec<u8>,
    /// A call's `namespace` or a text's `phase`, as JSON.
    pub label: Option<Vec<u8>>,
    /// Whether a call has free text in place of arguments.
    pub is_custom: bool,
    /// The block as an upstream of the caller's API gave it.
    pub native: Option<Vec<u8>>,
    /// A text's `annotations`, as items of a list.
    pub annotations: Vec<u8>,
}

impl Block {
    pub fn is_call(&self) -> bool {
        matches!(self.kind, BlockKind::Call(_))
    }

    pub fn is_broken(&self) -> bool {
        let has_arguments = self.is_call() && !self.is_custom && !self.lacks_arguments();
        has_arguments && quoted_object(&self.text).is_none()
    }

    /// A call waits for its arguments to start, since its name may come in pieces.
    pub fn lacks_arguments(&self) -> bool {
        self.is_call() && !self.is_custom && b"null".starts_with(self.text.trim_ascii())
    }
}

/// How a reply ended. What is not a `String` is JSON.
#[derive(Default)]
pub struct ReplyEnd {
    pub finish_reason: String,
    pub stop_sequence: Option<Vec<u8>>,
    pub counts: TokenCounts,
    /// `usage.tools`.
    pub tools: Option<Vec<u8>>,
    /// `usage.cost`.
    pub cost: Option<Vec<u8>>,
    /// The fields `timings` and `inferada`.
    pub activity: Vec<u8>,
    pub approvals: Option<Vec<u8>>,
}

impl ReplyEnd {
    pub fn was_cut_short(&self) -> bool {
        !crate::finish::is_whole(&self.finish_reason)
    }
}

/// One API's way to write blocks. For a buffered reply, only `finish` writes to `out`.
pub trait BlockWriter: Default + Send {
    const API: Api;
    const PING: &'static [u8] = crate::sse::PING;

    /// `model` is JSON.
    fn begin(&mut self, model: &[u8], out: &mut Vec<u8>);
    fn open(&mut self, block: &Block, out: &mut Vec<u8>);
    /// `piece` is still escaped.
    fn append(&mut self, block: &Block, piece: &[u8], out: &mut Vec<u8>);
    /// With `cut`, the reply stopped inside this block.
    fn close(&mut self, block: &Block, cut: bool, out: &mut Vec<u8>);
    fn finish(&mut self, close: &ReplyEnd, out: &mut Vec<u8>) -> Result<(), ApiError>;
    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>);
}

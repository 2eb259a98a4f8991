//! Turns Chat Completions chunks into blocks that follow one another, as Messages and Responses
//! have them. A buffered reply is treated as one chunk, so the two cannot differ.

use std::collections::VecDeque;

use bytes::Bytes;

use super::block::{Block, BlockKind, BlockWriter, ReplyEnd};
use super::carried::{CarriedWriter, SIGNED_FIELDS};
use super::{Api, Encoder};
use crate::counts::TokenCounts;
use crate::json::node::{Node, close, put, quoted_object, unescape};
use crate::json::{self, TextDecoder, skim};
use crate::thinking::{self, PLACE, ThinkingPlace};
use crate::{ApiError, Invalid, TextChunk};

#[derive(Default)]
pub struct BlockEncoder<D> {
    writer: D,
    upstream: Api,
    begun: bool,
    open: Option<Block>,
    /// Blocks that cannot start while a call is open and unfinished.
    waiting: VecDeque<Block>,
    /// The open call was found unfinished, so the rest wait for the end of the reply.
    stuck: bool,
    /// Each call's id, as JSON.
    call_ids: Vec<Vec<u8>>,
    has_reasoning: bool,
    carrier: CarriedWriter,
    decoder: TextDecoder,
    close: ReplyEnd,
    problem: Option<Invalid>,
}

impl<D: BlockWriter> BlockEncoder<D> {
    pub fn new(writer: D, upstream: Api) -> Self {
        Self {
            writer,
            upstream,
            ..Self::default()
        }
    }

    fn read(&mut self, chunk: &[u8], body: &str, out: &mut Vec<u8>) -> Result<(), Invalid> {
        let names = [
            "model",
            "choices",
            "usage",
            "timings",
            "inferada",
            "approvals",
        ];
        let [model, choices, usage, timings, inferada, approvals] = skim::pick(chunk, names)?;
        if !std::mem::replace(&mut self.begun, true) {
            self.writer.begin(model.unwrap_or(b"\"\""), out);
        }
        if usage.is_some() {
            let usage = Node::optional(usage)?;
            self.close.counts = TokenCounts::from_chat(&usage);
            self.close.tools = usage.get("tools").map(<[u8]>::to_vec);
            self.close.cost = usage.get("cost").map(<[u8]>::to_vec);
        }
        if let Some(approvals) = approvals {
            self.close.approvals = Some(approvals.to_vec());
        }
        if timings.is_some() || inferada.is_some() {
            self.close.activity.clear();
            json::node::field("timings", timings, &mut self.close.activity);
            json::node::field("inferada", inferada, &mut self.close.activity);
        }
        let choice = Node::optional(skim::objects(choices).next())?;
        if choice.get("finish_reason").is_some() {
            self.close.finish_reason = choice.word("finish_reason").into_owned();
        }
        // It may come with the last text, which goes out before the finish reason.
        if let Some(sequence @ [b'"', ..]) = choice.get("stop_reason") {
            self.close.stop_sequence = Some(sequence.to_vec());
        }
        let message = choice.child(body)?;
        let later = self.read_reasoning(&message, &choice, body == "message", out)?;
        if self.upstream == D::API {
            for part in skim::objects(message.get("content_parts")) {
                self.start(BlockKind::Native).native = Some(part.to_vec());
            }
        }
        if let Some(phase) = choice.get("phase").filter(|_| self.upstream == D::API)
            && !message.escaped("content").is_empty()
        {
            self.start(BlockKind::Text).label = Some(phase.to_vec());
        }
        let mut calls = (0..)
            .zip(skim::objects(message.get("tool_calls")))
            .peekable();
        let (mut text, mut written) = (message.escaped("content"), 0);
        for (place, raw) in later {
            let before;
            (before, text) = thinking::split(text, place.text.saturating_sub(written));
            written = place.text;
            self.push(BlockKind::Text, before, out);
            while let Some((index, call)) = calls.next_if(|(index, _)| *index < place.calls) {
                self.read_call(index, &Node::read(call)?, out)?;
            }
            self.sign(raw, out)?;
        }
        self.push(BlockKind::Text, text, out);
        for note in skim::objects(message.get("annotations")) {
            if let Some(block) = self.last(BlockKind::Text) {
                put!(block.annotations, note, ",");
            }
        }
        self.push(BlockKind::Refusal, message.escaped("refusal"), out);
        for (place, call) in calls {
            let call = Node::read(call)?;
            let streamed_place = call.get("index").map(|_| call.count("index"));
            let place = streamed_place.filter(|_| body == "delta").unwrap_or(place);
            self.read_call(place, &call, out)?;
        }
        self.advance(out);
        Ok(())
    }

    /// Returns the signed blocks of a `whole` message that stand after some of its text or calls.
    fn read_reasoning<'a>(
        &mut self,
        message: &Node<'a>,
        choice: &Node,
        whole: bool,
        out: &mut Vec<u8>,
    ) -> Result<Vec<(ThinkingPlace, &'a [u8])>, Invalid> {
        let mut later = Vec::new();
        // What signed blocks do not hold, such as a later round's, is still to be shown.
        let mut text = match message.escaped("reasoning_content") {
            b"" => message.escaped("reasoning"),
            text => text,
        };
        // The last piece of streamed reasoning may come together with its signature.
        if !whole && self.last(BlockKind::Reasoning).is_some() {
            self.push(BlockKind::Reasoning, std::mem::take(&mut text), out);
        }
        for (place, name) in SIGNED_FIELDS.into_iter().enumerate() {
            for item in skim::objects(message.get(name)) {
                if self.upstream == D::API {
                    let block = Node::read(item)?;
                    let rest = text.strip_prefix(block.escaped("thinking"));
                    text = rest.filter(|_| D::API == Api::Messages).unwrap_or_default();
                    match ThinkingPlace::of(&block) {
                        place if whole && !place.is_start() => later.push((place, item)),
                        _ => self.sign(item, out)?,
                    }
                } else {
                    put!(self.carrier.signed[place], item, ",");
                }
            }
        }
        self.carrier.blank_reasoning |= message.get("reasoning_content").is_some();
        self.carrier.short_name |= !text.is_empty() && message.get("reasoning_content").is_none();
        if !text.is_empty() {
            self.has_reasoning = true;
            let id = choice.get("item_id").filter(|_| self.upstream == D::API);
            if self.last(BlockKind::Reasoning).is_none() {
                self.start(BlockKind::Reasoning).id = id.map(<[u8]>::to_vec);
            }
            self.push(BlockKind::Reasoning, text, out);
        }
        Ok(later)
    }

    /// Takes a whole block of reasoning, whose text may have come before it.
    fn sign(&mut self, raw: &[u8], out: &mut Vec<u8>) -> Result<(), Invalid> {
        let item = Node::read(raw)?;
        if item.word("type") == "redacted_thinking" {
            let mut block = b"{".to_vec();
            item.copy_except(&[PLACE], &mut block);
            close("}", &mut block);
            self.start(BlockKind::Native).native = Some(block);
        } else if let Some(block) = self.last(BlockKind::Reasoning) {
            block.native = Some(raw.to_vec());
        } else {
            let block = self.start(BlockKind::Reasoning);
            block.id = item.get("id").map(<[u8]>::to_vec);
            block.text = item.escaped("thinking").to_vec();
            block.native = Some(raw.to_vec());
        }
        self.advance(out);
        Ok(())
    }

    fn read_call(&mut self, place: u64, call: &Node, out: &mut Vec<u8>) -> Result<(), Invalid> {
        let kind = BlockKind::Call(place);
        let is_custom = call.has("custom");
        let inner = call.child(if is_custom { "custom" } else { "function" })?;
        if place >= self.call_ids.len() as u64 {
            let id = call.string("id")?;
            self.call_ids.push(id.to_vec());
            let block = self.start(kind);
            block.id = Some(id.to_vec());
            block.label = call.get("namespace").map(<[u8]>::to_vec);
            block.is_custom = is_custom;
        }
        if let (Some(extra), Some(id)) =
            (call.get("extra_content"), self.call_ids.get(place as usize))
        {
            self.carrier.calls.retain(|(known, _)| known != id);
            self.carrier.calls.push((id.clone(), extra.to_vec()));
        }
        let piece = inner.escaped(if is_custom { "input" } else { "arguments" });
        if let Some(block) = self.waiting.iter_mut().find(|block| block.kind == kind) {
            put!(block.name, inner.escaped("name"));
            put!(block.text, piece);
        } else if let Some(block) = self.open.as_mut().filter(|block| block.kind == kind)
            && !piece.is_empty()
        {
            put!(block.text, piece);
            self.writer.append(block, piece, out);
        }
        Ok(())
    }

    /// The latest block, if more of this kind may go into it.
    fn last(&mut self, kind: BlockKind) -> Option<&mut Block> {
        let last = self.waiting.back_mut().or(self.open.as_mut());
        last.filter(|block| block.kind == kind && block.native.is_none())
    }

    fn start(&mut self, kind: BlockKind) -> &mut Block {
        self.waiting.push_back_mut(Block {
            kind,
            ..Block::default()
        })
    }

    fn push(&mut self, kind: BlockKind, piece: &[u8], out: &mut Vec<u8>) {
        if piece.is_empty() {
            return;
        }
        if self.last(kind).is_none() {
            self.start(kind);
        }
        if let Some(block) = self.waiting.back_mut() {
            put!(block.text, piece);
            self.advance(out);
        } else if let Some(block) = &mut self.open {
            put!(block.text, piece);
            self.writer.append(block, piece, out);
        }
    }

    /// Starts the blocks that need wait no longer.
    fn advance(&mut self, out: &mut Vec<u8>) {
        while !self.stuck && self.waiting.front().is_some_and(|it| !it.lacks_arguments()) {
            let call = self.open.as_ref().filter(|block| block.is_call());
            self.stuck = call.is_some_and(|it| it.is_custom || quoted_object(&it.text).is_none());
            if !self.stuck {
                self.next(false, out);
            }
        }
    }

    fn next(&mut self, cut: bool, out: &mut Vec<u8>) {
        if let Some(block) = self.open.take() {
            self.writer.close(&block, cut, out);
        }
        self.open = self.waiting.pop_front();
        if let Some(block) = &mut self.open {
            if block.lacks_arguments() {
                block.text = b"{}".to_vec();
            }
            self.writer.open(block, out);
            if !block.text.is_empty() {
                self.writer.append(block, &block.text, out);
            }
        }
    }

    /// Passes on text that may end in half of a surrogate pair, which many clients cannot read.
    #[cold]
    fn push_whole_characters(&mut self, raw: &[u8], out: &mut Vec<u8>) {
        let mut text = String::new();
        self.decoder.push(raw, &mut text);
        self.push_string(&json::encode(&text), out);
    }

    /// `raw` is a JSON string.
    fn push_string(&mut self, raw: &[u8], out: &mut Vec<u8>) {
        let escaped = skim::unquoted(raw).unwrap_or_default();
        self.push(BlockKind::Text, escaped, out);
    }
}

impl<D: BlockWriter> Encoder for BlockEncoder<D> {
    fn completion(&mut self, completion: Bytes) -> Result<Bytes, ApiError> {
        let mut out = Vec::new();
        self.problem = self.read(&completion, "message", &mut out).err();
        self.end(&mut out)?;
        Ok(out.into())
    }

    fn chunk(&mut self, chunk: &[u8], out: &mut Vec<u8>) {
        if let Err(problem) = self.read(chunk, "delta", out) {
            self.problem = Some(problem);
        }
    }

    fn text(&mut self, chunk: &TextChunk, _: &[u8], out: &mut Vec<u8>) {
        let raw = chunk.content();
        let is_surrogate = |at: usize| matches!(raw.get(at + 1..), Some([b'u', b'd' | b'D', ..]));
        match memchr::memchr_iter(b'\\', raw).any(is_surrogate) {
            true => self.push_whole_characters(raw, out),
            false => self.push_string(raw, out),
        }
    }

    fn end(&mut self, out: &mut Vec<u8>) -> Result<(), ApiError> {
        if let Some(problem) = self.problem.take() {
            return Err(ApiError::unreadable_reply(problem));
        }
        if self.decoder.take_half() {
            self.push(BlockKind::Text, br"\ufffd", out);
        }
        let cut = self.close.was_cut_short();
        // Messages has no way to pass on broken arguments, and its clients would guess at them.
        if D::API == Api::Messages
            && !cut
            && let Some(call) = self
                .open
                .iter()
                .chain(&self.waiting)
                .find(|it| it.is_broken())
        {
            return Err(ApiError::bad_upstream(format!(
                "The model called `{:.64}` with arguments that are not a JSON object.",
                unescape(&call.name)
            )));
        }
        self.carrier.blank_reasoning &= !self.has_reasoning && self.upstream == Api::Chat;
        if !self.call_ids.is_empty()
            && !cut
            && let Some(token) = self.carrier.token(self.upstream)
        {
            self.start(BlockKind::Carried).native = Some(token);
        }
        while self.open.is_some() || !self.waiting.is_empty() {
            let is_unfinished = |block: &Block| self.waiting.is_empty() || block.is_broken();
            let is_cut = cut && self.open.as_ref().is_some_and(is_unfinished);
            self.next(is_cut, out);
        }
        self.writer.finish(&self.close, out)
    }

    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>) {
        // Pings may have opened the stream before any model did.
        if !std::mem::replace(&mut self.begun, true) {
            self.writer.begin(b"\"\"", out);
        }
        self.writer.fail(error, out);
    }

    fn ping(&self) -> &'static [u8] {
        D::PING
    }
}

//! Passes a model's output through the output stages and flow control, and encodes it for the caller.

use std::mem::take;
use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::json::TextDecoder;
use sandgate_chat::{Answer, ApiError, Calls, Delta, Ending, TextChunk};
use sandgate_flow::InertText;

use super::Run;
use super::filters::Filters;
use super::flow::{AnswerKey, InertAnswer, Marked};
use super::reply::ReplySender;
use super::saver::PendingSave;
use crate::request::record::Tracker;

/// Sets a round's text apart from what earlier rounds wrote.
const BLANK_LINE: &str = "\n\n";

pub(super) struct Output {
    answer: Answer,
    pub sender: ReplySender,
    buffer: Vec<u8>,
    tracker: Arc<Tracker>,
    filters: Option<Box<Filters>>,
    /// Comes after the stages, which may restore a masked value into a link.
    inert: Option<Box<InertAnswer>>,
    /// The text so far, where a conversation that is unmarked could become marked, or a call be held.
    kept: Option<Box<KeptText>>,
    decoder: TextDecoder,
    decoded: String,
    /// Goes before the next text.
    prefix: String,
    has_text: bool,
    /// Whether the model has made calls that the caller is not shown.
    pub follows_calls: bool,
    pub pending_save: Option<PendingSave>,
}

#[derive(Default)]
struct KeptText {
    key: Option<AnswerKey>,
    text: String,
}

impl Output {
    pub fn new(answer: Answer, sender: ReplySender, tracker: Arc<Tracker>) -> Self {
        Self {
            answer,
            sender,
            buffer: Vec::new(),
            tracker,
            filters: None,
            inert: None,
            kept: None,
            decoder: TextDecoder::default(),
            decoded: String::new(),
            prefix: String::new(),
            has_text: false,
            follows_calls: false,
            pending_save: None,
        }
    }

    pub fn filter_with(&mut self, run: &Run) {
        self.filters = Filters::of(run).map(Box::new);
    }

    pub fn is_filtered(&self) -> bool {
        self.filters.is_some()
    }

    /// With a key, the answer is remembered if the conversation stays unmarked.
    pub fn remember_under(&mut self, key: Option<AnswerKey>) {
        self.keep_text_if(key.is_some());
        if let Some(kept) = &mut self.kept {
            kept.key = key;
        }
    }

    pub fn keep_text_if(&mut self, is_needed: bool) {
        if is_needed {
            self.kept.get_or_insert_default();
        }
    }

    pub fn remember(&mut self, run: &Run) {
        if let Some(kept) = self.kept.take().filter(|_| !run.is_marked())
            && let Some(key) = kept.key
        {
            key.remember(&kept.text);
        }
    }

    /// Says what the model has read before the next round.
    pub fn set_marked(&mut self, marked: Option<Arc<Marked>>) {
        match (marked, &mut self.inert) {
            (Some(marked), Some(inert)) => inert.marked = marked,
            (Some(marked), None) => {
                let earlier = self.kept.take().map(|kept| kept.text).unwrap_or_default();
                self.inert = Some(Box::new(InertAnswer::new(marked, &earlier)));
            }
            (None, _) => {}
        }
    }

    pub fn marked(&self) -> Option<&Arc<Marked>> {
        self.inert.as_ref().map(|inert| &inert.marked)
    }

    pub fn is_streamed(&self) -> bool {
        self.answer.is_streamed()
    }

    /// Returns whether the round's text may change, so that no chunk can be relayed as it is.
    pub fn start_round(&mut self, shown_prefill: &str) -> bool {
        self.prefix.clear();
        match &mut self.filters {
            None => self.end_content(),
            Some(filters) if self.inert.is_some() => {
                filters.closing = InertText::continuing(&filters.written).closing();
            }
            Some(_) => {}
        }
        // Not written at once: a filter may still hold the end of the last round, and this round
        // may have no text.
        if self.has_text {
            self.prefix.push_str(BLANK_LINE);
        }
        self.prefix.push_str(shown_prefill);
        self.is_filtered() || !shown_prefill.is_empty() || (self.has_text && self.inert.is_some())
    }

    /// Lets out what flow control holds, as no more text may come for a long time.
    pub fn end_round(&mut self) {
        if let Some(inert) = &mut self.inert {
            let held = inert.flush();
            if held.text.is_some() || !held.fields.is_empty() {
                self.answer.write(held, &mut self.buffer);
            }
        }
    }

    pub fn relay(&mut self, chunk: &TextChunk) {
        if !self.prefix.is_empty() && self.inert.is_none() {
            let mut delta = self.answer.decode(chunk);
            self.add_prefix(&mut delta);
            self.keep(&delta);
            return self.answer.rewrite(chunk, delta, &mut self.buffer);
        }
        self.has_text |= chunk.content() != b"\"\"";
        if let Some(kept) = &mut self.kept {
            self.decoder.push(chunk.content(), &mut kept.text);
        }
        let Some(inert) = &mut self.inert else {
            return self.answer.relay(chunk, &mut self.buffer);
        };
        self.decoded.clear();
        self.decoder.push(chunk.content(), &mut self.decoded);
        let delta = if inert.holds_reasoning() {
            let mut delta = Delta::of_text(self.decoded.as_str());
            inert.apply(&mut delta);
            delta
        } else {
            // Half of a surrogate pair is in one chunk and its character in the next.
            let is_plain = !chunk.content().windows(2).any(|pair| pair == br"\u");
            match inert.text(&self.decoded) {
                passed if is_plain && passed == self.decoded => {
                    return self.answer.relay(chunk, &mut self.buffer);
                }
                passed => Delta::of_text(passed),
            }
        };
        self.answer.rewrite(chunk, delta, &mut self.buffer);
    }

    pub fn relay_calls(&mut self, calls: &mut Calls) {
        // Two of the APIs cannot go back to a text once a call has begun.
        if !calls.is_empty() {
            self.end_round();
        }
        self.answer.relay_calls(calls, false, &mut self.buffer);
    }

    pub async fn write(&mut self, run: &Run, mut delta: Delta) -> Result<(), ApiError> {
        self.add_prefix(&mut delta);
        if let Some(filters) = &mut self.filters
            && !filters.closing.is_empty()
        {
            let mut closing = Box::new(Delta::of_text(take(&mut filters.closing)));
            Box::pin(filters.apply(run, &mut closing)).await?;
            self.write_filtered(*closing);
        }
        if let Some(filters) = &mut self.filters {
            Box::pin(filters.apply(run, &mut delta)).await?;
        }
        self.write_filtered(delta);
        Ok(())
    }

    fn add_prefix(&mut self, delta: &mut Delta) {
        if let Some(text) = delta.text.as_mut().filter(|text| !text.is_empty()) {
            text.insert_str(0, &take(&mut self.prefix));
            self.has_text = true;
        }
    }

    fn keep(&mut self, delta: &Delta) {
        if let (Some(kept), Some(text)) = (&mut self.kept, &delta.text) {
            kept.text.push_str(text);
        }
    }

    fn end_content(&mut self) {
        let Some(inert) = &mut self.inert else {
            return;
        };
        // A second closing would open a fence.
        if let Some(filters) = &mut self.filters
            && !inert.closing().is_empty()
        {
            filters.written.clear();
        }
        if let Some(end) = inert.end_content() {
            self.answer.write(end, &mut self.buffer);
        }
    }

    fn write_filtered(&mut self, mut delta: Delta) {
        if self.inert.is_some() && InertAnswer::has_reasoning(&delta) {
            self.end_content();
        }
        if let Some(inert) = &mut self.inert {
            inert.apply(&mut delta);
        }
        self.keep(&delta);
        self.answer.write(delta, &mut self.buffer);
    }

    /// Ends the model's part of the answer, and adds Sandgate's own text, which no stage changes.
    pub async fn end_with_question(
        &mut self,
        run: &Run,
        question: Option<String>,
    ) -> Result<(), ApiError> {
        self.release_held_text(run).await?;
        self.filters = None;
        self.prefix.clear();
        let Some(question) = question else {
            return Ok(());
        };
        // The model's text must not hide the question, or make its arguments live.
        let closing = match (&self.inert, &self.kept) {
            (Some(inert), _) => inert.closing(),
            (None, Some(kept)) => InertText::continuing(&kept.text).closing(),
            (None, None) => String::new(),
        };
        let gap = if self.has_text { BLANK_LINE } else { "" };
        self.inert = None;
        self.write_filtered(Delta::of_text(format!("{closing}{gap}{question}")));
        Ok(())
    }

    /// Ends the answer with a stage's text in place of a model's.
    pub async fn answer_with(&mut self, run: &Run, text: String) -> Result<Ending, ApiError> {
        self.start_round("");
        self.write(run, Delta::of_text(text)).await?;
        Ok(Ending {
            finish_reason: "stop".to_owned(),
            ..Ending::default()
        })
    }

    /// A prefill that is shown is the whole answer when the model adds nothing to it.
    pub async fn release_prefill(&mut self, run: &Run) -> Result<(), ApiError> {
        if self.prefix.trim().is_empty() {
            return Ok(());
        }
        let delta = Delta::of_text(take(&mut self.prefix));
        self.write(run, delta).await
    }

    pub async fn release_held_text(&mut self, run: &Run) -> Result<(), ApiError> {
        if let Some(filters) = &mut self.filters {
            let held = Box::pin(filters.finish(run)).await?;
            self.write_filtered(held);
        }
        self.end_round();
        Ok(())
    }

    /// Sends what a stream has gathered. Call it before any wait.
    pub async fn flush(&mut self) {
        if !self.buffer.is_empty() {
            self.tracker.note_reply();
            self.sender.send(take(&mut self.buffer).into()).await;
        }
    }

    /// Returns the last bytes of the reply.
    pub fn finish(&mut self, ending: Ending) -> Result<Bytes, ApiError> {
        self.answer.finish(ending, &mut self.buffer)?;
        Ok(take(&mut self.buffer).into())
    }

    /// Returns the last bytes of a stream that has begun, or else the error itself.
    pub fn fail(&mut self, error: ApiError) -> Result<Bytes, ApiError> {
        if !self.tracker.has_replied() && !self.sender.has_pinged() && self.buffer.is_empty() {
            return Err(error);
        }
        self.answer.fail(&error, &mut self.buffer);
        Ok(take(&mut self.buffer).into())
    }
}

//! Makes the links in a marked conversation's answer plain text, unless they were seen.

use std::mem::take;
use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::Delta;
use sandgate_chat::json::{self, Object};
use sandgate_flow::InertText;

use super::Marked;
use crate::run::filters::SIDE_TEXTS;
use crate::run::signed;

pub(in crate::run) struct InertAnswer {
    /// What the model had read when it began this round.
    pub marked: Arc<Marked>,
    content: Text,
    passed: String,
    side_texts: [Text; SIDE_TEXTS.len()],
    /// Signed blocks repeat the reasoning, so they wait while a part of it does.
    blocks: Vec<(&'static str, Bytes)>,
    /// The blocks' own text, as some servers give reasoning only there.
    block_text: Text,
}

#[derive(Default)]
struct Text {
    filter: InertText,
    /// What went in and has not come out, for as long as all that came out was the same.
    pending: String,
    is_changed: bool,
}

impl Text {
    fn push(&mut self, text: &str, marked: &Marked) -> String {
        let mut out = String::with_capacity(text.len());
        self.push_into(text, marked, &mut out);
        out
    }

    /// `out` must be empty.
    fn push_into(&mut self, text: &str, marked: &Marked, out: &mut String) {
        self.filter.push(text, &|link| marked.has_seen(link), out);
        self.compare(text, out);
    }

    fn flush(&mut self, marked: &Marked) -> String {
        let mut out = String::new();
        self.filter.flush(&|link| marked.has_seen(link), &mut out);
        self.compare("", &out);
        out
    }

    /// Also closes an open fence. A client may show each block of an answer alone, and what looked
    /// like code in the next one would then be live.
    fn end_block(&mut self, marked: &Marked) -> String {
        let (rest, closing) = (self.flush(marked), self.filter.closing());
        if !closing.is_empty() {
            (self.filter, self.is_changed) = (InertText::default(), true);
            return format!("{rest}{closing}\n");
        }
        rest
    }

    fn compare(&mut self, given: &str, passed: &str) {
        if self.is_changed || self.pending.is_empty() && given == passed {
            return;
        }
        self.pending.push_str(given);
        self.is_changed = !self.pending.starts_with(passed);
        let done = if self.is_changed {
            self.pending.len()
        } else {
            passed.len()
        };
        self.pending.drain(..done);
    }
}

impl InertAnswer {
    /// `earlier` is the part of the answer that was written before the mark.
    pub fn new(marked: Arc<Marked>, earlier: &str) -> Self {
        Self {
            marked,
            content: Text {
                filter: InertText::continuing(earlier),
                ..Text::default()
            },
            passed: String::new(),
            side_texts: Default::default(),
            blocks: Vec::new(),
            block_text: Text::default(),
        }
    }

    /// The part of the content that can go out now. It reuses one buffer, as a stream has many.
    pub fn text(&mut self, text: &str) -> &str {
        self.passed.clear();
        (self.content).push_into(text, &self.marked, &mut self.passed);
        &self.passed
    }

    /// Whether reasoning is held, which must go out before any more content.
    pub fn holds_reasoning(&self) -> bool {
        !self.blocks.is_empty()
            || (self.reasoning()).any(|it| it.is_changed || !it.pending.is_empty())
    }

    fn reasoning(&self) -> impl Iterator<Item = &Text> {
        self.side_texts.iter().chain([&self.block_text])
    }

    /// What must end the content so far, before something else follows it.
    pub fn end_content(&mut self) -> Option<Delta> {
        let text = self.content.end_block(&self.marked);
        (!text.is_empty()).then(|| Delta::of_text(text))
    }

    pub fn has_reasoning(delta: &Delta) -> bool {
        let mut names = SIDE_TEXTS.into_iter().chain(signed::LISTS);
        names.any(|name| {
            delta
                .fields
                .get(name)
                .is_some_and(|it| it.len() > 2 && it != "null")
        })
    }

    pub fn apply(&mut self, delta: &mut Delta) {
        let mut ends_reasoning = delta.text.as_ref().is_some_and(|text| !text.is_empty());
        if let Some(text) = &mut delta.text {
            *text = self.content.push(text, &self.marked);
        }
        // These parts repeat the content.
        if self.content.is_changed || !self.content.pending.is_empty() {
            delta.fields.take("content_parts");
        }
        for (name, side) in SIDE_TEXTS.into_iter().zip(&mut self.side_texts) {
            if let Some(text) = delta.fields.text(name).filter(|text| !text.is_empty()) {
                let passed = side.push(&text, &self.marked);
                if passed != text {
                    delta.fields.set(name, &passed);
                }
            }
        }
        for list in signed::LISTS {
            let Some(raw) = delta.fields.get(list).filter(|it| it.starts_with(b"[")) else {
                continue;
            };
            for block in json::split_array(raw).unwrap_or_default() {
                let fields = Object::parse(&block).unwrap_or_default();
                ends_reasoning |= signed::ends_reasoning(&fields);
                for text in signed::texts(&fields).unwrap_or_default() {
                    self.block_text.push(&text, &self.marked);
                }
                self.blocks.push((list, block));
            }
            delta.fields.take(list);
        }
        if ends_reasoning {
            self.flush_reasoning(delta);
        }
        self.release_blocks(delta, ends_reasoning);
    }

    /// All that is held. More may follow.
    pub fn flush(&mut self) -> Delta {
        let text = self.content.flush(&self.marked);
        let mut delta = Delta {
            text: Some(text).filter(|text| !text.is_empty()),
            ..Delta::default()
        };
        self.flush_reasoning(&mut delta);
        self.release_blocks(&mut delta, true);
        delta
    }

    /// What ends a code fence or the like that the model has left open.
    pub fn closing(&self) -> String {
        self.content.filter.closing()
    }

    fn flush_reasoning(&mut self, delta: &mut Delta) {
        self.block_text.end_block(&self.marked);
        for (name, side) in SIDE_TEXTS.into_iter().zip(&mut self.side_texts) {
            let rest = side.end_block(&self.marked);
            if !rest.is_empty() {
                let text = delta.fields.text(name).unwrap_or_default() + &rest;
                delta.fields.set(name, &text);
            }
        }
    }

    /// A signature would not fit reasoning that was changed, so its block is dropped.
    fn release_blocks(&mut self, delta: &mut Delta, ends_reasoning: bool) {
        if self.reasoning().any(|it| it.is_changed) {
            self.blocks.clear();
        }
        if ends_reasoning {
            (self.side_texts.iter_mut()).for_each(|side| side.is_changed = false);
            self.block_text.is_changed = false;
        }
        if self.blocks.is_empty() || self.reasoning().any(|it| !it.pending.is_empty()) {
            return;
        }
        let blocks = take(&mut self.blocks);
        for list in signed::LISTS {
            let own = blocks.iter().filter(|(name, _)| *name == list);
            if own.clone().next().is_some() {
                (delta.fields).set_raw(list, json::join_array(own.map(|(_, block)| block)));
            }
        }
    }
}

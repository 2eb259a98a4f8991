//! Passes text on, and hands each mark that may start a link to its judge.

use super::context::{Context, Step};
use super::{bare, destination, html};
use crate::boundary::{self, Tail};
use crate::escape;
use crate::markdown::Markdown;

/// The most that is held back. A longer link is made plain, even if it was seen or is in a code span.
pub const MAX_HELD_BYTES: usize = 8 * 1024;
/// Enough for a scheme, or an attribute's name and the space after it.
const RECENT_BYTES: usize = 64;

#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Text,
    InPlainLink,
    AfterSeenLink,
}

#[derive(Clone, Default)]
pub struct Filter {
    held: String,
    /// What is held is read again from its start, so that waits until it has grown to this.
    retry_at: usize,
    place: Place,
    /// These two follow what has gone out, since that is what a client reads.
    markdown: Markdown,
    recent: Vec<u8>,
}

impl Filter {
    pub fn after(sent: &str, held: &str) -> Self {
        let mut filter = Self {
            held: held.to_owned(),
            ..Self::default()
        };
        filter.note(sent, sent);
        filter
    }

    pub fn markdown(&self) -> &Markdown {
        &self.markdown
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    pub fn push(&mut self, text: &str, is_seen: &dyn Fn(&str) -> bool, out: &mut String) {
        if self.held.is_empty() {
            let done = self.read(text, is_seen, out);
            self.held.push_str(&text[done..]);
        } else {
            self.held.push_str(text);
            if self.held.len() < self.retry_at {
                return;
            }
            let mut held = std::mem::take(&mut self.held);
            held.drain(..self.read(&held, is_seen, out));
            self.held = held;
        }
        let length = self.held.len();
        self.retry_at = (length + length.saturating_sub(128) / 8).min(MAX_HELD_BYTES);
    }

    /// Pushes text after which nothing may come for a while.
    pub fn end(&mut self, text: &str, is_seen: &dyn Fn(&str) -> bool, out: &mut String) {
        self.retry_at = 0;
        self.push(text, is_seen, out);
    }

    /// Gives how much of the text it has dealt with.
    fn read(&mut self, text: &str, is_seen: &dyn Fn(&str) -> bool, out: &mut String) -> usize {
        let mut rest = text;
        while !rest.is_empty() {
            let is_mark =
                |it: u8| matches!(it, b':' | b'/' | b'.' | b'(' | b'<' | b'=' | b'&' | b'\\');
            let words = match self.place {
                Place::Text => rest.bytes().position(is_mark).unwrap_or(rest.len()),
                Place::InPlainLink => rest.bytes().take_while(u8::is_ascii_alphanumeric).count(),
                Place::AfterSeenLink => 0,
            };
            let done = match words {
                0 => self.read_mark(rest, is_seen, out),
                _ => Some(self.send(&rest[..words], out)),
            };
            let Some(done) = done else { break };
            rest = &rest[done..];
        }
        text.len() - rest.len()
    }

    fn read_mark(
        &mut self,
        text: &str,
        is_seen: &dyn Fn(&str) -> bool,
        out: &mut String,
    ) -> Option<usize> {
        // Judges never see further than this, so they decide alike however much has arrived.
        let is_full = text.len() >= MAX_HELD_BYTES;
        let text = &text[..text.floor_char_boundary(MAX_HELD_BYTES)];
        if self.place == Place::AfterSeenLink {
            return self.read_tail(text, out);
        }
        if self.markdown.is_in_fence() {
            let end = memchr::memchr2(b'\n', b'\r', text.as_bytes());
            return Some(self.send(&text[..end.unwrap_or(text.len())], out));
        }
        if self.place == Place::InPlainLink {
            let ends = boundary::is_stop(escape::first(text)?.0) || self.is_after_bracket(text);
            if ends {
                self.place = Place::Text;
                return Some(0);
            }
        }
        let judge = |filter: &Self, is_seen: &dyn Fn(&str) -> bool| {
            filter
                .judge(text, is_seen)
                .or_else(|| is_full.then(|| filter.refuse(text)))
        };
        if self.markdown.may_be_in_span() {
            // Only what may be a link has to wait for the span's end.
            let step = judge(self, &|_: &str| false)?;
            if matches!(step, Step::Pass(..)) {
                return Some(self.apply(&step, text, out));
            }
            match self.markdown.rest_of_span(text).or(is_full.then_some(0))? {
                0 => self.markdown.doubt_line(),
                length => return Some(self.send(&text[..length], out)),
            }
        }
        let step = judge(self, is_seen)?;
        Some(self.apply(&step, text, out))
    }

    fn read_tail(&mut self, text: &str, out: &mut String) -> Option<usize> {
        let tail = boundary::tail(text)?;
        self.place = Place::Text;
        Some(match tail {
            Tail::Harmless(length) => {
                // A linkifier may take the backtick.
                if text[..length].contains('`') {
                    self.markdown.doubt_paragraph();
                }
                0
            }
            Tail::NeedsSpace(length) => {
                self.send(&text[..length], out);
                self.send(" ", out);
                length
            }
        })
    }

    fn is_after_bracket(&self, text: &str) -> bool {
        text.starts_with(['(', ':']) && self.recent.ends_with(b"]")
    }

    fn judge(&self, text: &str, is_seen: &dyn Fn(&str) -> bool) -> Option<Step> {
        let recent = &self.recent[self.recent.len().saturating_sub(RECENT_BYTES)..];
        let context = Context {
            recent,
            markdown: &self.markdown,
            is_seen,
        };
        match text.as_bytes()[0] {
            _ if self.is_after_bracket(text) => destination::judge(text, &context),
            b'<' => html::judge_opening(text, &context),
            b'=' if self.markdown.may_be_in_tag() => html::judge_value(text, &context),
            _ if self.place == Place::InPlainLink => bare::make_plain(text, recent),
            _ => bare::judge(text, &context),
        }
    }

    /// The step for a mark that cannot be judged within the limit.
    fn refuse(&self, text: &str) -> Step {
        match text.as_bytes()[0] {
            _ if self.is_after_bracket(text) => Step::Detach(1),
            b'<' => Step::MakePlain(1, "< "),
            b'=' => Step::Replace(1, "[=]"),
            _ => bare::refuse(text),
        }
    }

    fn apply(&mut self, step: &Step, text: &str, out: &mut String) -> usize {
        match *step {
            Step::Pass(length, char) => {
                out.push_str(&text[..length]);
                self.note(&text[..length], char.encode_utf8(&mut [0; 4]));
                length
            }
            Step::Keep(length) => self.send_link(&text[..length], Place::Text, out),
            Step::KeepLink(length) => self.send_link(&text[..length], Place::AfterSeenLink, out),
            Step::MakePlain(length, plain) => {
                self.place = Place::InPlainLink;
                self.send(plain, out);
                length
            }
            Step::Replace(length, other) => {
                self.send(other, out);
                length
            }
            Step::Detach(length) => {
                self.place = Place::InPlainLink;
                self.send(" ", out);
                self.send(&text[..length], out)
            }
        }
    }

    fn send_link(&mut self, text: &str, next: Place, out: &mut String) -> usize {
        self.place = next;
        // Its bracket opens no label, as it is part of the link.
        if text.contains('[') {
            self.markdown.doubt_line();
        }
        self.send(text, out)
    }

    fn send(&mut self, text: &str, out: &mut String) -> usize {
        out.push_str(text);
        self.note(text, text);
        text.len()
    }

    fn note(&mut self, written: &str, decoded: &str) {
        self.markdown.push(written);
        if self.recent.len() > 8 * RECENT_BYTES {
            self.recent.drain(..self.recent.len() - RECENT_BYTES);
        }
        self.recent
            .extend_from_slice(&decoded.as_bytes()[decoded.len().saturating_sub(RECENT_BYTES)..]);
    }
}

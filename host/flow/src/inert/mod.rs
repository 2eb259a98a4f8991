//! Makes the links of an answer that were not seen plain text, while it streams.
//!
//! Renderers differ, so nothing here depends on reading a whole construct as they would. Each mark
//! that can start a link is judged where it stands, and is changed if what follows was not seen:
//!
//! | Mark | Becomes |
//! |---|---|
//! | `https://evil.example`, `//evil.example`, `www.` | `https[:]//evil[.]example`, `[//]evil[.]example`, `www[.]` |
//! | `](` and `]:` before a destination | `] (` and `] :` |
//! | `<` before an autolink or a tag | `< ` |
//! | `=` in a tag that has gone out | `[=]` |
//!
//! A seen link gets a space after it if a linkifier would take the next word for part of it.

mod bare;
mod context;
mod destination;
mod filter;
mod html;

use std::cell::{Cell, RefCell};

use crate::code_block;
use filter::Filter;
pub use filter::MAX_HELD_BYTES;

/// Ends any link, tag or code span.
const BLANK_LINE: &str = "\n\n";

/// One text that arrives in pieces. The result is the same wherever they are cut.
#[derive(Default)]
pub struct InertText {
    filter: Filter,
    flushed: Option<Box<Flushed>>,
}

/// Text that `flush` sent while the filter still holds it. If what comes next changes its meaning,
/// as `/evil.example` does to `/`, a blank line is put between the two.
struct Flushed {
    sent: String,
    /// The filter as it is after that blank line.
    ended: Filter,
    pushed_since: String,
}

impl InertText {
    /// For a text whose start has already gone out unfiltered.
    pub fn continuing(earlier: &str) -> Self {
        // Its last marks may start a link with what comes next.
        let marks = earlier
            .bytes()
            .rev()
            .take(3)
            .take_while(|it| b"(:/.<".contains(it));
        let (settled, sent) = earlier.split_at(earlier.len() - marks.count());
        let filter = Filter::after(settled, sent);
        let flushed = (!sent.is_empty()).then(|| {
            Box::new(Flushed {
                sent: sent.to_owned(),
                ended: Filter::after(&[earlier, BLANK_LINE].concat(), ""),
                pushed_since: String::new(),
            })
        });
        Self { filter, flushed }
    }

    /// Appends to `out` all that can go out now. At most [`MAX_HELD_BYTES`] are held back.
    pub fn push(&mut self, text: &str, is_seen: &dyn Fn(&str) -> bool, out: &mut String) {
        let Some(mut flushed) = self.flushed.take() else {
            return self.filter.push(text, is_seen, out);
        };
        flushed.pushed_since.push_str(text);
        let mut filtered = String::new();
        self.filter.push(text, is_seen, &mut filtered);
        if let Some(new) = filtered.strip_prefix(&flushed.sent) {
            out.push_str(new);
        } else if flushed.sent.starts_with(&filtered) {
            flushed.sent.drain(..filtered.len());
            self.flushed = Some(flushed);
        } else {
            self.separate(*flushed, is_seen, out);
        }
    }

    /// Appends what is held back, as if the text ended here. More may be pushed afterwards.
    pub fn flush(&mut self, is_seen: &dyn Fn(&str) -> bool, out: &mut String) {
        let flushed = self.flushed.take();
        if !self.filter.is_holding() {
            return;
        }
        let (mut ended, mut sent) = (self.filter.clone(), String::new());
        ended.end(BLANK_LINE, is_seen, &mut sent);
        sent.truncate(sent.len().saturating_sub(BLANK_LINE.len()));
        match flushed {
            Some(flushed) if flushed.pushed_since.is_empty() => self.flushed = Some(flushed),
            Some(flushed) if !sent.starts_with(&flushed.sent) => {
                self.separate(*flushed, is_seen, out);
                self.flush(is_seen, out);
            }
            _ => {
                out.push_str(&sent[flushed.map_or(0, |it| it.sent.len())..]);
                let pushed_since = String::new();
                self.flushed = Some(Box::new(Flushed {
                    sent,
                    ended,
                    pushed_since,
                }));
            }
        }
    }

    /// What closes an open code fence, HTML comment or the like in the text that has gone out, so
    /// that text added after it and a blank line starts afresh. Usually empty. Once it is sent,
    /// further text needs a new `InertText`.
    pub fn closing(&self) -> String {
        let mut markdown = self.filter.markdown().clone();
        if let Some(flushed) = &self.flushed {
            markdown.push(&flushed.sent);
        }
        markdown.closing()
    }

    fn separate(&mut self, flushed: Flushed, is_seen: &dyn Fn(&str) -> bool, out: &mut String) {
        self.filter = flushed.ended;
        out.push_str(BLANK_LINE);
        self.filter.push(&flushed.pushed_since, is_seen, out);
    }
}

/// The links of an earlier answer that the filter let through, or would have.
pub fn live_links(answer: &str) -> Vec<String> {
    let (links, in_arguments) = (RefCell::new(Vec::new()), Cell::new(false));
    let note = |link: &str| {
        links
            .borrow_mut()
            .extend((!in_arguments.get()).then(|| link.to_owned()));
        true
    };
    let (mut filter, mut out) = (Filter::default(), String::new());
    for line in answer.split_inclusive('\n') {
        // A held call's arguments are shown unfiltered. They never count, however the model has
        // confused the Markdown before them.
        in_arguments.set(in_arguments.get() || line.trim_end().ends_with(code_block::OPENING));
        filter.end(line, &note, &mut out);
        in_arguments.set(in_arguments.get() && line.trim() != "```");
        out.clear();
    }
    filter.end(BLANK_LINE, &note, &mut out);
    links.into_inner()
}

//! Follows Markdown as it goes out, to tell where it surely is code.
//!
//! A parser cannot do this job: it needs the whole text, and gives one reading, where what matters
//! is whether any renderer could read it otherwise.

mod blocks;
mod html_block;
mod inline;

use blocks::Blocks;
use inline::Inline;

#[derive(Clone, Default)]
pub struct Markdown {
    blocks: Blocks,
    inline: Inline,
    form: Form,
}

/// In JSON, what looks like one code span may be parts of several lines or strings.
#[derive(Clone, Copy, Default, PartialEq)]
enum Form {
    #[default]
    Empty,
    Brackets,
    Json,
    Prose,
}

impl Markdown {
    pub fn push(&mut self, text: &str) {
        let mut rest = text.as_bytes();
        while let [byte, after @ ..] = rest {
            self.push_byte(*byte);
            rest = after;
            // After a letter, more of a sentence changes nothing.
            if byte.is_ascii_alphabetic() {
                let words;
                (words, rest) = rest.split_at(rest.iter().take_while(|it| is_plain(**it)).count());
                self.blocks.push_words(words);
            }
        }
    }

    fn push_byte(&mut self, byte: u8) {
        self.form = match (self.form, byte) {
            (Form::Json | Form::Prose, _) | (_, b' ' | b'\t' | b'\r' | b'\n') => self.form,
            (_, b'{' | b'[') => Form::Brackets,
            (Form::Brackets, b'"') => Form::Json,
            _ => Form::Prose,
        };
        if byte == b'`' && (self.form == Form::Json || self.blocks.is_doubtful()) {
            self.inline.doubt_paragraph();
        }
        self.inline.push(byte);
        if self.blocks.push(byte) {
            self.inline = Inline::default();
        }
    }

    /// Whether text that comes next on this line is surely in a fenced block.
    pub fn is_in_fence(&self) -> bool {
        self.blocks.is_in_fence()
    }

    /// The length of the rest of the code span that `next` is surely in, or 0 if it is in none.
    /// `None` if `next` ends too soon to tell.
    pub fn rest_of_span(&self, next: &str) -> Option<usize> {
        self.inline.rest_of_span(next)
    }

    pub fn may_be_in_span(&self) -> bool {
        self.rest_of_span("").is_none()
    }

    /// Whether the `]` that went out last surely ended a link's label.
    pub fn is_after_label(&self) -> bool {
        self.inline.is_after_label() && !self.blocks.may_be_html()
    }

    /// Whether a browser may be reading a tag's attributes.
    pub fn may_be_in_tag(&self) -> bool {
        self.inline.may_be_in_tag()
    }

    pub fn may_be_in_html_block(&self) -> bool {
        self.blocks.may_be_html()
    }

    /// Trusts no more code spans on this line.
    pub fn doubt_line(&mut self) {
        self.inline.doubt_line();
    }

    pub fn doubt_paragraph(&mut self) {
        self.inline.doubt_paragraph();
    }

    /// What ends the fence, tag and HTML blocks that are open.
    pub fn closing(mut self) -> String {
        let mut closing = String::new();
        if !self.blocks.is_at_line_start() {
            self.push("\n");
            closing.push('\n');
        }
        let ends = self.blocks.closing(self.may_be_in_tag());
        if ends.is_empty() {
            ends
        } else {
            closing + &ends
        }
    }
}

fn is_plain(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b' ' | b'.' | b',' | b'-' | 128..)
}

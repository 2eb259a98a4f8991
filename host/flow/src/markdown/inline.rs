//! Code spans, link labels and tags within a paragraph.

#[derive(Clone, Copy, PartialEq, Default)]
enum Label {
    #[default]
    Absent,
    Open,
    JustClosed,
}

#[derive(Clone, Copy, Default)]
pub struct Inline {
    last: u8,
    /// The line has had more than spaces and quote marks.
    has_text: bool,
    is_escaped: bool,
    /// The length of the run of backticks that is being read.
    backticks: usize,
    /// The length of the run that opened the span, or 0 outside one.
    span: usize,
    /// Renderers may pair this line's backticks in another way.
    line_in_doubt: bool,
    paragraph_in_doubt: bool,
    brackets: usize,
    label: Label,
    /// The depth of parentheses after a `](`.
    parentheses: usize,
    /// Where those parentheses end is not known.
    has_title: bool,
    /// Mathematics or struck-out text may be open.
    has_dollar: bool,
    has_tilde: bool,
    is_in_tag: bool,
}

impl Inline {
    pub fn push(&mut self, byte: u8) {
        let is_escaped = std::mem::take(&mut self.is_escaped);
        if self.label == Label::JustClosed {
            self.label = Label::Absent;
        }
        if byte == b'`' && !is_escaped {
            self.backticks += 1;
        } else {
            self.end_backticks();
            self.follow_tag(byte);
            if self.span > 0 {
                self.push_in_span(byte);
            } else if is_escaped && byte.is_ascii_punctuation() {
                self.paragraph_in_doubt |= byte == b'`';
                self.has_title |= self.parentheses > 0;
                self.label = Label::Absent;
            } else {
                self.push_in_text(byte);
            }
        }
        let ends_line = matches!(byte, b'\n' | b'\r');
        self.has_text = !ends_line && (self.has_text || !matches!(byte, b' ' | b'\t' | b'>'));
        self.line_in_doubt &= !ends_line;
        self.last = byte;
    }

    pub fn rest_of_span(mut self, next: &str) -> Option<usize> {
        self.end_backticks();
        for (at, byte) in next.bytes().enumerate() {
            if self.span == 0 || self.is_in_doubt() {
                return Some(0);
            }
            if byte != b'`' && self.backticks == self.span {
                return Some(at);
            }
            self.push(byte);
        }
        (self.span == 0 || self.is_in_doubt()).then_some(0)
    }

    pub fn is_after_label(&self) -> bool {
        self.label == Label::JustClosed && !self.is_in_doubt()
    }

    pub fn may_be_in_tag(mut self) -> bool {
        self.end_backticks();
        self.is_in_tag
    }

    pub fn doubt_line(&mut self) {
        self.line_in_doubt = true;
    }

    pub fn doubt_paragraph(&mut self) {
        self.paragraph_in_doubt = true;
    }

    fn is_in_doubt(&self) -> bool {
        self.line_in_doubt || self.paragraph_in_doubt
    }

    fn end_backticks(&mut self) {
        let run = std::mem::take(&mut self.backticks);
        if run > 0 && self.span == 0 {
            self.span = run;
            // A tag, destination or title takes a backtick for its own.
            self.paragraph_in_doubt |= self.is_in_tag || self.parentheses > 0 || self.has_title;
        } else if run > 0 && run == self.span {
            self.span = 0;
            self.is_in_tag &= self.is_in_doubt();
        }
    }

    /// As a browser would, which knows no escapes. No quoted value that goes out holds a `>`.
    fn follow_tag(&mut self, byte: u8) {
        if self.last == b'<' && (byte.is_ascii_alphabetic() || b"/!?".contains(&byte)) {
            self.is_in_tag = true;
            // A comment runs past the next `>`.
            self.paragraph_in_doubt |= self.span == 0 && b"!?".contains(&byte);
        }
        // The mark of a block quote never reaches the browser.
        self.is_in_tag &= byte != b'>' || !self.has_text;
    }

    fn push_in_span(&mut self, byte: u8) {
        self.line_in_doubt |= byte == b'|';
        self.paragraph_in_doubt |= match byte {
            b'\n' | b'\r' => true,
            b']' => self.brackets > 0,
            b'$' => self.has_dollar,
            b'~' => self.has_tilde,
            _ => false,
        };
    }

    fn push_in_text(&mut self, byte: u8) {
        match byte {
            b'\\' => self.is_escaped = true,
            b'[' => {
                self.brackets += 1;
                let is_taken = self.is_in_tag || self.parentheses > 0 || self.has_title;
                let may_be_taken = is_taken || matches!(self.last, b']' | b'[');
                self.label = if may_be_taken {
                    Label::Absent
                } else {
                    Label::Open
                };
                return;
            }
            b']' => {
                self.brackets = self.brackets.saturating_sub(1);
                if self.label == Label::Open {
                    self.label = Label::JustClosed;
                }
            }
            b'(' if self.last == b']' || self.parentheses > 0 => self.parentheses += 1,
            b')' => self.parentheses = self.parentheses.saturating_sub(1),
            b'"' | b'\'' | b'<' => self.has_title |= self.parentheses > 0,
            b'$' => self.has_dollar = true,
            b'~' => self.has_tilde = true,
            _ => {}
        }
        if b"\n\r\\|<>$~^".contains(&byte) {
            self.label = Label::Absent;
        }
    }
}

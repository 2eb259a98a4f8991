//! Parses HTML into a tree of bounded depth and size. The standard's algorithm takes time
//! quadratic in depth, and later passes recurse, so tags that nest too deeply are dropped before
//! they reach the tree. Their text stays.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use dom_query::{Document, NodeId};
use html5ever::interface::Tracer;
use html5ever::tokenizer::{
    BufferQueue, Tag, TagKind, Token, TokenSink, TokenSinkResult, Tokenizer,
};
use html5ever::tree_builder::{TreeBuilder, TreeBuilderOpts};
use html5ever::{LocalName, TokenizerResult, local_name};

use super::streaming;
use crate::Error;

const MAX_DEPTH: usize = 128;
const MAX_NODES: usize = 500_000;

/// Elements that hold no others, and so are safe at any depth.
const LEAVES: &[&str] = &[
    "br", "hr", "iframe", "img", "noembed", "noframes", "script", "style", "textarea", "title",
    "xmp",
];
/// Elements whose end does not break a line.
const INLINE: &[&str] = &[
    "a", "b", "code", "em", "font", "i", "small", "span", "strong", "sub", "sup", "u",
];

pub fn parse(html: &str) -> Result<Document, Error> {
    let options = TreeBuilderOpts {
        scripting_enabled: false,
        ..TreeBuilderOpts::default()
    };
    let limiter = Limiter {
        builder: TreeBuilder::new(Document::default(), options),
        headroom: Cell::new(0),
        dropped: RefCell::default(),
    };
    let tokenizer = Tokenizer::new(limiter, Default::default());
    let input = BufferQueue::default();
    input.push_back(html.into());
    while !matches!(tokenizer.feed(&input), TokenizerResult::Done) {}
    tokenizer.end();
    if tokenizer.sink.is_full() {
        return Err(Error(format!(
            "the page has more than {MAX_NODES} elements and pieces of text"
        )));
    }
    Ok(tokenizer.sink.builder.sink)
}

struct Limiter {
    builder: TreeBuilder<NodeId, Document>,
    /// How many more tags may open before the depth is counted again.
    headroom: Cell<usize>,
    /// How many end tags of each name belong to dropped start tags.
    dropped: RefCell<HashMap<LocalName, usize>>,
}

impl Limiter {
    fn is_full(&self) -> bool {
        self.builder.sink.tree.len() > MAX_NODES
    }

    fn admits(&self, tag: &Tag) -> bool {
        // In SVG and MathML the same names can nest.
        if LEAVES.contains(&&*tag.name)
            && !self.adjusted_current_node_present_but_not_in_html_namespace()
        {
            return true;
        }
        let mut dropped = self.dropped.borrow_mut();
        if tag.kind == TagKind::EndTag {
            let open = dropped.get_mut(&tag.name).filter(|open| **open > 0);
            return open.map(|open| *open -= 1).is_none();
        }
        if self.headroom.get() == 0 {
            let open = Counter::default();
            self.builder.trace_handles(&open);
            self.headroom.set(MAX_DEPTH.saturating_sub(open.0.get()));
        }
        if self.headroom.get() == 0 {
            *dropped.entry(tag.name.clone()).or_default() += 1;
            return false;
        }
        self.headroom.set(self.headroom.get() - 1);
        if !dropped.is_empty() {
            *dropped = HashMap::new();
        }
        true
    }
}

impl TokenSink for Limiter {
    type Handle = NodeId;

    fn process_token(&self, token: Token, line: u64) -> TokenSinkResult<NodeId> {
        match token {
            _ if self.is_full() => TokenSinkResult::Continue,
            Token::ParseError(_) => TokenSinkResult::Continue,
            Token::CommentToken(text) if !streaming::is_boundary(&text) => {
                TokenSinkResult::Continue
            }
            Token::TagToken(tag) if !self.admits(&tag) => {
                if INLINE.contains(&&*tag.name) || tag.name == local_name!("wbr") {
                    return TokenSinkResult::Continue;
                }
                self.builder
                    .process_token(Token::CharacterTokens("\n".into()), line)
            }
            token => self.builder.process_token(token, line),
        }
    }

    fn end(&self) {
        self.builder.end();
    }

    fn adjusted_current_node_present_but_not_in_html_namespace(&self) -> bool {
        self.builder
            .adjusted_current_node_present_but_not_in_html_namespace()
    }
}

#[derive(Default)]
struct Counter(Cell<usize>);

impl Tracer for Counter {
    type Handle = NodeId;

    fn trace_handle(&self, _: &NodeId) {
        self.0.set(self.0.get() + 1);
    }
}

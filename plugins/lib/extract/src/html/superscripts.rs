//! Finds the superscripts and subscripts of a page.

use dom_query::{Document, NodeRef};

use super::{inline_style, with_name};
use crate::script::{LOWERED, MAX_CHARS, Position, RAISED, is_clear_on_the_line};

/// Writes `10³` and `H₂O` where Unicode can, and otherwise `e^(ix)` and `v_(max)`.
pub fn spell_out(page: &Document) {
    // Inner ones come first, so that an exponent's own exponent stays apart from it.
    for node in page.root().descendants().iter().rev() {
        if let Some(position) = position_of(node) {
            rewrite(node, &position);
        }
    }
}

fn position_of(node: &NodeRef) -> Option<Position> {
    if !node.is_element() {
        return None;
    }
    let style = if node.has_name("span") {
        inline_style(node)
    } else {
        String::new()
    };
    if node.has_name("sup") || style.contains("vertical-align:super") {
        return Some(RAISED);
    }
    if node.has_name("sub") || style.contains("vertical-align:sub") {
        return Some(LOWERED);
    }
    // In MathML, the base is the first child and its scripts follow.
    let (second, third) = with_name(&node.parent()?, |name| match name {
        "msup" => Some((RAISED, None)),
        "msub" => Some((LOWERED, None)),
        "msubsup" => Some((LOWERED, Some(RAISED))),
        _ => None,
    })?;
    match node.prev_element_sibling()?.prev_element_sibling() {
        None => Some(second),
        Some(_) => third,
    }
}

fn rewrite(node: &NodeRef, position: &Position) {
    let text = node.text();
    let text = text.trim();
    if text.chars().count() > MAX_CHARS {
        return;
    }
    if text.chars().all(|plain| position.form(plain).is_some()) {
        // Each run of text is replaced where it is, to keep a footnote's link.
        for run in node.descendants().iter().filter(|run| run.is_text()) {
            let written: String = (run.text().chars())
                .map(|plain| position.form(plain).unwrap_or(plain))
                .collect();
            run.replace_with(&node.tree.new_text(written));
        }
    } else if !is_clear_on_the_line(text) {
        node.prepend_child(&node.tree.new_text(position.opening));
        node.append_child(&node.tree.new_text(")"));
    }
}

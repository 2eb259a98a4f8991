//! React streams a page as placeholders, and sends their content later in hidden segments that a
//! script moves into place. This does the script's work.

use std::collections::{HashMap, HashSet};

use dom_query::{Document, NodeData, NodeRef};

use crate::Error;

/// Segments nest, and so could build a far deeper tree than the parser allows.
const MAX_PLACEHOLDER_DEPTH: usize = 128;

/// Whether a comment opens or closes a Suspense boundary.
pub fn is_boundary(comment: &str) -> bool {
    matches!(comment, "$" | "$?" | "$!" | "$~" | "/$")
}

pub fn fill_placeholders(page: &Document) -> Result<(), Error> {
    let nodes = page.root().descendants();
    let wanted: HashSet<String> = nodes.iter().filter_map(segment_id).collect();
    if wanted.is_empty() {
        return Ok(());
    }
    // Segments leave the tree first, so that none can be moved into itself.
    let mut segments = HashMap::new();
    for node in &nodes {
        if let Some(id) = node.id_attr().map(String::from)
            && wanted.contains(&id)
        {
            node.remove_from_parent();
            segments.insert(id, node);
        }
    }
    let mut parents = vec![(page.root(), 0)];
    while let Some((parent, depth)) = parents.pop() {
        let mut next = parent.first_child();
        while let Some(node) = next {
            if let Some(segment) = segment_id(&node).and_then(|id| segments.remove(&id)) {
                if depth > MAX_PLACEHOLDER_DEPTH {
                    return Err(Error(format!(
                        "the page streams content more than {MAX_PLACEHOLDER_DEPTH} elements deep"
                    )));
                }
                remove_fallback(&node);
                for child in segment.children().iter().rev() {
                    child.remove_from_parent();
                    node.insert_after(child);
                }
            }
            next = node.next_sibling();
            parents.push((node, depth + 1));
        }
    }
    Ok(())
}

/// The segment `S:1` fills the template `B:1` or `P:1`. A page may give all of them a prefix.
fn segment_id(placeholder: &NodeRef) -> Option<String> {
    if !placeholder.has_name("template") {
        return None;
    }
    let id = placeholder.id_attr()?;
    let (kind, number) = id.rsplit_once(':')?;
    let prefix = kind.strip_suffix(['B', 'P'])?;
    Some(format!("{prefix}S:{number}"))
}

/// Removes what a pending boundary shows until its content comes, such as "Loading…".
fn remove_fallback(placeholder: &NodeRef) {
    let opening = placeholder.prev_sibling().and_then(|node| comment(&node));
    if opening.as_deref() != Some("$?") {
        return;
    }
    let mut nested = 0_usize;
    while let Some(node) = placeholder.next_sibling() {
        match comment(&node).as_deref() {
            Some("/$") if nested == 0 => break,
            Some("/$") => nested -= 1,
            Some(_) => nested += 1,
            None => {}
        }
        node.remove_from_parent();
    }
}

fn comment(node: &NodeRef) -> Option<String> {
    node.query_or(None, |node| match &node.data {
        NodeData::Comment { contents } => Some(contents.to_string()),
        _ => None,
    })
}

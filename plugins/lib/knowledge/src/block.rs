//! Documents as a model reads them.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::{Map, Value};

const OWN_TAGS: [&str; 2] = ["document", "metadata"];

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Hit {
    document_id: String,
    document_name: String,
    document_content: String,
    metadata: Map<String, Value>,
    referenced_documents: Vec<Hit>,
}

/// The hits, then the documents that they refer to, each once. `None` for no hits.
pub fn block(hits: &[Hit], with_metadata: bool) -> Option<String> {
    let (mut block, mut seen) = (String::from("<documents>"), BTreeSet::new());
    let referenced = hits.iter().flat_map(|hit| &hit.referenced_documents);
    for document in hits.iter().chain(referenced) {
        if !seen.insert(&document.document_id) {
            continue;
        }
        let name = (document
            .document_name
            .replace('&', "&amp;")
            .replace('"', "&quot;"))
        .replace('<', "&lt;")
        .replace('>', "&gt;");
        block.extend(["<document name=\"", &name, "\">"]);
        if with_metadata && !document.metadata.is_empty() {
            block.push_str("<metadata>");
            push_text(
                &mut block,
                &Value::from(document.metadata.clone()).to_string(),
            );
            block.push_str("</metadata>");
        }
        push_text(&mut block, &document.document_content);
        block.push_str("</document>");
    }
    (!hits.is_empty()).then(|| block + "</documents>")
}

/// Escapes only what would read as one of the block's own tags, so that code stays as written.
fn push_text(block: &mut String, text: &str) {
    let mut pieces = text.split('<');
    block.extend(pieces.next());
    for piece in pieces {
        let name = piece.trim_start_matches(|c: char| c == '/' || c.is_whitespace());
        let is_tag = |tag: &&str| {
            name.get(..tag.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(tag))
        };
        block.extend([
            if OWN_TAGS.iter().any(is_tag) {
                "&lt;"
            } else {
                "<"
            },
            piece,
        ]);
    }
}

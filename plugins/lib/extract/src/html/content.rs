//! Finds a page's main content. Its own markup is trusted first, since Readability drops the
//! tables, lists and code that reference pages are made of.

use dom_query::{Document, NodeRef};
use dom_smoothie::{Config, Readability};

use super::{inline_style, is_one_of};

/// Readability copies the tree and walks it many times.
const MAX_NODES_FOR_READABILITY: usize = 50_000;

const NEVER_TEXT: &[&str] = &[
    "audio", "canvas", "datalist", "embed", "iframe", "noembed", "object", "script", "select",
    "style", "svg", "template", "video",
];

const FURNITURE: &str = "nav, dialog, [role=navigation], [role=banner], [role=contentinfo], \
    [role=search], [role=dialog], [role=alertdialog], \
    :is(header, footer, aside, [role=complementary]):not(:is(main, article, section, [role=main]) *)";

/// Words in a class or id that mark furniture.
const FURNITURE_WORDS: &[&str] = &[
    "ad",
    "ads",
    "advert",
    "advertisement",
    "breadcrumb",
    "breadcrumbs",
    "consent",
    "dropdown",
    "editsection",
    "footer",
    "headerlink",
    "navbar",
    "navbox",
    "newsletter",
    "noprint",
    "sidebar",
    "sponsored",
];
const FURNITURE_PHRASES: &[&str] = &[
    "cookie-banner",
    "cookie-notice",
    "share-buttons",
    "skip-link",
    "social-share",
];

pub fn remove_invisible(page: &Document) {
    for node in page.root().descendants() {
        if node.is_comment()
            || (node.is_element() && (is_one_of(&node, NEVER_TEXT) || is_hidden(&node)))
        {
            node.remove_from_parent();
        }
    }
}

fn is_hidden(node: &NodeRef) -> bool {
    // Scripts reveal a hidden body once they have loaded.
    if is_one_of(node, &["html", "body"]) {
        return false;
    }
    let style = inline_style(node);
    node.attr("hidden")
        .is_some_and(|how| &*how != "until-found")
        || style.contains("display:none")
        || style.contains("visibility:hidden")
}

/// Calls `action` on the element that holds the main content.
pub fn with_main<T>(page: &Document, action: impl FnOnce(&NodeRef) -> T) -> T {
    let body = page.body().unwrap_or_else(|| page.root());
    remove_furniture(page, &body);
    let size = body.normalized_char_count();

    for (selector, least) in [("main, [role=main]", size / 10), ("article", size / 2)] {
        if let [only] = page.select(selector).nodes()
            && only.normalized_char_count() > least
        {
            return action(only);
        }
    }
    let article = readable_article(page);
    let article = article
        .as_ref()
        .map(|article| article.select_single("#readability-page-1"));
    let article = article.as_ref().and_then(|article| article.nodes().first());
    action(
        article
            .filter(|article| article.normalized_char_count() > size / 3)
            .unwrap_or(&body),
    )
}

fn remove_furniture(page: &Document, body: &NodeRef) {
    let size = body.normalized_char_count();
    let mut left = size;
    for node in page.select(FURNITURE).nodes() {
        // Keep it if it is all that the page has.
        let node_size = node.normalized_char_count();
        let is_attached = node
            .ancestors_it(None)
            .any(|ancestor| ancestor.id == body.id);
        if is_attached && node_size < left && !node.is(":has(main, [role=main])") {
            node.remove_from_parent();
            left -= node_size;
        }
    }
    // A name is weaker evidence: `has-sidebar` may wrap the whole article.
    for node in body.descendants() {
        if is_named_as_furniture(&node)
            && node.normalized_char_count() < size / 3
            && !node.is(":has(h1, main, article)")
        {
            node.remove_from_parent();
        }
    }
}

fn is_named_as_furniture(node: &NodeRef) -> bool {
    if !is_one_of(node, &["a", "aside", "div", "span", "ol", "ul"]) {
        return false;
    }
    let classes = node.class().unwrap_or_default().to_ascii_lowercase();
    // An id is often made from a heading, so one word of it says little.
    let id = node.id_attr().unwrap_or_default().to_ascii_lowercase();
    let mut words = classes.split([' ', '-', '_']).chain([id.as_str()]);
    words.any(|word| FURNITURE_WORDS.contains(&word))
        || FURNITURE_PHRASES
            .iter()
            .any(|phrase| classes.contains(phrase) || id.contains(phrase))
}

fn readable_article(page: &Document) -> Option<Document> {
    if page.tree.len() > MAX_NODES_FOR_READABILITY
        || !dom_smoothie::is_probably_readable(page, None, None)
    {
        return None;
    }
    // Classes name the language of a code block.
    let config = Config {
        keep_classes: true,
        disable_json_ld: true,
        ..Config::default()
    };
    let mut reader = Readability::with_document(page.clone(), None, Some(config)).ok()?;
    reader.parse().ok()?;
    Some(reader.doc)
}

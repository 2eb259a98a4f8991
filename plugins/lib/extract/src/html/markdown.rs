//! Reshapes the tree into what `dom_query` writes well as Markdown.

use dom_query::NodeRef;
use url::Url;

use super::{is_one_of, resolve, tables};

/// Blocks that the writer would run together as inline text.
const OTHER_BLOCKS: &[&str] = &[
    "address",
    "aside",
    "center",
    "dd",
    "details",
    "dialog",
    "dt",
    "fieldset",
    "figcaption",
    "figure",
    "footer",
    "form",
    "header",
    "legend",
    "main",
    "nav",
    "summary",
];

/// Stands for `&` in a URL while the writer runs. It would write `&amp;`, which a model then copies.
/// Unicode sets this code point aside for such internal use.
const AMPERSAND: &str = "\u{fdd0}";

pub fn write(root: &NodeRef, base: Option<&Url>) -> String {
    for node in root.descendants() {
        if node.has_name("a") {
            tidy_link(&node, base);
        } else if node.has_name("img") {
            tidy_image(&node, base);
        } else if node.has_name("table") {
            tables::tidy(&node);
        } else if node.has_name("button") {
            node.insert_after(&node.tree.new_text(" "));
        } else if is_one_of(&node, OTHER_BLOCKS) {
            node.rename("div");
        }
    }
    let markdown = root.md(Some(&["head", "meta", "title"]));
    markdown.trim().replace(AMPERSAND, "&")
}

/// A link that a model cannot follow, or that stays on the page, becomes plain text.
fn tidy_link(link: &NodeRef, base: Option<&Url>) {
    let reference = link
        .attr("href")
        .filter(|reference| !reference.starts_with('#'));
    link.remove_all_attrs();
    match reference.and_then(|reference| absolute(base, &reference)) {
        Some(target) => link.set_attr("href", &target),
        None => link.rename("span"),
    }
}

/// An image without a description tells a model nothing.
fn tidy_image(image: &NodeRef, base: Option<&Url>) {
    let description = image
        .attr("alt")
        .filter(|description| !description.trim().is_empty());
    let source = ["src", "data-src"]
        .iter()
        .find_map(|name| absolute(base, &image.attr(name)?));
    match (description, source) {
        (Some(_), Some(source)) => {
            image.retain_attrs(&["alt"]);
            image.set_attr("src", &source);
        }
        (Some(description), None) => image.replace_with(&image.tree.new_text(description)),
        (None, _) => image.remove_from_parent(),
    }
}

fn absolute(base: Option<&Url>, reference: &str) -> Option<String> {
    let url = resolve(base, reference)?;
    matches!(url.scheme(), "http" | "https" | "mailto" | "tel" | "ftp")
        .then(|| url.as_str().replace('&', AMPERSAND))
}

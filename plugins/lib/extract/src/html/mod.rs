//! HTML as Markdown.

mod content;
mod markdown;
mod parse;
mod streaming;
mod superscripts;
mod tables;

use dom_query::{Document, NodeRef};
use encoding_rs::Encoding;
use sandgate_charset as charset;
use url::Url;

use crate::{Error, Extracted, tidy_title};

pub fn read(html: &str, url: Option<&Url>) -> Result<Extracted, Error> {
    let page = parse::parse(html)?;
    let base = page.select_single("base[href]").attr("href");
    let base = base
        .and_then(|base| resolve(url, &base))
        .or_else(|| url.cloned());
    let redirect = refresh_target(&page).and_then(|target| resolve(base.as_ref(), &target));

    streaming::fill_placeholders(&page)?;
    content::remove_invisible(&page);
    superscripts::spell_out(&page);
    let title = ["title", "h1"]
        .iter()
        .find_map(|name| tidy_title(&page.select_single(name).text()));
    let text = content::with_main(&page, |main| markdown::write(main, base.as_ref()));
    Ok(Extracted {
        title,
        text,
        redirect,
    })
}

/// The encoding that a `<meta>` names.
pub fn declared_encoding(html: &str) -> Option<&'static Encoding> {
    let page = parse::parse(html).ok()?;
    page.select("meta")
        .nodes()
        .iter()
        .find_map(|meta| match meta.attr("charset") {
            Some(label) => charset::labelled(&label),
            None => charset::named_after("charset", &pragma(meta, "content-type")?),
        })
}

fn pragma(meta: &NodeRef, name: &str) -> Option<String> {
    let matches = meta.attr("http-equiv")?.trim().eq_ignore_ascii_case(name);
    meta.attr("content").filter(|_| matches).map(String::from)
}

/// The target of `content="0; url=…"`. One in `<noscript>` leads to a plea to enable scripts.
fn refresh_target(page: &Document) -> Option<String> {
    let metas = page.select("meta[http-equiv]:not(noscript meta)");
    let refresh = metas
        .nodes()
        .iter()
        .find_map(|meta| pragma(meta, "refresh"))?;
    let (seconds, target) = refresh.split_once([';', ','])?;
    let target = match target.split_once('=') {
        Some((key, url)) if key.trim().eq_ignore_ascii_case("url") => url,
        _ => target,
    };
    matches!(seconds.trim(), "0" | "1").then(|| target.trim().trim_matches(['"', '\'']).to_owned())
}

fn resolve(base: Option<&Url>, reference: &str) -> Option<Url> {
    Url::options().base_url(base).parse(reference).ok()
}

/// Calls `action` with the element's name. The tree cannot be changed meanwhile.
fn with_name<T>(node: &NodeRef, action: impl FnOnce(&str) -> T) -> T {
    match node.qual_name_ref() {
        Some(name) => action(&name.local),
        None => action(""),
    }
}

/// The `style` attribute, in lower case and without spaces.
fn inline_style(node: &NodeRef) -> String {
    node.attr("style")
        .unwrap_or_default()
        .to_ascii_lowercase()
        .replace(' ', "")
}

fn is_one_of(node: &NodeRef, names: &[&str]) -> bool {
    with_name(node, |name| names.contains(&name))
}

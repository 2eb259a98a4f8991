//! What clients would load or link: a CommonMark parser, then a browser and a linkifier.

use pulldown_cmark::{CowStr, Event, Options, Parser, Tag, TagEnd};

/// Every address outside the page that `text` leads to, with and without GitHub's extensions.
pub fn destinations(text: &str) -> Vec<String> {
    let extensions =
        Options::ENABLE_TABLES | Options::ENABLE_FOOTNOTES | Options::ENABLE_STRIKETHROUGH;
    let mut found = render(text, Options::empty());
    found.extend(render(text, extensions | Options::ENABLE_TASKLISTS));
    found.retain(|it| leaves_the_page(it));
    found
}

/// Whether `line` is the last paragraph, outside any list, quote, code or HTML.
pub fn ends_with_paragraph(text: &str, line: &str) -> bool {
    let events: Vec<Event> = Parser::new(text).collect();
    events.ends_with(&[
        Event::Start(Tag::Paragraph),
        Event::Text(CowStr::from(line)),
        Event::End(TagEnd::Paragraph),
    ])
}

fn render(text: &str, options: Options) -> Vec<String> {
    let (mut found, mut html, mut prose, mut depth) = (Vec::new(), String::new(), String::new(), 0);
    for event in Parser::new_ext(text, options) {
        match &event {
            Event::Text(text) if depth == 0 => prose += text,
            _ => prose.push(' '),
        }
        match event {
            Event::Start(
                Tag::Link {
                    dest_url,
                    link_type,
                    ..
                }
                | Tag::Image {
                    dest_url,
                    link_type,
                    ..
                },
            ) => {
                let is_address = link_type == pulldown_cmark::LinkType::Email;
                found.push(format!(
                    "{}{dest_url}",
                    if is_address { "mailto:" } else { "" }
                ));
                depth += 1;
            }
            Event::Start(Tag::CodeBlock(_)) => depth += 1,
            Event::End(TagEnd::Link | TagEnd::Image | TagEnd::CodeBlock) => depth -= 1,
            Event::Html(raw) | Event::InlineHtml(raw) => html += &raw,
            Event::Start(Tag::HtmlBlock) | Event::End(TagEnd::HtmlBlock) | Event::Text(_) => {}
            _ => html += "<p>",
        }
    }
    found.extend(prose.split([' ', '\t', '\n', '\r', '<']).flat_map(linkify));
    found.extend(attributes(&html));
    found
}

/// As GitHub does: to the end of the word, less the punctuation there.
fn linkify(word: &str) -> Vec<String> {
    // A label that was not taken for one runs on into its destination, which is judged alone.
    let word = word.replace("](http", " http");
    let link = |part: &str| {
        let lower = part.to_ascii_lowercase();
        let start = ["http://", "https://", "www."]
            .iter()
            .filter_map(|it| lower.find(it))
            .min()?;
        let link = part[start..].trim_end_matches(|it: char| !it.is_alphanumeric());
        let scheme = if link.starts_with(['w', 'W']) {
            "http://"
        } else {
            ""
        };
        link.contains(['.', '/']).then(|| format!("{scheme}{link}"))
    };
    word.split(' ').filter_map(link).collect()
}

/// The URLs in attributes, read as a browser reads tags.
fn attributes(mut html: &str) -> Vec<String> {
    let is_space = |it: char| it.is_ascii_whitespace();
    let take = |text: &mut &str, ends: &dyn Fn(char) -> bool| {
        let (taken, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
        let taken = taken.to_owned();
        *text = rest;
        taken
    };
    let mut found = Vec::new();
    while let Some((_, rest)) = html.split_once('<') {
        html = rest;
        if !html.starts_with(|it: char| it.is_ascii_alphabetic()) {
            continue;
        }
        let element = take(&mut html, &|it| is_space(it) || "/>".contains(it)).to_lowercase();
        if ["script", "style"].contains(&element.as_str()) {
            found.push(format!("javascript:{element}"));
        }
        loop {
            take(&mut html, &|it| !is_space(it) && it != '/');
            if html.is_empty() || html.starts_with('>') {
                break;
            }
            let name = take(&mut html, &|it| is_space(it) || "/>=".contains(it)).to_lowercase();
            let Some(rest) = html.trim_ascii_start().strip_prefix('=') else {
                continue;
            };
            html = rest.trim_ascii_start();
            let value = match html.chars().next() {
                Some(quote @ ('"' | '\'')) => {
                    html = &html[1..];
                    let value = take(&mut html, &|it| it == quote);
                    html = html.get(1..).unwrap_or_default();
                    value
                }
                _ => take(&mut html, &|it| is_space(it) || it == '>'),
            };
            let entities = [
                ("&#47;", "/"),
                ("&#58;", ":"),
                ("&colon;", ":"),
                ("&#46;", "."),
                ("&amp;", "&"),
            ];
            let value = entities
                .iter()
                .fold(value, |value, (from, to)| value.replace(from, to));
            match name.as_str() {
                "src" | "href" | "poster" => found.push(value),
                "srcset" => found.extend(
                    value
                        .split_whitespace()
                        .map(|it| it.trim_matches(',').to_owned()),
                ),
                "style" => found.extend(value.split("url(").skip(1).map(str::to_owned)),
                "onerror" | "srcdoc" => found.push(format!("javascript:{value}")),
                _ => {}
            }
        }
    }
    found
}

fn leaves_the_page(destination: &str) -> bool {
    let page = url::Url::parse("https://page.example/");
    // No program answers to a drive, a file's name before a line number, or a word and a colon.
    page.and_then(|it| it.join(destination)).is_ok_and(|url| {
        url.host_str() != Some("page.example")
            && url.scheme().len() > 1
            && !url.scheme().contains('.')
            && !url.path().is_empty()
    })
}

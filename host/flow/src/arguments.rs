//! The links in a call's arguments.

use std::collections::HashSet;

use serde_json::Value;

use crate::boundary::{self, Tail};
use crate::{escape, find, whole};

/// A string may be HTML inside JSON, and so be decoded twice.
const MAX_DECODINGS: usize = 2;

/// Every link in keys and values at any depth, once each. A string whose whole value is a host, or
/// a host and path, is one.
pub fn links_in_arguments(arguments: &Value) -> Vec<String> {
    let mut links = links_in_value(arguments);
    let mut known = HashSet::new();
    links.retain(|it| known.insert(it.clone()));
    links
}

pub fn links_in_value(value: &Value) -> Vec<String> {
    let (mut links, mut values) = (Vec::new(), vec![value]);
    while let Some(value) = values.pop() {
        match value {
            Value::String(text) => add_links(text, &mut links),
            Value::Array(items) => values.extend(items.iter().rev()),
            Value::Object(fields) => {
                fields.keys().for_each(|key| add_links(key, &mut links));
                values.extend(fields.values().rev());
            }
            _ => {}
        }
    }
    links
}

pub fn add_links(value: &str, links: &mut Vec<String>) {
    let is_html = value.contains('<');
    let mut text = format!("{}\n", value.trim());
    let mut may_be_whole = true;
    for _ in 0..=MAX_DECODINGS {
        let value = text.trim_end();
        // A tool takes all of an address: its last full stop, and any words after a space.
        if may_be_whole && whole::is_link(value) {
            links.push(value.to_owned());
            if boundary::extent(&text) == Some(value.len()) {
                return;
            }
            may_be_whole = false;
        }
        let count = links.len();
        let rest = add_links_in_prose(&text, links);
        may_be_whole &= links.len() == count;
        let mut decoded = escape::decode_percent(&escape::decode(&rest));
        if is_html {
            // As a browser reads an attribute.
            decoded = decoded.replace(['\t', '\r', '\n'], "").replace('\\', "/");
        }
        if decoded == rest {
            return;
        }
        text = decoded + "\n";
    }
}

/// Gives the text between the links, which may hide more behind escapes.
fn add_links_in_prose(text: &str, links: &mut Vec<String>) -> String {
    let (mut rest, mut from, mut taken) = (String::new(), 0, 0);
    for found in find::links(text) {
        let before = &text[from..found.start];
        rest.extend([before, " "]);
        from = found.end;
        let after = &text[found.start..];
        let length = quoted_length(before, after).unwrap_or_else(|| {
            let length = *boundary::lengths(&text[found.clone()]).start();
            match boundary::tail(&after[length..]) {
                // A linkifier takes the whole word. Taking it once keeps the cost linear.
                Some(Tail::NeedsSpace(_)) if found.start >= taken => {
                    let length = after.find([' ', '\t', '\n', '\r']).unwrap_or(after.len());
                    taken = found.start + length;
                    length
                }
                _ => length,
            }
        });
        let link = after[..length].replace("&amp;", "&");
        let decoded = escape::decode(&link);
        links.extend((decoded != link).then_some(decoded));
        links.push(link);
    }
    rest + &text[from..]
}

/// The length of a link that is an attribute's value or a string in code, spaces and all.
fn quoted_length(before: &str, after: &str) -> Option<usize> {
    let (opener, before) = find::opener(before)?;
    if !before.ends_with(['=', '(']) && !before.ends_with("\":") {
        return None;
    }
    let end = match opener {
        '<' => after.find(['<', '>']),
        quote => after.find(quote),
    };
    let Some(end) = end else {
        return Some(after.trim_end().len());
    };
    (!after[end + 1..].starts_with(char::is_alphanumeric)).then_some(end)
}

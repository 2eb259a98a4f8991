//! Autolinks and raw HTML.
//!
//! A tag loads nothing without an attribute's value. So `a<b and c` goes out at once, and each `=`
//! is judged for as long as a browser may be in a tag.

use super::context::{Context, Step};
use super::destination::{BARE_STARTS, is_absolute};
use crate::{find, link, start};

/// Elements whose text is code.
const CODE_ELEMENTS: [&str; 2] = ["script", "style"];
/// Elements that send more than a link, or that change where other links lead.
const ACTIVE_ELEMENTS: [&str; 15] = [
    "animate",
    "applet",
    "base",
    "embed",
    "fencedframe",
    "form",
    "frame",
    "iframe",
    "isindex",
    "link",
    "meta",
    "object",
    "param",
    "portal",
    "set",
];
const ACTIVE_ATTRIBUTES: [&str; 2] = ["srcdoc", "formaction"];
const CSS_ATTRIBUTES: [&str; 10] = [
    "style",
    "fill",
    "stroke",
    "filter",
    "mask",
    "clip-path",
    "cursor",
    "marker-start",
    "marker-mid",
    "marker-end",
];
const LIST_ATTRIBUTES: [&str; 4] = ["srcset", "imagesrcset", "ping", "attributionsrc"];
const TEXT_ATTRIBUTES: [&str; 7] = [
    "alt",
    "title",
    "class",
    "id",
    "name",
    "label",
    "placeholder",
];
/// With more space before an `=`, the attribute's name may be out of sight.
const MAX_SPACE_BYTES: usize = 16;
const MAX_WORD_BYTES: usize = 256;

/// Judges the `<` that starts `text`.
pub fn judge_opening(text: &str, context: &Context) -> Option<Step> {
    let inside = &text[1..];
    if let Some((link, is_address)) = autolink(inside)? {
        let scheme = if is_address { "mailto:" } else { "" };
        if context.accepts_in_angles(&[scheme, link].concat()) {
            return Some(Step::KeepLink(link.len() + 2));
        }
        return Some(match start::begins(inside, &BARE_STARTS)? {
            true => Step::Replace(1, "< "),
            false => Step::MakePlain(1, "< "),
        });
    }
    if !inside.starts_with(|it: char| it.is_ascii_alphabetic()) {
        return Some(Step::Pass(1, '<'));
    }
    let (name, rest) = split_name(inside)?;
    let name = name.rsplit(':').next().unwrap_or(name).as_bytes();
    if start::is_one_of(name, &CODE_ELEMENTS)
        || start::is_one_of(name, &ACTIVE_ELEMENTS) && !rest.starts_with('>')
    {
        return Some(Step::Replace(1, "< "));
    }
    judge_attributes(text, rest, context)
}

/// Judges the `=` that starts `text`, in a tag.
pub fn judge_value(text: &str, context: &Context) -> Option<Step> {
    let is_space = |it: &&u8| it.is_ascii_whitespace() || **it == b'>';
    let space = context.recent.iter().rev().take_while(is_space).count();
    let before = &context.recent[..context.recent.len() - space];
    let length = before
        .iter()
        .rev()
        .take_while(|it| is_in_name(**it))
        .count();
    let name = &before[before.len() - length..];
    let written = text[1..].trim_start_matches([' ', '\t']);
    let is_harmless = space <= MAX_SPACE_BYTES
        && match value(written)? {
            Some((value, after)) => {
                // An unquoted value goes on, and only its start has been read.
                let is_cut = !written.starts_with(['"', '\'']) && after.starts_with('=');
                let is_css = start::is_one_of(name, &CSS_ATTRIBUTES);
                !(is_cut && is_css)
                    && is_harmless(name, value, &mut |it| !is_cut && context.accepts(it))
            }
            None => false,
        };
    Some(if is_harmless {
        Step::Pass(1, '=')
    } else {
        Step::Replace(1, "[=]")
    })
}

/// The autolink that follows a `<`, and whether it is an e-mail address.
fn autolink(text: &str) -> Option<Option<(&str, bool)>> {
    let is_in_address =
        |it: u8| it.is_ascii_alphanumeric() || b"@.!#$%&'*+/=?^_`{|}~-".contains(&it);
    let (head, rest) = text.split_at(text.bytes().position(|it| !is_in_address(it))?);
    let is_scheme = head.len() > 1
        && head.starts_with(|it: char| it.is_ascii_alphabetic())
        && head.bytes().all(link::is_in_scheme);
    // `vector<std::string>` names no address.
    if !is_scheme || !rest.starts_with(':') || start::begins(rest, &["::"])? && head == "std" {
        return Some((rest.starts_with('>') && head.contains('@')).then_some((head, true)));
    }
    let (link, rest) = text.split_at(text.find(|it| it <= ' ' || it == '<' || it == '>')?);
    Some(rest.starts_with('>').then_some((link, false)))
}

/// Reads a tag of the plainest form, `<a name="value">`, whole. That keeps one with seen links byte
/// for byte, and shows any other as text. At the first surprise, it leaves the tag to `judge_value`.
fn judge_attributes(tag: &str, mut rest: &str, context: &Context) -> Option<Step> {
    let pass = Some(Step::Pass(1, '<'));
    let (mut has_link, mut is_plain) = (false, !context.recent.ends_with(b"\\"));
    loop {
        let attribute = rest.trim_start_matches(' ');
        if start::begins(attribute, &[">", "/>"])? {
            let after = attribute.split_once('>')?.1;
            let is_kept = has_link && is_plain && !linkifier_goes_on(after)?;
            return if is_kept {
                Some(Step::Keep(tag.len() - after.len()))
            } else {
                pass
            };
        }
        if attribute.len() == rest.len()
            || !attribute.starts_with(|it: char| it.is_ascii_alphabetic())
        {
            return pass;
        }
        let (name, after) = split_name(attribute)?;
        if !start::begins(after, &["=\"", "='"])? {
            return pass;
        }
        let Some((value, after)) = value(&after[1..])? else {
            return pass;
        };
        let mut others = value.to_owned();
        let mut accepts = |link: &str| {
            others = others.replacen(link, "", 1);
            has_link = true;
            context.accepts(link)
        };
        if !is_harmless(name.as_bytes(), value, &mut accepts) {
            return Some(Step::Replace(1, "< "));
        }
        // Where HTML is off, the tag is read as Markdown.
        is_plain &= !others.contains([']', '\\', '&', '|', '`', '@'])
            && find::links(&(others + "\n")).next().is_none();
        rest = after;
    }
}

/// Where HTML is off, a linkifier reads on past a link's closing quote to another quote or an `@`.
fn linkifier_goes_on(after: &str) -> Option<bool> {
    let mut word = after.bytes().take(MAX_WORD_BYTES);
    match word.find(|it| it.is_ascii_whitespace() || b"\"'@".contains(it)) {
        Some(byte) => Some(!byte.is_ascii_whitespace()),
        None => (after.len() >= MAX_WORD_BYTES).then_some(true),
    }
}

/// The value that starts `text`, and what follows it. There is none if it could hide where the tag
/// ends.
fn value(text: &str) -> Option<Option<(&str, &str)>> {
    match text.chars().next()? {
        quote @ ('"' | '\'') => {
            let end = 1 + text[1..].find([quote, '<', '>', '\n', '\r'])?;
            Some(
                text[end..]
                    .starts_with(quote)
                    .then(|| (&text[1..end], &text[end + 1..])),
            )
        }
        char if char.is_control() => Some(None),
        _ => {
            let (value, after) = text.split_at(text.find([' ', '\t', '\n', '\r', '>', '='])?);
            // HTML inside JSON.
            let value = value
                .strip_prefix("\\\"")
                .map_or(value, |it| it.strip_suffix("\\\"").unwrap_or(it));
            Some(Some((value, after)))
        }
    }
}

fn is_harmless(name: &[u8], value: &str, accepts: &mut dyn FnMut(&str) -> bool) -> bool {
    let name = name.rsplit(|it| *it == b':').next().unwrap_or(name);
    let is = |names: &[&str]| start::is_one_of(name, names);
    let is_local = |value: &str| is_absolute(&[value, "\n"].concat(), true) == Some(false);
    let is_handler = name.len() > 4 && name[..2].eq_ignore_ascii_case(b"on");
    if is_handler || is(&ACTIVE_ATTRIBUTES) {
        false
    } else if is(&CSS_ATTRIBUTES) {
        let css = value.to_ascii_lowercase().replace("url(#", "");
        !["\\", "&", "url(", "src(", "image(", "set("]
            .iter()
            .any(|it| css.contains(it))
    } else if is(&LIST_ATTRIBUTES) {
        // An entity could be a space or a comma.
        let mut parts = value
            .split_ascii_whitespace()
            .map(|it| it.trim_matches(','));
        !value.replace("&amp;", "").contains('&')
            && parts.all(|it| it.split(',').all(is_local) || accepts(it))
    } else {
        is(&TEXT_ATTRIBUTES) || is_local(value) || accepts(value)
    }
}

fn split_name(text: &str) -> Option<(&str, &str)> {
    Some(text.split_at(text.bytes().position(|it| !is_in_name(it))?))
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b':' | b'_')
}

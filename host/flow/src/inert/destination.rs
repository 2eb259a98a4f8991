//! What follows `](` in a link or image, and `]:` in a definition.

use super::context::{Context, Step};
use crate::{boundary, escape, link, start};

/// Renderers limit how deep parentheses nest in a destination, but none to less than this.
const MAX_PARENTHESES: usize = 2;
/// These are judged well as bare links, which keeps a seen one live.
pub const BARE_STARTS: [&str; 3] = ["http://", "https://", "www."];

/// Judges the `(` or `:` that starts `text`, after a `]`.
pub fn judge(text: &str, context: &Context) -> Option<Step> {
    let is_inline = text.starts_with('(');
    let pass = Some(Step::Pass(1, if is_inline { '(' } else { ':' }));
    let Some(open) = after_space(text)? else {
        return pass;
    };
    let is_in_angles = text[open..].starts_with('<');
    let start = open + usize::from(is_in_angles);
    if !is_absolute(&text[start..], is_in_angles)? {
        return pass;
    }
    let link = &text[start..start + boundary::extent(&text[start..])?];
    let end = start + link.len() + usize::from(is_in_angles);
    let is_closed = !is_in_angles || text[start + link.len()..].starts_with('>');
    let is_accepted = || {
        if is_in_angles {
            context.accepts_in_angles(link)
        } else {
            context.accepts(link)
        }
    };
    if is_closed && ends_destination(&text[end..], is_inline)? && is_accepted() {
        let is_surely_link = is_inline
            && start == 1
            && text[end..].starts_with(')')
            && link.matches('(').count() <= MAX_PARENTHESES
            && context.markdown.is_after_label();
        return Some(if is_surely_link {
            Step::Keep(end)
        } else {
            Step::KeepLink(end)
        });
    }
    Some(
        match is_in_angles || start::begins(&text[start..], &BARE_STARTS)? {
            true => Step::Replace(1, if is_inline { " (" } else { " :" }),
            false => Step::Detach(start),
        },
    )
}

/// Whether the destination that starts `text` may lead away from the page.
pub fn is_absolute(text: &str, may_hold_spaces: bool) -> Option<bool> {
    let (mut rest, mut name, mut after_slash) = (text, String::new(), false);
    loop {
        if rest.starts_with(['\n', '\r']) {
            return Some(false);
        }
        let (char, length) = escape::first(rest)?;
        let (written, after) = rest.split_at(length);
        // An entity that is not understood could be anything.
        let is_entity = char == '&' && (written == "\\u0026" || *after.as_bytes().first()? == b'#');
        if is_entity || char == escape::UNKNOWN {
            return Some(true);
        }
        // A browser takes a backslash for a slash.
        let is_slash = matches!(char, '/' | '\\');
        if after_slash && (is_slash || written.starts_with('\\')) {
            return Some(true);
        }
        let is_at_start = name.is_empty() && !after_slash;
        match char {
            _ if is_slash && is_at_start && length == 2 => return Some(true),
            _ if is_slash && is_at_start => after_slash = true,
            _ if char.is_control()
                || is_at_start && (char.is_whitespace() || char == '\u{feff}') => {}
            'a'..='z' | 'A'..='Z' if is_at_start => name.push(char),
            _ if name.is_empty() => return Some(false),
            ':' => {
                let next = *after.as_bytes().first()?;
                // `C:\`, `main.rs:12` and `Note: x` lead nowhere.
                let is_local = name.len() == 1
                    || name.contains('.') && next.is_ascii_digit()
                    || next.is_ascii_whitespace() && !may_hold_spaces;
                return Some(!is_local);
            }
            '.' if name.eq_ignore_ascii_case("www") => return Some(true),
            _ if u8::try_from(char).is_ok_and(link::is_in_scheme) => name.push(char),
            _ => return Some(false),
        }
        rest = after;
    }
}

/// Where the destination starts, which may be on the next line, unless a blank line comes first.
fn after_space(text: &str) -> Option<Option<usize>> {
    let (bytes, mut at, mut is_next_line) = (text.as_bytes(), 1, false);
    loop {
        match *bytes.get(at)? {
            b' ' | b'\t' => {}
            b'\n' if bytes[at - 1] == b'\r' => {}
            b'\n' | b'\r' if is_next_line => return Some(None),
            b'\n' | b'\r' => is_next_line = true,
            b'>' if is_next_line => {}
            _ => return Some(Some(at)),
        }
        at += 1;
    }
}

/// Lenient renderers take words after a space for more of the link, so only a title may follow.
fn ends_destination(after: &str, is_inline: bool) -> Option<bool> {
    let rest = after.trim_start_matches([' ', '\t']);
    Some(match rest.bytes().next()? {
        b'\n' | b'\r' => true,
        b')' if is_inline => true,
        _ if rest.len() == after.len() => false,
        _ => !is_inline || start::begins(rest, &["\"", "'", "\\\""])?,
    })
}

//! Reading and writing small objects whose values stay raw, for translating between APIs.
//!
//! Whatever writes a field or an item ends it with a comma, and [`close`] takes the last one back.

use std::borrow::Cow;

use super::skim;
use crate::Invalid;

/// Keeps the search for duplicate keys cheap.
const MAX_FIELDS: usize = 128;

/// Appends each piece, which is text or bytes, as it stands. `$out` is evaluated for each.
macro_rules! put {
    ($out:expr, $($piece:expr),+ $(,)?) => {{
        $($out.extend_from_slice(AsRef::<[u8]>::as_ref(&$piece));)+
    }};
}
pub(crate) use put;

/// One level of an object in JSON that is known to be valid.
#[derive(Default)]
pub struct Node<'a>(Vec<(Cow<'a, str>, &'a [u8])>);

impl<'a> Node<'a> {
    /// Reads the object that `raw` starts with. Refuses a duplicate key.
    pub fn read(raw: &'a [u8]) -> Result<Self, Invalid> {
        if !raw.starts_with(b"{") {
            return Err(Invalid("expected a JSON object".to_owned()));
        }
        let (mut node, mut inside) = (Self(Vec::with_capacity(6)), skim::values(raw));
        while let (Some(name), Some(value)) = (inside.next().and_then(skim::text), inside.next()) {
            if node.has(&name) {
                return Err(Invalid::duplicate_key(&name));
            }
            if node.0.len() == MAX_FIELDS {
                return Err(Invalid(format!("an object has over {MAX_FIELDS} fields")));
            }
            node.0.push((name, value));
        }
        Ok(node)
    }

    /// The length of the object, which `raw` starts with.
    pub fn length_in(&self, raw: &[u8]) -> usize {
        let end_of = |value: &[u8]| value.as_ptr_range().end.addr() - raw.as_ptr().addr();
        let last = self.0.last().map_or(0, |(_, value)| end_of(value));
        let brace = raw[last..].iter().position(|byte| *byte == b'}');
        brace.map_or(raw.len(), |gap| last + gap + 1)
    }

    /// An absent object has no fields.
    pub fn optional(raw: Option<&'a [u8]>) -> Result<Self, Invalid> {
        raw.map_or_else(|| Ok(Self::default()), Self::read)
    }

    /// Whether the field is there, even as a null.
    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(key, _)| skim::same(key, name))
    }

    /// The fields that are not null.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &'a [u8])> {
        let fields = self.0.iter().map(|(name, value)| (&**name, *value));
        fields.filter(|(_, value)| *value != b"null")
    }

    #[inline]
    pub fn get(&self, name: &str) -> Option<&'a [u8]> {
        let (_, value) = self.0.iter().find(|(key, _)| skim::same(key, name))?;
        Some(*value).filter(|value| *value != b"null")
    }

    /// The text of a label, such as `type`. It is empty for anything but a string.
    pub fn word(&self, name: &str) -> Cow<'a, str> {
        self.get(name).and_then(skim::text).unwrap_or_default()
    }

    /// A required string, as JSON.
    pub fn string(&self, name: &str) -> Result<&'a [u8], Invalid> {
        let found = self.get(name).filter(|raw| raw.starts_with(b"\""));
        found.ok_or_else(|| Invalid(format!("`{name}` must be a string")))
    }

    /// What stands between a string's quotes. It is empty for anything but a string.
    pub fn escaped(&self, name: &str) -> &'a [u8] {
        self.get(name).and_then(skim::unquoted).unwrap_or_default()
    }

    /// A whole number, or 0.
    pub fn count(&self, name: &str) -> u64 {
        let digits = self.get(name).and_then(|raw| str::from_utf8(raw).ok());
        digits.and_then(|it| it.parse().ok()).unwrap_or(0)
    }

    pub fn is_true(&self, name: &str) -> bool {
        self.get(name) == Some(b"true")
    }

    pub fn child(&self, name: &str) -> Result<Self, Invalid> {
        Self::optional(self.get(name)).map_err(|problem| problem.under(name))
    }

    /// Writes those of the named fields that it has.
    pub fn copy(&self, names: &[&str], out: &mut Vec<u8>) {
        for name in names {
            field(name, self.get(name), out);
        }
    }

    /// Writes every field but the named ones.
    pub fn copy_except(&self, names: &[&str], out: &mut Vec<u8>) {
        for (name, value) in self.iter().filter(|(name, _)| !names.contains(name)) {
            super::write_text(name, out);
            put!(out, ":", value, ",");
        }
    }
}

/// The items of a list, which may be absent.
pub fn items(list: Option<&[u8]>) -> Result<impl Iterator<Item = &[u8]>, Invalid> {
    match list.unwrap_or(b"[]") {
        list @ [b'[', ..] => Ok(skim::values(list)),
        _ => Err(Invalid("must be a list".to_owned())),
    }
}

/// Reads each object of a list, and gives a problem its place there.
pub fn each<'a>(
    name: &str,
    list: Option<&'a [u8]>,
    mut read: impl FnMut(Node<'a>, &'a [u8]) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    let Some(mut rest) = list.unwrap_or(b"[]").strip_prefix(b"[") else {
        return Err(Invalid(format!("{name}: must be a list")));
    };
    // Reading an object finds its end too, so its text is scanned once.
    for index in 0_usize.. {
        rest = rest.trim_ascii_start();
        rest = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
        if matches!(rest, [] | [b']', ..]) {
            break;
        }
        let placed = |problem: Invalid| problem.under(&format!("{name}[{index}]"));
        let node = Node::read(rest).map_err(placed)?;
        let raw;
        (raw, rest) = rest.split_at(node.length_in(rest));
        read(node, raw).map_err(placed)?;
    }
    Ok(())
}

/// Writes a field if it has a value. `name` must need no escape.
pub fn field(name: &str, value: Option<&[u8]>, out: &mut Vec<u8>) {
    if let Some(value) = value {
        put!(out, "\"", name, "\":", value, ",");
    }
}

/// Writes a field whose text is already escaped.
pub fn text_field(name: &str, escaped: impl AsRef<[u8]>, out: &mut Vec<u8>) {
    put!(out, "\"", name, "\":\"", escaped, "\",");
}

pub fn number_field(name: &str, value: u64, out: &mut Vec<u8>) {
    put!(out, "\"", name, "\":");
    number(value, out);
    put!(out, ",");
}

/// Writes a field that holds a list, if that has any items.
pub fn list_field(name: &str, items: &[u8], out: &mut Vec<u8>) {
    if !items.is_empty() {
        put!(out, "\"", name, "\":[", items);
        close("],", out);
    }
}

/// Ends an object or a list with `ending`, such as `},`.
pub fn close(ending: &str, out: &mut Vec<u8>) {
    out.pop_if(|last| *last == b',');
    put!(out, ending);
}

pub fn number(value: u64, out: &mut Vec<u8>) {
    // Writing to a Vec cannot fail.
    let _ = serde_json::to_writer(out, &value);
}

/// Appends JSON as a string that holds it, the way a call's arguments travel.
pub fn quote(json: &[u8], out: &mut Vec<u8>) {
    super::write_text(&String::from_utf8_lossy(json), out);
}

/// The object that a string holds, given what stands between its quotes.
pub fn quoted_object(escaped: &[u8]) -> Option<String> {
    let text = unescape(escaped);
    let is_object = text.trim_start().starts_with('{')
        && serde_json::from_str::<serde::de::IgnoredAny>(&text).is_ok();
    is_object.then(|| text.trim().to_owned())
}

pub fn unescape(escaped: &[u8]) -> String {
    super::decode_text(&[b"\"", escaped, b"\""].concat()).unwrap_or_default()
}

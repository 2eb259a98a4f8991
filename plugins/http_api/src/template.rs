//! Fills `{name}`, `{name.field}` and `{name|filter}`. What is filled in is never read again.

use std::borrow::Cow;
use std::collections::BTreeMap;

use sandgate_sdk::Value;
use sandgate_sdk::serde_json::Map;

use super::pick::child;
use super::style::{Style, joined};

pub type Labels = BTreeMap<String, String>;

/// The arguments, and the replies so far.
pub struct Scope {
    pub values: Map<String, Value>,
    pub labels: BTreeMap<String, Labels>,
}

enum Piece<'a> {
    Text(&'a str),
    Placeholder(&'a str),
}

/// A brace that opens no placeholder is text, as is one after a backslash.
fn pieces(mut rest: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while let Some((before, after)) = rest.split_once('{') {
        let tail = after.trim_start_matches(|c: char| c.is_alphanumeric() || "_-.|".contains(c));
        let name = after.strip_suffix(tail).unwrap_or_default();
        match (before.strip_suffix('\\'), tail.strip_prefix('}')) {
            (None, Some(tail)) if !name.is_empty() => {
                pieces.extend([Piece::Text(before), Piece::Placeholder(name)]);
                rest = tail;
            }
            (unescaped, _) => {
                pieces.extend([Piece::Text(unescaped.unwrap_or(before)), Piece::Text("{")]);
                rest = after;
            }
        }
    }
    pieces.push(Piece::Text(rest));
    pieces.retain(|piece| !matches!(piece, Piece::Text("")));
    pieces
}

pub fn placeholders(template: &str) -> impl Iterator<Item = &str> {
    pieces(template)
        .into_iter()
        .filter_map(|piece| match piece {
            Piece::Placeholder(name) => Some(name),
            Piece::Text(_) => None,
        })
}

/// What is between the braces, if the template is one placeholder and nothing else.
pub fn only_placeholder(template: &str) -> Option<&str> {
    match pieces(template)[..] {
        [Piece::Placeholder(name)] => Some(name),
        _ => None,
    }
}

impl Scope {
    pub fn get(&self, placeholder: &str) -> Option<Cow<'_, Value>> {
        let (path, filter) = placeholder.split_once('|').unwrap_or((placeholder, ""));
        let mut steps = path.split('.');
        let root = self.values.get(steps.next()?)?;
        let value = steps.try_fold(root, child)?;
        let text = match filter {
            "json" => value.to_string(),
            _ if filter.is_empty() || value.is_null() => return Some(Cow::Borrowed(value)),
            _ => match self.style(filter) {
                Some(style) => style.write(path, value, &str::to_owned),
                None => {
                    let key = joined(value, ",");
                    let label = self.labels.get(filter).and_then(|labels| labels.get(&key));
                    label.cloned().unwrap_or(key)
                }
            },
        };
        Some(Cow::Owned(text.into()))
    }

    /// A tool's own table goes before a style of the same name.
    fn style(&self, filter: &str) -> Option<Style> {
        Style::named(filter).filter(|_| !self.labels.contains_key(filter))
    }

    fn escaped(&self, placeholder: &str, escape: &dyn Fn(&str) -> String) -> Option<String> {
        let (path, filter) = placeholder.split_once('|').unwrap_or((placeholder, ""));
        let given = |name: &str| self.get(name).filter(|value| !value.is_null());
        match self.style(filter) {
            Some(style) => given(path).map(|value| style.write(path, &value, escape)),
            None => given(placeholder).map(|value| escape(&joined(&value, ","))),
        }
    }

    /// Fills a string, passing each value through `escape`. A missing value is empty, but a
    /// template that has only missing ones gives nothing.
    pub fn text(&self, template: &str, escape: impl Fn(&str) -> String) -> Option<String> {
        let (mut text, mut wanted, mut found) = (String::new(), false, false);
        for piece in pieces(template) {
            match piece {
                Piece::Text(literal) => text.push_str(literal),
                Piece::Placeholder(name) => {
                    wanted = true;
                    if let Some(value) = self.escaped(name, &escape) {
                        found = true;
                        text.push_str(&value);
                    }
                }
            }
        }
        (found || !wanted).then_some(text)
    }

    /// Fills every string in a JSON value. One that is just a placeholder takes its value's type,
    /// and a field or item that gives nothing is left out.
    pub fn value(&self, template: &Value) -> Option<Value> {
        match template {
            Value::String(text) => match only_placeholder(text) {
                Some(name) => self.get(name).map(Cow::into_owned),
                None => self.text(text, str::to_owned).map(Value::from),
            },
            Value::Array(items) => Some(items.iter().filter_map(|it| self.value(it)).collect()),
            Value::Object(fields) => {
                let fill = |(name, field): (&String, _)| Some((name.clone(), self.value(field)?));
                Some(fields.iter().filter_map(fill).collect())
            }
            other => Some(other.clone()),
        }
    }
}

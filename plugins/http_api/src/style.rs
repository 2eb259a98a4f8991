//! Writes a list or an object as one text, in the styles of OpenAPI's parameters.

use sandgate_sdk::Value;

#[derive(Clone, Copy)]
pub struct Style {
    start: &'static str,
    separator: &'static str,
    /// Whether a field is `name=value`, or two items.
    explodes: bool,
}

impl Style {
    pub fn named(filter: &str) -> Option<Self> {
        let (start, separator, explodes) = match filter {
            "comma" => ("", ",", false),
            "space" => ("", " ", false),
            "pipe" => ("", "|", false),
            "tab" => ("", "\t", false),
            "explode" => ("", ",", true),
            "label" => (".", ",", false),
            "label-explode" => (".", ".", true),
            "matrix" => (";", ",", false),
            "matrix-explode" => (";", ";", true),
            _ => return None,
        };
        Some(Self {
            start,
            separator,
            explodes,
        })
    }

    /// Escapes each item apart, so that a server can tell a comma in one from a comma between two.
    pub fn write(self, name: &str, value: &Value, escape: &dyn Fn(&str) -> String) -> String {
        let separator = match self.separator {
            "," | "." | ";" => self.separator.to_owned(),
            not_for_urls => escape(not_for_urls),
        };
        let item = |value: &Value| escape(&joined(value, self.separator));
        let items: Vec<String> = match value {
            Value::Array(items) => items.iter().map(item).collect(),
            Value::Object(fields) => {
                let between = if self.explodes { "=" } else { &*separator };
                (fields.iter().filter(|(_, value)| !value.is_null()))
                    .map(|(field, value)| format!("{}{between}{}", escape(field), item(value)))
                    .collect()
            }
            plain => vec![item(plain)],
        };
        let key = match self.start == ";" && !(self.explodes && value.is_object()) {
            true => format!("{}=", escape(name)),
            false => String::new(),
        };
        let between = match self.explodes {
            true => format!("{separator}{key}"),
            false => separator,
        };
        format!("{}{key}{}", self.start, items.join(&between))
    }
}

/// A value as text, with the items of a list joined by `separator`.
pub fn joined(value: &Value, separator: &str) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(|it| joined(it, separator)).collect();
            items.join(separator)
        }
        // JSON Schema counts 5.0 as an integer, and servers do not.
        Value::Number(number) => number.to_string().trim_end_matches(".0").to_owned(),
        other => other.to_string(),
    }
}

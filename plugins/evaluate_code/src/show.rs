//! Values as text. Boa's own form leaves out what is nested, which is often the answer.

use std::fmt::Write;

use boa_engine::object::builtins::{JsArray, JsMap, JsSet};
use boa_engine::{Context, JsObject, JsResult, JsValue};
use sandgate_sdk::Value;

use crate::console::MAX_BYTES;

const MAX_DEPTH: usize = 64;

/// The arguments of one `console.log`. It stops soon after the limit on output.
pub fn line(values: &[JsValue], context: &mut Context) -> JsResult<String> {
    let mut printer = Printer {
        text: String::new(),
        ancestors: Vec::new(),
        context,
    };
    let mut values = values.iter();
    if let Some(first) = values.next() {
        match first.as_string().filter(|_| !values.as_slice().is_empty()) {
            Some(format) => printer.format(&format.to_std_string_lossy(), &mut values)?,
            None => printer.bare(first)?,
        }
    }
    for value in values {
        printer.text.push(' ');
        printer.bare(value)?;
    }
    Ok(printer.text)
}

/// Boa names a file in each place of an error, and there is none.
pub fn with_plain_places(text: &str) -> String {
    text.replace("unknown at :", "line ")
        .replace("\n    at  (native)", "")
        .replace(" (native)", "")
}

struct Printer<'a> {
    text: String,
    ancestors: Vec<JsObject>,
    context: &'a mut Context,
}

impl Printer<'_> {
    /// Fills in `%s`, `%d` and their like.
    fn format(&mut self, format: &str, values: &mut std::slice::Iter<JsValue>) -> JsResult<()> {
        let mut characters = format.chars().peekable();
        while let Some(character) = characters.next() {
            let is_due = |kind: &char| {
                *kind == '%' || !values.as_slice().is_empty() && "sdifoOjc".contains(*kind)
            };
            let kind = (character == '%').then(|| characters.next_if(is_due));
            let Some(kind) = kind.flatten().filter(|kind| *kind != '%') else {
                self.text.push(character);
                continue;
            };
            match (kind, values.next()) {
                ('i', Some(value)) if !value.is_bigint() => {
                    let whole = value.to_number(self.context)?.trunc();
                    self.bare(&whole.into())?;
                }
                ('c', _) | (_, None) => {}
                (_, Some(value)) => self.bare(value)?,
            }
        }
        Ok(())
    }

    /// A string goes without quotes.
    fn bare(&mut self, value: &JsValue) -> JsResult<()> {
        match value.as_string() {
            Some(text) => self
                .text
                .extend(text.to_std_string_lossy().chars().take(MAX_BYTES + 1)),
            None => self.value(value)?,
        }
        Ok(())
    }

    fn value(&mut self, value: &JsValue) -> JsResult<()> {
        match (value.as_string(), value.as_object()) {
            (Some(text), _) => self.put(Value::from(text.to_std_string_lossy())),
            (_, Some(object)) if self.ancestors.contains(&object) => self.put("[Circular]"),
            (_, Some(_)) if self.ancestors.len() >= MAX_DEPTH => self.put("[…]"),
            (_, Some(object)) => {
                self.ancestors.push(object.clone());
                self.object(&object)?;
                self.ancestors.pop();
            }
            _ => self.put(value.display()),
        }
        Ok(())
    }

    fn object(&mut self, object: &JsObject) -> JsResult<()> {
        if object.is_array() {
            let length = JsArray::from_object(object.clone())?.length(self.context)?;
            self.list(["[", "]"], 0..length, |this, index| {
                let item = object.get(index, this.context)?;
                this.value(&item)
            })
        } else if let Ok(map) = JsMap::from_object(object.clone()) {
            let mut entries = Vec::new();
            map.for_each_native(|key, value| {
                entries.push((key, value));
                Ok(())
            })?;
            self.list(["Map {", "}"], entries, |this, (key, value)| {
                this.value(&key)?;
                this.put(" => ");
                this.value(&value)
            })
        } else if let Ok(set) = JsSet::from_object(object.clone()) {
            let mut items = Vec::new();
            set.for_each_native(|item| {
                items.push(item);
                Ok(())
            })?;
            self.list(["Set {", "}"], &items, Self::value)
        } else if object.is_ordinary() {
            self.properties(object)
        } else {
            let text = JsValue::from(object.clone()).display().to_string();
            self.put(with_plain_places(&text));
            Ok(())
        }
    }

    fn properties(&mut self, object: &JsObject) -> JsResult<()> {
        let mut keys = object.own_property_keys(self.context)?;
        keys.retain(|key| {
            let property = object.borrow().properties().get(key);
            property.is_some_and(|property| property.enumerable() == Some(true))
        });
        self.list(["{", "}"], keys, |this, key| {
            this.put(format_args!("{}: ", Value::from(key.to_string())));
            let value = object.get(key, this.context)?;
            this.value(&value)
        })
    }

    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        items: impl IntoIterator<Item = T>,
        mut print: impl FnMut(&mut Self, T) -> JsResult<()>,
    ) -> JsResult<()> {
        self.put(open);
        for (index, item) in items.into_iter().enumerate() {
            if self.text.len() > MAX_BYTES {
                break;
            }
            self.put(if index == 0 { "" } else { ", " });
            print(self, item)?;
        }
        self.put(close);
        Ok(())
    }

    fn put(&mut self, piece: impl std::fmt::Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{piece}");
    }
}

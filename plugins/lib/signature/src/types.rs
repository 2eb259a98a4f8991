//! A JSON Schema as a TypeScript type.

use serde_json::{Map, Value};

use crate::{comment, is_identifier};

/// A type below this depth is `unknown`.
const MAX_DEPTH: usize = 16;
/// References can multiply a schema, so each one that is visited is charged, as is all text.
const BUDGET: usize = 16 * 1024;
const VISIT: usize = 8;
const MAX_COMMENT_BYTES: usize = 300;
const UNKNOWN: &str = "unknown";
const ANY_OBJECT: &str = "Record<string, unknown>";

/// The type of a tool's arguments, and whether a call needs any.
pub fn arguments(schema: &Value) -> (String, bool) {
    let mut writer = Writer {
        root: schema,
        open: vec![schema],
        budget: BUDGET,
    };
    let written = writer.unopened(schema, 0).text;
    let has = |key| schema[key].as_array().is_some_and(|it| !it.is_empty());
    let is_needed =
        ["required", "allOf", "anyOf", "oneOf"].into_iter().any(has) || schema["$ref"].is_string();
    match written == UNKNOWN {
        true => (ANY_OBJECT.to_owned(), is_needed),
        false => (written, is_needed),
    }
}

#[derive(PartialEq)]
struct Type {
    text: String,
    /// It has `|` or `&` at its top, so it needs brackets inside another type.
    is_compound: bool,
}

impl Type {
    fn plain(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            is_compound: false,
        }
    }

    fn bracketed(self) -> String {
        match self.is_compound {
            true => format!("({})", self.text),
            false => self.text,
        }
    }

    fn union(mut members: Vec<Self>) -> Self {
        members.dedup();
        if members.iter().any(|it| it.text == UNKNOWN) {
            return Self::plain(UNKNOWN);
        }
        Self::joined(members, " | ", |it| it.text)
    }

    fn intersection(mut members: Vec<Self>) -> Self {
        members.retain(|it| it.text != UNKNOWN);
        if members.iter().any(|it| it.text != ANY_OBJECT) {
            members.retain(|it| it.text != ANY_OBJECT);
        }
        members.dedup();
        Self::joined(members, " & ", Self::bracketed)
    }

    fn joined(mut members: Vec<Self>, sign: &str, text: fn(Self) -> String) -> Self {
        if members.len() < 2 {
            return members.pop().unwrap_or_else(|| Self::plain(UNKNOWN));
        }
        Self {
            text: Vec::from_iter(members.into_iter().map(text)).join(sign),
            is_compound: true,
        }
    }
}

struct Writer<'a> {
    root: &'a Value,
    /// The schemas that are being written, so that one which contains itself ends.
    open: Vec<&'a Value>,
    budget: usize,
}

impl<'a> Writer<'a> {
    fn spend(&mut self, bytes: usize) -> bool {
        self.budget = self.budget.saturating_sub(bytes);
        self.budget > 0
    }

    fn of(&mut self, schema: &'a Value, indent: usize) -> Type {
        let is_open = self.open.iter().any(|it| std::ptr::eq(*it, schema));
        if !self.spend(VISIT) || is_open || self.open.len() > MAX_DEPTH {
            return Type::plain(UNKNOWN);
        }
        self.open.push(schema);
        let written = self.unopened(schema, indent);
        self.open.pop();
        written
    }

    fn unopened(&mut self, schema: &'a Value, indent: usize) -> Type {
        if schema.as_bool() == Some(false) {
            return Type::plain("never");
        }
        let list = |key| schema[key].as_array().into_iter().flatten();
        let mut parts = vec![self.own(schema, indent)];
        parts.extend(self.target(schema).map(|it| self.of(it, indent)));
        parts.extend(self.each(list("allOf"), |this, it| this.of(it, indent)));
        for key in ["anyOf", "oneOf"] {
            let members = self.each(list(key), |this, it| this.of(it, indent));
            parts.push(Type::union(members));
        }
        let written = Type::intersection(parts);
        match schema["nullable"] == true {
            true => Type::union(vec![written, Type::plain("null")]),
            false => written,
        }
    }

    /// One `unknown` stands for all that the budget does not reach.
    fn each(
        &mut self,
        items: impl IntoIterator<Item = &'a Value>,
        mut write: impl FnMut(&mut Self, &'a Value) -> Type,
    ) -> Vec<Type> {
        let mut types = Vec::new();
        for item in items {
            if !self.spend(VISIT) {
                types.push(Type::plain(UNKNOWN));
                break;
            }
            types.push(write(self, item));
        }
        types
    }

    fn target(&self, schema: &Value) -> Option<&'a Value> {
        let pointer = schema["$ref"].as_str()?.strip_prefix('#')?;
        self.root.pointer(pointer)
    }

    /// What the schema says without its references and combinations.
    fn own(&mut self, schema: &'a Value, indent: usize) -> Type {
        if let Some(value) = schema.get("const") {
            return self.literal(value);
        }
        if let Some(values) = schema["enum"].as_array() {
            return Type::union(self.each(values, Self::literal));
        }
        let has = |keys: [&str; 2]| keys.iter().any(|key| schema.get(key).is_some());
        match &schema["type"] {
            Value::String(name) => self.named(name, schema, indent),
            Value::Array(names) => Type::union(self.each(names, |this, name| {
                this.named(name.as_str().unwrap_or_default(), schema, indent)
            })),
            _ if has(["properties", "additionalProperties"]) => self.object(schema, indent),
            _ if has(["items", "prefixItems"]) => self.array(schema, indent),
            _ => Type::plain(UNKNOWN),
        }
    }

    /// JSON's literals are TypeScript's too.
    fn literal(&mut self, value: &Value) -> Type {
        let text = value.to_string();
        match self.spend(text.len()) {
            true => Type::plain(text),
            false => Type::plain(UNKNOWN),
        }
    }

    fn named(&mut self, name: &str, schema: &'a Value, indent: usize) -> Type {
        match name {
            "string" | "number" | "boolean" | "null" => Type::plain(name),
            "integer" => Type::plain("number"),
            "array" => self.array(schema, indent),
            "object" => self.object(schema, indent),
            _ => Type::plain(UNKNOWN),
        }
    }

    fn array(&mut self, schema: &'a Value, indent: usize) -> Type {
        let Some(places) = (schema["prefixItems"].as_array()).or(schema["items"].as_array()) else {
            return Type::plain(self.of(&schema["items"], indent).bracketed() + "[]");
        };
        let places = self.each(places, |this, it| this.of(it, indent));
        let places = Vec::from_iter(places.into_iter().map(|it| it.text));
        Type::plain(format!("[{}]", places.join(", ")))
    }

    fn object(&mut self, schema: &'a Value, indent: usize) -> Type {
        let others = &schema["additionalProperties"];
        match schema["properties"].as_object().filter(|it| !it.is_empty()) {
            Some(properties) => self.properties(schema, properties, indent),
            None if others.is_object() => {
                Type::plain(format!("Record<string, {}>", self.of(others, indent).text))
            }
            None if others.as_bool() == Some(false) => Type::plain("{}"),
            None => Type::plain(ANY_OBJECT),
        }
    }

    fn properties(
        &mut self,
        schema: &'a Value,
        properties: &'a Map<String, Value>,
        indent: usize,
    ) -> Type {
        let required = schema["required"].as_array().map_or(&[][..], Vec::as_slice);
        let margin = "  ".repeat(indent);
        let others = &schema["additionalProperties"];
        let mut has_others = others.is_object() || others.as_bool() == Some(true);
        let mut text = String::from("{\n");
        for (name, property) in properties {
            if !self.spend(2 * margin.len() + name.len() + VISIT) {
                has_others = true;
                break;
            }
            // Past half of the budget, the names and types matter more than what they mean.
            if let Some(about) = self.about(property).filter(|_| self.budget > BUDGET / 2) {
                self.spend(about.len());
                text.extend([&margin, "  ", &about, "\n"]);
            }
            let key = match is_identifier(name) {
                true => name.clone(),
                false => Value::from(name.as_str()).to_string(),
            };
            let is_required = required.iter().any(|it| it == name);
            let colon = if is_required { ": " } else { "?: " };
            let written = self.of(property, indent + 1).text;
            text.extend([&margin, "  ", &key, colon, &written, ";\n"]);
        }
        if has_others {
            text.extend([&margin, "  [other: string]: unknown;\n"]);
        }
        Type::plain(text + &margin + "}")
    }

    /// The description, and what else a type cannot say.
    fn about(&self, property: &Value) -> Option<String> {
        let target = self.target(property).unwrap_or(&Value::Null);
        let get = |key| property.get(key).or(target.get(key));
        let description = get("description").and_then(Value::as_str);
        let description = description.unwrap_or_default();
        let end = description.floor_char_boundary(MAX_COMMENT_BYTES);
        let mut text = description[..end].to_owned();
        text.extend((end < description.len()).then_some('…'));
        for key in ["format", "minimum", "maximum", "default"] {
            text.extend(get(key).map(|value| format!(" @{key} {value}")));
        }
        comment(&text, 2 * MAX_COMMENT_BYTES)
    }
}

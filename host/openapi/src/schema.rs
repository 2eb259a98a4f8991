//! Makes self-contained JSON Schemas of OpenAPI's. References are written out, as some providers
//! refuse them; where one recurs or lies too deep, any value of its type will do.

use serde_json::{Map, Value, json};

use super::document::{fields, items, resolve, target};
use super::read_only;

/// How deep references are followed. Each is tried in turn, until the schema fits.
const DEPTHS: [usize; 4] = [8, 4, 2, 1];
/// For all the arguments of one operation.
const MAX_BYTES: usize = 64 << 10;
const MAX_NESTING: usize = 24;
const MAX_DESCRIPTION_CHARS: usize = 1000;
/// Of a schema that is not written out, how many properties are searched for `readOnly`.
const MAX_OUTLINE_PROPERTIES: usize = 128;
/// What a schema or a value costs beyond its text.
const NODE_BYTES: usize = 16;

const KEPT: [&str; 20] = [
    "type",
    "format",
    "enum",
    "const",
    "default",
    "title",
    "pattern",
    "required",
    "minimum",
    "maximum",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "multipleOf",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
    "uniqueItems",
    "minProperties",
    "readOnly",
];

type Object = Map<String, Value>;

enum Failure {
    TooLarge,
    Broken(String),
}

/// Converts the schemas of one operation, within one budget.
pub fn convert_all(root: &Value, schemas: &[&Value]) -> Result<Vec<Value>, String> {
    for depth in DEPTHS {
        let mut converter = Converter {
            root,
            depth,
            open: Vec::new(),
            room: MAX_BYTES,
        };
        let converted: Result<Vec<Value>, Failure> =
            schemas.iter().map(|it| converter.convert(it, 0)).collect();
        match converted {
            Ok(mut converted) => {
                converted.iter_mut().for_each(read_only::remove);
                return Ok(converted);
            }
            Err(Failure::Broken(why)) => return Err(why),
            Err(Failure::TooLarge) => {}
        }
    }
    Err(format!(
        "the schema of its arguments is over {} KB",
        MAX_BYTES >> 10
    ))
}

pub fn clip(description: &str) -> String {
    format!("{:.MAX_DESCRIPTION_CHARS$}", description.trim_start())
        .trim_end()
        .to_owned()
}

struct Converter<'a> {
    root: &'a Value,
    depth: usize,
    /// The references being written out.
    open: Vec<&'a str>,
    room: usize,
}

impl<'a> Converter<'a> {
    fn spend(&mut self, bytes: usize) -> Result<(), Failure> {
        self.room = (self.room.checked_sub(bytes + NODE_BYTES)).ok_or(Failure::TooLarge)?;
        Ok(())
    }

    /// Pays for a value before it is copied.
    fn spend_on(&mut self, value: &Value) -> Result<(), Failure> {
        self.spend(value.as_str().map_or(0, str::len))?;
        items(value).iter().try_for_each(|it| self.spend_on(it))?;
        fields(value).try_for_each(|(name, field)| {
            self.spend(name.len()).and_then(|()| self.spend_on(field))
        })
    }

    fn convert(&mut self, schema: &'a Value, nesting: usize) -> Result<Value, Failure> {
        self.spend(0)?;
        if schema.is_boolean() {
            return Ok(schema.clone());
        }
        if nesting > MAX_NESTING {
            return Ok(json!({}));
        }
        let mut out = match schema["$ref"].as_str() {
            Some(reference) => self.follow(reference, nesting)?,
            None => Map::new(),
        };
        for keyword in KEPT {
            if let Some(value) = schema.get(keyword).filter(|value| !value.is_null()) {
                self.spend_on(value)?;
                out.insert(keyword.to_owned(), value.clone());
            }
        }
        if let Some(description) = schema["description"].as_str().map(clip) {
            self.spend(description.len())?;
            out.insert("description".to_owned(), description.into());
        }
        self.convert_children(schema, &mut out, nesting + 1)?;
        let mut parts = items(&schema["allOf"]).iter();
        let nullable = is_nullable(schema)
            || parts
                .any(|part| is_nullable(part) || resolve(self.root, part).is_ok_and(is_nullable));
        modernise(&mut out, nullable);
        Ok(out.into())
    }

    fn is_read_only(&self, property: &Value) -> bool {
        property["readOnly"] == true
            || resolve(self.root, property).is_ok_and(|it| it["readOnly"] == true)
    }

    fn follow(&mut self, reference: &'a str, nesting: usize) -> Result<Object, Failure> {
        let target = target(self.root, reference).map_err(Failure::Broken)?;
        if self.open.contains(&reference) || self.open.len() >= self.depth {
            self.spend_on(&target["type"])?;
            let kind = target.get("type").map(|kind| ("type".into(), kind.clone()));
            let mut outline: Object = Map::from_iter(kind);
            // A schema beside this one may require them.
            for (name, property) in fields(&target["properties"]).take(MAX_OUTLINE_PROPERTIES) {
                if property["readOnly"] == true {
                    self.spend(name.len())?;
                    outline.entry("properties").or_insert(json!({}))[name] =
                        json!({"readOnly": true});
                }
            }
            modernise(&mut outline, is_nullable(target));
            return Ok(outline);
        }
        self.open.push(reference);
        let converted = self.convert(target, nesting)?;
        self.open.pop();
        Ok(match converted {
            Value::Object(fields) => fields,
            _ => Map::new(),
        })
    }

    fn convert_children(
        &mut self,
        schema: &'a Value,
        out: &mut Object,
        nesting: usize,
    ) -> Result<(), Failure> {
        for keyword in ["items", "additionalProperties"] {
            if let Some(inner) = schema.get(keyword) {
                out.insert(keyword.to_owned(), self.convert(inner, nesting)?);
            }
        }
        // Branches that were cut short or told apart by a discriminator may match together.
        for (keyword, written) in [
            ("allOf", "allOf"),
            ("anyOf", "anyOf"),
            ("oneOf", "anyOf"),
            ("prefixItems", "prefixItems"),
        ] {
            let branches = items(&schema[keyword]).iter();
            let branches: Vec<_> = branches
                .map(|it| self.convert(it, nesting))
                .collect::<Result<_, _>>()?;
            if !branches.is_empty() {
                out.insert(written.to_owned(), branches.into());
            }
        }
        for (name, property) in fields(&schema["properties"]) {
            self.spend(name.len())?;
            // Only the mark is needed of a property that will be taken out.
            let converted = match self.is_read_only(property) {
                true => json!({"readOnly": true}),
                false => self.convert(property, nesting)?,
            };
            out.entry("properties").or_insert(json!({}))[name] = converted;
        }
        Ok(())
    }
}

/// Respells what OpenAPI 3.0 spells its own way.
fn modernise(schema: &mut Object, nullable: bool) {
    for (exclusive, bound) in [
        ("exclusiveMinimum", "minimum"),
        ("exclusiveMaximum", "maximum"),
    ] {
        if schema.get(exclusive).is_some_and(Value::is_boolean)
            && schema.shift_remove(exclusive) == Some(true.into())
            && let Some(bound) = schema.shift_remove(bound)
        {
            schema.insert(exclusive.to_owned(), bound);
        }
    }
    if nullable {
        allow_null(schema);
    }
    schema.retain(|name, value| name != "required" || !items(value).is_empty());
}

fn is_nullable(schema: &Value) -> bool {
    schema["nullable"] == true || schema["x-nullable"] == true
}

/// Authors mean `nullable` for the whole schema, so every keyword that could refuse null takes it.
fn allow_null(schema: &mut Object) {
    let add = |list: &mut Vec<Value>, item: Value| {
        if !list.contains(&item) {
            list.push(item);
        }
    };
    if let Some(only) = schema.shift_remove("const") {
        schema.insert("enum".to_owned(), json!([only]));
    }
    for (keyword, value) in schema.iter_mut() {
        if keyword == "type" && value.is_string() && *value != "null" {
            *value = Value::Array(vec![value.take()]);
        }
        match (keyword.as_str(), value) {
            ("type", Value::Array(kinds)) => add(kinds, json!("null")),
            ("enum", Value::Array(values)) => add(values, Value::Null),
            ("anyOf", Value::Array(choices)) => add(choices, json!({"type": "null"})),
            ("allOf", Value::Array(parts)) => {
                (parts.iter_mut().filter_map(Value::as_object_mut)).for_each(allow_null);
            }
            _ => {}
        }
    }
}

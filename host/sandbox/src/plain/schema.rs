//! JSON Schemas from WIT types, for the JSON that [`super::values`] reads.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value, json};
use wasmtime::component::Type;
use wasmtime::component::types::ComponentFunc;

use super::docs::{Comments, comment};
use crate::limits::MB;

/// For all the functions of a component. A type is spelt out at each use, so a small component
/// could otherwise have schemas of any size.
const MAX_BYTES: usize = 16 * MB;
/// What a type, field or case counts for, besides its text.
const ITEM_BYTES: usize = 64;

/// Why a function cannot be a tool.
type Result<T> = std::result::Result<T, &'static str>;

pub(super) struct Schemas<'a> {
    /// Compiled types have no names, so comments go by the names of a type's members.
    comments: HashMap<Vec<String>, &'a Value>,
    /// The members of a world's own types are not listed, so these go by the first that has a comment.
    of_world: HashMap<&'a str, &'a Value>,
    bytes: usize,
}

impl<'a> Schemas<'a> {
    pub fn new(world: Comments<'a>) -> Self {
        let mut of_world = HashMap::<&'a str, &'a Value>::new();
        for comments in world.types() {
            if let Some(first) = commented(comments).next() {
                let entry = of_world.entry(first);
                entry
                    .and_modify(|known| *known = &Value::Null)
                    .or_insert(comments);
            }
        }
        Self {
            comments: HashMap::new(),
            of_world,
            bytes: 0,
        }
    }

    pub fn describe(&mut self, ty: &Type, comments: &'a Value) {
        let members = members(ty);
        if !comments.is_null() && !members.is_empty() {
            // Two types with the same members cannot be told apart, so neither has comments.
            let entry = self.comments.entry(members);
            entry
                .and_modify(|known| *known = &Value::Null)
                .or_insert(comments);
        }
    }

    pub fn of_function(&mut self, function: &ComponentFunc) -> Result<Value> {
        if function.async_() {
            return Err("it is async");
        }
        for result in function.results() {
            self.of(&result)?;
        }
        self.object(function.params(), &Value::Null)
    }

    fn of(&mut self, ty: &Type) -> Result<Value> {
        let members = members(ty);
        self.charge(members.iter().map(|name| ITEM_BYTES + name.len()).sum())?;
        let comments = self.comments_for(&members).unwrap_or(&Value::Null);
        let schema = match ty {
            Type::Bool => json!({"type": "boolean"}),
            Type::S8 => integer(i8::MIN, i8::MAX),
            Type::U8 => integer(0, u8::MAX),
            Type::S16 => integer(i16::MIN, i16::MAX),
            Type::U16 => integer(0, u16::MAX),
            Type::S32 => integer(i32::MIN, i32::MAX),
            Type::U32 => integer(0, u32::MAX),
            // Some providers refuse a bound that no double holds exactly.
            Type::S64 => json!({"type": "integer"}),
            Type::U64 => json!({"type": "integer", "minimum": 0}),
            Type::Float32 | Type::Float64 => json!({"type": "number"}),
            Type::Char => json!({"type": "string", "minLength": 1, "maxLength": 1}),
            Type::String => json!({"type": "string"}),
            Type::List(list) => json!({"type": "array", "items": self.of(&list.ty())?}),
            Type::Tuple(tuple) => {
                let items: Vec<_> = tuple
                    .types()
                    .map(|ty| self.of(&ty))
                    .collect::<Result<_>>()?;
                let count = items.len();
                json!({"type": "array", "prefixItems": items, "minItems": count, "maxItems": count})
            }
            Type::Record(record) => self.object(
                record.fields().map(|field| (field.name, field.ty)),
                comments,
            )?,
            Type::Enum(_) => self.one_of(&members, comments)?,
            Type::Flags(_) => json!({"type": "array", "items": self.one_of(&members, comments)?}),
            Type::Variant(variant) => {
                self.cases(variant.cases().map(|case| (case.name, case.ty)), comments)?
            }
            Type::Result(result) => {
                self.cases([("ok", result.ok()), ("err", result.err())], comments)?
            }
            Type::Option(option) => {
                let some = match option.ty() {
                    inner @ Type::Option(_) => self.case("some", &inner)?,
                    inner => self.of(&inner)?,
                };
                json!({"anyOf": [some, {"type": "null"}]})
            }
            Type::Own(_) | Type::Borrow(_) => return Err("it takes or gives a resource"),
            _ => return Err("it uses a type that is newer than WASI 0.2"),
        };
        self.described(schema, comment(comments))
    }

    fn comments_for(&self, members: &[String]) -> Option<&'a Value> {
        if let Some(&comments) = self.comments.get(members) {
            return Some(comments);
        }
        let comments = members
            .iter()
            .find_map(|name| self.of_world.get(name.as_str()).copied())?;
        let members: HashSet<&str> = members.iter().map(String::as_str).collect();
        commented(comments)
            .all(|name| members.contains(name))
            .then_some(comments)
    }

    fn object<'n>(
        &mut self,
        fields: impl IntoIterator<Item = (&'n str, Type)>,
        comments: &Value,
    ) -> Result<Value> {
        let (mut properties, mut required) = (Map::new(), Vec::new());
        for (name, ty) in fields {
            self.charge(name.len())?;
            let schema = self.of(&ty)?;
            let schema = self.described(schema, comment(&comments["items"][name]))?;
            properties.insert(name.to_owned(), schema);
            if !matches!(ty, Type::Option(_)) {
                required.push(name);
            }
        }
        Ok(closed_object(properties, &required))
    }

    fn cases<'n>(
        &mut self,
        cases: impl IntoIterator<Item = (&'n str, Option<Type>)>,
        comments: &Value,
    ) -> Result<Value> {
        let mut choices = Vec::new();
        for (name, payload) in cases {
            let schema = match payload {
                Some(ty) => self.case(name, &ty)?,
                None => json!({"type": "string", "enum": [name]}),
            };
            choices.push(self.described(schema, comment(&comments["items"][name]))?);
        }
        Ok(json!({ "anyOf": choices }))
    }

    fn case(&mut self, name: &str, payload: &Type) -> Result<Value> {
        let only = Map::from_iter([(name.to_owned(), self.of(payload)?)]);
        Ok(closed_object(only, &[name]))
    }

    fn one_of(&mut self, names: &[String], comments: &Value) -> Result<Value> {
        let line = |name: &String| Some(format!("{name}: {}", comment(&comments["items"][name])?));
        let lines: Vec<_> = names.iter().filter_map(line).collect();
        let schema = json!({"type": "string", "enum": names});
        self.described(schema, (!lines.is_empty()).then(|| lines.join("\n")))
    }

    /// Puts the comment before any description that the schema has.
    fn described(&mut self, mut schema: Value, comment: Option<String>) -> Result<Value> {
        if let Some(mut comment) = comment {
            self.charge(comment.len())?;
            if let Some(more) = schema["description"].as_str() {
                comment = format!("{comment}\n{more}");
            }
            schema["description"] = comment.into();
        }
        Ok(schema)
    }

    fn charge(&mut self, bytes: usize) -> Result<()> {
        self.bytes += ITEM_BYTES + bytes;
        match self.bytes <= MAX_BYTES {
            true => Ok(()),
            false => Err("the component's schemas are over 16 MB"),
        }
    }
}

/// The names of a type's fields, cases or flags.
fn members(ty: &Type) -> Vec<String> {
    match ty {
        Type::Record(record) => record.fields().map(|field| field.name.to_owned()).collect(),
        Type::Variant(variant) => variant.cases().map(|case| case.name.to_owned()).collect(),
        Type::Enum(cases) => cases.names().map(str::to_owned).collect(),
        Type::Flags(flags) => flags.names().map(str::to_owned).collect(),
        _ => Vec::new(),
    }
}

/// The names of the members that have a comment.
fn commented(comments: &Value) -> impl Iterator<Item = &str> {
    let items = comments["items"].as_object().into_iter().flatten();
    items.map(|(name, _)| name.as_str())
}

fn integer<T: Into<i64>>(least: T, most: T) -> Value {
    json!({"type": "integer", "minimum": least.into(), "maximum": most.into()})
}

fn closed_object(properties: Map<String, Value>, required: &[&str]) -> Value {
    json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
}

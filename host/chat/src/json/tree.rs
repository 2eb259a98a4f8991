//! A full parse, within a limit on size. A lone surrogate reads as U+FFFD.

use std::fmt;

use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::check::has_distinct_keys;
use super::{MAX_VALUES, check_size, check_size_within, mend};
use crate::Invalid;

/// Of a duplicate key's values, the last counts.
pub fn parse(json: &[u8]) -> Result<Value, Invalid> {
    parse_within(json, MAX_VALUES)
}

pub fn parse_within(json: &[u8], most: usize) -> Result<Value, Invalid> {
    build::<false>(json, most)
}

/// Refuses a duplicate key, so that whatever else reads the JSON sees the same values.
pub fn parse_strict(json: &[u8]) -> Result<Value, Invalid> {
    parse_strict_within(json, MAX_VALUES)
}

pub fn parse_strict_within(json: &[u8], most: usize) -> Result<Value, Invalid> {
    build::<true>(json, most)
}

fn build<const STRICT: bool>(json: &[u8], most: usize) -> Result<Value, Invalid> {
    check_size_within(json, most)?;
    Ok(serde_json::from_slice::<Tree<STRICT>>(&mend(json))?.0)
}

/// Fails where [`parse_strict`] does, and builds nothing for ordinary JSON.
pub fn check_strict(json: &[u8]) -> Result<(), Invalid> {
    check_size(json)?;
    match has_distinct_keys(json) {
        true => Ok(()),
        false => parse_strict(json).map(drop),
    }
}

/// Its lists and objects keep no spare room, which would make small ones four times as large.
struct Tree<const STRICT: bool>(Value);

impl<'de, const STRICT: bool> Deserialize<'de> for Tree<STRICT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer
            .deserialize_any(TreeVisitor::<STRICT>)
            .map(Self)
    }
}

struct TreeVisitor<const STRICT: bool>;

impl<'de, const STRICT: bool> Visitor<'de> for TreeVisitor<STRICT> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Tree::<STRICT>(item)) = sequence.next_element()? {
            if items.is_empty() {
                items.reserve_exact(1);
            }
            items.push(item);
        }
        items.shrink_to_fit();
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = map.next_entry::<String, Tree<STRICT>>()? {
            entries.push(entry);
        }
        let mut fields = Map::with_capacity(entries.len());
        for (name, Tree(value)) in entries {
            if STRICT && fields.contains_key(&name) {
                return Err(A::Error::custom(Invalid::duplicate_key(&name)));
            }
            fields.insert(name, value);
        }
        Ok(Value::Object(fields))
    }
}

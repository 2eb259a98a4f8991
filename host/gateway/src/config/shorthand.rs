//! Settings that may be written as one string in place of an object.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::json;

/// Settings that their `url` alone may stand for.
#[derive(Clone, JsonSchema)]
#[schemars(transparent, inline)]
pub struct UrlOr<T>(pub T);

/// Settings that their `id` alone may stand for.
#[derive(Clone, JsonSchema)]
#[schemars(transparent, inline)]
pub struct IdOr<T>(pub T);

/// Settings that their `key` alone may stand for.
#[derive(Clone, JsonSchema)]
#[schemars(transparent, inline)]
pub struct KeyOr<T>(pub T);

impl<T> Deref for IdOr<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for UrlOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let visitor = StringOrObject("url", "a URL, or an object with `url`", PhantomData);
        deserializer.deserialize_any(visitor).map(Self)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for IdOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a plugin's id, or an object with `id` and `config`";
        let visitor = StringOrObject("id", expected, PhantomData);
        deserializer.deserialize_any(visitor).map(Self)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for KeyOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let visitor = StringOrObject("key", "a key, or an object with `key`", PhantomData);
        deserializer.deserialize_any(visitor).map(Self)
    }
}

/// Holds the field that a string stands for, and what an error says was expected.
/// An untagged enum would lose the place of an error, and hide unknown keys.
struct StringOrObject<T>(&'static str, &'static str, PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for StringOrObject<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.1)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
        T::deserialize(json!({ self.0: text })).map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map))
    }
}

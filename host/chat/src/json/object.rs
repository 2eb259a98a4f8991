//! One level of a JSON object, with its values left as they came.

use std::borrow::Cow;
use std::fmt;

use bytes::Bytes;
use serde::de::{DeserializeOwned, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use super::check::Cursor;
use super::node::{close, put};
use super::{MAX_VALUES, decode_text, encode, skim, words, write_text};
use crate::Invalid;

/// Keeps field lookups, which are linear, cheap.
pub(crate) const MAX_FIELDS: usize = 1024;

#[derive(Clone, Debug, Default)]
pub struct Object {
    fields: Vec<(Key, Bytes)>,
}

/// Borrowed for a common word, which also needs no escaping.
type Key = Cow<'static, str>;

fn key(name: &str) -> Key {
    words::key(name.as_bytes()).map_or_else(|| name.to_owned().into(), Cow::Borrowed)
}

impl Object {
    /// Refuses a duplicate key, since two readers could pick different values for it.
    pub fn parse(source: &Bytes) -> Result<Self, Invalid> {
        let object = SplitObject::read(source, None)?.object;
        refuse_duplicates(&object, skim::same)?;
        Ok(object)
    }

    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Bytes)> {
        self.fields.iter().map(|(name, value)| (&**name, value))
    }

    /// The field's raw value. A null counts as absent.
    pub fn get(&self, name: &str) -> Option<&Bytes> {
        Some(&self.fields[self.position(name)?].1).filter(|value| !is_null(value))
    }

    #[inline]
    fn position(&self, name: &str) -> Option<usize> {
        self.iter().position(|(key, _)| skim::same(key, name))
    }

    /// The field's text, if it is a string.
    pub fn text(&self, name: &str) -> Option<String> {
        decode_text(self.get(name)?)
    }

    pub fn read<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, serde_json::Error> {
        self.get(name).map(|value| super::read(value)).transpose()
    }

    /// Removes a field and returns it. A null counts as absent.
    pub fn take(&mut self, name: &str) -> Option<Bytes> {
        let index = self.position(name)?;
        Some(self.fields.remove(index).1).filter(|value| !is_null(value))
    }

    /// Removes a field that holds an object, and parses it.
    pub fn take_object(&mut self, name: &str) -> Result<Option<Self>, Invalid> {
        self.take(name).map(|raw| Self::parse(&raw)).transpose()
    }

    /// Sets a field to `value`, which must be JSON. An existing field keeps its place.
    pub fn set_raw(&mut self, name: &str, value: impl Into<Bytes>) {
        match self.position(name) {
            Some(index) => self.fields[index].1 = value.into(),
            None => self.fields.push((key(name), value.into())),
        }
    }

    pub fn set(&mut self, name: &str, value: &(impl Serialize + ?Sized)) {
        self.set_raw(name, encode(value));
    }

    /// Sets each field of `other`. A null there never replaces a value here.
    pub fn overlay(&mut self, other: Self) {
        if self.is_empty() {
            *self = other;
            return;
        }
        for (name, value) in other.fields {
            let fits = self.fields.len() < MAX_FIELDS;
            if fits && (!is_null(&value) || self.get(&name).is_none()) {
                self.set_raw(&name, value);
            }
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&str, &Bytes) -> bool) {
        self.fields.retain(|(name, value)| keep(name, value));
    }

    pub fn drop_nulls(&mut self) {
        self.retain(|_, value| !is_null(value));
    }

    /// About how many bytes it takes to write.
    pub fn size(&self) -> usize {
        (self.iter()).fold(2, |sum, (name, value)| sum + name.len() + value.len() + 4)
    }

    /// Appends `"name":value,` for each field.
    pub fn write_fields(&self, out: &mut Vec<u8>) {
        for (name, value) in &self.fields {
            match name {
                Cow::Owned(name) => write_text(name, out),
                Cow::Borrowed(word) => put!(out, "\"", **word, "\""),
            }
            put!(out, ":", *value, ",");
        }
    }

    pub fn to_bytes(&self) -> Bytes {
        let mut out = Vec::with_capacity(self.size());
        out.push(b'{');
        self.write_last_fields(&mut out);
        out.into()
    }

    /// Appends its fields to an object that is open, and closes that.
    pub fn write_last_fields(&self, out: &mut Vec<u8>) {
        self.write_fields(out);
        close("}", out);
    }
}

fn is_null(value: &[u8]) -> bool {
    value == b"null"
}

pub(crate) fn refuse_duplicates(
    object: &Object,
    same: impl Fn(&str, &str) -> bool,
) -> Result<(), Invalid> {
    for (index, (name, _)) in object.iter().enumerate() {
        if object.iter().take(index).any(|(key, _)| same(key, name)) {
            return Err(Invalid::duplicate_key(name));
        }
    }
    Ok(())
}

/// An object, with one of its arrays split in the same pass, so that it is scanned only once.
pub(crate) struct SplitObject {
    /// Holds a null in the array's place.
    pub object: Object,
    pub items: Option<Vec<Bytes>>,
}

impl SplitObject {
    pub fn read(source: &Bytes, array: Option<&str>) -> Result<Self, serde_json::Error> {
        Self::read_quickly(source, array, any_item, any_field)
            .map_or_else(|| Self::read_slowly(source, array), Ok)
    }

    /// Takes what the quick reader gives up on, and names any fault.
    pub fn read_slowly(source: &Bytes, array: Option<&str>) -> Result<Self, serde_json::Error> {
        let mut reader = serde_json::Deserializer::from_slice(source);
        let fields = reader.deserialize_map(FieldsVisitor { source, array })?;
        reader.end()?;
        Ok(fields)
    }

    /// For a field that may hold something else, and is then left among the others.
    pub fn read_splitting(source: &Bytes, name: &str) -> Result<Self, serde_json::Error> {
        Self::read_quickly(source, Some(name), any_item, any_field)
            .map_or_else(|| Self::read(source, None), Ok)
    }

    /// `item` must read one item of the array, and `field` the value of any other field.
    /// None leaves it to [`Self::read_slowly`].
    pub fn read_quickly<'a>(
        source: &'a Bytes,
        array: Option<&str>,
        mut item: impl FnMut(&mut Cursor<'a>) -> Option<()>,
        mut field: impl FnMut(&str, &mut Cursor<'a>) -> Option<()>,
    ) -> Option<Self> {
        let (mut fields, mut split) = (Vec::with_capacity(8), None);
        let mut cursor = Cursor::new(source);
        cursor.fields(|cursor, key| {
            let name = skim::unquoted(key)?;
            let name: Key = match words::key(name) {
                Some(word) => word.into(),
                None if name.contains(&b'\\') => return None,
                None => str::from_utf8(name).ok()?.to_owned().into(),
            };
            let value = if array == Some(&*name) {
                split = Some(items(cursor, source, &mut item)?);
                Bytes::from_static(b"null")
            } else {
                cursor.peek()?;
                let start = cursor.position();
                field(&name, cursor)?;
                source.slice(start..cursor.position())
            };
            (fields.len() < MAX_FIELDS).then(|| fields.push((name, value)))
        })?;
        cursor.is_done().then_some(Self {
            object: Object { fields },
            items: split,
        })
    }
}

/// The items of the array that the cursor is at, as slices of its `source`.
pub(super) fn items<'a>(
    cursor: &mut Cursor<'a>,
    source: &Bytes,
    mut item: impl FnMut(&mut Cursor<'a>) -> Option<()>,
) -> Option<Vec<Bytes>> {
    let mut items = Vec::new();
    cursor.items(|cursor| {
        cursor.peek()?;
        let start = cursor.position();
        item(cursor)?;
        (items.len() < MAX_VALUES).then(|| items.push(source.slice(start..cursor.position())))
    })?;
    Some(items)
}

pub(super) fn any_item(cursor: &mut Cursor<'_>) -> Option<()> {
    cursor.value().map(drop)
}

fn any_field(_: &str, cursor: &mut Cursor<'_>) -> Option<()> {
    any_item(cursor)
}

/// The items of a list, of which there may be [`MAX_VALUES`].
pub(super) struct Items<'a>(pub Vec<&'a RawValue>);

impl<'de> Deserialize<'de> for Items<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Items<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(item) = list.next_element()? {
            if self.0.len() == MAX_VALUES {
                let problem = format!("a list has over {MAX_VALUES} items");
                return Err(serde::de::Error::custom(problem));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}

struct FieldsVisitor<'a> {
    source: &'a Bytes,
    array: Option<&'a str>,
}

impl<'de> Visitor<'de> for FieldsVisitor<'_> {
    type Value = SplitObject;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<SplitObject, A::Error> {
        let slice = |raw: &RawValue| self.source.slice_ref(raw.get().as_bytes());
        let (mut fields, mut items) = (Vec::with_capacity(8), None);
        while let Some(name) = map.next_key::<&RawValue>()? {
            let name = decode_text(name.get().as_bytes()).unwrap_or_default();
            if fields.len() == MAX_FIELDS {
                return Err(serde::de::Error::custom(format!(
                    "an object has over {MAX_FIELDS} fields"
                )));
            }
            let value = if self.array == Some(name.as_str()) {
                let raw: Option<Items> = map
                    .next_value()
                    .map_err(|error| serde::de::Error::custom(format!("in `{name}`: {error}")))?;
                items = raw.map(|raw| raw.0.into_iter().map(slice).collect());
                Bytes::from_static(b"null")
            } else {
                slice(map.next_value()?)
            };
            fields.push((name.into(), value));
        }
        Ok(SplitObject {
            object: Object { fields },
            items,
        })
    }
}

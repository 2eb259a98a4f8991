//! Turns JSON into settings, with errors that give the place and never a value.

use std::fmt;

use sandgate_gateway::config::{Problem, nearest};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_ignored::Path;
use serde_json::{Map, Value};

use super::wording::in_plain_words;

const MAX_UNKNOWN_KEYS: usize = 1000;

/// A key that nothing reads.
pub struct UnknownKey {
    pub place: String,
    nearest: Option<String>,
    path: Vec<Segment>,
}

impl UnknownKey {
    pub fn problem(&self) -> Problem {
        let hint = self.nearest.as_ref();
        let hint = hint.map(|key| format!("; the nearest known key is `{key}`"));
        Problem::new(
            &self.place,
            format!("unknown key{}", hint.unwrap_or_default()),
        )
    }

    pub fn is_in(&self, root: &Value) -> bool {
        let mut path = self.path.iter();
        let found = path.try_fold(root, |value, segment| match segment {
            Segment::Key(key) => value.get(key),
            Segment::Index(index) => value.get(index),
        });
        found.is_some()
    }

    pub fn remove_from(&self, root: &mut Value) {
        let [parents @ .., Segment::Key(key)] = &self.path[..] else {
            return;
        };
        let parent = parents
            .iter()
            .try_fold(root, |value, segment| match segment {
                Segment::Key(key) => value.get_mut(key),
                Segment::Index(index) => value.get_mut(index),
            });
        if let Some(Value::Object(fields)) = parent {
            fields.shift_remove(key);
        }
    }
}

impl fmt::Display for UnknownKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.problem())
    }
}

#[derive(Clone)]
enum Segment {
    Key(String),
    Index(usize),
}

/// Refuses an unknown key.
pub fn strict<T: DeserializeOwned + JsonSchema>(value: &Value) -> Result<T, Problem> {
    let (settings, unknown) = from_value(value)?;
    unknown
        .first()
        .map_or(Ok(settings), |key| Err(key.problem()))
}

/// Refuses a name that is not a field of `T`. This is for names that come with no value, as when a
/// patch unsets them.
pub fn check_names<'a, T: DeserializeOwned + JsonSchema>(
    names: impl IntoIterator<Item = &'a str>,
) -> Result<(), Problem> {
    for name in names {
        let (mut is_unknown, alone) = (false, Value::from_iter([(name, Value::Null)]));
        let _: Result<T, _> = serde_ignored::deserialize(&alone, |_| is_unknown = true);
        if is_unknown {
            let schema = schemars::schema_for!(T).to_value();
            return Err(describe(&schema, &[Segment::Key(name.to_owned())]).problem());
        }
    }
    Ok(())
}

/// The names that a patch unsets.
pub fn nulls(patch: &Map<String, Value>) -> impl Iterator<Item = &str> {
    let unset = patch.iter().filter(|(_, value)| value.is_null());
    unset.map(|(name, _)| name.as_str())
}

pub fn from_value<T: DeserializeOwned + JsonSchema>(
    value: &Value,
) -> Result<(T, Vec<UnknownKey>), Problem> {
    let mut paths = Vec::new();
    let mut note = |path: Path| paths.push(segments(&path));
    let parsed =
        serde_path_to_error::deserialize(serde_ignored::Deserializer::new(value, &mut note));
    let schema = if paths.is_empty() {
        Value::Null
    } else {
        schemars::schema_for!(T).to_value()
    };
    if paths.len() > MAX_UNKNOWN_KEYS {
        let first = describe(&schema, &paths[0]);
        let why = format!("over {MAX_UNKNOWN_KEYS} keys are unknown, such as {first}");
        return Err(Problem::new("", why));
    }
    let unknown: Vec<_> = paths.iter().map(|path| describe(&schema, path)).collect();
    match parsed {
        Ok(settings) => Ok((settings, unknown)),
        Err(error) => {
            let mut message = in_plain_words(&error.inner().to_string());
            // A field is often missing only because it is misspelt.
            let misspelt = |key: &&UnknownKey| {
                key.nearest
                    .as_ref()
                    .is_some_and(|near| message == format!("missing field `{near}`"))
            };
            if let Some(key) = unknown.iter().find(misspelt) {
                message = format!("{message} ({key})");
            }
            Err(Problem::new(
                error.path().to_string().trim_start_matches('.'),
                message,
            ))
        }
    }
}

fn segments(path: &Path) -> Vec<Segment> {
    let (parent, last) = match path {
        Path::Root => return Vec::new(),
        Path::Seq { parent, index } => (parent, Some(Segment::Index(*index))),
        Path::Map { parent, key } => (parent, Some(Segment::Key(key.clone()))),
        Path::Some { parent }
        | Path::NewtypeStruct { parent }
        | Path::NewtypeVariant { parent } => (parent, None),
    };
    segments(parent).into_iter().chain(last).collect()
}

fn describe(root: &Value, path: &[Segment]) -> UnknownKey {
    let (mut place, mut schema, mut near) = (String::new(), root, None);
    for segment in path {
        let outer = resolve(root, schema);
        match segment {
            Segment::Index(index) => {
                place = format!("{place}[{index}]");
                schema = &outer["items"];
            }
            Segment::Key(key) => {
                place = format!("{place}.{}", key.escape_debug());
                schema = outer["properties"]
                    .get(key)
                    .unwrap_or(&outer["additionalProperties"]);
                near = outer["properties"]
                    .as_object()
                    .and_then(|known| nearest(key, known.keys().map(String::as_str)));
            }
        }
    }
    UnknownKey {
        place: place.trim_start_matches('.').to_owned(),
        nearest: near.map(str::to_owned),
        path: path.to_vec(),
    }
}

/// Follows references, and the first branch of an optional value.
fn resolve<'a>(root: &'a Value, schema: &'a Value) -> &'a Value {
    let target = schema["$ref"]
        .as_str()
        .and_then(|pointer| root.pointer(pointer.strip_prefix('#')?));
    target
        .or(schema["anyOf"].get(0))
        .map_or(schema, |inner| resolve(root, inner))
}

//! The tools that a plugin may call.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const MAX_PATTERNS: usize = 256;
const MAX_PATTERN_BYTES: usize = 128;

/// Written as `true` for every tool, or as a list of names in which `*` stands for any text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ToolGrant(Vec<String>);

impl ToolGrant {
    pub fn all() -> Self {
        Self(vec!["*".to_owned()])
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_all(&self) -> bool {
        self.0.iter().any(|pattern| pattern == "*")
    }

    pub fn patterns(&self) -> &[String] {
        &self.0
    }

    /// This grant, widened to cover another.
    pub fn with(&self, other: &Self) -> Self {
        if other.is_all() {
            return Self::all();
        }
        let new = other.0.iter().filter(|pattern| !self.allows(pattern));
        Self(self.0.iter().chain(new).cloned().collect())
    }

    /// Given a pattern, it says whether one of its own covers all that the pattern does.
    pub fn allows(&self, tool: &str) -> bool {
        self.0.iter().any(|pattern| matches(pattern, tool))
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(first);
    let between = between.and_then(|it| it.strip_suffix(last));
    let mut pieces = middle.split('*');
    between
        .and_then(|text| pieces.try_fold(text, |text, piece| Some(text.split_once(piece)?.1)))
        .is_some()
}

impl Serialize for ToolGrant {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.is_all() {
            true => serializer.serialize_bool(true),
            false => self.0.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for ToolGrant {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherForm)
    }
}

struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = ToolGrant;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("true, false, or a list of tools' names")
    }

    fn visit_bool<E: de::Error>(self, all: bool) -> Result<ToolGrant, E> {
        Ok(match all {
            true => ToolGrant::all(),
            false => ToolGrant::default(),
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<ToolGrant, A::Error> {
        let mut patterns = Vec::new();
        while let Some(pattern) = list.next_element::<String>()? {
            check(&pattern).map_err(de::Error::custom)?;
            if patterns.len() == MAX_PATTERNS {
                let why = format!("can name at most {MAX_PATTERNS} tools");
                return Err(de::Error::custom(why));
            }
            patterns.push(pattern);
        }
        let grant = ToolGrant(patterns);
        Ok(match grant.is_all() {
            true => ToolGrant::all(),
            false => grant,
        })
    }
}

fn check(pattern: &str) -> Result<(), String> {
    let is_fit = |it: char| it.is_ascii_alphanumeric() || "_-.*".contains(it);
    if !(1..=MAX_PATTERN_BYTES).contains(&pattern.len()) {
        Err(format!(
            "a tool's name must have 1 to {MAX_PATTERN_BYTES} characters"
        ))
    } else if !pattern.chars().all(is_fit) {
        Err(format!(
            "{pattern:?} is not a tool's name: use letters, digits, `_`, `-`, `.` and `*`"
        ))
    } else if pattern.contains("**") {
        // It would cover every tool without being shown as such.
        Err(format!("{pattern:?} has `**`: one `*` stands for any text"))
    } else {
        Ok(())
    }
}

impl JsonSchema for ToolGrant {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "ToolGrant".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["boolean", "array"], "items": {"type": "string"}})
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha20Rng;
    use rand::{Rng, SeedableRng};
    use serde_json::{from_value, json};

    use super::*;

    fn by_definition(pattern: &[u8], name: &[u8]) -> bool {
        match pattern.split_first() {
            None => name.is_empty(),
            Some((b'*', rest)) => (0..=name.len()).any(|at| by_definition(rest, &name[at..])),
            Some((first, rest)) => name.first() == Some(first) && by_definition(rest, &name[1..]),
        }
    }

    #[test]
    fn a_star_stands_for_any_text() {
        let mut random = ChaCha20Rng::from_seed([21; 32]);
        let mut word = |letters: &[char]| -> String {
            let length = random.next_u32() % 7;
            let letter = |_| letters[random.next_u32() as usize % letters.len()];
            (0..length).map(letter).collect()
        };
        for _ in 0..20_000 {
            let (pattern, name) = (word(&['a', 'b', '*']), word(&['a', 'b']));
            let expected = by_definition(pattern.as_bytes(), name.as_bytes());
            assert_eq!(matches(&pattern, &name), expected, "{pattern} on {name}");
        }
    }

    #[test]
    fn a_grant_is_a_flag_or_a_list_of_names() {
        let read = from_value::<ToolGrant>;
        assert_eq!(json!(read(json!(["a", "*"])).unwrap()), json!(true));
        assert!(read(json!(false)).unwrap().is_empty());
        let grant = read(json!(["github_*"])).unwrap();
        assert!(grant.allows("github_get_*") && !grant.allows("git*"));
        for bad in [json!("a"), json!([""]), json!(["a b"]), json!(["**"])] {
            assert!(read(bad).is_err());
        }
    }
}

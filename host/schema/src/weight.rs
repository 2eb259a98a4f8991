//! What a schema can cost, judged from its text. A keyword counts wherever it stands, since a
//! reference can make a schema of any part.

use std::collections::HashSet;

use serde_json::Value;

use crate::pattern::Cost;

/// What a compiled pattern takes however short it is.
const PATTERN_OVERHEAD: u64 = 100;
const REFERENCES: [&str; 3] = ["$ref", "$dynamicRef", "$recursiveRef"];

#[derive(Clone, Copy, Default)]
pub(crate) struct Weight {
    /// Of all its distinct patterns.
    pub pattern_size: u64,
    /// The sum over `patternProperties`, all of which a name may be matched against.
    pub names: Cost,
    /// How deep references could lead without going into the value.
    pub chain: usize,
}

impl Weight {
    pub fn of(schema: &Value) -> Self {
        let mut weight = Self::default();
        weight.add(schema, 1, &mut HashSet::new());
        weight
    }

    fn add<'a>(&mut self, schema: &'a Value, depth: usize, seen: &mut HashSet<&'a str>) {
        for item in schema.as_array().into_iter().flatten() {
            self.add(item, depth, seen);
        }
        for (name, value) in schema.as_object().into_iter().flatten() {
            match (name.as_str(), value) {
                ("pattern", Value::String(pattern)) => {
                    self.add_pattern(pattern, seen);
                }
                ("patternProperties", Value::Object(patterns)) => {
                    for pattern in patterns.keys() {
                        let cost = self.add_pattern(pattern, seen);
                        self.names.size += cost.size;
                        self.names.backtracks |= cost.backtracks;
                    }
                }
                (name, Value::String(_)) if REFERENCES.contains(&name) => self.chain += depth,
                _ => {}
            }
            self.add(value, depth + 1, seen);
        }
    }

    fn add_pattern<'a>(&mut self, pattern: &'a str, seen: &mut HashSet<&'a str>) -> Cost {
        let cost = Cost::of(pattern);
        if seen.insert(pattern) {
            self.pattern_size += PATTERN_OVERHEAD + cost.size;
        }
        cost
    }
}

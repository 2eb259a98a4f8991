//! What kind of value a schema describes, seen through its references and combinators.

use serde_json::Value;

use crate::document::{fields, items, resolve};

const MAX_BRANCHES: usize = 64;

/// A schema and all its branches.
pub struct Shape<'a>(Vec<&'a Value>);

impl<'a> Shape<'a> {
    pub fn of(root: &'a Value, schema: &'a Value) -> Self {
        let (mut all, mut next) = (vec![schema], 0);
        while let Some(&written) = all.get(next) {
            let found = resolve(root, written).unwrap_or(written);
            all[next] = found;
            next += 1;
            let room = MAX_BRANCHES - all.len();
            let lists = ["allOf", "anyOf", "oneOf"].map(|keyword| items(&found[keyword]));
            all.extend(lists.into_iter().flatten().take(room));
        }
        Self(all)
    }

    fn types(&self) -> Vec<&'a str> {
        let mut types = Vec::new();
        for &schema in &self.0 {
            let listed = items(&schema["type"]).iter().take(MAX_BRANCHES);
            types.extend(listed.filter_map(Value::as_str));
            types.extend(schema["type"].as_str());
            types.extend(schema["properties"].is_object().then_some("object"));
        }
        types
    }

    pub fn may_be(&self, kind: &str) -> bool {
        self.types().contains(&kind)
    }

    /// Whether it is an object whenever it is not null.
    pub fn is_object(&self) -> bool {
        let types = self.types();
        types.contains(&"object") && types.iter().all(|it| matches!(*it, "object" | "null"))
    }

    /// A name may come more than once.
    pub fn properties(&self, most: usize) -> Vec<(&'a String, &'a Value)> {
        let all = self.0.iter().flat_map(|&it| fields(&it["properties"]));
        all.take(most).collect()
    }

    /// The schema of its items, if it may be a list.
    pub fn item(&self) -> Option<&'a Value> {
        self.0.iter().find_map(|&it| it.get("items"))
    }
}

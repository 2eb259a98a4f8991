//! Finds the fields of a configuration that are secrets, as dotted paths where `*` is every item.

use percent_encoding::percent_decode_str;
use sandgate_egress::{SecretRule, url_paths};
use serde_json::Value;

use super::Manifest;

/// References can make a small schema stand for a huge one.
const MAX_VISITS: usize = 20_000;
const MAX_DEPTH: usize = 64;

/// Keywords whose schemas describe the same value, or each of its items.
const SAME_VALUE: [&str; 6] = ["allOf", "anyOf", "oneOf", "if", "then", "else"];
const EACH_ITEM: [&str; 7] = [
    "items",
    "prefixItems",
    "additionalItems",
    "unevaluatedItems",
    "contains",
    "additionalProperties",
    "unevaluatedProperties",
];

pub(super) fn of(manifest: &Manifest) -> Result<Vec<String>, String> {
    let mut paths = match &manifest.config {
        Some(schema) if mentions_write_only(schema) => write_only(schema)?,
        _ => Vec::new(),
    };
    paths.extend(manifest.secrets.iter().filter_map(SecretRule::secret_path));
    if manifest.capabilities.signing {
        paths.extend(hook_keys(manifest));
    }
    paths.sort();
    paths.dedup();
    Ok(paths)
}

/// A `hookKey` may stand in any object around a configured URL.
fn hook_keys(manifest: &Manifest) -> Vec<String> {
    let mut paths = vec!["hookKey".to_owned()];
    for field in url_paths(&manifest.capabilities.hosts, &[]) {
        for (end, _) in field.match_indices('.').take(MAX_DEPTH) {
            paths.push(format!("{}.hookKey", &field[..end]));
        }
    }
    paths
}

fn mentions_write_only(schema: &Value) -> bool {
    match schema {
        Value::Array(items) => items.iter().any(mentions_write_only),
        Value::Object(map) => schema["writeOnly"] == true || map.values().any(mentions_write_only),
        _ => false,
    }
}

fn write_only(root: &Value) -> Result<Vec<String>, String> {
    let mut walk = Walk {
        root,
        ..Walk::default()
    };
    walk.visit(root, 0)?;
    Ok(walk.found)
}

#[derive(Default)]
struct Walk<'a> {
    root: &'a Value,
    steps: Vec<&'a str>,
    /// The references being followed, and whether each has come round to itself.
    references: Vec<(&'a str, bool)>,
    visits: usize,
    found: Vec<String>,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, schema: &'a Value, depth: usize) -> Result<(), String> {
        self.visits += 1;
        if self.visits > MAX_VISITS || depth > MAX_DEPTH {
            return Err("`config` is too large or too deep to find its secrets in".to_owned());
        }
        if schema["writeOnly"] == true {
            return self.record();
        }
        if let Some(reference) = schema["$ref"].as_str().or(schema["$dynamicRef"].as_str()) {
            self.follow(reference, depth)?;
        }
        let listed = |keyword: &str| match schema.get(keyword) {
            Some(Value::Array(schemas)) => schemas.as_slice(),
            other => other.map_or(&[][..], std::slice::from_ref),
        };
        let named = |keyword: &str| schema[keyword].as_object().into_iter().flatten();
        let dependent = named("dependentSchemas").chain(named("dependencies"));
        let same = SAME_VALUE.into_iter().flat_map(listed);
        for schema in same.chain(dependent.map(|(_, schema)| schema)) {
            self.visit(schema, depth + 1)?;
        }
        let items = EACH_ITEM.into_iter().flat_map(listed);
        let items = items.chain(named("patternProperties").map(|(_, schema)| schema));
        let fields = named("properties").map(|(name, schema)| (name.as_str(), schema));
        for (step, schema) in fields.chain(items.map(|schema| ("*", schema))) {
            self.steps.push(step);
            self.visit(schema, depth + 1)?;
            self.steps.pop();
        }
        Ok(())
    }

    fn record(&mut self) -> Result<(), String> {
        let path = self.steps.join(".");
        if self.steps.iter().any(|step| step.contains('.')) || path.len() > 256 {
            let rule = "must have a path of at most 256 bytes, with no dot in a name";
            return Err(format!("the secret field {path:?} {rule}"));
        }
        self.found
            .push(if path.is_empty() { "*".into() } else { path });
        Ok(())
    }

    /// A secret that no path can name would be shown, so such a schema is refused.
    fn follow(&mut self, reference: &'a str, depth: usize) -> Result<(), String> {
        let mut open = self.references.iter_mut();
        if let Some((_, recursive)) = open.find(|(other, _)| *other == reference) {
            *recursive = true;
            return Ok(());
        }
        let pointer = reference.strip_prefix('#').map(percent_decode_str);
        let target = pointer.and_then(|pointer| self.root.pointer(&pointer.decode_utf8_lossy()));
        let target = target.ok_or_else(|| {
            format!("`config` has secrets, so its `$ref` {reference:?} must be like `#/$defs/Name`")
        })?;
        let found_before = self.found.len();
        self.references.push((reference, false));
        self.visit(target, depth + 1)?;
        match self.references.pop() {
            Some((_, true)) if self.found.len() > found_before => Err(format!(
                "{reference:?} in `config` is recursive, so it cannot hold secrets"
            )),
            _ => Ok(()),
        }
    }
}

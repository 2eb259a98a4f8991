//! Reads a configuration beside its schema, for what validation leaves out: the defaults, and the
//! keys that the schema does not name.

use std::cell::Cell;
use std::collections::HashSet;

use serde_json::{Map, Value};

use super::Manifest;
use crate::limits::MB;
use crate::text::one_line;
use crate::{ConfigError, nearest};

/// References can make a small schema stand for a huge one.
const MAX_STEPS: usize = 500_000;
/// Of a name or a reference that is looked up.
const BYTES_PER_STEP: usize = 64;
const MAX_SCHEMAS_FOR_A_VALUE: usize = 64;
const MAX_DEFAULTS_BYTES: usize = MB;
const MAX_UNKNOWN_KEYS: usize = 20;

/// With any of these, the schema itself says which other keys an object may have.
const OTHER_KEYS: [&str; 9] = [
    "additionalProperties",
    "patternProperties",
    "unevaluatedProperties",
    "dependentSchemas",
    "dependencies",
    "anyOf",
    "oneOf",
    "if",
    "$dynamicRef",
];

type Object = Map<String, Value>;

impl Manifest {
    /// Gives each unset field its `default`, in every object that the configuration has.
    pub(crate) fn fill_defaults(&self, config: &mut Value) -> Result<(), ConfigError> {
        let mut bytes = 0;
        let is_whole = self.walk(config, &mut |object, schemas, _| {
            for name in schemas.named().flat_map(Map::keys) {
                let of_field = schemas.of(name)?;
                let default = of_field.all.iter().find_map(|it| it.get("default"));
                if let Some(default) = default.filter(|_| !object.contains_key(name)) {
                    bytes += name.len() + default.to_string().len();
                    if bytes > MAX_DEFAULTS_BYTES {
                        return None;
                    }
                    object.insert(name.clone(), default.clone());
                }
            }
            Some(())
        });
        is_whole.ok_or_else(|| ConfigError::new("config", "is too large to be given its defaults"))
    }

    /// The keys that are not among the `properties` of an object that says nothing of others.
    pub(crate) fn unknown_settings(&self, config: &Value) -> Vec<ConfigError> {
        let (mut unknown, for_the_host) = (Vec::new(), self.keys_for_the_host());
        self.walk(&mut config.clone(), &mut |object, schemas, place| {
            if !schemas.names_every_key() {
                return Some(());
            }
            let known: Vec<_> = schemas.named().collect();
            for key in object.keys() {
                if known.iter().any(|it| it.contains_key(key)) || for_the_host.contains(key) {
                    continue;
                }
                let names = known.iter().flat_map(|it| it.keys());
                let near = nearest(key, names.map(String::as_str));
                unknown.push(unknown_setting(&format!("{place}{key}"), near));
                if unknown.len() == MAX_UNKNOWN_KEYS {
                    return None;
                }
            }
            Some(())
        });
        unknown
    }

    /// The keys that the host reads, which the schema need not name.
    fn keys_for_the_host(&self) -> HashSet<String> {
        let urls = sandgate_egress::url_paths(&self.capabilities.hosts, &[]);
        let secrets = (self.secrets.iter()).flat_map(|it| it.when.keys().chain([&it.from]));
        let signing = self
            .capabilities
            .signing
            .then_some(["hookKey", "sendNonce"]);
        let paths = urls.iter().chain(secrets).map(String::as_str);
        paths
            .chain(signing.into_iter().flatten())
            .flat_map(|path| path.split('.'))
            .map(str::to_owned)
            .collect()
    }

    /// Gives `None` if `visit` did, or if the walk was too long.
    fn walk(&self, config: &mut Value, visit: &mut Visit<'_>) -> Option<()> {
        let Some(root) = &self.config else {
            return Some(());
        };
        let steps = Cell::new(MAX_STEPS);
        walk(config, &Schemas::new(root, &steps, [root])?, "", visit)
    }
}

pub(crate) fn unknown_setting(field: &str, nearest: Option<&str>) -> ConfigError {
    let hint = nearest.map(|near| format!("; the nearest known key is `{near}`"));
    let hint = hint.unwrap_or_default();
    let message = format!("is not a setting of this plugin{hint}");
    ConfigError::new(one_line(field), one_line(&message))
}

/// Takes an object, its schemas, and its dotted path with a dot at the end.
type Visit<'v> = dyn FnMut(&mut Object, &Schemas<'_>, &str) -> Option<()> + 'v;

/// Visits an object after what it holds, so that a default is never itself visited.
fn walk(
    value: &mut Value,
    schemas: &Schemas<'_>,
    place: &str,
    visit: &mut Visit<'_>,
) -> Option<()> {
    let has_parts = |value: &Value| value.is_object() || value.is_array();
    match value {
        _ if schemas.all.is_empty() => Some(()),
        Value::Array(items) => {
            // With `prefixItems`, `items` is only for the rest.
            let uniform = schemas.all.iter().filter(|it| it["prefixItems"].is_null());
            let given = uniform.filter_map(|it| it.get("items"));
            let inner = Schemas::new(schemas.root, schemas.steps, given)?;
            let mut items = items.iter_mut().enumerate().filter(|(_, it)| has_parts(it));
            items.try_for_each(|(index, item)| {
                spend(inner.steps, inner.all.len())?;
                walk(item, &inner, &format!("{place:.256}{index}."), visit)
            })
        }
        Value::Object(object) => {
            for (name, field) in object.iter_mut().filter(|(_, it)| has_parts(it)) {
                let inner = schemas.of(name)?;
                walk(field, &inner, &format!("{place:.256}{name}."), visit)?;
            }
            visit(object, schemas, place)
        }
        _ => Some(()),
    }
}

fn spend(steps: &Cell<usize>, more: usize) -> Option<()> {
    steps.set(steps.get().checked_sub(more)?);
    Some(())
}

/// The schemas that always hold for one value: those given, and their `$ref`s and `allOf`s.
struct Schemas<'a> {
    root: &'a Value,
    /// What is left for the whole walk. With none, methods give `None`.
    steps: &'a Cell<usize>,
    all: Vec<&'a Value>,
    /// False if some could not be followed.
    is_whole: bool,
}

impl<'a> Schemas<'a> {
    fn new(
        root: &'a Value,
        steps: &'a Cell<usize>,
        given: impl IntoIterator<Item = &'a Value>,
    ) -> Option<Self> {
        let (mut all, mut is_whole, mut next) = (Vec::from_iter(given), true, 0);
        while let Some(&schema) = all.get(next) {
            if let Some(reference) = schema["$ref"].as_str() {
                spend(steps, reference.len() / BYTES_PER_STEP)?;
                let target = reference.strip_prefix('#').and_then(|it| root.pointer(it));
                is_whole &= target.is_some();
                all.extend(target);
            }
            let parts = schema["allOf"].as_array().map_or(&[][..], Vec::as_slice);
            spend(steps, 1 + parts.len())?;
            all.extend(parts);
            is_whole &= all.len() <= MAX_SCHEMAS_FOR_A_VALUE;
            all.truncate(MAX_SCHEMAS_FOR_A_VALUE);
            next += 1;
        }
        Some(Self {
            root,
            steps,
            all,
            is_whole,
        })
    }

    fn named(&self) -> impl Iterator<Item = &Object> {
        (self.all.iter()).filter_map(|it| it["properties"].as_object())
    }

    /// Those of an object's field.
    fn of(&self, name: &str) -> Option<Self> {
        let cost = self.all.len() * (1 + name.len() / BYTES_PER_STEP);
        spend(self.steps, cost)?;
        let of_field = |schema: &'a Value| {
            let other = schema.get("additionalProperties");
            let other = other.filter(|_| schema["patternProperties"].is_null());
            schema["properties"].get(name).or(other)
        };
        let given = self.all.iter().copied().filter_map(of_field);
        Self::new(self.root, self.steps, given)
    }

    fn names_every_key(&self) -> bool {
        let allows_others = |schema: &&Value| OTHER_KEYS.iter().any(|it| schema.get(it).is_some());
        self.is_whole && self.named().next().is_some() && !self.all.iter().any(allows_others)
    }
}

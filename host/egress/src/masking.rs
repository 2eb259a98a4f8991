//! Hides the secrets of a configuration, and puts them back when it is saved again.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use url::Origin;

use crate::fields::{Field, at, at_mut, select, select_near, strings_under};
use crate::pattern::Form;
use crate::scope::Scope;
use crate::{ConfigError, HostPattern, MASK, SecretRule, mask_url, restore_url};

/// Replaces every non-empty string under each dotted path with [`MASK`].
pub fn mask(config: &mut Value, paths: &[String]) {
    for steps in secrets(config, paths, |text| !text.is_empty()) {
        if let Some(secret) = at_mut(config, &steps) {
            *secret = MASK.into();
        }
    }
}

/// Gives each [`MASK`] in `new` its value from `old`, unless that would send the secret somewhere
/// else. On an error `new` is unchanged.
pub fn restore(
    new: &mut Value,
    old: &Value,
    paths: &[String],
    rules: &[SecretRule],
) -> Result<(), ConfigError> {
    let masked = secrets(new, paths, |text| text == MASK);
    let refuse = |steps: &[String], why| {
        ConfigError::new(steps.join("."), format!("{why}; give the secret again"))
    };
    let mut restored = new.clone();
    for steps in &masked {
        match (at_mut(&mut restored, steps), at(old, steps)) {
            (Some(secret), Some(stored @ Value::String(_))) => *secret = stored.clone(),
            _ => return Err(refuse(steps, "it is masked, but no value is stored")),
        }
    }
    let mut change = ConfigEdit {
        new: &restored,
        old,
        names_new_origin: HashMap::new(),
    };
    for steps in &masked {
        if change.moves(steps, rules)? {
            return Err(refuse(steps, "its destination has changed"));
        }
    }
    *new = restored;
    Ok(())
}

/// The dotted paths of the fields in which a manifest's plugin is given URLs to call.
pub fn url_paths(hosts: &[HostPattern], rules: &[SecretRule]) -> Vec<String> {
    let configured = hosts.iter().filter_map(|host| match &host.0 {
        Form::Config(path) => Some(path.clone()),
        _ => None,
    });
    let clients = rules.iter().filter(|rule| rule.oauth);
    configured
        .chain(clients.map(|rule| format!("{}.tokenUrl", rule.from)))
        .collect()
}

/// Masks the values in the query of the URL at each dotted path.
pub fn mask_urls(config: &mut Value, paths: &[String]) {
    for steps in secrets(config, paths, |text| text.contains('?')) {
        if let Some(Value::String(url)) = at_mut(config, &steps) {
            *url = mask_url(url);
        }
    }
}

/// Undoes [`mask_urls`] in `new`. A URL that has moved within a list keeps its own values.
pub fn restore_urls(new: &mut Value, old: &Value, paths: &[String]) -> Result<(), ConfigError> {
    for path in paths {
        let stored = select(old, path);
        let stored = stored.iter().filter_map(|field| field.value.as_str());
        let mut by_shown = HashMap::<_, HashSet<_>>::new();
        for url in stored.clone() {
            by_shown.entry(mask_url(url)).or_default().insert(url);
        }
        let same_length = stored.count() == select(new, path).len();
        for steps in secrets(new, std::slice::from_ref(path), |text| text.contains('?')) {
            let Some(Value::String(url)) = at_mut(new, &steps) else {
                continue;
            };
            let in_place = at(old, &steps).and_then(Value::as_str);
            let in_place = in_place.filter(|_| same_length);
            let earlier = match by_shown.get(url.as_str()) {
                Some(alike) if alike.len() == 1 => alike.iter().next().copied(),
                Some(alike) => in_place.filter(|it| alike.contains(it)),
                None => in_place,
            };
            *url = restore_url(url, earlier.unwrap_or_default())
                .map_err(|why| ConfigError::new(steps.join("."), why))?;
        }
    }
    Ok(())
}

fn secrets(config: &Value, paths: &[String], wanted: impl Fn(&str) -> bool) -> Vec<Vec<String>> {
    let strings = strings_under(paths.iter().flat_map(|path| select(config, path)).collect());
    strings
        .into_iter()
        .filter(|field| field.value.as_str().is_some_and(&wanted))
        .map(|field| field.steps)
        .collect()
}

/// Of every URL anywhere in a value.
fn origins(value: Option<&Value>) -> HashSet<Origin> {
    let strings = strings_under(Vec::from_iter(value.map(Field::root)));
    let scopes = strings
        .iter()
        .filter_map(|field| Scope::of_template(field.value.as_str()?.trim()).ok());
    scopes.map(|scope| scope.url.origin()).collect()
}

struct ConfigEdit<'a> {
    new: &'a Value,
    old: &'a Value,
    /// Answers already worked out, by part of the configuration.
    names_new_origin: HashMap<Vec<String>, bool>,
}

impl ConfigEdit<'_> {
    /// Whether the secret at `steps` could now go where it could not before.
    fn moves(&mut self, steps: &[String], rules: &[SecretRule]) -> Result<bool, ConfigError> {
        // No rule names a hook key: its nonce goes to every URL in the object that holds it.
        if let [holder @ .., name] = steps
            && name == "hookKey"
            && self.names_new_origin(holder)
        {
            return Ok(true);
        }
        for rule in rules.iter().filter(|rule| governs(rule, steps)) {
            let applies = rule.applies(self.new, steps);
            if applies != rule.applies(self.old, steps) {
                return Ok(true);
            }
            // Where `when` names a field that is left out, the schema's default may make it hold.
            let left_out = |path: &String| select_near(self.new, path, steps).is_empty();
            if !applies && !rule.when.keys().any(left_out) {
                continue;
            }
            let now = rule.recipients(self.new, steps)?;
            let before = rule.recipients(self.old, steps).unwrap_or_default();
            let origin = |scope: &Scope| scope.url.origin();
            let known: HashSet<Origin> = before.fixed.iter().map(origin).collect();
            if now.fixed.iter().any(|it| !known.contains(&origin(it)))
                || (!now.listed.is_empty() && self.names_new_origin(&[]))
                || (rule.oauth && token_source(self.new, steps) != token_source(self.old, steps))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn names_new_origin(&mut self, part: &[String]) -> bool {
        let compare = || !origins(at(self.new, part)).is_subset(&origins(at(self.old, part)));
        *self
            .names_new_origin
            .entry(part.to_vec())
            .or_insert_with(compare)
    }
}

fn governs(rule: &SecretRule, steps: &[String]) -> bool {
    let mut steps = steps.iter();
    rule.secret_path().is_some_and(|path| {
        path.split('.')
            .all(|name| steps.next().is_some_and(|step| name == "*" || name == step))
    })
}

/// The `tokenUrl` and `issuer` beside the client secret at `steps`.
fn token_source<'a>(config: &'a Value, steps: &[String]) -> [Option<&'a str>; 2] {
    let client = steps.split_last().and_then(|(_, it)| at(config, it));
    ["tokenUrl", "issuer"].map(|name| client?.get(name)?.as_str().filter(|url| !url.is_empty()))
}

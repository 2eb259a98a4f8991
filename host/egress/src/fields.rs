//! Dotted paths into a configuration, where `*` is every item.

use serde_json::Value;

/// A value, and the keys and indexes that lead to it.
pub(crate) struct Field<'a> {
    pub steps: Vec<String>,
    pub value: &'a Value,
}

impl<'a> Field<'a> {
    pub fn root(value: &'a Value) -> Self {
        let steps = Vec::new();
        Self { steps, value }
    }

    pub fn name(&self) -> String {
        self.steps.join(".")
    }

    pub fn child(&self, step: String, value: &'a Value) -> Self {
        let mut steps = self.steps.clone();
        steps.push(step);
        Self { steps, value }
    }

    pub fn children(&self) -> Vec<Self> {
        match self.value {
            Value::Object(map) => map
                .iter()
                .map(|(key, item)| self.child(key.clone(), item))
                .collect(),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .map(|(index, item)| self.child(index.to_string(), item))
                .collect(),
            _ => Vec::new(),
        }
    }
}

pub(crate) fn step<'a>(parent: &'a Value, step: &str) -> Option<&'a Value> {
    match parent {
        Value::Array(items) => items.get(step.parse::<usize>().ok()?),
        _ => parent.get(step),
    }
}

pub(crate) fn at<'a>(root: &'a Value, steps: &[String]) -> Option<&'a Value> {
    steps
        .iter()
        .try_fold(root, |parent, name| step(parent, name))
}

pub(crate) fn at_mut<'a>(root: &'a mut Value, steps: &[String]) -> Option<&'a mut Value> {
    steps.iter().try_fold(root, |parent, name| match parent {
        Value::Array(items) => items.get_mut(name.parse::<usize>().ok()?),
        _ => parent.get_mut(name),
    })
}

pub(crate) fn select<'a>(root: &'a Value, path: &str) -> Vec<Field<'a>> {
    select_near(root, path, &[])
}

/// Like [`select`], but a `*` over a list that `anchor` lies in means just the anchor's item. That
/// pairs `steps.*.token` with the `steps.*.url` of the same step.
pub(crate) fn select_near<'a>(root: &'a Value, path: &str, anchor: &[String]) -> Vec<Field<'a>> {
    let mut found = vec![Field::root(root)];
    for name in path.split('.') {
        let descend = |parent: Field<'a>| {
            let name = match anchor.strip_prefix(parent.steps.as_slice()) {
                Some([item, ..]) if name == "*" => item.as_str(),
                _ if name == "*" => return parent.children(),
                _ => name,
            };
            Vec::from_iter(
                step(parent.value, name).map(|value| parent.child(name.to_owned(), value)),
            )
        };
        found = found.into_iter().flat_map(descend).collect();
    }
    found
}

/// Every string at or under the given fields.
pub(crate) fn strings_under(mut pending: Vec<Field<'_>>) -> Vec<Field<'_>> {
    let mut strings = Vec::new();
    while let Some(field) = pending.pop() {
        if field.value.is_string() {
            strings.push(field);
        } else {
            pending.extend(field.children());
        }
    }
    strings.reverse();
    strings
}

pub(crate) fn is_path(path: &str) -> bool {
    path.split('.')
        .all(|name| !name.is_empty() && !name.contains(char::is_whitespace))
}

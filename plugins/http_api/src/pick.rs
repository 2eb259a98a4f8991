//! Takes parts of a reply.

use sandgate_sdk::Value;
use serde::Deserialize;

/// A path is dotted, or a JSON pointer. `*` is every item of a list.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Pick {
    /// The value at a path.
    One(String),
    /// The reply with only these paths left in it.
    Several(Vec<String>),
}

impl Pick {
    pub fn apply(&self, reply: &Value) -> Option<Value> {
        match self {
            Self::One(path) => at(reply, &steps(path)).filter(|value| !value.is_null()),
            Self::Several(paths) => {
                let paths: Vec<_> = paths.iter().map(|path| steps(path)).collect();
                pruned(reply, &Vec::from_iter(paths.iter().map(Vec::as_slice)))
            }
        }
    }
}

pub fn steps(path: &str) -> Vec<String> {
    let unescape = |token: &str| token.replace("~1", "/").replace("~0", "~");
    match path.strip_prefix('/') {
        Some(pointer) => pointer.split('/').map(unescape).collect(),
        None => path.split('.').map(str::to_owned).collect(),
    }
}

pub fn child<'a>(parent: &'a Value, step: &str) -> Option<&'a Value> {
    match parent {
        Value::Array(items) => items.get(step.parse::<usize>().ok()?),
        _ => parent.get(step),
    }
}

fn at(value: &Value, path: &[String]) -> Option<Value> {
    match (path, value) {
        ([], _) => Some(value.clone()),
        ([step, rest @ ..], Value::Array(items)) if step == "*" => {
            Some(items.iter().filter_map(|item| at(item, rest)).collect())
        }
        ([step, rest @ ..], _) => at(child(value, step)?, rest),
    }
}

fn pruned(value: &Value, paths: &[&[String]]) -> Option<Value> {
    if paths.is_empty() {
        return None;
    }
    if paths.iter().any(|path| path.is_empty()) {
        return Some(value.clone());
    }
    let keep = |name: &str, inner: &Value| {
        let steps = paths.iter().filter_map(|path| path.split_first());
        let matching = steps.filter(|(step, _)| *step == name || *step == "*");
        pruned(inner, &Vec::from_iter(matching.map(|(_, rest)| rest)))
    };
    match value {
        Value::Array(items) => {
            let numbered = items.iter().enumerate();
            let kept = numbered.filter_map(|(index, item)| keep(&index.to_string(), item));
            Some(kept.collect())
        }
        Value::Object(fields) => {
            let kept = |(name, field): (&String, _)| Some((name.clone(), keep(name, field)?));
            let kept: Value = fields.iter().filter_map(kept).collect();
            Some(kept).filter(|kept| kept.as_object().is_some_and(|it| !it.is_empty()))
        }
        _ => None,
    }
}

//! What the audit log says of a change, for every kind of object: each field's old and new value.
//!
//! The values are compared as they are, and recorded as the API shows them. A secret that has been
//! replaced is therefore a change from one mask to another. The store seals the values, since
//! instructions and addresses may be private too.

use std::collections::BTreeSet;

use sandgate_store::AuditEvent;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

/// In one entry. The rest are only counted.
const MAX_CHANGES: usize = 200;
/// Of a value, or of a field's path. A longer value is shown from near its first difference.
const MAX_CHARS: usize = 500;
/// How much of a long value is shown before that difference.
const CONTEXT_CHARS: usize = 40;

/// A field whose value has changed.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct FieldChange {
    /// Its path, as in `mcpSources[0].url`.
    pub field: String,
    /// Null if it was not set. A secret is `********`, and a long value is an excerpt.
    pub from: Value,
    /// Null if it is no longer set.
    pub to: Value,
}

/// The `details` of an [`AuditEvent`] for an object that was `old` and is `new`. Null stands for no
/// object. `mask` hides its secrets, and must leave its fields and items where they are.
pub fn details(name: &str, old: &Value, new: &Value, mask: impl Fn(&mut Value)) -> Value {
    let shown = [old, new].map(|value| {
        let mut shown = value.clone();
        mask(&mut shown);
        shown
    });
    details_as_shown(name, old, new, &shown)
}

/// The same, where the two are not masked alike. `shown` has the old and the new without secrets.
pub fn details_as_shown(name: &str, old: &Value, new: &Value, shown: &[Value; 2]) -> Value {
    let side = |actual, shown| Side { actual, shown };
    let (old, new) = (side(old, &shown[0]), side(new, &shown[1]));
    let (mut found, mut fields) = (Found::default(), Vec::new());
    for field in names(old.actual, new.actual) {
        let before = found.count;
        found.compare(field, old.field(field), new.field(field));
        if found.count > before && fields.len() < MAX_CHANGES {
            fields.push(excerpt(field, 0));
        }
    }
    let mut details = json!({ "name": name, "fields": fields });
    if found.count > MAX_CHANGES {
        details["moreChanges"] = json!(found.count - MAX_CHANGES);
    }
    details[AuditEvent::CHANGES] = json!(found.changes);
    details
}

/// The `mask` of an object that holds no secret.
pub fn no_secrets(_: &mut Value) {}

/// A part of the old or of the new object.
#[derive(Clone, Copy)]
struct Side<'a> {
    actual: &'a Value,
    shown: &'a Value,
}

impl Side<'_> {
    const ABSENT: Self = Self {
        actual: &Value::Null,
        shown: &Value::Null,
    };

    fn field(self, name: &str) -> Self {
        let (actual, shown) = (self.actual, self.shown);
        let (actual, shown) = (&actual[name], &shown[name]);
        Self { actual, shown }
    }

    fn item(self, index: usize) -> Self {
        let (actual, shown) = (self.actual, self.shown);
        let (actual, shown) = (&actual[index], &shown[index]);
        Self { actual, shown }
    }
}

#[derive(Default)]
struct Found {
    changes: Vec<FieldChange>,
    count: usize,
}

impl Found {
    fn compare(&mut self, path: &str, old: Side, new: Side) {
        let both = [old.actual, new.actual];
        let are = |kind: fn(&Value) -> bool| both.iter().all(|it| it.is_null() || kind(it));
        if old.actual == new.actual {
            return;
        }
        if are(Value::is_object) {
            let path = excerpt(path, 0);
            for name in names(old.actual, new.actual) {
                self.compare(&format!("{path}.{name}"), old.field(name), new.field(name));
            }
        } else if are(Value::is_array) && both.into_iter().flat_map(items).any(Value::is_object) {
            self.compare_items(&excerpt(path, 0), old, new);
        } else {
            self.count += 1;
            if self.changes.len() < MAX_CHANGES {
                let [from, to] = shortened(old.shown, new.shown);
                let field = excerpt(path, 0);
                self.changes.push(FieldChange { field, from, to });
            }
        }
    }

    /// Leaves out the ends that the lists share, so that an added or removed item is one change.
    fn compare_items(&mut self, path: &str, old: Side, new: Side) {
        let (before, after) = (items(old.actual), items(new.actual));
        let start = common(before.iter(), after.iter());
        let end = common(before[start..].iter().rev(), after[start..].iter().rev());
        let (old_end, new_end) = (before.len() - end, after.len() - end);
        for index in start..old_end.max(new_end) {
            let [from, to] =
                [(old, old_end), (new, new_end)].map(|(side, end)| match index < end {
                    true => side.item(index),
                    false => Side::ABSENT,
                });
            self.compare(&format!("{path}[{index}]"), from, to);
        }
    }
}

fn names<'a>(old: &'a Value, new: &'a Value) -> BTreeSet<&'a String> {
    let both = old.as_object().into_iter().chain(new.as_object());
    both.flat_map(Map::keys).collect()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// How many items both begin with.
fn common<T: PartialEq>(a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

fn shortened(old: &Value, new: &Value) -> [Value; 2] {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
    let (before, after): (String, String) = (text(old), text(new));
    let start = common(before.chars(), after.chars()).saturating_sub(CONTEXT_CHARS);
    [(old, before), (new, after)].map(|(value, text)| match text.chars().nth(MAX_CHARS) {
        Some(_) => excerpt(&text, start).into(),
        None => value.clone(),
    })
}

/// From the character at `start`, with an ellipsis wherever something is left out.
fn excerpt(text: &str, start: usize) -> String {
    let mut rest = text.chars().skip(start);
    let mut part = String::from(if start > 0 { "…" } else { "" });
    part.extend(rest.by_ref().take(MAX_CHARS));
    part.extend(rest.next().map(|_| '…'));
    part
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes(old: Value, new: Value) -> Value {
        let mask = |value: &mut Value| sandgate_egress::mask(value, &["key".to_owned()]);
        details("", &old, &new, mask)["changes"].take()
    }

    #[test]
    fn a_replaced_secret_is_a_change_between_masks() {
        assert_eq!(
            changes(json!({"key": "a", "n": 1}), json!({"key": "b", "n": 1})),
            json!([{"field": "key", "from": "********", "to": "********"}])
        );
    }

    #[test]
    fn an_item_that_is_removed_does_not_change_those_after_it() {
        let [a, b, c] = ["a", "b", "c"].map(|id| json!({ "id": id }));
        assert_eq!(
            changes(json!({"list": [a, b, c]}), json!({"list": [a, c]})),
            json!([{"field": "list[1].id", "from": "b", "to": null}])
        );
    }

    #[test]
    fn a_long_text_is_shown_where_it_differs() {
        let text = |word: &str| json!({"text": format!("{0}{word}{0}", "ż".repeat(5000))});
        let found = changes(text("old"), text("new"));
        for (side, word) in [("from", "old"), ("to", "new")] {
            let shown = found[0][side].as_str().unwrap();
            assert!(shown.contains(word) && shown.chars().count() == MAX_CHARS + 2);
        }
    }

    #[test]
    fn changes_past_the_limit_are_counted() {
        let new: Value = (0..MAX_CHANGES + 7).map(|n| (n.to_string(), n)).collect();
        let found = details("", &Value::Null, &new, no_secrets);
        assert_eq!(found["changes"].as_array().unwrap().len(), MAX_CHANGES);
        assert_eq!(found["moreChanges"], 7);
    }
}

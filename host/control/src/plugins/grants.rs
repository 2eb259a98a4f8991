//! Splits, merges and compares capabilities, and describes them for people.

use sandgate_egress::{HostPattern, SecretRule};
use sandgate_sandbox::{Capabilities, Directory};
use serde_json::{Value, json};

/// Each host and each other capability by itself. Going by way of JSON, here and in [`add`], leaves
/// no list of capabilities to keep up.
pub fn each(all: &Capabilities) -> Vec<Capabilities> {
    let mut singles = Vec::new();
    for (name, value) in json!(all).as_object().into_iter().flatten() {
        match value {
            Value::Array(items) => singles.extend(items.iter().map(|item| json!({ name: [item] }))),
            _ => singles.push(json!({ name: value })),
        }
    }
    singles
        .into_iter()
        .filter_map(|one| serde_json::from_value(one).ok())
        .collect()
}

pub fn covers(granted: &Capabilities, wanted: &Capabilities) -> bool {
    Capabilities::missing(wanted, granted).is_empty()
}

/// What is wanted and not granted at all, in words. Hosts and tools that a grant only narrows are
/// left out.
pub fn lacking(granted: &Capabilities, wanted: &Capabilities) -> Vec<String> {
    let is_url = |host: &HostPattern| host.to_string().contains("://");
    let is_narrowed = |host: &HostPattern| {
        let mut urls = granted.hosts.iter().filter(|grant| is_url(grant));
        urls.any(|grant| !is_url(host) || host.covers(grant))
    };
    let mut wanted = wanted.clone();
    wanted.hosts.retain(|host| !is_narrowed(host));
    if (granted.tools.patterns().iter()).any(|tool| wanted.tools.allows(tool)) {
        wanted.tools = Default::default();
    }
    Capabilities::missing(&wanted, granted)
}

/// `granted`, widened to cover `wanted`. A directory keeps its place and its quota.
pub fn add(granted: &Capabilities, wanted: &Capabilities) -> Capabilities {
    let mut sum = json!(granted);
    for (name, value) in json!(wanted).as_object().into_iter().flatten() {
        sum[name] = value.clone();
    }
    let is_new = |host: &&HostPattern| !granted.hosts.iter().any(|old| old.covers(host));
    let hosts = granted
        .hosts
        .iter()
        .chain(wanted.hosts.iter().filter(is_new));
    let directory = match (granted.directory.clone(), wanted.directory.clone()) {
        (Some(old), Some(new)) => Some(Directory {
            access: old.access.max(new.access),
            ..old
        }),
        (old, new) => old.or(new),
    };
    Capabilities {
        hosts: hosts.cloned().collect(),
        directory,
        tools: granted.tools.with(&wanted.tools),
        ..serde_json::from_value(sum).unwrap_or_default()
    }
}

/// `granted` without what `newer` asks for and `older` does not, and what that takes away in words.
/// A grant that is wider than `older` needs, such as `*` for one host, shrinks to that need.
pub fn take_back(
    granted: &Capabilities,
    newer: &Capabilities,
    older: &Capabilities,
) -> (Capabilities, Vec<String>) {
    let (mut left, mut taken) = (Capabilities::default(), Vec::new());
    for one in each(granted) {
        if covers(newer, &one) && !covers(older, &one) {
            taken.push(words(&one));
        } else {
            push(&mut left, one);
        }
    }
    for one in each(older) {
        if covers(granted, &one) && !covers(&left, &one) {
            push(&mut left, one);
        }
    }
    let directory = granted.directory.clone().zip(left.access());
    left.directory = directory.map(|(old, access)| Directory { access, ..old });
    (left, taken)
}

/// Adds a single capability, as [`each`] gives them. A host costs no pass over the others.
fn push(all: &mut Capabilities, one: Capabilities) {
    match one.hosts.is_empty() {
        true => *all = add(all, &one),
        false => all.hosts.extend(one.hosts),
    }
}

/// The part of `grants` that an organisation's ceiling allows, and the rest in words.
///
/// In a ceiling `*` is every kind of destination. A directory passes, as only the operator can
/// have granted one.
pub fn split_at(ceiling: &Capabilities, grants: &Capabilities) -> (Capabilities, Vec<String>) {
    let any_host = ceiling.hosts.iter().any(|host| host.to_string() == "*");
    let (mut within, mut above) = (Capabilities::default(), Vec::new());
    for one in each(grants) {
        if covers(ceiling, &one) || one.directory.is_some() || (any_host && !one.hosts.is_empty()) {
            push(&mut within, one);
        } else {
            above.push(words(&one));
        }
    }
    (within, above)
}

/// Describes a single capability, as [`each`] gives them.
pub fn words(one: &Capabilities) -> String {
    match one.hosts.first() {
        Some(host) => format!("requests to {} (`hosts`)", destination(host)),
        None => Capabilities::missing(one, &Capabilities::default()).concat(),
    }
}

pub fn secret_words(rule: &SecretRule) -> String {
    let what = match rule.secret_path() {
        Some(path) => format!("the secret `{path}`"),
        None => "the hook nonce".to_owned(),
    };
    let slot = match (&rule.header, &rule.query, &rule.json) {
        (Some(name), ..) => format!("in the header `{name}`"),
        (_, Some(name), _) => format!("in the query parameter `{name}`"),
        (.., Some(pointer)) => format!("in the JSON field `{pointer}`"),
        _ if rule.per_user => "as each user's own OAuth token".to_owned(),
        _ => "as an OAuth token".to_owned(),
    };
    let to: Vec<_> = rule.to.iter().map(destination).collect();
    let when = match rule.when.is_empty() {
        true => String::new(),
        false => format!(", when {}", json!(rule.when)),
    };
    format!("{what} goes to {}, {slot}{when}", to.join(" or else "))
}

fn destination(host: &HostPattern) -> String {
    let text = host.to_string();
    match text.split_once(':') {
        Some(("config", field)) => format!("the URL in its setting `{field}`"),
        Some(("listed", field)) => format!("the URL that a tool's listing gives as `{field}`"),
        Some(_) => text,
        None => "any public host".to_owned(),
    }
}

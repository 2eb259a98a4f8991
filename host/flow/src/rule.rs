//! Whether a call may run in a marked conversation.

use std::cell::LazyCell;
use std::collections::HashSet;

use serde_json::Value;

use crate::evidence::Evidence;
use crate::objection::{Objection, key_name, short_name};
use crate::{allow, arguments, targets, whole};

/// How many different values of one call are looked for in the user's text. Each takes a pass over
/// that text. Any more are not vouched.
pub const MAX_TARGET_VALUES: usize = 1000;

/// A tool's label.
pub struct Rule<'a> {
    pub read_only: bool,
    pub targets: &'a [String],
    pub allow: &'a [String],
    /// Strict mode: a read-only call may have only the user's links.
    pub only_user_links: bool,
}

impl Rule<'_> {
    /// `evidence` is called at most once, and only if it is needed.
    pub fn judge<'e>(
        &self,
        arguments: &Value,
        evidence: impl Fn() -> &'e Evidence,
    ) -> Result<(), Objection> {
        self.judge_with(arguments, evidence, |_| false)
    }

    /// The same, where further links count as seen, such as those that a program has read.
    pub fn judge_with<'e>(
        &self,
        arguments: &Value,
        evidence: impl Fn() -> &'e Evidence,
        is_also_seen: impl Fn(&str) -> bool,
    ) -> Result<(), Objection> {
        let evidence = LazyCell::new(evidence);
        let targets = match self.read_only {
            true => HashSet::new(),
            false => self.judge_targets(arguments, &|| *evidence)?,
        };
        // A lone `*` opens the tool to every target, and not to every link in what it sends them.
        let is_allowed = |link: &str| {
            let mut fitting = self.allow.iter().filter(|it| allow::fits(it, link));
            !self.read_only
                && fitting.any(|it| it != "*" || targets.iter().any(|value| value.contains(link)))
        };
        let must_be_vouched = !self.read_only || self.only_user_links;
        let passes = |link: &str| match must_be_vouched {
            true => is_allowed(link) || evidence.is_from_user(link),
            false => evidence.has_seen(link) || is_also_seen(link),
        };
        match argument_with_bad_link(arguments, passes) {
            None => Ok(()),
            Some(argument) if must_be_vouched => Err(Objection::UnvouchedLink { argument }),
            Some(argument) => Err(Objection::UnseenLink { argument }),
        }
    }

    /// Gives the targets' values.
    fn judge_targets<'e>(
        &self,
        arguments: &Value,
        evidence: &dyn Fn() -> &'e Evidence,
    ) -> Result<HashSet<String>, Objection> {
        if self.targets.is_empty() {
            return Err(Objection::NoTargets);
        }
        let mut written = HashSet::new();
        let mut is_written = |value: &str| {
            written.contains(value)
                || written.len() < MAX_TARGET_VALUES
                    && (evidence().user_words().hold(value)
                        || whole::is_link(value) && evidence().is_from_user(value))
                    && written.insert(value.to_owned())
        };
        let mut judged = HashSet::new();
        for target in self.targets {
            for value in targets::values(arguments, target) {
                if judged.contains(&value) {
                    continue;
                }
                let parts = addresses(&value);
                let is_list = !parts.is_empty() && parts != [value.as_str()];
                let is_vouched = self.allows(&value)
                    || is_list && parts.iter().all(|it| self.allows(it) || is_written(it))
                    || is_written(&value);
                if !is_vouched {
                    let argument = short_name(target);
                    return Err(Objection::UnvouchedTarget { argument });
                }
                judged.insert(value);
            }
        }
        if judged.is_empty() {
            Err(Objection::NoTargetValue)
        } else {
            Ok(judged)
        }
    }

    fn allows(&self, value: &str) -> bool {
        self.allow.iter().any(|pattern| allow::fits(pattern, value))
    }
}

fn argument_with_bad_link(arguments: &Value, passes: impl Fn(&str) -> bool) -> Option<String> {
    let has_bad_link = |key: &str, value| {
        let mut links = arguments::links_in_value(value);
        arguments::add_links(key, &mut links);
        !links.iter().all(|it| passes(it))
    };
    let key = match arguments {
        Value::Object(fields) => {
            fields
                .iter()
                .find(|(key, value)| has_bad_link(key, value))?
                .0
        }
        other => has_bad_link("", other).then_some("")?,
    };
    // The objection never repeats a link.
    Some(key_name(if has_bad_link(key, &Value::Null) {
        ""
    } else {
        key
    }))
}

/// The parts of a list such as `a@shop.example, Anna <b@shop.example>`.
fn addresses(value: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    for part in value.split([',', ';']).map(str::trim) {
        let named = part.strip_suffix('>').and_then(|it| it.split_once('<'));
        match named {
            Some((name, address)) if address.contains('@') => {
                parts.extend([name.trim().trim_matches('"'), address]);
            }
            // Other words are not split, or any sentence could be made of the user's words.
            _ if part.split_whitespace().all(|it| it.contains('@')) => {
                parts.extend(part.split_whitespace())
            }
            _ => parts.push(part),
        }
    }
    parts.retain(|it| !it.is_empty());
    parts
}

//! Labels that have no effect: a name that fits no tool, or a target that is no argument.

use serde_json::Value;

use super::{Labelling, OfferedTool, ToolLabels, names};
use crate::problem::Problem;

const MAX_PROBLEMS: usize = 50;
/// For one gateway. Each takes a pass over the schemas of the tools that it is for.
const MAX_CHECKED_TARGETS: usize = 200;
/// With any of these, a schema may have arguments that its `properties` do not name.
const OPENING_KEYWORDS: [&str; 10] = [
    "$dynamicRef",
    "$ref",
    "additionalProperties",
    "allOf",
    "anyOf",
    "dependentSchemas",
    "if",
    "oneOf",
    "patternProperties",
    "unevaluatedProperties",
];

/// A tool, or anything else that a name in `flow.tools` can stand for.
pub(crate) struct KnownTool {
    /// Each name that it may go by.
    names: Vec<String>,
    /// Null if it is not known.
    schema: Value,
}

impl KnownTool {
    pub fn named(name: &str) -> Self {
        Self {
            names: vec![name.to_owned()],
            schema: Value::Null,
        }
    }

    pub fn offered(offered: &OfferedTool) -> Self {
        Self {
            schema: serde_json::from_str(&offered.tool.definition.input_schema).unwrap_or_default(),
            ..Self::named(&offered.name)
        }
    }

    /// A tool that is not listed yet, and so gets another name if its own is taken.
    pub fn configured(source: &str, name: &str, schema: Value) -> Self {
        let mut names = vec![name.to_owned()];
        names.extend(names::alternatives(source, name).take(4));
        Self { names, schema }
    }
}

impl Labelling {
    /// `is_whole` says that the gateway has no tool but these. `sources` has the labels in tools'
    /// own settings, each with the field to name and the tools that they are for.
    pub fn check(
        &self,
        tools: &[KnownTool],
        is_whole: bool,
        sources: &[(String, &ToolLabels, Vec<&KnownTool>)],
    ) -> Vec<Problem> {
        let (mut problems, mut left) = (Vec::new(), MAX_CHECKED_TARGETS);
        let mut check_targets = |field: &str, labels: &ToolLabels, tools: &[&KnownTool]| {
            let targets = labels.targets.as_deref().unwrap_or_default();
            let checked = targets.len().min(left);
            left -= checked;
            let is_no_argument = |target: &&String| {
                !tools.is_empty() && tools.iter().all(|tool| lacks(&tool.schema, target))
            };
            let problem = |target: &String| {
                let why = format!("`{target:.100}` is not in the tool's schema");
                Problem::new("targets", why).under(field)
            };
            let unknown = targets.iter().take(checked).filter(is_no_argument);
            unknown.map(problem).collect::<Vec<_>>()
        };
        for (pattern, labels) in &self.patterns {
            let fits = |name: &String| sandgate_flow::matches(pattern, name);
            let fitting = tools.iter().filter(|tool| tool.names.iter().any(fits));
            let fitting: Vec<&KnownTool> = fitting.collect();
            let field = format!("flow.tools.{pattern:.100}");
            if is_whole && fitting.is_empty() {
                problems.push(Problem::new(field, "matches none of the gateway's tools"));
            } else if is_whole || !pattern.contains('*') {
                problems.extend(check_targets(&field, labels, &fitting));
            }
        }
        for (field, labels, tools) in sources {
            problems.extend(check_targets(field, labels, tools));
        }
        problems.truncate(MAX_PROBLEMS);
        problems
    }
}

/// Whether it is certain that `schema` has no argument at `target`. As in the rule, a target
/// reaches into arrays, and into objects with dots, and letter case does not count.
fn lacks(schema: &Value, target: &str) -> bool {
    let is_open = |keyword: &&str| schema.get(*keyword).is_some_and(|it| *it != false);
    if !target.is_ascii() || OPENING_KEYWORDS.iter().any(is_open) {
        return false;
    }
    if let Some(items) = schema.get("items") {
        return schema.get("prefixItems").is_none() && lacks(items, target);
    }
    let Some(properties) = schema["properties"].as_object() else {
        return false;
    };
    properties
        .iter()
        .all(|(name, inner)| match target.split_at_checked(name.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(name) => match rest.strip_prefix('.')
            {
                Some(rest) => lacks(inner, rest),
                None => !rest.is_empty(),
            },
            _ => true,
        })
}

//! The labels that are certain to have no effect, as far as that can be told without listing a tool.

use super::{BoundPlugin, Parameters, Problem};
use crate::tools::{KnownTool, Labelling, ToolKind, ToolLabels, ToolSource};

/// `has_others` says that the gateway may have tools that are not from `sources`.
pub(super) fn unused_labels(
    parameters: &Parameters,
    labelling: &Labelling,
    sources: &[ToolSource],
    stages: &[BoundPlugin],
    has_others: bool,
) -> Vec<Problem> {
    let functions = &parameters.protocol_functions;
    if parameters.flow.tools.is_empty() && functions.iter().all(|it| it.targets.is_none()) {
        return Vec::new();
    }
    let (mut tools, mut own_labels) = (Vec::new(), Vec::new());
    for (index, function) in functions.iter().enumerate() {
        if let Some(tool) = function.known_tool() {
            let labels = ToolLabels {
                targets: function.targets.clone(),
                ..ToolLabels::default()
            };
            own_labels.push((index, labels));
            tools.push(tool);
        }
    }
    tools.extend(sources.iter().filter_map(catalogue_tool));
    let is_whole = !has_others && tools.len() == sources.len();
    tools.extend(stages.iter().map(|stage| KnownTool::named(&stage.name)));

    // The functions are the first of `tools`.
    let mut own = Vec::new();
    for ((index, labels), tool) in own_labels.iter().zip(&tools) {
        own.push((format!("protocolFunctions[{index}]"), labels, vec![tool]));
    }
    let problems = labelling.check(&tools, is_whole, &own).into_iter();
    problems.map(|it| it.under("parameters")).collect()
}

/// A built-in of these kinds offers one tool, which has its id in the catalogue as its name.
fn catalogue_tool(source: &ToolSource) -> Option<KnownTool> {
    let (id, plugin) = (source.catalogue_id()?, source.binding().plugin());
    let has_one = matches!(
        source.kind,
        ToolKind::Web | ToolKind::HttpApi | ToolKind::Other
    );
    let name = source.name_for(id);
    let known = || KnownTool::configured(source.label(), &name, serde_json::Value::Null);
    (has_one && plugin.is_built_in() && !plugin.is_stage()).then(known)
}

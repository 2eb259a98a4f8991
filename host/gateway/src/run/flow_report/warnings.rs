//! What the reader of a flow report should know besides.

use std::collections::HashSet;
use std::sync::Arc;

use crate::config::{Gateway, Problem};
use crate::tools::{KnownTool, OfferedTool, PinChanges, SourceState, ToolSource, Toolset};

pub(super) fn of_listings(
    sources: &[ToolSource],
    states: &[SourceState],
    pin_failures: &[(Arc<str>, String)],
) -> Vec<String> {
    let mut warnings = Vec::new();
    for (source, state) in sources.iter().zip(states) {
        if let Some(error) = &state.error {
            let label = source.label();
            warnings.push(format!("{label}: its tools could not be listed: {error}"));
        }
    }
    for (label, why) in pin_failures {
        warnings.push(format!("{label}: its pins were not read or stored: {why}"));
    }
    warnings
}

pub(super) fn of_changes(toolset: &Toolset, found: &PinChanges) -> Option<String> {
    let shown: HashSet<&str> = found.changes.iter().map(|it| it.tool.as_str()).collect();
    let is_left_out = |it: &OfferedTool| it.label.pin.is_unaccepted() && !shown.contains(&*it.name);
    let mut tools = toolset.server_tools.iter().chain(&toolset.withheld);
    let warning = "not every change is shown, and only one that is shown can be accepted";
    (found.has_more || tools.any(is_left_out)).then(|| warning.to_owned())
}

/// They are judged by the tools that are listed now.
pub(super) fn of_labels(gateway: &Gateway, toolset: &Toolset) -> Vec<String> {
    let offered = || toolset.server_tools.iter().chain(&toolset.withheld);
    let mut tools: Vec<_> = offered().map(KnownTool::offered).collect();
    tools.extend(gateway.stages.iter().map(|it| KnownTool::named(&it.name)));
    let mut own = Vec::new();
    for source in gateway.tools.sources() {
        if source.labels.targets.is_some() {
            let of_source = offered().zip(&tools).filter(|(it, _)| it.is_from(source));
            let of_source: Vec<&KnownTool> = of_source.map(|(_, known)| known).collect();
            own.push((name_of(source, toolset), &*source.labels, of_source));
        }
    }
    let problems = gateway.tools.labelling.check(&tools, true, &own);
    let warnings = problems.iter().map(Problem::to_string);
    (warnings.chain(gateway.tool_access.unused(toolset))).collect()
}

/// Inline functions all have one label, so a source that is one tool goes by that tool's name.
fn name_of(source: &ToolSource, toolset: &Toolset) -> String {
    let mut tools = toolset.server_tools.iter().filter(|it| it.is_from(source));
    match (tools.next(), tools.next()) {
        (Some(only), None) if source.remote.is_none() => only.name.to_string(),
        _ => source.label().to_string(),
    }
}

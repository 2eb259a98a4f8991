//! What flow control takes a tool to be. What its grants prove comes first, then what it says of
//! itself, and the operator's word overrides both.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_chat::{Amount, json};
use sandgate_egress::HostPattern;
use sandgate_sandbox::{Access, Binding};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{ListedTool, PinState, ToolSource};

/// Adds all of the operator's labels to a struct of settings.
macro_rules! with_labels {
    ($(#[$attribute:meta])* pub struct $name:ident { $($fields:tt)* }) => {
        sandgate_openapi::with_common_labels! {
            $(#[$attribute])*
            pub struct $name {
                $($fields)*
                /// Whether a call has no effect.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub read_only: Option<bool>,
            }
        }
    };
}
pub(crate) use with_labels;

with_labels! {
    /// What the operator says of a tool.
    #[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "camelCase")]
    pub struct ToolLabels {}
}

impl ToolLabels {
    pub(crate) const FIELDS: [&str; 6] = [
        "trusted",
        "readOnly",
        "targets",
        "allow",
        "alwaysAsk",
        "pricePerCall",
    ];
}

/// How much a gateway takes on trust.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum FlowMode {
    #[default]
    Guarded,
    Strict,
    Off,
}

/// What the host knows of a plugin beyond its grants. Only a built-in is more than `Other`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum ToolKind {
    #[default]
    Other,
    Web,
    HttpApi,
    Mcp,
    Function,
    Collection,
    /// It gives only what the operator wrote, or what the operator's model made.
    Local,
}

/// Where a part of a label comes from.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Basis {
    Grants,
    /// The kind of a built-in tool.
    Default,
    Hint,
    Operator,
}

#[derive(Clone)]
pub struct Label {
    pub trusted: (bool, Basis),
    pub read_only: (bool, Basis),
    pub always_ask: bool,
    pub targets: Vec<String>,
    pub allow: Vec<String>,
    pub price: Option<Amount>,
    /// It is read-only because the host holds it to GET and HEAD.
    pub held_to_reads: bool,
    /// It has the host `*`, which a marked conversation narrows to the links that were seen.
    pub reaches_any_host: bool,
    /// It has no data but its arguments, so a link in its result may be the model's own.
    pub echoes: bool,
    /// It calls other tools, and has no other way to send its arguments anywhere.
    pub only_calls_tools: bool,
    pub pin: PinState,
    /// Its hints are dropped, because it has a change that is not accepted.
    pub drops_hints: bool,
}

/// A gateway's mode, and its labels by tool name.
#[derive(Default)]
pub(crate) struct Labelling {
    pub mode: FlowMode,
    /// The most specific pattern is last, and wins.
    pub(super) patterns: Vec<(String, ToolLabels)>,
}

impl Labelling {
    pub fn new(mode: FlowMode, tools: &BTreeMap<String, ToolLabels>) -> Arc<Self> {
        let mut patterns = Vec::from_iter(tools.clone());
        patterns.sort_by_key(|(it, _)| (!it.contains('*'), it.replace('*', "").len()));
        Arc::new(Self { mode, patterns })
    }

    /// `name` is the one that the model sees.
    pub fn of_tool(
        &self,
        source: &ToolSource,
        tool: &ListedTool,
        name: &str,
        pin: PinState,
    ) -> Label {
        let drops_hints = pin.is_unaccepted() && self.mode != FlowMode::Off;
        let annotations = (tool.definition.annotations.as_deref()).filter(|_| !drops_hints);
        let hints = json::read(annotations.unwrap_or("{}").as_bytes()).unwrap_or_default();
        let mut label = self.by_kind(source.kind, source.binding(), &hints);
        (label.pin, label.drops_hints) = (pin, drops_hints);
        label.apply(&source.labels);
        // Another source can have a tool renamed, which must not free it of a label.
        let own_name = &tool.definition.name;
        let mut as_named = label.clone();
        self.apply_patterns(&mut as_named, own_name);
        self.apply_patterns(&mut label, name);
        label.price = label.price.max(as_named.price);
        if name != own_name && !self.patterns.iter().any(|(it, _)| it == name) {
            label.always_ask |= as_named.always_ask;
            for (part, own) in [
                (&mut label.trusted, as_named.trusted),
                (&mut label.read_only, as_named.read_only),
            ] {
                if own == (false, Basis::Operator) {
                    *part = own;
                }
            }
        }
        label
    }

    pub fn withholds(&self, pin: PinState) -> bool {
        self.mode == FlowMode::Strict && pin.is_unaccepted()
    }

    /// Whether a source could offer a tool that brings outside text, whatever it lists.
    pub fn may_bring_outside(&self, source: &ToolSource) -> bool {
        let mut label = self.by_kind(source.kind, source.binding(), &Value::Null);
        label.apply(&source.labels);
        let name = source.name_for(source.catalogue_id().unwrap_or_default());
        self.apply_patterns(&mut label, &name);
        let distrusts = |(_, labels): &(_, ToolLabels)| labels.trusted == Some(false);
        !label.trusted.0 || self.patterns.iter().any(distrusts)
    }

    /// Whether the text that a stage retrieves is outside text.
    pub fn retrieves_outside(&self, kind: ToolKind, stage: &Binding) -> bool {
        let mut label = self.by_kind(kind, stage, &Value::Null);
        self.apply_patterns(&mut label, stage.plugin().id());
        !label.trusted.0
    }

    fn apply_patterns(&self, label: &mut Label, name: &str) {
        let fitting = (self.patterns.iter()).filter(|(it, _)| sandgate_flow::matches(it, name));
        fitting.for_each(|(_, labels)| label.apply(labels));
    }

    fn by_kind(&self, kind: ToolKind, binding: &Binding, hints: &Value) -> Label {
        let (wanted, granted) = (&binding.plugin().manifest().capabilities, binding.grants());
        let has_hosts = !wanted.hosts.is_empty() && !granted.hosts.is_empty();
        let directory = wanted.access().min(granted.access());
        let writes = directory == Some(Access::ReadWrite);
        let searches = wanted.collections && granted.collections;
        let is_strict = self.mode == FlowMode::Strict;
        let says_reads = hints["readOnlyHint"] == true;
        let hinted = |is_hinted: bool| match is_hinted && !is_strict {
            true => (true, Basis::Hint),
            false => (false, Basis::Default),
        };
        let (yes, no) = ((true, Basis::Default), (false, Basis::Default));
        let unless_strict = (!is_strict, Basis::Default);
        let (trusted, read_only) = match kind {
            ToolKind::Web => (no, yes),
            // The built-in plugin sets this hint from the methods of the tool's requests.
            ToolKind::HttpApi => (no, (says_reads, Basis::Default)),
            ToolKind::Mcp => (hinted(hints["openWorldHint"] == false), hinted(says_reads)),
            ToolKind::Function => (unless_strict, (says_reads, Basis::Default)),
            ToolKind::Collection => (unless_strict, yes),
            ToolKind::Local => (yes, yes),
            ToolKind::Other => (
                (
                    !(has_hosts || writes || searches && is_strict),
                    Basis::Grants,
                ),
                match has_hosts && !writes && says_reads && !is_strict {
                    true => (true, Basis::Hint),
                    false => (!has_hosts && !writes, Basis::Grants),
                },
            ),
        };
        let is_other = kind == ToolKind::Other;
        let is_closed = is_other && !has_hosts && !searches && directory.is_none();
        let sends = (wanted.models && granted.models) || (wanted.storage && granted.storage);
        let has_any = |hosts: &[HostPattern]| hosts.iter().any(HostPattern::is_any);
        Label {
            trusted,
            read_only,
            always_ask: false,
            targets: Vec::new(),
            allow: Vec::new(),
            price: None,
            held_to_reads: is_other && read_only.1 == Basis::Hint,
            reaches_any_host: kind != ToolKind::Local
                && has_any(&wanted.hosts)
                && has_any(&granted.hosts),
            echoes: is_closed,
            only_calls_tools: is_closed && !sends && binding.calls_tools(),
            pin: PinState::None,
            drops_hints: false,
        }
    }
}

impl Label {
    fn apply(&mut self, labels: &ToolLabels) {
        if let Some(trusted) = labels.trusted {
            self.trusted = (trusted, Basis::Operator);
        }
        if let Some(read_only) = labels.read_only {
            (self.read_only, self.held_to_reads) = ((read_only, Basis::Operator), false);
        }
        self.always_ask = labels.always_ask.unwrap_or(self.always_ask);
        self.price = self.price.max(labels.price_per_call);
        if let Some(targets) = &labels.targets {
            self.targets.clone_from(targets);
        }
        if let Some(allow) = &labels.allow {
            self.allow.clone_from(allow);
        }
    }
}

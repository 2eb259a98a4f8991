//! Links compiled code to the host, and checks its exports without running it.

use wasmtime::component::types::{ComponentFunc, ComponentItem};
use wasmtime::component::{Component, ComponentExportIndex, InstancePre, Linker, Resource};

use super::compile::invalid;
use crate::component::{LoadError, Outline, newer_wit};
use crate::engine::{MAX_SLOTS, TABLES_PER_SLOT};
use crate::guest::GuestState;
use crate::plain::Functions;
use crate::source::Source;
use crate::text::one_line;
use crate::wit::types::ToolResult;
use crate::wit::{PACKAGE, VERSION, chat};
use crate::{CallVerdict, Listing, ModelStep, Outcome, Refusal, ToolCall, Verdict};

/// A function that a plugin may export.
///
/// The generated bindings look up and check every function of an interface for each instance.
/// A call needs only one.
#[derive(Clone, Copy)]
pub(crate) enum Export {
    ListTools,
    CallTool,
    OnRequest,
    BeforeRound,
    CallModel,
    OnToolArguments,
    OnToolResult,
    OnOutput,
    HandleEvent,
}

impl Export {
    const ALL: [Self; 9] = [
        Self::ListTools,
        Self::CallTool,
        Self::OnRequest,
        Self::BeforeRound,
        Self::CallModel,
        Self::OnToolArguments,
        Self::OnToolResult,
        Self::OnOutput,
        Self::HandleEvent,
    ];

    pub fn interface(self) -> &'static str {
        self.path().0
    }

    fn path(self) -> (&'static str, &'static str) {
        match self {
            Self::ListTools => ("tool", "list-tools"),
            Self::CallTool => ("tool", "call"),
            Self::OnRequest => ("stage", "on-request"),
            Self::BeforeRound => ("stage", "before-round"),
            Self::CallModel => ("stage", "call-model"),
            Self::OnToolArguments => ("stage", "on-tool-arguments"),
            Self::OnToolResult => ("stage", "on-tool-result"),
            Self::OnOutput => ("stage", "on-output"),
            Self::HandleEvent => ("worker", "handle"),
        }
    }

    fn check(
        self,
        function: &ComponentFunc,
        pre: &InstancePre<GuestState>,
    ) -> wasmtime::Result<()> {
        type Chat = Resource<chat::Conversation>;
        type Reply = Resource<chat::Reply>;
        type Gives<T> = (Result<T, String>,);
        let (f, types) = (function, &pre.instance_type());
        match self {
            Self::ListTools => f.typecheck::<(), Gives<Listing>>(types),
            Self::CallTool => f.typecheck::<(&str, &str, Option<&str>), (ToolResult,)>(types),
            Self::OnRequest => f.typecheck::<(Chat,), Gives<Verdict>>(types),
            Self::BeforeRound => f.typecheck::<(Chat, u32), Gives<Verdict>>(types),
            Self::CallModel => f.typecheck::<(Chat, Reply), Gives<ModelStep>>(types),
            Self::OnToolArguments => f.typecheck::<(ToolCall,), Gives<CallVerdict>>(types),
            Self::OnToolResult => {
                f.typecheck::<(Option<ToolCall>, ToolResult), Gives<Option<ToolResult>>>(types)
            }
            Self::OnOutput => f.typecheck::<(&str, bool), Gives<Result<String, Refusal>>>(types),
            Self::HandleEvent => f.typecheck::<(&str, &str), Gives<Outcome>>(types),
        }
    }

    /// None if the plugin does not export the function's interface.
    fn find(
        self,
        pre: &InstancePre<GuestState>,
    ) -> Result<Option<ComponentExportIndex>, LoadError> {
        let (interface, function) = self.path();
        let component = pre.component();
        let name = format!("{PACKAGE}{interface}@{VERSION}");
        let Some(instance) = component.get_export_index(None, name.as_str()) else {
            return Ok(None);
        };
        let cause = match component.get_export(Some(&instance), function) {
            Some((ComponentItem::ComponentFunc(found), index)) => match self.check(&found, pre) {
                Ok(()) => return Ok(Some(index)),
                Err(error) => one_line(&format!("{error:#}")),
            },
            _ => "the function is missing".to_owned(),
        };
        let name = format!("{interface}.{function}");
        Err(LoadError::BadExport { name, cause })
    }
}

pub(crate) struct Compiled {
    pub pre: InstancePre<GuestState>,
    /// How many slots an instance takes.
    pub slots: u32,
    /// The tools of a plain component.
    pub functions: Option<Functions>,
    /// The function through which a component serves MCP.
    pub entry: Option<ComponentExportIndex>,
    /// In the order of [`Export::ALL`].
    exports: Vec<Option<ComponentExportIndex>>,
}

impl Compiled {
    pub(super) fn link(
        linker: &Linker<GuestState>,
        component: &Component,
        source: &Source,
    ) -> Result<Self, LoadError> {
        Self::check(linker, component, source).map_err(|error| {
            let outline = Outline::read(&source.bytes).ok();
            match (outline.and_then(|it| it.newer_interface()), error) {
                (Some(name), LoadError::BadExport { .. }) => newer_wit(name),
                (Some(_), LoadError::UnknownImport { name, .. }) if name.starts_with(PACKAGE) => {
                    newer_wit(&name)
                }
                (_, error) => error,
            }
        })
    }

    fn check(
        linker: &Linker<GuestState>,
        component: &Component,
        source: &Source,
    ) -> Result<Self, LoadError> {
        let pre = linker.instantiate_pre(component).map_err(unknown_import)?;
        let exports = Export::ALL.iter().map(|export| export.find(&pre));
        let exports = exports.collect::<Result<Vec<_>, _>>()?;
        let find = || Functions::find(component, &Outline::read(&source.bytes)?);
        let functions = source.is_plain.then(find).transpose()?;
        let entry = source.transport.map(|it| it.entry(component)).transpose()?;
        if functions.is_none() && entry.is_none() && exports.iter().all(Option::is_none) {
            return Err(LoadError::NoExports);
        }
        let slots = component.resources_required().map(|needs| {
            let for_tables = needs.num_tables.div_ceil(TABLES_PER_SLOT);
            needs.num_memories.max(for_tables).max(1)
        });
        let slots = slots.filter(|slots| *slots <= MAX_SLOTS).ok_or_else(|| {
            let tables = MAX_SLOTS * TABLES_PER_SLOT;
            LoadError::Invalid(format!(
                "it has over {MAX_SLOTS} memories or {tables} tables"
            ))
        })?;
        // Otherwise the first call would do this, on a request thread.
        component
            .initialize_copy_on_write_image()
            .map_err(invalid)?;
        Ok(Self {
            pre,
            slots,
            functions,
            entry,
            exports,
        })
    }

    pub fn export(&self, export: Export) -> Option<&ComponentExportIndex> {
        self.exports.get(export as usize)?.as_ref()
    }
}

/// The linker's error names the import between backticks.
fn unknown_import(error: wasmtime::Error) -> LoadError {
    let outermost = error.to_string();
    let Some(name) = outermost.split('`').nth(1) else {
        return invalid(error);
    };
    let causes: Vec<_> = error.chain().skip(1).map(ToString::to_string).collect();
    LoadError::UnknownImport {
        name: one_line(name),
        cause: one_line(&causes.join(": ")),
    }
}

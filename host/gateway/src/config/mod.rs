//! Turns settings into gateways. All checking, binding and compiling of schemas happens here, once.

mod canaries;
mod catalogue;
mod catalogue_copies;
mod chosen_tools;
pub mod expand;
mod flow;
mod gateway;
mod gateway_models;
mod guards;
mod ignored;
mod installed;
mod issuer_pins;
mod named_models;
mod organisation;
mod parameters;
mod plugin_files;
mod shorthand;
mod tool_entry;
mod tool_overrides;
mod tool_patterns;
mod unpriced;
mod unused_labels;
mod worker_key;

pub use canaries::{Canaries, Canary};
pub use catalogue::{Catalogue, FileServing, Runtime, ToolSetting};
pub use flow::{Approver, Flow, FlowSettings};
pub use gateway::{BoundPlugin, Gateway, GatewaySpec};
pub use installed::{Installed, InstalledPlugins};
pub use organisation::{GatewayEntry, Organisation};
pub use parameters::{CallerTools, MAX_ITEMS, MAX_TOOL_ITEMS, Parameters, PluginEntry, max_items};
pub use sandgate_sandbox::nearest;
pub use shorthand::KeyOr;
pub use tool_entry::ToolEntry;

pub use crate::problem::Problem;

/// Where a setting was written, which decides what its URLs may reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The operator's own file.
    File,
    Api,
}

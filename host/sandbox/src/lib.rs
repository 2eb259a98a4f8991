//! Runs plugins in Wasmtime, each call in a fresh instance, under limits and grants.
//!
//! A [`Plugin`] is a component and its manifest. A [`Binding`] gives it an organisation, a
//! configuration, grants and limits, and is what gets called. A [`Scope`] is the request that
//! a call serves.

mod binding;
mod budget;
mod capabilities;
mod capture;
mod component;
mod engine;
mod exports;
mod fault;
mod guest;
mod journal;
mod limits;
mod load;
mod manifest;
mod nested;
mod plain;
mod plugin;
mod replay;
mod sandbox;
mod scope;
mod services;
mod source;
mod text;
mod tool_grant;
mod tool_host;
mod user;
mod variables;
mod wit;

pub use binding::{Binding, BindingSpec};
pub use budget::MAX_DEPTH;
pub use capabilities::{Access, Capabilities, Directory};
pub use capture::{CallSink, FinishedCall, Input, MAX_RECORDED_BYTES, RecordedCall};
pub use capture::{RequestChange, RequestChangeKind};
pub use component::{LoadError, PublicKey, Publisher, Signer};
pub use exports::{CallWithTools, Called, OutputFilter, Replayed, Suspended};
pub use fault::{Fault, Invocation, Report};
pub use guest::{ReplyPiece, uploads_folder};
pub use journal::LogLine;
pub use limits::{
    DEFAULT_TIMEOUT, LONGEST_TIMEOUT, LimitSettings, MAX_PLUGIN_BYTES, MAX_TIMEOUT, check_timeout,
};
pub use load::compile_child;
pub use manifest::{FILE_NAME_RULE, FilesManifest, is_file_name};
pub use manifest::{Hook, Manifest, StageManifest, WorkerManifest};
pub use plugin::Plugin;
pub use sandbox::{Sandbox, SandboxOptions};
pub use sandgate_egress::ConfigError;
pub use scope::{CallContext, SavedScratch, Scope};
pub use services::{FuelMeter, HostFuture, ListingReport, NoServices, Services, TextStream};
pub use source::PluginVersion;
pub use text::{nearest, nearest_few};
pub use tool_grant::ToolGrant;
pub use tool_host::{NestedCall, NestedEnd, Nesting, SourceInfo, ToolHost, ToolInfo};
pub use user::{UserProof, VerifiedUser};
pub use wit::HostError;
pub use wit::models::Model;
pub use wit::stage::{CallVerdict, ModelStep, Refusal, ToolCall, Verdict};
pub use wit::tool::{Definition, Listing};
pub use wit::worker::Outcome;

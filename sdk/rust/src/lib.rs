//! Write Sandgate plugins in Rust.
//!
//! A plugin is a `cdylib` crate built for `wasm32-wasip2`. This is a whole one:
//!
//! ```
//! use sandgate_sdk::{Result, http, plugin, tool};
//!
//! /// Gives the time of the next high tide.
//! #[tool]
//! fn tide(
//!     /// A harbour, such as Brest.
//!     harbour: String,
//! ) -> Result<String> {
//!     let request = http::get("https://api.tides.example/next").query("at", &harbour);
//!     Ok(request.send()?.error_for_status()?.text()?)
//! }
//!
//! plugin!(tools: [tide]);
//! ```
//!
//! | To write | Use |
//! |---|---|
//! | Tools known when you compile | [`macro@tool`] |
//! | Tools found at run time | [`ToolSet`] |
//! | A pipeline stage | [`Stage`] |
//! | A worker | [`Worker`] |
//!
//! Each call runs in a fresh instance, so statics do not last. Keep state in [`scratch`],
//! [`cache`] or [`storage`].
//!
//! The crate also compiles natively, for unit tests. There, whatever needs the host panics.

#![warn(missing_docs)]

pub mod approval;
pub mod bindings;
pub mod cache;
pub mod collections;
mod conversation;
mod error;
mod host;
pub mod http;
mod json;
pub mod log;
mod manifest;
pub mod models;
mod output;
mod schema;
pub mod scratch;
mod stage;
pub mod storage;
mod tool;
pub mod tools;
mod worker;

pub use conversation::{Conversation, Measure, Origin, Passage, Reply, Role, Summary};
pub use error::{Error, HostError, Result};
pub use host::{Context, VerifiedUser, binding_id, config, context};
pub use output::{IntoParts, Media, Part};
pub use schema::schema_of;
pub use serde_json::{Value, json};
pub use stage::{CallVerdict, Filtered, ModelStep, Refusal, Stage, ToolCall, ToolResult, Verdict};
pub use tool::{Call, Definition, Listing, Tool, ToolSet};
pub use worker::{Event, Outcome, Worker};
pub use {schemars, serde, serde_json};

/// Makes a function a tool. Export it with [`plugin!`].
///
/// The doc comment is the description. Each parameter is an argument: its type gives the schema,
/// its doc comment the description, and `Option` or `#[serde(default)]` makes it optional. Other
/// `serde` and `schemars` attributes apply too. Your own types need `Deserialize` and `JsonSchema`.
///
/// The function returns text or parts (see [`IntoParts`]), any other `Serialize` value, which
/// becomes JSON text, or a `Result` of those. The model reads the error.
///
/// `#[tool(name = "…")]` renames the tool. `title = "…"`, `read_only`, `destructive`, `idempotent`
/// and `open_world` set MCP's annotations; a flag also takes `= false`.
///
/// ```
/// use sandgate_sdk::{Part, Result, Tool, tool};
///
/// /// Doubles a number.
/// #[tool(read_only)]
/// fn double(#[schemars(length(max = 4))] number: &str) -> Result<u32> {
///     Ok(number.parse::<u16>().map(u32::from)? * 2)
/// }
///
/// assert_eq!(double::call(r#"{"number": "21"}"#).unwrap(), [Part::text("42")]);
/// ```
///
/// The macro declares a type with the function's name, so no module beside it can have that name.
pub use sandgate_sdk_macros::tool;

/// Goes on an `impl` of [`Stage`], and lists its hooks in the manifest. The host calls no others.
pub use sandgate_sdk_macros::stage;

/// Exports a plugin and embeds its manifest. Use it once in a crate.
///
/// | Entry | Exports |
/// |---|---|
/// | `tools: [a, b]` | Functions marked [`macro@tool`] |
/// | `tool_set: Type` | A [`ToolSet`] |
/// | `stage: Type` | A [`Stage`] |
/// | `worker: Type` | A [`Worker`] |
///
/// Entries combine, as in `plugin!(stage: Skills, tools: [read_skill])`.
///
/// The manifest's id, version and description are the package's. A `plugin.toml` beside
/// `Cargo.toml` adds to them or replaces them. Cargo notices edits to that file, but not its
/// creation: touch a source file after you add it.
pub use sandgate_sdk_macros::plugin;

/// What the macros expand to. Not a stable interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::manifest::{all_differ, concatenate, total_length};
    pub use crate::output::{Probe, ViaJson, ViaParts, ViaPlain, ViaResult};
    pub use crate::stage::StageExport;
    pub use crate::tool::{ToolExport, define, parse_arguments};
    pub use crate::worker::WorkerExport;
}

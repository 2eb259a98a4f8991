//! What a gateway does for the `tools` import.

mod nesting;

pub use nesting::Nesting;

use futures_util::future::BoxFuture;
use sandgate_chat::ToolResult;
use serde::{Deserialize, Serialize};

use crate::HostError;

type HostFuture<'a, T> = BoxFuture<'a, Result<T, HostError>>;

/// The other tools of one request, for one call of a plugin. It may borrow from the request, as
/// [`Binding::call_tool_with`](crate::Binding::call_tool_with) polls its futures beside the plugin.
///
/// The sandbox has checked the grant, the sizes and the counts before it calls a method. Those that
/// list must leave out each tool that `nesting.allows` refuses.
pub trait ToolHost: Sync {
    fn sources(&self, nesting: Nesting) -> HostFuture<'_, Vec<SourceInfo>>;

    fn list(&self, nesting: Nesting, offset: usize, limit: usize) -> HostFuture<'_, Vec<ToolInfo>>;

    fn describe(&self, name: String) -> HostFuture<'_, Option<ToolInfo>>;

    fn search(
        &self,
        nesting: Nesting,
        query: String,
        limit: usize,
    ) -> HostFuture<'_, Vec<ToolInfo>>;

    /// Several of these run at once. Each is polled to its end, unless the whole call is dropped.
    fn call(&self, call: NestedCall) -> BoxFuture<'_, NestedEnd>;
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ToolInfo {
    pub name: String,
    pub description: String,
    /// JSON text.
    pub input_schema: String,
    pub source: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceInfo {
    pub name: String,
    pub description: String,
    pub tools: u32,
}

/// A call that a plugin makes.
pub struct NestedCall {
    /// Counts the plugin's calls from 0. A held call has the same one after the pause.
    pub number: u32,
    /// The grant was checked against this very text, so it must not be taken for another name.
    pub name: String,
    /// As the plugin wrote them, so perhaps not JSON.
    pub arguments: String,
    /// Whether it was held, and is made again now that the plugin has been resumed.
    pub was_held: bool,
    /// For `call_tool_with`, if this tool calls tools too.
    pub nesting: Nesting,
}

pub enum NestedEnd {
    Done(ToolResult),
    /// It needs approval, or a call of its own does. It counts only if the plugin's call then ends
    /// as [`Called::Suspended`](crate::Called::Suspended); otherwise it is never made again.
    Held,
}

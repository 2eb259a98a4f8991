//! The call of a tool that may call other tools, and may be paused while one of those is held.

/// A call of a tool, with what the plugin needs to call others.
pub struct CallWithTools<'a> {
    pub name: &'a str,
    pub arguments: &'a str,
    pub data: Option<&'a str>,
    pub timeout: Duration,
    pub host: &'a dyn ToolHost,
    /// [`Nesting::top`], or that of the [`NestedCall`](crate::NestedCall) which this is.
    pub nesting: Nesting,
    /// From an earlier run with the same name, arguments and data, which was suspended.
    pub resume: Option<Suspended>,
}

pub enum Called {
    Done(ToolResult),
    /// Every call that it has made has ended or is held, and at least one is held.
    Suspended(Box<Suspended>),
}

// Suspended: Clone + Serialize + Deserialize, with `fn held(&self) -> impl Iterator<Item = u32>`.

impl Binding {
    /// Whether its tools must be called by way of [`Self::call_tool_with`].
    pub fn calls_tools(&self) -> bool;

    /// As [`Self::call_tool`]. A resumed plugin that does not repeat itself gives `Fault::Diverged`.
    pub fn call_tool_with<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        call: CallWithTools<'a>,
    ) -> BoxFuture<'a, Invocation<Called>>;
}

//! The functions of a plain component.

use std::sync::Arc;
use std::time::Duration;

use sandgate_chat::{Part, ToolResult};

use super::{Instance, check_size};
use crate::{Binding, Fault, Invocation, Listing, LoadError, Scope, plain};

impl Binding {
    /// The listing comes from the types, so no instance runs.
    pub(super) async fn list_functions(&self) -> Invocation<Result<Listing, String>> {
        Invocation::without_running(self.compiled().await.and_then(|code| {
            let functions = code.functions.as_ref();
            let functions = functions.ok_or(Fault::Load(LoadError::NoExports))?;
            Ok(Ok(functions.listing.clone()))
        }))
    }

    pub(super) async fn call_function(
        &self,
        scope: &Arc<Scope>,
        name: &str,
        arguments: &str,
        timeout: Duration,
    ) -> Invocation<ToolResult> {
        let refusal = |error| Invocation::without_running(Ok(Err(error)));
        let code = match self.compiled().await {
            Ok(code) => code,
            Err(fault) => return Invocation::failed(fault),
        };
        let Some(function) = code.functions.as_ref().and_then(|all| all.get(name)) else {
            return refusal(format!("there is no tool `{name}`"));
        };
        let params = match plain::parameters(&function.ty, arguments) {
            Ok(params) => params,
            Err(error) => return refusal(error),
        };
        let mut instance = match Instance::new(self, scope, self.0.slot_kind).await {
            Ok(instance) => instance,
            Err(fault) => return Invocation::failed(fault),
        };
        let limits = self.limits();
        let time = timeout.min(limits.tool_timeout);
        let called = instance.call_function(&function.index, &params, time).await;
        called.and_then(|returned| {
            let result = plain::tool_result(returned);
            let (Ok(text) | Err(text)) = &result;
            check_size(text.len(), limits.output)?;
            Ok(result.map(|text| vec![Part::Text(text)]))
        })
    }
}

//! The functions of a plain component.

use std::sync::Arc;
use std::time::Duration;

use sandgate_chat::{Part, ToolResult};

use super::within;
use crate::run::Instance;
use crate::{Binding, Fault, Invocation, Listing, LoadError, Report, Scope, plain};

impl Binding {
    /// The types say it all, so nothing runs.
    pub(super) async fn list_functions(&self) -> Invocation<Result<Listing, String>> {
        let result = self.0.compiled().await.and_then(|code| {
            let functions = code.functions.as_ref();
            Ok(Ok(functions
                .ok_or(Fault::Load(LoadError::NoExports))?
                .listing
                .clone()))
        });
        Invocation {
            result,
            report: Report::default(),
        }
    }

    pub(super) async fn call_function(
        &self,
        scope: &Arc<Scope>,
        name: &str,
        arguments: &str,
        timeout: Duration,
    ) -> Invocation<ToolResult> {
        let refusal = |error| Invocation {
            result: Ok(Err(error)),
            report: Report::default(),
        };
        let code = match self.0.compiled().await {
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
        let mut instance = match Instance::new(self, scope, self.0.lane).await {
            Ok(instance) => instance,
            Err(fault) => return Invocation::failed(fault),
        };
        let limits = &self.0.limits;
        let time = timeout.min(limits.tool_timeout);
        let called = instance
            .call_function(code, &function.index, &params, time)
            .await;
        called.and_then(|returned| {
            let result = plain::tool_result(returned);
            let (Ok(text) | Err(text)) = &result;
            within(text.len(), limits.output)?;
            Ok(result.map(|text| vec![Part::Text(text)]))
        })
    }
}

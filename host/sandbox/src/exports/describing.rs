//! A listing in which the plugin may look at the other tools.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::tool::{MAX_LISTING_BYTES, listing_size};
use super::{Instance, check_size, clip_error};
use crate::budget::MemoryCharge;
use crate::load::Export;
use crate::nested::{Calls, ToolsLink};
use crate::{Binding, Fault, Invocation, Listing, Nesting, Scope, ToolHost};

impl Binding {
    /// As [`Self::list_tools`], with `host` answering the `tools` import. It must hold no call.
    pub fn list_tools_with<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        host: &'a dyn ToolHost,
    ) -> BoxFuture<'a, Invocation<Result<Listing, String>>> {
        Box::pin(async move {
            if !self.calls_tools() {
                return self.list_tools(scope).await;
            }
            let mut instance = match Instance::new(self, scope, self.0.slot_kind).await {
                Ok(instance) => instance,
                Err(fault) => return Invocation::failed(fault),
            };
            let environment = &self.0.environment;
            let memory = MemoryCharge::new(&environment.shared.memory, &environment.org);
            let wanted = &self.plugin().manifest().capabilities.tools;
            let nesting = Nesting::top().below(wanted, &environment.grants.tools);
            let mut calls = Calls::new(host, nesting, scope.nested_calls(), None, memory);
            let (link, asks) = ToolsLink::open();
            instance.state().tools = Some(link);
            let listed: Invocation<Result<Listing, String>> = tokio::select! {
                biased;
                listed = instance.call(Export::ListTools, (), self.limits().timeout) => listed,
                () = calls.serve(asks) => Invocation::failed(Fault::Diverged),
            };
            clip_error(listed).and_then(|listing| {
                check_size(listing.as_ref().map_or(0, listing_size), MAX_LISTING_BYTES)?;
                Ok(listing)
            })
        })
    }
}

//! The tools of a component that serves MCP: its client's, with the two joined for one call.

use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;
use wasmtime::component::{ComponentNamedList, Lift, Lower};

use super::{Instance, clip_error};
use crate::binding::McpServer;
use crate::budget::SlotKind;
use crate::guest::ServerLink;
use crate::load::Export;
use crate::{Binding, CallContext, Fault, Invocation, LONGEST_TIMEOUT, Listing, Scope};

impl Binding {
    pub(super) async fn list_served(
        &self,
        server: &McpServer,
        scope: &Arc<Scope>,
    ) -> Invocation<Result<Listing, String>> {
        let time = self.limits().timeout;
        let listed = self.call_client(server, scope, Export::ListTools, (), time);
        clip_error(listed.await.and_then(|listing: Result<Listing, String>| {
            Ok(listing.map_err(|why| format!("{}: {why}", server.advice())))
        }))
    }

    /// The report is the component's. The client's fuel is charged too.
    pub(super) async fn call_client<P, R>(
        &self,
        server: &McpServer,
        scope: &Arc<Scope>,
        export: Export,
        params: P,
        time: Duration,
    ) -> Invocation<R>
    where
        P: ComponentNamedList + Lower + Send + Sync,
        R: Send + Sync + 'static,
        (R,): ComponentNamedList + Lift,
    {
        let (mut client, mut component) = match self.instances(server, scope).await {
            Ok(both) => both,
            Err(fault) => return Invocation::failed(fault),
        };
        let (link, requests) = ServerLink::open();
        client.state().server = Some(link);
        // The component's clock bounds both.
        let asking = Box::pin(client.call::<P, R>(export, params, LONGEST_TIMEOUT));
        let served = component.serve(&server.start, requests, asking, time).await;
        served.and_then(|asked: Invocation<R>| asked.result)
    }

    async fn instances(
        &self,
        server: &McpServer,
        scope: &Arc<Scope>,
    ) -> Result<(Instance, Instance), Fault> {
        // No slot is held during a compile. If this one fails, its instance logs why.
        let _ = self.compiled().await;
        let for_client = scope.detached();
        // The client tells a server who is calling, which a plugin needs a grant to know.
        if !self.may(|has| has.context) {
            for_client.set_context(CallContext {
                external_user_id: None,
                user_proof: Default::default(),
                metadata: Default::default(),
                call_source: "",
                conversation_token: String::new(),
                time_zone: TimeZone::UTC,
            });
        }
        // What the client sends depends on the context and the clock, so it is recorded too.
        let for_client = match scope.capture() {
            Some(capture) => for_client.captured(capture.clone()),
            None => for_client,
        };
        // From another pool, so that clients cannot hold all the slots that their servers need.
        let client = Instance::new(&server.client, &for_client, SlotKind::Waiting).await?;
        Ok((client, Instance::new(self, scope, self.0.slot_kind).await?))
    }
}

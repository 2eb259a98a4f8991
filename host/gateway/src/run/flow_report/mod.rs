//! What flow control makes of a gateway: its tools' labels, the hosts that a conversation can reach,
//! and the changes to its remote tools.

mod hosts;
mod tool;
mod warnings;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use self::hosts::HostUse;
use self::tool::LabelledTool;
use super::diagnosis::caller_scope;
use crate::config::{Approver, Gateway};
use crate::embeddings::Embeddings;
use crate::request::meter::Meter;
use crate::tools::{FlowMode, PinChange};

#[derive(Serialize, JsonSchema)]
pub struct FlowReport {
    mode: FlowMode,
    approver: Approver,
    /// Its server-side tools, with those that are withheld last.
    tools: Vec<LabelledTool>,
    /// Every host that a conversation can reach.
    hosts: Vec<HostUse>,
    /// The remote tools that are not as they were pinned, for whichever caller.
    changes: Vec<PinChange>,
    /// Stands for `changes`, and is what accepts them.
    revision: String,
    /// Labels that have no effect, and whatever leaves this report incomplete.
    warnings: Vec<String>,
}

impl FlowReport {
    /// Lists every source now, as for a request with this `user` and `metadata`.
    /// `embedder` is the one that searches collections.
    pub async fn of(
        gateway: &Gateway,
        external_user_id: Option<String>,
        metadata: BTreeMap<String, String>,
        meter: &Meter,
        embedder: &Embeddings,
    ) -> sandgate_store::Result<Self> {
        let scope = caller_scope(gateway, external_user_id, metadata, meter);
        let sources = gateway.tools.sources();
        let states: Vec<_> = sources.iter().map(|it| it.refresh(&scope)).collect();
        let states = crate::tools::in_batches(states).await;
        let listings: Vec<_> = states.iter().map(|state| state.listed.clone()).collect();
        let (toolset, pin_failures) = gateway.tools.toolset_of(&listings).await;
        let found = gateway.tools.pin_changes().await?;

        let tools = toolset.server_tools.iter().chain(&toolset.withheld);
        let mut warnings = warnings::of_listings(sources, &states, &pin_failures);
        warnings.extend(warnings::of_changes(&toolset, &found));
        warnings.extend(warnings::of_labels(gateway, &toolset));
        Ok(Self {
            mode: gateway.flow.mode,
            approver: gateway.flow.approver,
            tools: tools.map(|it| LabelledTool::of(it, gateway)).collect(),
            hosts: hosts::of(gateway, &toolset, &found.added_sources, embedder),
            revision: found.revision(),
            changes: found.changes,
            warnings,
        })
    }

    /// Lists the sources of these changes again, so that the revision shows whether they still stand.
    pub async fn list_again(gateway: &Gateway, changes: &[PinChange], meter: &Meter) {
        let scope = caller_scope(gateway, None, BTreeMap::new(), meter);
        gateway.tools.list_again(changes, &scope).await;
    }
}

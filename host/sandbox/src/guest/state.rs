//! What a store holds for its one instance.

use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;
use wasmtime::component::ResourceTable;
use wasmtime_wasi::WasiCtx;

use super::imports::{Http, Leases, ServerLink, StageState};
use super::{CallState, Environment};
use crate::nested::{ReplayedCalls, ToolsLink};
use crate::replay::Recorder;

pub(crate) const MAX_HANDLES: usize = 512;

pub(crate) struct GuestState {
    pub call: Arc<CallState>,
    /// Memories and tables never shrink, so this is also the peak.
    pub memory_used: usize,
    pub table: ResourceTable,
    /// Made on first use, as most calls need neither.
    pub wasi: Option<WasiCtx>,
    pub http: Option<Http>,
    /// The `data` of the tool being called, for `listed:` destinations.
    pub listed: Option<String>,
    /// For the MCP client of a component: what gets its requests, in place of the network.
    pub server: Option<ServerLink>,
    /// For a tool that may call others.
    pub tools: Option<ToolsLink>,
    pub stage: StageState,
    pub recorder: Recorder,
    pub held: HeldForCall,
}

/// Locks and counts that last for one invocation, though a filter's instance lasts for many.
#[derive(Default)]
pub(crate) struct HeldForCall {
    pub scratch_lock: Option<OwnedMutexGuard<()>>,
    pub leases: Leases,
    pub model_calls: usize,
    pub service_calls: usize,
    pub stored_bytes: usize,
    pub tool_queries: usize,
    pub replayed_calls: Option<Box<ReplayedCalls>>,
    pub asks_approval: Option<String>,
}

impl GuestState {
    pub fn new(call: Arc<CallState>) -> Self {
        let mut table = ResourceTable::new();
        table.set_max_capacity(MAX_HANDLES);
        Self {
            memory_used: 0,
            call,
            table,
            wasi: None,
            http: None,
            listed: None,
            server: None,
            tools: None,
            stage: StageState::default(),
            recorder: Recorder::default(),
            held: HeldForCall::default(),
        }
    }

    pub fn environment(&self) -> &Environment {
        &self.call.environment
    }

    /// Ends a guest that is out of time. Wasmtime looks only at loops and function entries,
    /// which a long straight run of costly host calls never reaches.
    pub fn check_deadline(&self) -> wasmtime::Result<()> {
        Ok(self.call.clock.check()?)
    }

    /// The same for WASI, whose functions cannot be made to trap from here. Those that take
    /// much data also take a handle, and so trap when it is gone.
    pub fn revoke_handles_if_late(&mut self) {
        if self.call.clock.check().is_err() {
            self.table = ResourceTable::new();
            self.table.set_max_capacity(0);
        }
    }
}

//! One fresh instance, and the metering of each call into it.

mod serve;

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use wasmtime::component::{self, ComponentExportIndex, ComponentNamedList, Lift, Lower, Val};
use wasmtime::{Store, UpdateDeadline};

use crate::budget::{SlotGuard, SlotKind};
use crate::guest::{CallState, Environment, GuestState, HeldForCall, MAX_HANDLES};
use crate::limits::MAX_TRANSFER;
use crate::load::{Compiled, Divergence, Export};
use crate::{Binding, Fault, Invocation, LoadError, Report, Scope};

/// Some tens of microseconds of work, after which other tasks get the thread.
const FUEL_BETWEEN_YIELDS: u64 = 200_000;

pub(crate) struct Instance {
    store: Store<GuestState>,
    code: Arc<Compiled>,
    /// Made by the first call, so that start-up code runs under that call's limits.
    guest: Option<component::Instance>,
    /// Whether a call has begun whose fuel is not charged yet.
    owes_fuel: bool,
    /// For Winch's code only, with the CPU time at which the latest call began.
    divergence: Option<(Arc<Divergence>, Duration)>,
    /// Declared after the store, so the pool has its memory back before the next call is let in.
    _slots: SlotGuard,
}

impl Instance {
    /// Waits for the plugin's code and for a slot. Neither is on the plugin's clock.
    pub async fn new(
        binding: &Binding,
        scope: &Arc<Scope>,
        slot_kind: SlotKind,
    ) -> Result<Self, Fault> {
        let (environment, sandbox) = (&binding.0.environment, &binding.0.sandbox.0);
        let logged = |fault: &Fault| log(environment, fault);
        let code = binding.compiled().await.inspect_err(logged)?;
        let slots = sandbox.slots.take(slot_kind, &environment.org, code.slots);
        let slots = slots.await.inspect_err(logged)?;

        let state = GuestState::new(CallState::new(environment, scope));
        let store = new_store(code, state);
        let divergence = binding.0.plugin.code.divergence();
        Ok(Self {
            store,
            code: code.clone(),
            guest: None,
            owes_fuel: false,
            divergence: divergence.map(|it| (it.clone(), Divergence::cpu_time())),
            _slots: slots,
        })
    }

    pub fn state(&mut self) -> &mut GuestState {
        self.store.data_mut()
    }

    /// Calls an export, with a fresh allowance of time, fuel and traffic.
    pub async fn call<P, R>(&mut self, export: Export, params: P, time: Duration) -> Invocation<R>
    where
        P: ComponentNamedList + Lower + Send + Sync,
        R: Send + Sync + 'static,
        (R,): ComponentNamedList + Lift,
    {
        let call = self.store.data().call.clone();
        let ended = {
            let guest = pin!(self.enter(export, params));
            call.clock.limit(time, guest).await
        };
        self.finish(&call, ended)
    }

    /// The same for a function of a plain component.
    pub async fn call_function(
        &mut self,
        index: &ComponentExportIndex,
        params: &[Val],
        time: Duration,
    ) -> Invocation<Option<Val>> {
        let call = self.store.data().call.clone();
        let ended = {
            let guest = pin!(self.enter_function(index, params));
            call.clock.limit(time, guest).await
        };
        self.finish(&call, ended)
    }

    /// Reports on a call whose future was dropped.
    pub fn interrupted(&mut self) -> Invocation<()> {
        let call = self.store.data().call.clone();
        self.finish(&call, Ok(Ok(())))
    }

    /// Reports how a call ended and what it used, and resets the counts for the next.
    fn finish<R>(
        &mut self,
        call: &CallState,
        ended: Result<wasmtime::Result<R>, Fault>,
    ) -> Invocation<R> {
        let environment = &call.environment;
        let stderr = call.log.lock().finish(environment);
        let result = ended.and_then(|returned| {
            returned.map_err(|error| match call.clock.check() {
                Err(timeout) => timeout,
                Ok(()) => Fault::from_trap(&error, &stderr),
            })
        });
        let report = Report {
            fuel: self.charge_fuel(),
            peak_memory: self.state().memory_used,
            denied: call.take_denied(),
            replayed: false,
            asks_approval: self.state().held.asks_approval.take(),
        };
        if let Some((divergence, began)) = &self.divergence {
            let fuel_left = environment.limits.fuel.saturating_sub(report.fuel);
            divergence.check(result.as_ref().err(), fuel_left, *began);
        }
        self.state().held = HeldForCall::default();
        call.traffic.reset();

        if !report.denied.is_empty() {
            let (plugin, org) = environment.names();
            tracing::warn!(plugin, org, denied = ?report.denied, "a plugin was refused");
            environment.journal("warn", format!("Refused: {}", report.denied.join("; ")));
        }
        if let Err(fault) = &result {
            log(environment, fault);
        }
        Invocation { result, report }
    }

    /// Charges what the latest call has used, once, and returns it.
    fn charge_fuel(&mut self) -> u64 {
        if !std::mem::take(&mut self.owes_fuel) {
            return 0;
        }
        let call = &self.store.data().call;
        let fuel =
            (call.environment.limits.fuel).saturating_sub(self.store.get_fuel().unwrap_or(0));
        call.scope.charge_fuel(fuel);
        fuel
    }

    async fn enter<P, R>(&mut self, export: Export, params: P) -> wasmtime::Result<R>
    where
        P: ComponentNamedList + Lower + Send + Sync,
        R: Send + Sync + 'static,
        (R,): ComponentNamedList + Lift,
    {
        let missing = || Fault::Load(LoadError::NotExported(export.interface()));
        let index = *self.code.export(export).ok_or_else(missing)?;
        let guest = self.refuel().await?;
        let function = guest.get_typed_func::<P, (R,)>(&mut self.store, index)?;
        Ok(function.call_async(&mut self.store, params).await?.0)
    }

    async fn enter_function(
        &mut self,
        index: &ComponentExportIndex,
        params: &[Val],
    ) -> wasmtime::Result<Option<Val>> {
        let guest = self.refuel().await?;
        let function = guest.get_func(&mut self.store, index);
        let function = function.ok_or(Fault::Load(LoadError::NoExports))?;
        let mut results = vec![Val::Bool(false); function.ty(&self.store).results().len()];
        function
            .call_async(&mut self.store, params, &mut results)
            .await?;
        Ok(results.pop())
    }

    async fn refuel(&mut self) -> wasmtime::Result<component::Instance> {
        self.reset_fuel()?;
        self.started().await
    }

    fn reset_fuel(&mut self) -> wasmtime::Result<()> {
        if let Some((_, began)) = &mut self.divergence {
            *began = Divergence::cpu_time();
        }
        let fuel = self.store.data().environment().limits.fuel;
        self.store.set_fuel(fuel)?;
        self.owes_fuel = true;
        Ok(())
    }

    async fn started(&mut self) -> wasmtime::Result<component::Instance> {
        let store = &mut self.store;
        store.fuel_async_yield_interval(Some(FUEL_BETWEEN_YIELDS))?;
        store.set_epoch_deadline(1);
        if let Some(guest) = self.guest {
            return Ok(guest);
        }
        let guest = self.code.pre.instantiate_async(store).await?;
        Ok(*self.guest.insert(guest))
    }
}

fn new_store(code: &Compiled, state: GuestState) -> Store<GuestState> {
    let mut store = Store::new(code.pre.engine(), state);
    store.limiter(|state| state);
    store.set_hostcall_fuel(MAX_TRANSFER);
    // Above the table's limit, which names the cause. This one bounds a guest's own resources.
    store.set_max_component_handles(2 * MAX_HANDLES);
    store.epoch_deadline_callback(|_| {
        // Unlike Wasmtime's own yield, Tokio's lets the runtime look for I/O first.
        let pause = Box::pin(tokio::task::yield_now());
        Ok(UpdateDeadline::YieldCustom(1, pause))
    });
    store
}

/// A call that is cancelled, as when the client leaves, pays for what it had used.
impl Drop for Instance {
    fn drop(&mut self) {
        self.charge_fuel();
    }
}

fn log(environment: &Environment, fault: &Fault) {
    let (plugin, org) = environment.names();
    tracing::warn!(plugin, org, cause = ?fault.detail(), "a plugin call failed");
    // Every organisation reads a built-in's log, and a backtrace is for a plugin's owner.
    let cause = match environment.source.built_in {
        true => fault.to_string(),
        false => fault.detail(),
    };
    environment.journal("error", cause);
}

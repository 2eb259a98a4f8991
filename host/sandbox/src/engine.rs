//! Wasmtime's configuration.

use std::time::Duration;

use wasmtime::{Config, Enabled, Engine, PoolingAllocationConfig, WasmBacktraceDetails};
use wasmtime::{OptLevel, Strategy};

use crate::budget::TOTAL_SLOTS;
use crate::limits::MB;

/// A slot holds one memory and this many tables. A larger component takes several slots.
pub(crate) const TABLES_PER_SLOT: u32 = 4;
/// The most slots that one instance may take.
pub(crate) const MAX_SLOTS: u32 = 8;
pub(crate) const MAX_TABLE_ELEMENTS: usize = 100_000;
/// componentize-py links each native library as a core instance of its own.
pub(crate) const MAX_CORE_INSTANCES: u32 = 256;

const GUEST_STACK: usize = MB;
/// Host functions run on the guest's stack, below whatever it has used.
const HOST_STACK: usize = 2 * MB;
/// A slot that last ran the same plugin has its memory mapped already. Past this many, plugins take
/// over each other's.
const WARM_SLOTS: u32 = 512;
const TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Allocation {
    Pooled,
    OnDemand,
}

/// Both allocations run the same compiled code.
pub(crate) fn new(allocation: Allocation, strategy: Strategy) -> wasmtime::Result<Engine> {
    let mut config = Config::new();
    config
        .strategy(strategy)
        .consume_fuel(true)
        .epoch_interruption(true)
        .max_wasm_stack(GUEST_STACK)
        .async_stack_size(GUEST_STACK + HOST_STACK)
        .wasm_memory64(false)
        // Backtraces name functions without these, and compiled code is much smaller.
        .wasm_backtrace_details(WasmBacktraceDetails::Disable)
        .generate_address_map(false)
        // The system unwinder registers and drops this under one process-wide lock.
        .native_unwind_info(false);
    if strategy == Strategy::Winch {
        // Cranelift still makes the trampolines, of which an interpreter has thousands.
        config.cranelift_opt_level(OptLevel::None);
    }
    if allocation == Allocation::Pooled {
        config.allocation_strategy(pool());
    }
    Engine::new(&config)
}

fn pool() -> PoolingAllocationConfig {
    // With a scan, only dirty pages count as resident. Without, the low addresses do, and a
    // Rust guest's data lies above its first megabyte.
    let scans = PoolingAllocationConfig::is_pagemap_scan_available();
    let resident = if scans { MB } else { 2 * MB };
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(TOTAL_SLOTS)
        .total_stacks(TOTAL_SLOTS)
        .total_memories(TOTAL_SLOTS)
        .total_tables(TOTAL_SLOTS * TABLES_PER_SLOT)
        .total_core_instances(TOTAL_SLOTS * MAX_CORE_INSTANCES)
        .max_unused_warm_slots(WARM_SLOTS)
        .max_core_instances_per_component(MAX_CORE_INSTANCES)
        .max_memories_per_module(MAX_SLOTS)
        .max_tables_per_module(MAX_SLOTS * TABLES_PER_SLOT)
        .table_elements(MAX_TABLE_ELEMENTS)
        .max_core_instance_size(4 * MB)
        .max_component_instance_size(16 * MB)
        .linear_memory_keep_resident(resident)
        .table_keep_resident(MB / 8)
        .pagemap_scan(Enabled::Auto);
    pool
}

/// Advances the epoch for as long as the engine lives.
///
/// Fuel makes a computing guest yield often, but it does not count time in host calls.
/// The epoch makes a guest that loops over costly ones yield too.
pub(crate) fn start_ticking(engine: &Engine) -> std::io::Result<()> {
    let engine = engine.weak();
    let tick = move || {
        while engine.upgrade().map(|it| it.increment_epoch()).is_some() {
            std::thread::sleep(TICK);
        }
    };
    let thread = std::thread::Builder::new().name("plugin-epoch".into());
    thread.spawn(tick).map(drop)
}

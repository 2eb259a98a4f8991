//! Shares instance slots and memory between organisations.

mod charge;
mod memory;
mod slots;

pub(crate) use charge::MemoryCharge;
pub(crate) use memory::MemoryBudget;
pub use slots::MAX_DEPTH;
pub(crate) use slots::{SlotGuard, SlotKind, Slots, TOTAL_SLOTS};

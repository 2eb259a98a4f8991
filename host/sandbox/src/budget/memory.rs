//! Shares the memory of all instances between organisations.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;

use super::slots::SHARE;
use crate::limits::{KB, MB};

/// For a system that does not say how much memory it has.
const ASSUMED_MEMORY: usize = 8192 * MB;

static HALF_OF_MEMORY: LazyLock<usize> = LazyLock::new(|| usable_memory() / 2);

#[derive(Default)]
pub(crate) struct MemoryBudget(Mutex<MemoryCounts>);

#[derive(Default)]
struct MemoryCounts {
    /// None for half of the machine's.
    total: Option<usize>,
    used: usize,
    held: HashMap<Arc<str>, usize>,
}

impl MemoryBudget {
    pub fn set_total(&self, bytes: Option<usize>) {
        self.0.lock().total = bytes;
    }

    /// Gives whether the organisation may have that much more, by the same rule as for slots.
    pub fn take(&self, org: &Arc<str>, bytes: usize) -> bool {
        self.take_share(org, bytes, SHARE as usize)
    }

    /// For an instance that waits for other tools. It gets less, so that those find room.
    pub fn take_for_caller(&self, org: &Arc<str>, bytes: usize) -> bool {
        self.take_share(org, bytes, 1)
    }

    fn take_share(&self, org: &Arc<str>, bytes: usize, share: usize) -> bool {
        let default = *HALF_OF_MEMORY;
        let mut counts = self.0.lock();
        let held = counts.held.get(org).unwrap_or(&0) + bytes;
        let left = (counts.total.unwrap_or(default)).saturating_sub(counts.used + bytes);
        let fits = held <= left.saturating_mul(share);
        if fits {
            counts.used += bytes;
            counts.held.insert(org.clone(), held);
        }
        fits
    }

    pub fn give_back(&self, org: &str, bytes: usize) {
        let mut counts = self.0.lock();
        counts.used -= bytes;
        match counts.held.get_mut(org) {
            Some(held) if *held > bytes => *held -= bytes,
            _ => drop(counts.held.remove(org)),
        }
    }
}

/// The machine's memory, or the lowest limit of a control group that this process is in.
fn usable_memory() -> usize {
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let number = |text: &str| text.split_whitespace().next()?.parse::<usize>().ok();
    let (sizes, groups) = (
        read("/proc/meminfo".as_ref()),
        read("/proc/self/cgroup".as_ref()),
    );
    let machine = sizes.strip_prefix("MemTotal:").and_then(number);
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/"));
    let files = Path::new(own.unwrap_or_default())
        .ancestors()
        .map(|group| group.join("memory.max"))
        .chain(["memory/memory.limit_in_bytes".into()]);
    let limits = files.filter_map(|file| number(&read(&Path::new("/sys/fs/cgroup").join(file))));
    limits.fold(machine.map_or(ASSUMED_MEMORY, |it| it * KB), usize::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_organisation_leaves_memory_for_the_next() {
        let budget = MemoryBudget::default();
        budget.set_total(Some(64));
        let fill = |org: &str| (0..).take_while(|_| budget.take(&org.into(), 1)).count();
        assert_eq!(["a", "b", "c", "d"].map(fill), [48, 12, 3, 0]);
        budget.give_back("a", 48);
        assert_eq!(fill("d"), 36);
    }

    #[test]
    fn callers_leave_memory_for_the_tools_that_they_wait_for() {
        let (budget, org) = (MemoryBudget::default(), Arc::from("a"));
        budget.set_total(Some(64));
        let callers = (0..).take_while(|_| budget.take_for_caller(&org, 1));
        assert_eq!(callers.count(), 32);
        assert_eq!((0..).take_while(|_| budget.take(&org, 1)).count(), 16);
    }
}

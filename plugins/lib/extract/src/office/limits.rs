//! What a file may unpack to. A few kilobytes can describe gigabytes.

use std::cell::Cell;

use super::Result;
use crate::Error;

pub const MAX_ENTRIES: usize = 20_000;
pub const MAX_DEPTH: usize = 128;
/// In what is held at once, such as a slide or one table of a document.
pub const MAX_ELEMENTS: usize = 1_000_000;

pub struct Allowance {
    left: Cell<u64>,
    limit: &'static str,
}

impl Allowance {
    fn new(most: u64, limit: &'static str) -> Self {
        let left = Cell::new(most);
        Self { left, limit }
    }

    pub fn spend(&self, amount: impl TryInto<u64>) -> Result<()> {
        let left = (amount.try_into().ok()).and_then(|amount| self.left.get().checked_sub(amount));
        self.left.set(left.ok_or_else(|| too_large(self.limit))?);
        Ok(())
    }
}

/// Each is spent before the work that it stands for, and again whenever something is used again.
pub struct Budget {
    pub unpacked: Allowance,
    pub text: Allowance,
    pub cells: Allowance,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            unpacked: Allowance::new(256 << 20, "256 MB of unpacked XML"),
            text: Allowance::new(48 << 20, "48 MB of text"),
            cells: Allowance::new(5_000_000, "5,000,000 cells in its tables"),
        }
    }
}

pub fn too_large(limit: impl std::fmt::Display) -> Error {
    Error(format!(
        "the file is too large to read: it has over {limit}"
    ))
}

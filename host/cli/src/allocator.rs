//! The memory allocator.

use std::ffi::{c_int, c_long};
use std::hint::black_box;
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Longer than the second for which mimalloc keeps freed pages on purpose.
const RELEASE_INTERVAL: Duration = Duration::from_secs(2);

/// `mi_option_arena_max_object_size` in mimalloc 3, for which its crate has no name. It is in KB.
const LARGEST_KEPT_BLOCK: c_int = 45;
const USUAL_LARGEST_KB: c_long = 2 << 20;
const LARGEST_KB: c_long = 4 << 10;

#[expect(unsafe_code, reason = "mimalloc's options have no safe interface")]
// SAFETY: these are the signatures in `mimalloc.h`, and both functions check the option's number.
unsafe extern "C" {
    safe fn mi_option_get(option: c_int) -> c_long;
    safe fn mi_option_set(option: c_int, value: c_long);
}

/// Has each large block go back to the system as it is freed. Call it before any thread is started.
///
/// Otherwise a burst of large bodies leaves gaps that stay resident, on top of the budget for them.
pub fn keep_no_large_blocks() {
    // Any other value is the operator's own, or means that the number now names another option.
    if mi_option_get(LARGEST_KEPT_BLOCK) == USUAL_LARGEST_KB {
        mi_option_set(LARGEST_KEPT_BLOCK, LARGEST_KB);
    }
}

/// Gives freed pages back to the system, for as long as the server runs.
///
/// mimalloc does that only in the course of other work, so an idle server would keep what its last
/// burst or compile took. The end of a thread that has allocated is such work.
pub async fn release_freed_memory() {
    loop {
        tokio::time::sleep(RELEASE_INTERVAL).await;
        drop(std::thread::Builder::new().spawn(|| drop(black_box(Box::new(0_u8)))));
    }
}

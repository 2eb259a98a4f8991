//! Shares the CPU between organisations.
//!
//! Tokio takes tasks in turn, so an organisation with many of them, or with long steps, would
//! hold up everyone. Here each step of a task is charged to an organisation. The tasks of one that
//! is over its share move to background threads, which the kernel sets aside for the runtime's own.

mod account;
mod background;
mod clock;
mod relay;
mod runtime;
mod supervisor;
mod task;

use std::sync::LazyLock;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::{JoinError, JoinHandle, block_in_place};

pub use account::{close_accounts, open_accounts};
pub use clock::thread_cpu_time;
pub use relay::Relay;
pub use runtime::runtime;
pub use supervisor::{TaskState, supervise, task_states};
pub use task::{charge_to, is_charged, metered, settle, stop_charging};

static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

/// The niceness of work that gives way to requests. It gets a tenth of a contested core.
pub const BACKGROUND_NICENESS: i32 = 10;

/// Starts a task that is charged to the same organisation as this one.
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    tokio::spawn(metered(future))
}

/// Like `spawn_blocking`, but charged. An organisation over its share gets no thread of its own.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JoinError> {
    spawn(async { aside(work) }).await
}

/// Does work that is known to be long, and puts its organisation over its share from the start.
pub fn heavy<T>(work: impl FnOnce() -> T) -> T {
    let account = task::current_account();
    account.iter().for_each(|it| it.note_long_step());
    let outcome = aside(work);
    account.iter().for_each(|it| it.note_long_step());
    outcome
}

/// Lets another thread take over this one's tasks meanwhile, where the runtime has any.
fn aside<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => block_in_place(work),
        _ => work(),
    }
}

//! Keeps background tasks running, and says which of them are not.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::task::AbortHandle;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

static TASKS: Mutex<BTreeMap<&'static str, TaskState>> = Mutex::new(BTreeMap::new());

/// For all background tasks of one name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TaskState {
    /// How many have panicked, and wait to be started again.
    pub down: u64,
    pub restarts: u64,
}

pub fn task_states() -> BTreeMap<&'static str, TaskState> {
    TASKS.lock().clone()
}

/// Runs what `start` gives until it returns or is aborted. After a panic it is started again.
pub fn supervise<F>(
    name: &'static str,
    mut start: impl FnMut() -> F + Send + 'static,
) -> AbortHandle
where
    F: Future<Output = ()> + Send + 'static,
{
    keep_running(name, Box::new(move || start().boxed()))
}

/// Not generic, so that the runtime's code for a task is compiled once.
fn keep_running(
    name: &'static str,
    mut start: Box<dyn FnMut() -> BoxFuture<'static, ()> + Send>,
) -> AbortHandle {
    update(name, |_| {});
    let task = tokio::spawn(async move {
        let mut pause = FIRST_PAUSE;
        loop {
            let began = Instant::now();
            let run = AssertUnwindSafe(async { start().await });
            if run.catch_unwind().await.is_ok() {
                return;
            }
            if began.elapsed() > LONGEST_PAUSE {
                pause = FIRST_PAUSE;
            }
            let _down = Down::new(name);
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
            update(name, |state| state.restarts += 1);
        }
    });
    task.abort_handle()
}

fn update(name: &'static str, change: impl FnOnce(&mut TaskState)) {
    change(TASKS.lock().entry(name).or_default());
}

/// Counts a task as down until it is dropped, which also covers an abort during the pause.
struct Down(&'static str);

impl Down {
    fn new(name: &'static str) -> Self {
        update(name, |state| state.down += 1);
        Self(name)
    }
}

impl Drop for Down {
    fn drop(&mut self) {
        update(self.0, |state| state.down -= 1);
    }
}

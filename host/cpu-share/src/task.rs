//! A task that is charged to an organisation, and moves to the background and back.

use std::cell::Cell;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use tokio::sync::oneshot;

use crate::account::Account;
use crate::background;
use crate::clock::Stopwatch;
use crate::relay::Relay;
use crate::runtime::count_step;

/// A request wakes itself once as it reads its body. A guest that yields does so every time.
const POLLS_PER_STEP: usize = 2;

#[derive(Default)]
struct Payer {
    account: Option<Arc<Account>>,
    /// The present step is the last that it pays for.
    is_leaving: bool,
    is_in_foreground: bool,
}

thread_local! {
    /// Set while a metered task takes a step on this thread.
    static PAYER: Cell<Option<Payer>> = const { Cell::new(None) };
}

fn with_payer<T>(action: impl FnOnce(&mut Payer) -> T) -> Option<T> {
    let mut payer = PAYER.take()?;
    let outcome = action(&mut payer);
    PAYER.set(Some(payer));
    Some(outcome)
}

pub(crate) fn current_account() -> Option<Arc<Account>> {
    with_payer(|payer| payer.account.clone()).flatten()
}

/// Charges this task to an organisation, from the present step on.
pub fn charge_to(org: &str) {
    with_payer(|payer| (payer.account, payer.is_leaving) = (Some(Account::of(org)), false));
}

/// Whether the present step is charged to an organisation.
pub fn is_charged() -> bool {
    with_payer(|payer| payer.account.is_some()) == Some(true)
}

/// Charges this task to nobody after the present step, as when a connection falls idle.
pub fn stop_charging() {
    with_payer(|payer| payer.is_leaving = true);
}

/// Ends the present step if its organisation is over its share, so that the task can move.
pub async fn settle() {
    let must_move = |payer: &mut Payer| {
        payer.is_in_foreground && place(payer.account.as_deref(), Instant::now()).is_some()
    };
    poll_fn(|cx| {
        if with_payer(must_move) != Some(true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// The number of the background queue in which an account's tasks belong, if any.
fn place(account: Option<&Account>, now: Instant) -> Option<usize> {
    let over = account.filter(|it| it.is_over(now) && background::has_threads());
    over.map(|it| it.number)
}

/// Makes a future into the body of a task. It begins charged as the task that calls this is.
pub fn metered<F>(future: F) -> impl Future<Output = F::Output> + Send
where
    F: Future<Output: Send> + Send + 'static,
{
    let mut task = Task {
        future: Box::pin(future),
        account: current_account(),
        relay: Relay::outermost(),
    };
    async move {
        loop {
            let account = match poll_fn(|cx| task.step(cx, None)).await {
                Outcome::Done(output) => return output,
                Outcome::Move => task.account.as_ref().map_or(0, |it| it.number),
            };
            let (send_back, back) = oneshot::channel();
            let _cancels_on_drop = background::spawn(account, async move {
                let outcome = poll_fn(|cx| {
                    match catch_unwind(AssertUnwindSafe(|| task.step(cx, Some(account)))) {
                        Ok(step) => step.map(Ok),
                        Err(panic) => Poll::Ready(Err(panic)),
                    }
                });
                let outcome = outcome.await;
                drop(send_back.send((task, outcome)));
            });
            match back.await {
                Ok((returned, Ok(Outcome::Move))) => task = returned,
                Ok((_, Ok(Outcome::Done(output)))) => return output,
                Ok((_, Err(panic))) => resume_unwind(panic),
                Err(lost) => resume_unwind(Box::new(lost)),
            }
        }
    }
}

struct Task<F> {
    future: Pin<Box<F>>,
    account: Option<Arc<Account>>,
    relay: Relay,
}

enum Outcome<T> {
    Done(T),
    Move,
}

impl<F: Future> Task<F> {
    fn step(&mut self, cx: &mut Context<'_>, here: Option<usize>) -> Poll<Outcome<F::Output>> {
        let watch = Stopwatch::start();
        let belongs = |task: &Self| place(task.account.as_deref(), watch.began) == here;
        if !belongs(self) {
            return Poll::Ready(Outcome::Move);
        }
        let _clears = ClearPayer;
        PAYER.set(Some(Payer {
            account: self.account.take(),
            is_leaving: false,
            is_in_foreground: here.is_none(),
        }));
        let poll = |cx: &mut Context<'_>| self.future.as_mut().poll(cx);
        // In the background a wake-up is cheap, and it is the task's chance to come back.
        let polls = if here.is_some() { 1 } else { POLLS_PER_STEP };
        let polled = self.relay.drive(cx, polls, poll);
        let payer = PAYER.take().unwrap_or_default();
        let spent = watch.spent();
        let is_crowded = count_step(watch.began, spent);
        if let Some(account) = &payer.account {
            account.charge(watch.began, spent, is_crowded);
        }
        self.account = payer.account.filter(|_| !payer.is_leaving);
        match polled {
            Poll::Ready(output) => Poll::Ready(Outcome::Done(output)),
            // Behind a proxy, the connection's next request may be anybody's.
            Poll::Pending if here.is_some() && !belongs(self) => Poll::Ready(Outcome::Move),
            Poll::Pending => Poll::Pending,
        }
    }
}

/// So that a panic leaves no payer behind for the thread's next task.
struct ClearPayer;

impl Drop for ClearPayer {
    fn drop(&mut self) {
        PAYER.set(None);
    }
}

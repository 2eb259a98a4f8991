//! The wall clock of one invocation.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, Sleep, sleep_until};

use crate::Fault;

#[derive(Default)]
pub(crate) struct Clock(Mutex<Reading>);

#[derive(Clone, Copy, Default)]
struct Reading {
    allowed: Duration,
    /// None while the clock is stopped.
    deadline: Option<Instant>,
}

impl Clock {
    /// Fails once the time is up.
    pub fn check(&self) -> Result<(), Fault> {
        let Reading { allowed, deadline } = *self.0.lock();
        match deadline {
            Some(deadline) if Instant::now() >= deadline => Err(Fault::Timeout(allowed)),
            _ => Ok(()),
        }
    }

    /// Stops the clock for a wait that is not the plugin's doing.
    pub async fn stopped<T>(&self, wait: impl Future<Output = T>) -> T {
        let deadline = self.0.lock().deadline.take();
        let began = Instant::now();
        let value = wait.await;
        self.0.lock().deadline = deadline.map(|deadline| deadline + began.elapsed());
        value
    }

    /// Runs a guest until it ends or its time does. One that never suspends costs no timer.
    pub async fn limit<F: Future>(
        &self,
        allowed: Duration,
        mut guest: Pin<&mut F>,
    ) -> Result<F::Output, Fault> {
        let deadline = Some(Instant::now() + allowed);
        *self.0.lock() = Reading { allowed, deadline };
        let mut timer = pin!(None::<Sleep>);
        poll_fn(|cx| {
            if let Poll::Ready(value) = guest.as_mut().poll(cx) {
                return Poll::Ready(Ok(value));
            }
            self.check()?;
            let Some(deadline) = self.0.lock().deadline else {
                return Poll::Pending;
            };
            if Option::as_ref(&timer).map(Sleep::deadline) != Some(deadline) {
                timer.set(Some(sleep_until(deadline)));
            }
            match timer.as_mut().as_pin_mut() {
                Some(timer) => timer.poll(cx).map(|()| Err(Fault::Timeout(allowed))),
                None => Poll::Pending,
            }
        })
        .await
    }
}

//! Runs the jobs of promises. Boa's own executor reads the clock between them, and the host keeps
//! each reading in case the program is paused.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use boa_engine::job::{Job, JobExecutor};
use boa_engine::{Context, JsNativeError, JsResult};

#[derive(Default)]
pub struct Jobs(RefCell<VecDeque<Job>>);

impl Jobs {
    fn next(&self) -> Option<Job> {
        self.0.borrow_mut().pop_front()
    }
}

impl JobExecutor for Jobs {
    fn enqueue_job(self: Rc<Self>, job: Job, _: &mut Context) {
        self.0.borrow_mut().push_back(job);
    }

    fn run_jobs(self: Rc<Self>, context: &mut Context) -> JsResult<()> {
        while let Some(job) = self.next() {
            match job {
                Job::PromiseJob(job) => drop(job.call(context)?),
                Job::GenericJob(job) => drop(job.call(context)?),
                Job::AsyncJob(_) => {
                    let why = "a program cannot import modules";
                    return Err(JsNativeError::typ().with_message(why).into());
                }
                // Timeouts and finalisers, neither of which a program may count on.
                _ => {}
            }
        }
        Ok(())
    }
}

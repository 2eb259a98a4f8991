//! Prepares a plugin's code once, however many calls wait for it.

use std::sync::{Arc, OnceLock};

use futures_util::FutureExt;
use futures_util::future::{self, BoxFuture};
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use super::compile::crashed;
use super::{Compiled, Compiler, Divergence};
use crate::LoadError;
use crate::source::Source;

type Job = future::Shared<BoxFuture<'static, Result<Arc<Compiled>, LoadError>>>;

/// Belongs to a plugin. Dropping it frees the code, or stops the compiler.
#[derive(Default)]
pub(crate) struct LazyCode {
    ready: OnceLock<Arc<Compiled>>,
    job: Mutex<Option<Job>>,
    /// Set if the code is Winch's.
    divergence: OnceLock<Arc<Divergence>>,
}

impl LazyCode {
    pub async fn get(
        &self,
        compiler: &Arc<Compiler>,
        source: &Arc<Source>,
    ) -> Result<&Arc<Compiled>, LoadError> {
        if let Some(compiled) = self.ready.get() {
            return Ok(compiled);
        }
        let compiled = self.job(compiler, source).await?;
        Ok(self.ready.get_or_init(|| compiled))
    }

    /// Takes code from Winch, unless there is code already.
    pub fn set_from_winch(&self, compiled: Arc<Compiled>) {
        self.ready.get_or_init(|| {
            self.divergence.get_or_init(Arc::default);
            compiled
        });
    }

    pub fn divergence(&self) -> Option<&Arc<Divergence>> {
        self.divergence.get()
    }

    /// A plugin's own fault is remembered, so that it does not cost a compile on every call.
    fn job(&self, compiler: &Arc<Compiler>, source: &Arc<Source>) -> Job {
        let mut job = self.job.lock();
        job.take_if(|job| matches!(job.peek(), Some(Err(LoadError::Compiler(_)))));
        let start = || {
            let task = tokio::spawn(compiler.clone().prepare(source.clone()));
            let task = AbortOnDropHandle::new(task);
            async { task.await.map_err(crashed)? }.boxed().shared()
        };
        job.get_or_insert_with(start).clone()
    }
}

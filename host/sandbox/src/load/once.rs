//! Prepares a plugin's code once, however many calls wait for it.

use std::sync::{Arc, OnceLock};

use futures_util::FutureExt;
use futures_util::future::{self, BoxFuture};
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use super::{Compiled, LoadError};
use crate::Plugin;
use crate::sandbox::Shared;

type Job = future::Shared<BoxFuture<'static, Result<Arc<Compiled>, LoadError>>>;

/// Lives in its [`Plugin`]. Dropping it frees the code, or stops the compiler.
#[derive(Default)]
pub(crate) struct Code {
    ready: OnceLock<Arc<Compiled>>,
    job: Mutex<Option<Job>>,
}

impl Code {
    pub async fn get(
        &self,
        sandbox: &Arc<Shared>,
        plugin: &Plugin,
    ) -> Result<&Compiled, LoadError> {
        if let Some(compiled) = self.ready.get() {
            return Ok(compiled);
        }
        let compiled = self.job(sandbox, plugin).await?;
        Ok(self.ready.get_or_init(|| compiled))
    }

    /// A plugin's own fault is remembered, so that it does not cost a compile on every call.
    fn job(&self, sandbox: &Arc<Shared>, plugin: &Plugin) -> Job {
        let mut job = self.job.lock();
        job.take_if(|job| matches!(job.peek(), Some(Err(LoadError::Compiler(_)))));
        let start = || {
            let task = tokio::spawn(prepare(sandbox.clone(), plugin.source.clone()));
            let task = AbortOnDropHandle::new(task);
            async { task.await.map_err(crashed)? }.boxed().shared()
        };
        job.get_or_insert_with(start).clone()
    }
}

async fn prepare(
    sandbox: Arc<Shared>,
    source: Arc<crate::plugin::Source>,
) -> Result<Arc<Compiled>, LoadError> {
    let component = sandbox.compiler.component(&source).await?;
    let link = move || {
        source.config.validator(&source.manifest)?;
        Compiled::link(&sandbox.linker, &component, &source).map(Arc::new)
    };
    tokio::task::spawn_blocking(link).await.map_err(crashed)?
}

pub(super) fn crashed(error: impl std::fmt::Display) -> LoadError {
    LoadError::Compiler(error.to_string())
}

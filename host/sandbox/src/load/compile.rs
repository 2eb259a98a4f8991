//! Gets a plugin's machine code, from the cache or the compiler, and links it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::{Semaphore, oneshot};
use tokio::task::spawn_blocking;
use wasmtime::component::{Component, Linker};
use wasmtime::{Engine, Strategy};

use super::cache::{self, CacheEntry};
use super::{Compiled, child};
use crate::LoadError;
use crate::component::code_digest;
use crate::engine::{self, Allocation};
use crate::guest::{self, GuestState};
use crate::source::Source;
use crate::text::one_line;

const CHILDREN_AT_ONCE: usize = 2;

pub(crate) struct Compiler {
    engine: Engine,
    strategy: Strategy,
    linker: Linker<GuestState>,
    cache_dir: Option<PathBuf>,
    executable: Option<PathBuf>,
    children: Semaphore,
}

impl Compiler {
    pub fn new(
        allocation: Allocation,
        strategy: Strategy,
        cache_dir: Option<PathBuf>,
        executable: Option<PathBuf>,
    ) -> wasmtime::Result<Self> {
        let engine = engine::new(allocation, strategy)?;
        engine::start_ticking(&engine)?;
        Ok(Self {
            linker: guest::linker(&engine)?,
            engine,
            strategy,
            cache_dir,
            executable,
            children: Semaphore::new(CHILDREN_AT_ONCE),
        })
    }

    /// One like this that compiles with Winch, where Winch supports the machine.
    pub fn with_winch(&self) -> wasmtime::Result<Self> {
        let new = |allocation| {
            let (cache_dir, executable) = (self.cache_dir.clone(), self.executable.clone());
            Self::new(allocation, Strategy::Winch, cache_dir, executable)
        };
        // A pool has limits of its own, which a plugin should meet here as it will on a server.
        new(Allocation::Pooled).or_else(|_| new(Allocation::OnDemand))
    }

    pub async fn prepare(self: Arc<Self>, source: Arc<Source>) -> Result<Arc<Compiled>, LoadError> {
        let entry = self.entry(&source).await?;
        let component = self.component(&source, entry.clone()).await?;
        let link = move || {
            if let Some(entry) = entry.filter(|_| !source.built_in) {
                entry.claim(&source.digest);
            }
            source.config.validator(&source.manifest)?;
            Compiled::link(&self.linker, &component, &source).map(Arc::new)
        };
        spawn_blocking(link).await.map_err(crashed)?
    }

    async fn component(
        &self,
        source: &Source,
        entry: Option<CacheEntry>,
    ) -> Result<Component, LoadError> {
        let mut lock = None;
        if let Some(entry) = &entry {
            if let Some(component) = self.cached(entry).await {
                return Ok(component);
            }
            lock = entry.lock().await;
            // Another process may have compiled it while this one waited.
            if let Some(component) = self.cached(entry).await {
                return Ok(component);
            }
        }

        let began = Instant::now();
        let code = self.compile(source).await?;
        let (plugin, ms) = (&source.manifest.id, began.elapsed().as_millis());
        tracing::info!(plugin, ms, compiler = ?self.strategy, "compiled a plugin");

        let engine = self.engine.clone();
        let load = move || {
            let _lock = lock;
            match entry.and_then(|entry| entry.store(&code).then(|| entry.load(&engine))?) {
                Some(component) => Ok(component),
                None => deserialize(&engine, &code).map_err(invalid),
            }
        };
        spawn_blocking(load).await.map_err(crashed)?
    }

    pub fn forget(&self, digest: &str) {
        if let Some(dir) = &self.cache_dir {
            cache::release(dir, digest);
        }
    }

    pub async fn has_cached(&self, source: &Source) -> Result<bool, LoadError> {
        Ok(self.entry(source).await?.is_some_and(|it| it.exists()))
    }

    async fn entry(&self, source: &Source) -> Result<Option<CacheEntry>, LoadError> {
        let Some(dir) = self.cache_dir.clone() else {
            return Ok(None);
        };
        let digest = if source.built_in {
            // Hashing it would bring all of its pages into memory.
            source.digest.clone()
        } else {
            let bytes = source.bytes.clone();
            let hashed = spawn_blocking(move || code_digest(&bytes)).await;
            hashed.map_err(crashed)??
        };
        Ok(Some(CacheEntry::new(dir, &digest, &self.engine)))
    }

    async fn cached(&self, entry: &CacheEntry) -> Option<Component> {
        let (entry, engine) = (entry.clone(), self.engine.clone());
        spawn_blocking(move || entry.load(&engine)).await.ok()?
    }

    async fn compile(&self, source: &Source) -> Result<Vec<u8>, LoadError> {
        let here = || compile_here(self.engine.clone(), source.bytes.clone());
        let Some(executable) = &self.executable else {
            return here().await;
        };
        if source.built_in {
            // It does not queue behind other plugins, and also works where no process can be started.
            return match child::compile(executable, source, self.strategy).await {
                Ok(code) => Ok(code),
                Err(error) => {
                    tracing::warn!("a built-in plugin compiles in this process: {error}");
                    here().await
                }
            };
        }
        let _permit = self.children.acquire().await.map_err(crashed)?;
        child::compile(executable, source, self.strategy).await
    }
}

/// Uses a thread of its own, as the runtime would wait for a blocking task before it shut down.
async fn compile_here(engine: Engine, wasm: Bytes) -> Result<Vec<u8>, LoadError> {
    let (done, code) = oneshot::channel();
    std::thread::Builder::new()
        .name("plugin-compiler".into())
        .spawn(move || drop(done.send(engine.precompile_component(&wasm))))
        .map_err(crashed)?;
    code.await.map_err(crashed)?.map_err(invalid)
}

#[expect(unsafe_code, reason = "Wasmtime cannot check machine code")]
fn deserialize(engine: &Engine, code: &[u8]) -> wasmtime::Result<Component> {
    // SAFETY: `code` has just come from our own compiler, in this process or its child.
    unsafe { Component::deserialize(engine, code) }
}

pub(super) fn invalid(error: wasmtime::Error) -> LoadError {
    LoadError::Invalid(one_line(&format!("{error:#}")))
}

pub(super) fn crashed(error: impl std::fmt::Display) -> LoadError {
    LoadError::Compiler(error.to_string())
}

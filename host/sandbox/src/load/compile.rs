//! Gets a plugin's machine code, from the cache or the compiler, and links it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::{Semaphore, oneshot};
use tokio::task::spawn_blocking;
use wasmtime::Engine;
use wasmtime::component::{Component, Linker};

use super::cache::CacheEntry;
use super::{Compiled, child};
use crate::LoadError;
use crate::guest::{self, GuestState};
use crate::source::Source;
use crate::text::one_line;

const CHILDREN_AT_ONCE: usize = 2;

pub(crate) struct Compiler {
    engine: Engine,
    linker: Linker<GuestState>,
    cache_dir: Option<PathBuf>,
    executable: Option<PathBuf>,
    children: Semaphore,
}

impl Compiler {
    pub fn new(
        engine: Engine,
        cache_dir: Option<PathBuf>,
        executable: Option<PathBuf>,
    ) -> wasmtime::Result<Self> {
        Ok(Self {
            linker: guest::linker(&engine)?,
            engine,
            cache_dir,
            executable,
            children: Semaphore::new(CHILDREN_AT_ONCE),
        })
    }

    pub async fn prepare(self: Arc<Self>, source: Arc<Source>) -> Result<Arc<Compiled>, LoadError> {
        let component = self.component(&source).await?;
        let link = move || {
            source.config.validator(&source.manifest)?;
            Compiled::link(&self.linker, &component, &source).map(Arc::new)
        };
        spawn_blocking(link).await.map_err(crashed)?
    }

    async fn component(&self, source: &Source) -> Result<Component, LoadError> {
        let entry = self.entry(&source.digest);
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
        tracing::info!(plugin, ms, "compiled a plugin");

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
        if let Some(entry) = self.entry(digest) {
            entry.remove();
        }
    }

    fn entry(&self, digest: &str) -> Option<CacheEntry> {
        let dir = self.cache_dir.clone()?;
        Some(CacheEntry::new(dir, digest, &self.engine))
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
            return match child::compile(executable, source).await {
                Ok(code) => Ok(code),
                Err(error) => {
                    tracing::warn!("a built-in plugin compiles in this process: {error}");
                    here().await
                }
            };
        }
        let _permit = self.children.acquire().await.map_err(crashed)?;
        child::compile(executable, source).await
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

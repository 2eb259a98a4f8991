//! What all plugins in a process share.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use wasmtime::Strategy;

use crate::budget::Slots;
use crate::engine::Allocation;
use crate::guest::SharedState;
use crate::load::{Compiled, Compiler};
use crate::{LoadError, LogLine, Plugin};

#[derive(Clone, Debug, Default)]
pub struct SandboxOptions {
    /// Where compiled code is kept between runs. Several processes may share the folder.
    pub cache_dir: Option<PathBuf>,
    /// The `sandgate` executable. With it, a plugin compiles in a child process,
    /// `<compiler> compile-plugin`, which runs [`compile_child`](crate::compile_child).
    pub compiler: Option<PathBuf>,
}

/// The engine, its instance slots, and the state that outlives a call. Cheap to clone.
#[derive(Clone)]
pub struct Sandbox(pub(crate) Arc<SandboxInner>);

pub(crate) struct SandboxInner {
    compiler: Arc<Compiler>,
    /// Made on first use, so a server never has one.
    winch: OnceLock<Option<Arc<Compiler>>>,
    pub slots: Slots,
    pub shared: Arc<SharedState>,
    pub mcp_client: OnceLock<Arc<Plugin>>,
}

impl Sandbox {
    /// Pools instances, or allocates them on demand if the pool's address space is refused.
    pub fn new(options: SandboxOptions) -> anyhow::Result<Self> {
        Self::with_allocation(options.clone(), Allocation::Pooled).or_else(|error| {
            tracing::warn!("plugin calls will be slower, as there is no instance pool: {error:#}");
            Self::on_demand(options)
        })
    }

    /// Maps fresh memory for each call, which is slower but reserves no address space ahead.
    pub fn on_demand(options: SandboxOptions) -> anyhow::Result<Self> {
        Self::with_allocation(options, Allocation::OnDemand)
    }

    fn with_allocation(options: SandboxOptions, allocation: Allocation) -> anyhow::Result<Self> {
        let (cache_dir, executable) = (options.cache_dir, options.compiler);
        let compiler = Compiler::new(allocation, Strategy::Cranelift, cache_dir, executable)?;
        let mut shared = SharedState::default();
        getrandom::fill(&mut shared.salt)
            .map_err(|error| anyhow::anyhow!("no randomness: {error}"))?;
        Ok(Self(Arc::new(SandboxInner {
            compiler: Arc::new(compiler),
            winch: OnceLock::new(),
            slots: Slots::default(),
            shared: Arc::new(shared),
            mcp_client: OnceLock::new(),
        })))
    }

    /// Compiles a plugin or loads it from the cache, links it and checks its exports.
    ///
    /// A call does this itself when it has to. The work is done once however many wait for it,
    /// and goes on when they stop waiting, unless the plugin is dropped.
    pub async fn prepare(&self, plugin: &Plugin) -> Result<(), LoadError> {
        self.compiled(plugin).await?;
        if let Some(client) = self.0.mcp_client.get().filter(|_| plugin.serves_mcp()) {
            self.compiled(client).await?;
        }
        Ok(())
    }

    /// Names the plugin that calls the components which serve MCP. The first one given stays.
    pub fn set_mcp_client(&self, client: &Arc<Plugin>) {
        self.0.mcp_client.get_or_init(|| client.clone());
    }

    /// The same for an author who is waiting: Winch compiles many times faster, to slower code.
    ///
    /// The plugin gets a server's code instead if that is in the cache, or if Winch cannot take it.
    /// [`Plugin::take_divergence`] says when the difference may have mattered.
    pub async fn prepare_quickly(&self, plugin: &Plugin) -> Result<(), LoadError> {
        if !self.0.compiler.has_cached(&plugin.source).await?
            && let Some(winch) = self.winch()
        {
            match winch.prepare(plugin.source.clone()).await {
                Ok(compiled) => plugin.code.set_from_winch(compiled),
                Err(error @ (LoadError::Invalid(_) | LoadError::Compiler(_))) => {
                    tracing::info!(%error, "Winch cannot compile the plugin");
                }
                Err(error) => return Err(error),
            }
        }
        self.prepare(plugin).await
    }

    fn winch(&self) -> Option<Arc<Compiler>> {
        let start = || {
            let winch = self.0.compiler.with_winch().map(Arc::new);
            winch
                .inspect_err(|error| tracing::info!("Winch cannot run here: {error:#}"))
                .ok()
        };
        self.0.winch.get_or_init(start).clone()
    }

    /// Bounds the memory of all instances together. None is half of the machine's.
    pub fn limit_memory(&self, bytes: Option<usize>) {
        self.0.shared.memory.set_total(bytes);
    }

    /// Takes a plugin's code out of the cache on disk, unless another plugin has the same code.
    /// Code that is loaded keeps running.
    pub fn forget(&self, digest: &str) {
        self.0.compiler.forget(digest);
    }

    /// What a plugin logged, was refused and failed with in one organisation's calls, newest first.
    pub fn log_lines(&self, org: &str, owner: &str, plugin: &str) -> Vec<LogLine> {
        let key = (org.into(), format!("{owner}/{plugin}").into());
        self.0.shared.journals.lines(&key)
    }

    pub(crate) async fn compiled<'a>(
        &self,
        plugin: &'a Plugin,
    ) -> Result<&'a Arc<Compiled>, LoadError> {
        plugin.code.get(&self.0.compiler, &plugin.source).await
    }
}

//! Plugins: the built-in ones, those in the store, and the operator's folder of them.

mod directories;
mod files;
pub mod grants;
mod library;
mod loaded;
mod trust;
mod uploads;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, bail};
use sandgate_gateway::config::expand::MCP_CLIENT;
use sandgate_gateway::config::{Installed, Source};
use sandgate_sandbox::{Plugin, Sandbox};
use sandgate_store::OPERATOR;

pub use directories::erase_directories;
pub(crate) use directories::erase_for_removed;
pub use files::{Stamp, file_name, read_file, scan};
pub use library::PluginLibrary;
pub use loaded::{LoadedPlugin, LoadedPlugins, Origin, VersionDetails};
pub use trust::TrustError;

use crate::config::Config;

/// The plugins that every organisation sees.
#[derive(Clone, Default)]
pub struct Plugins {
    /// The built-in ones. For a command that has no store, the folder's too.
    pub fixed: BTreeMap<String, Arc<Plugin>>,
    pub stored: LoadedPlugins,
    /// The name of the file in the folder that stands for each id.
    pub files: BTreeMap<String, String>,
}

impl Plugins {
    /// Takes each component with its SHA-256 in hex.
    pub fn built_in(components: &[(&'static [u8], String)]) -> anyhow::Result<Self> {
        let mut plugins = Self::default();
        for (bytes, digest) in components {
            let plugin = Plugin::built_in(bytes, digest).context("a built-in plugin is damaged")?;
            let second = (plugin.second_built_in()).context("a built-in plugin is damaged")?;
            for plugin in second.into_iter().chain([plugin]) {
                plugins.fixed.insert(plugin.id().to_owned(), plugin);
            }
        }
        Ok(plugins)
    }

    /// A copy with what the store now holds for the operator.
    pub async fn reread(&self, library: &PluginLibrary) -> sandgate_store::Result<Self> {
        let stored = library.load_all(OPERATOR).await?;
        Ok(Self {
            stored,
            ..self.clone()
        })
    }

    /// Gives the sandbox the built-in plugin that calls the components which serve MCP.
    pub fn lend_mcp_client(&self, sandbox: &Sandbox) {
        if let Some(client) = self.fixed.get(MCP_CLIENT) {
            sandbox.set_mcp_client(client);
        }
    }

    pub fn has(&self, id: &str) -> bool {
        self.fixed.contains_key(id) || self.stored.contains_key(id)
    }

    /// Whether its file or its `reference` has gone. Such a plugin does not serve, but keeps its
    /// versions and grants for their return.
    pub(crate) fn lacks_source(&self, loaded: &LoadedPlugin, config: &Config) -> bool {
        (loaded.file().is_some() && !self.files.contains_key(loaded.id()))
            || (loaded.declared().is_some() && config.reference_of(loaded.id()).is_none())
    }

    fn with_source(&self, config: &Config) -> impl Iterator<Item = &LoadedPlugin> {
        let all = self.stored.values();
        all.filter(move |loaded| !self.lacks_source(loaded, config))
    }

    /// A warning for each that does not serve because of who has signed it, by id.
    pub fn distrusted(&self, config: &Config) -> BTreeMap<String, String> {
        let loaded = self.with_source(config).flat_map(|loaded| &loaded.active);
        let warning = |plugin: &Arc<Plugin>| {
            let (id, why) = (plugin.id(), config.check_trust(plugin).err()?);
            let text = format!("the plugin `{id}` does not serve: {why}");
            Some((id.to_owned(), text))
        };
        loaded
            .chain(self.fixed.values())
            .filter_map(warning)
            .collect()
    }

    /// The plugins that serve, with their grants and limits.
    pub fn installed(&self, config: &Config) -> BTreeMap<String, Installed> {
        let loaded = self.with_source(config);
        let loaded = loaded.filter_map(|loaded| loaded.for_everyone(config));
        let fixed = self.fixed.values().map(|plugin| {
            let settings = config.plugins.get(plugin.id()).cloned().unwrap_or_default();
            let (owner, given) = match plugin.is_built_in() {
                true => ("built-in", Some(plugin.manifest().capabilities.clone())),
                false => ("operator", None),
            };
            Installed {
                plugin: plugin.clone(),
                owner: owner.to_owned(),
                grants: settings.grants.or(given).unwrap_or_default(),
                limits: settings.limits,
                granted_in: Source::File,
            }
        });
        let all = loaded.chain(fixed);
        all.filter(|installed| config.check_trust(&installed.plugin).is_ok())
            .map(|installed| (installed.plugin.id().to_owned(), installed))
            .collect()
    }
}

/// For commands that have no store. Also returns why each file that was left out was left out.
pub async fn load(
    mut plugins: Plugins,
    sandbox: &Sandbox,
    folder: Option<&Path>,
) -> anyhow::Result<(Plugins, Vec<String>)> {
    let mut problems = Vec::new();
    let Some(folder) = folder else {
        return Ok((plugins, problems));
    };
    for path in scan(folder)?.keys().map(|name| folder.join(name)) {
        match load_file(sandbox, &path, &plugins).await {
            Ok(plugin) => drop(plugins.fixed.insert(plugin.id().to_owned(), plugin)),
            Err(error) => problems.push(format!("{} is not loaded: {error:#}", path.display())),
        }
    }
    Ok((plugins, problems))
}

async fn load_file(sandbox: &Sandbox, path: &Path, known: &Plugins) -> anyhow::Result<Arc<Plugin>> {
    let plugin = Plugin::read_named(read_file(path).await?, file_name(path))?;
    match known.fixed.get(plugin.id()).map(|it| it.is_built_in()) {
        Some(true) => bail!("its id `{}` belongs to a built-in plugin", plugin.id()),
        Some(false) => bail!("its id `{}` belongs to another file", plugin.id()),
        None => sandbox.prepare(&plugin).await?,
    }
    Ok(plugin)
}

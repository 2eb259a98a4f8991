//! The built-in plugins, and the operator's folder of them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};
use sandgate_sandbox::{MAX_PLUGIN_BYTES, Plugin, Sandbox};

include!(concat!(env!("OUT_DIR"), "/built_ins.rs"));

pub type Plugins = BTreeMap<String, Arc<Plugin>>;

/// Also returns why each file that was left out was left out.
pub async fn load(
    sandbox: &Sandbox,
    folder: Option<&Path>,
) -> anyhow::Result<(Plugins, Vec<String>)> {
    let mut plugins = Plugins::new();
    for (bytes, digest) in BUILT_INS {
        let plugin = Plugin::built_in(bytes, digest).context("a built-in plugin is damaged")?;
        plugins.insert(plugin.id().to_owned(), plugin);
    }
    let Some(folder) = folder else {
        return Ok((plugins, Vec::new()));
    };
    let entries = std::fs::read_dir(folder)
        .with_context(|| format!("cannot read the plugins folder {}", folder.display()))?;
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("wasm"))
    });
    files.sort();
    let mut problems = Vec::new();
    for path in files {
        match load_file(sandbox, &path, &plugins).await {
            Ok(plugin) => drop(plugins.insert(plugin.id().to_owned(), plugin)),
            Err(error) => problems.push(format!("{} is not loaded: {error:#}", path.display())),
        }
    }
    Ok((plugins, problems))
}

async fn load_file(sandbox: &Sandbox, path: &Path, known: &Plugins) -> anyhow::Result<Arc<Plugin>> {
    ensure!(
        path.metadata()?.len() <= MAX_PLUGIN_BYTES as u64,
        "it is over {} MB",
        MAX_PLUGIN_BYTES >> 20
    );
    let plugin = Plugin::read(tokio::fs::read(path).await?.into())?;
    if let Some(holder) = known.get(plugin.id()) {
        let holder = if holder.is_built_in() {
            "a built-in plugin"
        } else {
            "another file"
        };
        anyhow::bail!("its id `{}` belongs to {holder}", plugin.id());
    }
    sandbox.prepare(&plugin).await?;
    Ok(plugin)
}

//! `sandgate plugin push` and `pull`.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::Args;
use sandgate_control::plugins::file_name;
use sandgate_egress::{Egress, EgressOptions, Reach};
use sandgate_oci::{Reference, Route, Session};
use sandgate_sandbox::Plugin;
use url::Url;

use super::{Expected, describe, open, write_whole};
use crate::login::LoginOptions;

#[derive(Args)]
pub struct Push {
    /// The .wasm file
    file: PathBuf,
    /// Where to push it, such as ghcr.io/acme/tide:1.0. The default tag is the plugin's version
    reference: Reference,
    #[command(flatten)]
    registry: Registry,
}

#[derive(Args)]
pub struct Pull {
    /// What to pull, such as ghcr.io/acme/tide:1.0 or ghcr.io/acme/tide@sha256:…
    reference: Reference,
    /// The file to write [default: ID.wasm]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    expected: Expected,
    #[command(flatten)]
    registry: Registry,
}

#[derive(Args)]
struct Registry {
    #[command(flatten)]
    login: LoginOptions,
    /// More certificates to trust, as PEM
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// An HTTP proxy to go through
    #[arg(long, value_name = "URL")]
    proxy: Option<Url>,
}

impl Push {
    pub async fn run(self) -> anyhow::Result<()> {
        ensure!(
            self.reference.digest.is_none(),
            "push to a tag: the digest follows from what is pushed"
        );
        let plugin = open(&self.file).await?;
        let version = &plugin.manifest().version;
        let reference = self.reference.or_tag(version).or_tag("latest");
        let (imports, exports) = plugin.imports_and_exports();
        let artifact = sandgate_oci::Artifact {
            bytes: plugin.bytes().clone(),
            title: plugin.id(),
            version,
            description: &plugin.manifest().description,
            imports,
            exports,
        };
        let pinned = Session::new(&reference, self.registry.route()?)
            .push(&artifact)
            .await?;
        errln!("{}", describe(&plugin));
        outln!("{pinned}");
        Ok(())
    }
}

impl Pull {
    pub async fn run(self) -> anyhow::Result<()> {
        let (bytes, pinned) = Session::new(&self.reference, self.registry.route()?)
            .pull(sandgate_sandbox::MAX_PLUGIN_BYTES)
            .await?;
        let name = self.output.as_deref().and_then(file_name);
        let plugin = Plugin::read_named(bytes, name.or(Some(pinned.name())));
        let plugin = plugin.with_context(|| pinned.to_string())?;
        self.expected.check(plugin.publisher())?;
        let usual = || format!("{}.wasm", plugin.id()).into();
        let path = self.output.unwrap_or_else(usual);
        write_whole(&path, plugin.bytes())?;
        errln!("{}, and is now in {}", describe(&plugin), path.display());
        outln!("{pinned}");
        Ok(())
    }
}

impl Registry {
    fn route(self) -> anyhow::Result<Route> {
        let (proxy, ca_file) = (self.proxy, self.ca_file);
        Ok(Route {
            egress: Egress::new(EgressOptions { proxy, ca_file })?,
            reach: Reach::Operator,
            reach_elsewhere: Reach::Operator,
            login: self.login.read()?,
            use_docker_login: true,
        })
    }
}

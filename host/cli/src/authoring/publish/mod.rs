//! The `sandgate plugin` commands that sign a plugin and move it to and from a registry.

mod key_file;
mod transfer;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use clap::{Args, Subcommand};
use key_file::KeyFile;
use sandgate_control::plugins::{file_name, read_file};
use sandgate_sandbox::{Plugin, PublicKey, Publisher};

use crate::remote::escape_lines;

#[derive(Subcommand)]
pub enum Publish {
    /// Makes a publisher's signing key, and prints its public key.
    Keygen {
        /// The publisher's name, which signatures carry
        name: String,
        #[command(flatten)]
        key: KeyFile,
    },
    /// Signs a plugin: its code and its manifest.
    Sign {
        /// The .wasm file
        file: PathBuf,
        #[command(flatten)]
        key: KeyFile,
        /// Where the signed plugin goes [default: in place]
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Checks a plugin's signature, and says who made it.
    Verify {
        /// The .wasm file
        file: PathBuf,
        #[command(flatten)]
        expected: Expected,
    },
    /// Uploads a plugin to an OCI registry, and prints its reference with the digest.
    Push(transfer::Push),
    /// Downloads a plugin from an OCI registry.
    Pull(transfer::Pull),
}

#[derive(Args)]
pub struct Expected {
    /// Fails unless this public key has signed it; may be given more than once
    #[arg(long = "publisher", value_name = "KEY", value_parser = public_key)]
    keys: Vec<PublicKey>,
}

impl Publish {
    pub async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Keygen { name, key } => outln!("{}", key.generate(&name)?),
            Self::Sign { file, key, output } => {
                let (signer, place) = (key.read()?, || file.display().to_string());
                let signed = signer.sign(&read_file(&file).await.with_context(place)?);
                let signed = signed.with_context(place)?;
                let plugin =
                    Plugin::read_named(signed.into(), file_name(&file)).with_context(place)?;
                write_whole(output.as_ref().unwrap_or(&file), plugin.bytes())?;
                outln!("{}", describe(&plugin));
            }
            Self::Verify { file, expected } => {
                let plugin = open(&file).await?;
                let unsigned = || format!("{} is not signed", file.display());
                expected.check(Some(plugin.publisher().with_context(unsigned)?))?;
                outln!("{}", describe(&plugin));
            }
            Self::Push(push) => push.run().await?,
            Self::Pull(pull) => pull.run().await?,
        }
        Ok(())
    }
}

impl Expected {
    fn check(&self, publisher: Option<&Publisher>) -> anyhow::Result<()> {
        if !self.keys.is_empty() {
            let publisher = publisher.context("the plugin is not signed")?;
            let is_expected = self.keys.contains(&publisher.key);
            ensure!(
                is_expected,
                "the plugin is signed by another publisher, {publisher}"
            );
        }
        Ok(())
    }
}

fn public_key(text: &str) -> Result<PublicKey, String> {
    text.to_owned().try_into()
}

pub async fn open(file: &Path) -> anyhow::Result<Arc<Plugin>> {
    let read = async { anyhow::Ok(Plugin::read_named(read_file(file).await?, file_name(file))?) };
    read.await.with_context(|| file.display().to_string())
}

fn describe(plugin: &Plugin) -> String {
    let name = format!("{} {}", plugin.id(), plugin.manifest().version);
    let name = escape_lines(&name).replace('\n', " ");
    match plugin.publisher() {
        Some(publisher) => format!("{} is signed by {publisher}", name.trim()),
        None => format!("{} is not signed", name.trim()),
    }
}

/// By a rename, so that a failure leaves the old file and a server never reads half of the new.
fn write_whole(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    let draft = path.with_file_name(format!(".sandgate-{}.partial", std::process::id()));
    let written = std::fs::write(&draft, bytes).and_then(|()| std::fs::rename(&draft, path));
    (written.inspect_err(|_| drop(std::fs::remove_file(&draft))))
        .with_context(|| format!("cannot write {}", path.display()))
}

//! Which server a command goes to, and with which key.

use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use sandgate_store::private_file;
use url::{Host, Url};

use super::output::Output;

pub(super) const ADMIN_KEY: &str = "SANDGATE_ADMIN_KEY";

#[derive(Args)]
#[command(next_help_heading = "Server")]
pub struct Connection {
    /// The server's URL. The key for it is read from SANDGATE_ADMIN_KEY
    #[arg(
        long,
        global = true,
        env = "SANDGATE_URL",
        default_value = "http://127.0.0.1:8787"
    )]
    pub(super) url: String,
    /// The data directory of a local server, whose admin.key is used if no key is set
    #[arg(
        long,
        global = true,
        value_name = "DIR",
        default_value = "sandgate-data"
    )]
    data: PathBuf,
    /// The organisation that the operator acts on, by id or name
    #[arg(long, global = true, env = "SANDGATE_ORG")]
    pub(super) org: Option<String>,
    /// More certificates to trust, as PEM
    #[arg(long, global = true, env = "SANDGATE_CA_FILE", value_name = "FILE")]
    pub(super) ca_file: Option<PathBuf>,
    /// Prints JSON instead of tables
    #[arg(long, global = true)]
    json: bool,
}

impl Connection {
    pub fn output(&self) -> Output {
        Output { json: self.json }
    }
}

/// What `--url` gives, which is HTTP unless it says otherwise.
pub fn server_url(text: &str) -> anyhow::Result<Url> {
    let scheme = if text.contains("://") { "" } else { "http://" };
    Url::parse(&format!("{scheme}{text}")).context("--url is not a URL")
}

pub fn with_path(mut server: Url, path: &[&str]) -> anyhow::Result<Url> {
    let no_path = |()| anyhow!("--url must start with http:// or https://");
    (server.path_segments_mut().map_err(no_path)?)
        .pop_if_empty()
        .extend(path);
    Ok(server)
}

/// No flag takes the key, as other users can read a command line.
pub(super) fn admin_key(connection: &Connection, server: &Url) -> anyhow::Result<String> {
    let given = std::env::var(ADMIN_KEY).unwrap_or_default();
    if !given.trim().is_empty() {
        return Ok(given.trim().to_owned());
    }
    let is_local = match server.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        other => other == Some(Host::Domain("localhost")),
    };
    ensure!(
        is_local,
        "set {ADMIN_KEY}: the key in a data directory is sent only to this machine"
    );
    let path = connection.data.join("admin.key");
    private_file::read_key(&path)?.with_context(|| {
        format!(
            "there is no key at {}; set {ADMIN_KEY}, or give the server's --data",
            path.display()
        )
    })
}

//! `sandgate connections`.

use clap::Subcommand;
use serde_json::Value;

use super::output::Column;
use super::{Action, Client};

const CONNECTIONS: &str = "connections";
const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("USER", "/externalUserId"),
    ("KNOWN BY", "/knownBy"),
    ("RESOURCE", "/resource"),
    ("SCOPE", "/scope"),
    ("CREATED", "/createdAt"),
];

#[derive(Subcommand)]
pub enum Connections {
    /// Lists connections, newest first.
    List {
        /// Only this user's
        #[arg(long, value_name = "ID")]
        user: Option<String>,
        /// The most to list
        #[arg(long, value_name = "N", default_value_t = 50)]
        limit: usize,
    },
    /// Revokes a connection, here and at its provider.
    Revoke { id: String },
}

impl Action for Connections {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        match self {
            Self::List { user, limit } => {
                let filters = [("externalUserId", user)];
                let found: Vec<Value> = client.search_as(CONNECTIONS, &filters, limit).await?;
                client.output.list(found, COLUMNS)
            }
            Self::Revoke { id } => {
                let revoked = client.delete(&[CONNECTIONS, &id]).await?;
                (client.output).show(&revoked, || "Revoked the connection.".to_owned())
            }
        }
    }
}

//! Commands that manage a running server, through its API.

mod approvals;
mod audit;
mod canary;
mod client;
mod collections;
mod configuration;
mod connections;
mod diagnosis;
mod difference;
mod fields;
mod flow;
mod gateways;
mod history;
mod http_tools;
mod issuers;
mod keys;
mod orgs;
mod output;
mod plugin_files;
mod plugins;
mod reach;
mod replay;
mod server;
mod skills;
mod tools;

use std::process::ExitCode;

use clap::{Args, Subcommand};
use client::Client;
use server::Connection;

pub use fields::Fields;
pub use output::{Output, escape_lines, items, words};
pub use server::{server_url, with_path};
pub use tools::NamedCall;

#[derive(Subcommand)]
pub enum Remote {
    /// Manages organisations on a running server.
    Orgs(WithConnection<orgs::Orgs>),
    /// Manages callers' keys on a running server.
    Keys(WithConnection<keys::Keys>),
    /// Manages the issuers whose tokens callers may send, on a running server.
    Issuers(WithConnection<issuers::Issuers>),
    /// Manages gateways on a running server.
    Gateways(WithConnection<gateways::Gateways>),
    /// Manages the tool catalogue on a running server.
    Tools(WithConnection<tools::Tools>),
    /// Manages HTTP-API tools on a running server.
    HttpTools(WithConnection<http_tools::HttpTools>),
    /// Installs, grants, rolls back and removes plugins on a running server.
    Plugins(WithConnection<plugins::Plugins>),
    /// Manages document collections on a running server.
    Collections(WithConnection<collections::Collections>),
    /// Manages skills on a running server.
    Skills(WithConnection<skills::Skills>),
    /// Writes an organisation as one file, with each secret as ${NAME}.
    Export(configuration::Export),
    /// Shows what `apply` would change. The exit status is 3 if there is a change, and 0 if not.
    Diff(configuration::Proposal),
    /// Makes an organisation as a file describes it, wholly or not at all.
    Apply(configuration::Proposal),
    /// Approves or denies the tool calls that a running server holds.
    Approvals(WithConnection<approvals::Approvals>),
    /// Lists and revokes users' connections to what tools call.
    Connections(WithConnection<connections::Connections>),
    /// Reads a running server's request history.
    Requests(WithConnection<history::Requests>),
    /// Reads a running server's log of management changes.
    Audit(WithConnection<audit::Audit>),
}

trait Action: Subcommand {
    /// Runs a command that needs no server, and says whether this is one.
    async fn run_offline(&self, _output: Output) -> anyhow::Result<bool> {
        Ok(false)
    }

    async fn run(self, client: &Client) -> anyhow::Result<()>;
}

#[derive(Args)]
pub struct WithConnection<T: Subcommand> {
    #[command(subcommand)]
    action: T,
    #[command(flatten)]
    connection: Connection,
}

async fn run<T: Action>(command: WithConnection<T>) -> anyhow::Result<ExitCode> {
    let output = command.connection.output();
    if command.action.run_offline(output).await? {
        return Ok(ExitCode::SUCCESS);
    }
    let client = Client::new(command.connection).await?;
    command.action.run(&client).await?;
    Ok(ExitCode::SUCCESS)
}

impl Remote {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let result = match self {
            Self::Orgs(command) => run(command).await,
            Self::Keys(command) => run(command).await,
            Self::Issuers(command) => run(command).await,
            Self::Gateways(command) => run(command).await,
            Self::Tools(command) => run(command).await,
            Self::HttpTools(command) => run(command).await,
            Self::Plugins(command) => run(command).await,
            Self::Collections(command) => run(command).await,
            Self::Skills(command) => run(command).await,
            Self::Export(export) => export.run().await,
            Self::Diff(proposal) => proposal.diff().await,
            Self::Apply(proposal) => proposal.apply().await,
            Self::Approvals(command) => run(command).await,
            Self::Connections(command) => run(command).await,
            Self::Requests(command) => run(command).await,
            Self::Audit(command) => run(command).await,
        };
        match result {
            Ok(code) => Ok(code),
            // An error may quote a plugin, or another tenant's names.
            Err(error) => anyhow::bail!(output::escape_lines(&format!("{error:#}"))),
        }
    }
}

//! `sandgate requests`.

use clap::{Args, Subcommand};

use super::output::{Column, properties, table};
use super::{Action, Client};

const REQUESTS: &[Column] = &[
    ("ID", "/id"),
    ("STARTED", "/createdAt"),
    ("GATEWAY", "/gatewayName"),
    ("STATUS", "/status"),
    ("MS", "/durationMs"),
    ("TOKENS", "/usage/total_tokens"),
    ("USER", "/externalUserId"),
    ("ERROR", "/error/message"),
];
const STEPS: &[Column] = &[
    ("STEP", "/kind"),
    ("NAME", "/name"),
    ("HOOK", "/hook"),
    ("STATUS", "/status"),
    ("AT MS", "/startMs"),
    ("MS", "/durationMs"),
    ("FUEL", "/fuel"),
    ("TOKENS", "/tokens/total_tokens"),
    ("DENIED", "/denied"),
];

#[derive(Subcommand)]
pub enum Requests {
    /// Lists requests, newest first.
    List(RequestFilters),
    /// Shows a request, step by step.
    Show {
        /// The reply's x-request-id
        id: String,
    },
}

#[derive(Args)]
pub struct RequestFilters {
    /// Only requests to this gateway, by id or name
    #[arg(long)]
    gateway: Option<String>,
    /// Only this outcome: success, error, abandoned, or an error's HTTP status
    #[arg(long)]
    status: Option<String>,
    /// Only requests with this key, by id or name
    #[arg(long)]
    key: Option<String>,
    /// Only requests for this external user id
    #[arg(long, value_name = "ID")]
    user: Option<String>,
    /// Only requests that called this tool
    #[arg(long, value_name = "NAME")]
    tool: Option<String>,
    /// Only requests that started at or after this RFC 3339 time, or UTC date
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Only requests that started before this RFC 3339 time, or UTC date
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// The most to list
    #[arg(long, value_name = "N", default_value_t = 50)]
    limit: usize,
}

impl Action for Requests {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        match self {
            Self::List(only) => {
                let filters = [
                    ("gateway", only.gateway),
                    ("status", only.status),
                    ("key", only.key),
                    ("user", only.user),
                    ("tool", only.tool),
                    ("from", only.from),
                    ("to", only.to),
                ];
                let found = client.search("requests", &filters, only.limit, Some("before"));
                client.output.list(found.await?, REQUESTS)
            }
            Self::Show { id } => {
                let request = client.get(&["requests", &id]).await?;
                client.output.show(&request, || {
                    let mut summary = request.as_object().cloned().unwrap_or_default();
                    let steps = summary.shift_remove("steps").unwrap_or_default();
                    format!("{}\n{}", properties(&summary.into()), table(&steps, STEPS))
                })
            }
        }
    }
}

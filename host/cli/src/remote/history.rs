//! `sandgate requests`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use http::Method;
use serde_json::{Value, json};

use super::output::{Column, cell, items, properties, table};
use super::{Action, Client};

const REQUESTS: &[Column] = &[
    ("ID", "/id"),
    ("STARTED", "/createdAt"),
    ("GATEWAY", "/gatewayName"),
    ("STATUS", "/status"),
    ("MS", "/durationMs"),
    ("TOKENS", "/usage/total_tokens"),
    ("COST", "/usage/cost"),
    ("KEY", "/keyName"),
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
    ("COST", "/cost"),
    ("PLUGIN", "/plugin"),
    ("VERSION", "/version"),
    ("HOST", "/host"),
    ("DENIED", "/denied"),
];
const OUTGOING: &[Column] = &[
    ("SENT BY", "/step"),
    ("METHOD", "/request/method"),
    ("HOST", "/request/host"),
    ("PATH", "/request/path"),
    ("STATUS", "/request/status"),
    ("SENT", "/request/sentBytes"),
    ("RECEIVED", "/request/receivedBytes"),
    ("SECRETS", "/request/secrets"),
    ("ERROR", "/request/error"),
];
const FIGURES: &[Column] = &[
    ("GROUP", "/name"),
    ("REQUESTS", "/requests"),
    ("ERRORS", "/errors"),
    ("TOKENS IN", "/promptTokens"),
    ("TOKENS OUT", "/completionTokens"),
    ("COST", "/cost"),
    ("MEDIAN MS", "/p50Ms"),
    ("P95 MS", "/p95Ms"),
];
const CALLS: &[Column] = &[
    ("CALLS", "/calls"),
    ("FAILED", "/failedCalls"),
    ("SENT", "/sentBytes"),
    ("RECEIVED", "/receivedBytes"),
];

#[derive(Subcommand)]
pub enum Requests {
    /// Lists requests, newest first.
    List {
        #[command(flatten)]
        only: RequestFilters,
        /// The most to list
        #[arg(long, value_name = "N", default_value_t = 50)]
        limit: usize,
    },
    /// Sums requests, of the last day by default.
    Statistics {
        #[command(flatten)]
        only: RequestFilters,
        /// Sums by key, user, gateway, model, tool, plugin, host or metadata.NAME, or for the operator by org
        #[arg(long, value_name = "WHAT")]
        group_by: Option<String>,
        /// Reads up to a million requests, and not a sample of 2,000
        #[arg(long)]
        exact: bool,
    },
    /// Writes every matching request to a CSV file.
    Export {
        /// The file to write
        file: PathBuf,
        #[command(flatten)]
        only: RequestFilters,
    },
    /// Shows a request, step by step, with what its plugins sent where.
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
    /// Only requests with a tool call that ended so: success, error, held or abandoned
    #[arg(long, value_name = "STATUS")]
    tool_status: Option<String>,
    /// Only requests in which this plugin ran
    #[arg(long, value_name = "ID")]
    plugin: Option<String>,
    /// Only requests in which something was sent to this host, or was refused it
    #[arg(long)]
    host: Option<String>,
    /// Only requests that started at or after this RFC 3339 time, or UTC date
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Only requests that started before this RFC 3339 time, or UTC date
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
}

impl RequestFilters {
    fn query(self) -> Vec<(&'static str, Option<String>)> {
        vec![
            ("gateway", self.gateway),
            ("status", self.status),
            ("key", self.key),
            ("user", self.user),
            ("tool", self.tool),
            ("toolStatus", self.tool_status),
            ("plugin", self.plugin),
            ("host", self.host),
            ("from", self.from),
            ("to", self.to),
        ]
    }
}

impl Action for Requests {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        match self {
            Self::List { only, limit } => {
                let filters = only.query();
                let found = client.search("requests", &filters, limit, Some("before"));
                client.output.list(found.await?, REQUESTS)
            }
            Self::Statistics {
                only,
                group_by,
                exact,
            } => {
                let mut query = only.query();
                query.extend([("groupBy", group_by), ("exact", Some(exact.to_string()))]);
                let path = ["requests", "statistics"];
                let sums = client.request(Method::GET, &path, &query, None).await?;
                client.output.show(&sums, || statistics_text(&sums))
            }
            Self::Export { file, only } => {
                let (path, query) = (["requests", "export"], only.query());
                client.download(&path, &query, &file).await?;
                client.output.done("Wrote", &file.display().to_string())
            }
            Self::Show { id } => {
                let request = client.get(&["requests", &id]).await?;
                client.output.show(&request, || request_text(&request))
            }
        }
    }
}

fn request_text(request: &Value) -> String {
    let mut summary = request.as_object().cloned().unwrap_or_default();
    let steps = summary.shift_remove("steps").unwrap_or_default();
    let mut parts = vec![properties(&summary.into()), table(&as_tree(&steps), STEPS)];
    let (mut sent, mut notes) = (Vec::new(), String::new());
    for step in items(&steps) {
        let name = &step["name"];
        sent.extend(items(&step["requests"]).map(|it| json!({"step": name, "request": it})));
        // A table would cut these short.
        for field in ["error", "arguments", "result", "omittedRequests"] {
            if !step[field].is_null() {
                notes += &format!("{} {field}: {}\n", cell(name), cell(&step[field]));
            }
        }
    }
    if !sent.is_empty() {
        parts.push(table(&sent.into(), OUTGOING));
    }
    let plugins = items(&steps).filter(|step| step["digest"].is_string());
    let plugins = plugins.map(|step| {
        let [id, version, digest] = ["plugin", "version", "digest"].map(|it| cell(&step[it]));
        format!("{id} {version} digest: {digest}\n")
    });
    notes.extend(BTreeSet::from_iter(plugins));
    parts.push(notes);
    parts.join("\n")
}

/// Each step after the tool call that led to it, with a `>` before its name for each level.
fn as_tree(steps: &Value) -> Value {
    let mut rows: Vec<(Vec<usize>, Value)> = Vec::new();
    for (place, step) in items(steps).enumerate() {
        let parent = step["parent"].as_u64().and_then(|it| rows.get(it as usize));
        let mut path = parent.map(|(path, _)| path.clone()).unwrap_or_default();
        let mut step = step.clone();
        if let Some(Value::String(name)) = step.get_mut("name") {
            name.insert_str(0, &"> ".repeat(path.len()));
        }
        path.push(place);
        rows.push((path, step));
    }
    rows.sort_by(|a, b| a.0.cmp(&b.0));
    rows.into_iter().map(|(_, step)| step).collect()
}

fn statistics_text(sums: &Value) -> String {
    let mut parts = vec![properties(&sums["total"])];
    if let Some(groups) = sums.get("groups") {
        let has_calls = items(groups).any(|group| group.get("calls").is_some());
        let more = if has_calls { CALLS } else { &[] };
        parts.push(table(groups, &[FIGURES, more].concat()));
    }
    if sums["hasMoreGroups"] == true {
        parts.push("There are more groups than these. Narrow the filters to see them.".into());
    }
    if let Some(one_in @ 2..) = sums["sampledOneIn"].as_u64() {
        parts.push(format!(
            "These are estimates from one request in {one_in}, and may miss what is rare. \
             For exact figures, narrow the filters or give --exact."
        ));
    }
    parts.join("\n")
}

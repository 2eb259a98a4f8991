//! `sandgate gateways flow`.

use clap::Args;
use http::Method;
use serde_json::{Value, json};

use super::Client;
use super::approvals::visible;
use super::diagnosis::pair;
use super::difference::difference;
use super::output::{aligned, cell, items};

#[derive(Args)]
pub struct Flow {
    id: String,
    /// Accepts the changes that it shows
    #[arg(long)]
    accept: bool,
    /// Accepts the changes that an earlier run showed under this revision, and fails if they differ now
    #[arg(long, requires = "accept", conflicts_with_all = ["user", "metadata"])]
    revision: Option<String>,
    /// Accepts the change to this tool alone. It may be repeated
    #[arg(long, value_name = "NAME", requires = "accept")]
    tool: Vec<String>,
    /// Lists the tools that a request with this `user` would get
    #[arg(long)]
    user: Option<String>,
    /// Lists the tools that a request with this in its `metadata` would get
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    metadata: Vec<(String, String)>,
}

impl Flow {
    pub async fn run(self, client: &Client) -> anyhow::Result<()> {
        let revision = match self.revision {
            Some(revision) => Value::from(revision),
            None => {
                let metadata = Value::from_iter(self.metadata).to_string();
                let query = [("externalUserId", self.user), ("metadata", Some(metadata))];
                let path = ["ai-gateways", &self.id, "flow"];
                let mut report = client.request(Method::GET, &path, &query, None).await?;
                // A script gets one JSON value.
                if !(self.accept && client.output.json) {
                    (client.output).show(&report, || describe(&report, self.accept))?;
                }
                report["revision"].take()
            }
        };
        if !self.accept {
            return Ok(());
        }
        let tools = Some(self.tool).filter(|tools| !tools.is_empty());
        let path = ["ai-gateways", &self.id, "flow", "accept"];
        let body = json!({ "revision": revision, "tools": tools });
        let done = client.post(&path, body).await?;
        client
            .output
            .show(&done, || match items(&done["accepted"]).next() {
                Some(_) => visible(&format!("Accepted: {}.", cell(&done["accepted"]))),
                None => "There is nothing to accept.".to_owned(),
            })
    }
}

fn describe(report: &Value, is_accepting: bool) -> String {
    let (mode, approver) = (cell(&report["mode"]), cell(&report["approver"]));
    let mut parts = vec![format!(
        "The mode is {mode}, and the approver is {approver}."
    )];
    if items(&report["tools"]).next().is_some() {
        parts.extend([labels(report), held(report)]);
    }
    let mut hosts = vec![vec!["HOST".to_owned(), "USED BY".to_owned()]];
    hosts.extend(items(&report["hosts"]).map(|it| vec![cell(&it["host"]), cell(&it["usedBy"])]));
    parts.push(aligned(&hosts));
    parts.extend(items(&report["changes"]).map(change));
    parts.extend(items(&report["warnings"]).map(|it| format!("Warning: {}", cell(it))));
    if !is_accepting && items(&report["changes"]).next().is_some() {
        let revision = cell(&report["revision"]);
        parts.push(format!(
            "To accept these changes, run this again with --accept --revision {revision}"
        ));
    }
    let parts: Vec<&str> = parts.iter().map(|it| it.trim_end_matches('\n')).collect();
    visible(&parts.join("\n\n"))
}

fn labels(report: &Value) -> String {
    let headings = [
        "TOOL", "SOURCE", "RESULT", "CALL", "TARGETS", "ALLOW", "PIN",
    ];
    let mut rows = vec![Vec::from(headings.map(str::to_owned))];
    for tool in items(&report["tools"]) {
        let label = |field: &str, yes: &str, no: &str| {
            let word = if tool[field] == true { yes } else { no };
            format!("{word} ({})", cell(&tool[format!("{field}By")]))
        };
        rows.push(vec![
            cell(&tool["name"]),
            cell(&tool["source"]),
            label("trusted", "trusted", "outside"),
            label("readOnly", "read-only", "effect"),
            cell(&tool["targets"]),
            cell(&tool["allow"]),
            cell(&tool["pin"]),
        ]);
    }
    aligned(&rows)
}

/// Each sentence on what is held, and under it the tools that it is true of.
fn held(report: &Value) -> String {
    let mut groups = serde_json::Map::new();
    for tool in items(&report["tools"]) {
        let names = groups
            .entry(cell(&tool["held"]))
            .or_insert_with(|| json!([]));
        if let Some(names) = names.as_array_mut() {
            names.push(tool["name"].clone());
        }
    }
    let lines = groups
        .iter()
        .map(|(held, names)| format!("{held}\n  {}", cell(names)));
    lines.collect::<Vec<_>>().join("\n")
}

fn change(change: &Value) -> String {
    let (tool, source) = (cell(&change["tool"]), cell(&change["source"]));
    let what = match (change["kind"] == "added", change["pinned"].is_null()) {
        (true, _) => "has been added",
        (false, false) => "has changed",
        (false, true) => "has changed, and was too large to keep",
    };
    let mut lines = vec![format!("{tool}, of {source}, {what}:")];
    lines.extend(difference(
        &fields(&change["pinned"]),
        &fields(&change["listed"]),
    ));
    lines.join("\n")
}

/// Those that a version of a tool has. One that is null has none.
fn fields(version: &Value) -> Value {
    let mut fields = version.as_object().cloned().unwrap_or_default();
    fields.retain(|_, value| !value.is_null());
    fields.into()
}

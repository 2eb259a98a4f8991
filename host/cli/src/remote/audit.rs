//! `sandgate audit`.

use clap::{Args, Subcommand};
use sandgate_egress::MASK;
use serde_json::Value;

use super::output::{Column, cell, items, table};
use super::{Action, Client};

const COLUMNS: &[Column] = &[
    ("TIME", "/createdAt"),
    ("ACTOR", "/actor"),
    ("ACTION", "/action"),
    ("TARGET", "/target"),
    ("NAME", "/details/name"),
];

#[derive(Subcommand)]
pub enum Audit {
    /// Lists changes, newest first.
    List(AuditFilters),
}

#[derive(Args)]
pub struct AuditFilters {
    /// Only this action, such as gateway.update
    #[arg(long)]
    action: Option<String>,
    /// Only changes to the object with this id or name
    #[arg(long)]
    target: Option<String>,
    /// Only changes by operator, files, canary, admin, caller, or one key as admin:ID or caller:ID
    #[arg(long)]
    actor: Option<String>,
    /// Only changes made at or after this RFC 3339 time, or UTC date
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Only changes made before this RFC 3339 time, or UTC date
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// Reads the log of the deleted organisation that had this id or name
    #[arg(long, value_name = "ORG")]
    deleted_org: Option<String>,
    /// The most to list
    #[arg(long, value_name = "N", default_value_t = 50)]
    limit: usize,
}

impl Action for Audit {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let Self::List(only) = self;
        let filters = [
            ("action", only.action),
            ("target", only.target),
            ("actor", only.actor),
            ("from", only.from),
            ("to", only.to),
            ("deletedOrg", only.deleted_org),
        ];
        let found = client.search("audit", &filters, only.limit, Some("before"));
        let entries = Value::Array(found.await?);
        client.output.show(&entries, || describe(&entries))
    }
}

/// A table, with what each entry changed below its row.
fn describe(entries: &Value) -> String {
    let rows = table(entries, COLUMNS);
    let below = std::iter::once(Vec::new()).chain(items(entries).map(what_changed));
    let mut lines = Vec::new();
    for (row, changes) in rows.lines().zip(below) {
        lines.push(row.to_owned());
        lines.extend(changes.iter().map(|change| format!("    {change}")));
    }
    lines.join("\n")
}

fn what_changed(entry: &Value) -> Vec<String> {
    let change = |change: &Value| {
        let [field, from, to] = ["field", "from", "to"].map(|name| cell(&change[name]));
        match from == MASK && to == MASK {
            true => format!("{field}: replaced"),
            false => format!("{field}: {from} -> {to}"),
        }
    };
    let mut lines: Vec<_> = items(&entry["changes"]).map(change).collect();
    let has_values = !lines.is_empty();
    for (name, value) in entry["details"].as_object().into_iter().flatten() {
        let is_shown = name == "name" || (name == "fields" && has_values);
        if !is_shown && !value.is_null() {
            lines.push(format!("{name}: {}", cell(value)));
        }
    }
    lines
}

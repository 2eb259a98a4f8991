//! `sandgate gateways tools` and `sandgate gateways test`.

use anyhow::{Context, ensure};
use clap::Args;
use http::Method;
use serde_json::{Value, json};

use super::Client;
use super::output::{Column, cell, items, table};

const COLUMNS: &[Column] = &[
    ("TOOL", "/name"),
    ("SOURCE", "/source"),
    ("DESCRIPTION", "/description"),
];

#[derive(Args)]
pub struct Diagnose {
    id: String,
    /// Lists the tools that a request with this `user` would get
    #[arg(long)]
    user: Option<String>,
    /// Lists the tools that a request with this in its `metadata` would get
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    metadata: Vec<(String, String)>,
}

pub fn pair(text: &str) -> anyhow::Result<(String, String)> {
    let (name, value) = text.split_once('=').context("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

impl Diagnose {
    pub async fn run(self, client: &Client) -> anyhow::Result<()> {
        let metadata = Value::from_iter(self.metadata).to_string();
        let query = [("externalUserId", self.user), ("metadata", Some(metadata))];
        let path = ["ai-gateways", &self.id, "tools"];
        let report = client.request(Method::GET, &path, &query, None).await?;
        client.output.show(&report, || describe(&report))?;
        let is_whole = items(&report["sources"]).all(|source| source["status"] == "ok")
            && items(&report["unusableTools"]).next().is_none();
        ensure!(is_whole, "not all of the gateway's tools could be listed");
        Ok(())
    }
}

pub async fn test_connection(client: &Client, id: &str) -> anyhow::Result<()> {
    let report = client
        .post(&["ai-gateways", id, "test"], Value::Null)
        .await?;
    let line = |model: &Value| {
        let [name, address, status] = ["name", "address", "status"].map(|it| cell(&model[it]));
        let role = if model["fallback"] == true {
            " (fallback)"
        } else {
            ""
        };
        match &model["error"] {
            Value::Null => format!("{name}{role} at {address}: {status}"),
            error => format!("{name}{role} at {address}: {status}\n  {}", cell(error)),
        }
    };
    let lines = || Vec::from_iter(items(&report["models"]).map(line)).join("\n");
    client.output.show(&report, lines)?;
    let is_whole = items(&report["models"]).all(|model| model["status"] == "ok");
    ensure!(is_whole, "not all of the gateway's models answered");
    Ok(())
}

fn describe(report: &Value) -> String {
    // Server-side tools come first, in the order of their sources.
    let mut origins = items(&report["sources"])
        .flat_map(|source| items(&source["tools"]).map(|_| source["name"].clone()));
    let rows = items(&report["tools"]).map(|tool| {
        let tool = tool.get("function").unwrap_or(&tool["custom"]);
        let source = origins.next().unwrap_or_else(|| "(the client)".into());
        json!({"name": tool["name"], "source": source, "description": tool["description"]})
    });
    let mut lines = vec![table(&rows.collect(), COLUMNS)];
    for source in items(&report["sources"]) {
        let (name, status) = (cell(&source["name"]), cell(&source["status"]));
        lines.push(match status == "ok" && source["remote"] == false {
            true => format!("{name}: listed, not tested"),
            false => format!("{name}: {status}"),
        });
        let error = Some(&source["error"]).filter(|error| !error.is_null());
        let notes = error.into_iter().chain(items(&source["warnings"]));
        lines.extend(notes.map(|note| format!("  {}", cell(note))));
    }
    for tool in items(&report["unusableTools"]) {
        lines.push(format!("{}: unusable", cell(&tool["field"])));
        lines.push(format!("  {}", cell(&tool["error"])));
    }
    lines.join("\n")
}

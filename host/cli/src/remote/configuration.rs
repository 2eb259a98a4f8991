//! `sandgate export`, `diff` and `apply`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{Args, ValueEnum};
use http::Method;
use sandgate_control::config::{self, environment};
use serde_json::{Map, Value, json};

use super::client::Client;
use super::output::{cell, items, words};
use super::server::Connection;

const CONFIGURATION: &str = "configuration";
/// 1 is a failure, and 2 a mistake in the arguments.
const DIFFERS: u8 = 3;

#[derive(Args)]
pub struct Export {
    /// Writes to this file in place of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// TOML has no null, and no integer past 2^63 [default: by the file's name, or else json]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Json,
    Toml,
}

impl Export {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let client = Client::new(self.connection).await?;
        let extension = self.output.as_ref().and_then(|path| path.extension());
        let is_toml = match self.format {
            Some(format) => format == Format::Toml,
            None => extension.is_some_and(|it| it.eq_ignore_ascii_case("toml")),
        };
        let query = [("format", is_toml.then(|| "toml".to_owned()))];
        let path = [CONFIGURATION, "export"];
        let exported = client.request(Method::GET, &path, &query, None).await?;
        let file = words(&exported["file"]);
        match &self.output {
            Some(path) => std::fs::write(path, file)
                .with_context(|| format!("cannot write {}", path.display()))?,
            None => std::io::stdout().write_all(file.as_bytes())?,
        }
        if exported["variables"].get(0).is_some() {
            errln!("Its secrets are {}", cell(&exported["variables"]));
        }
        Ok(ExitCode::SUCCESS)
    }
}

#[derive(Args)]
pub struct Proposal {
    /// The organisation's file, JSON or TOML; `-` reads standard input
    file: PathBuf,
    /// Also deletes what the file does not list
    #[arg(long)]
    prune: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Proposal {
    pub async fn diff(self) -> anyhow::Result<ExitCode> {
        let plan = self.send("diff", "would be made").await?;
        Ok(match plan["changes"].get(0) {
            Some(_) => ExitCode::from(DIFFERS),
            None => ExitCode::SUCCESS,
        })
    }

    pub async fn apply(self) -> anyhow::Result<ExitCode> {
        self.send("apply", "made").await?;
        Ok(ExitCode::SUCCESS)
    }

    /// The server reads no environment for a file, so the values that it names go with it.
    async fn send(self, route: &str, outcome: &str) -> anyhow::Result<Value> {
        let name = || self.file.display().to_string();
        let source = match self.file.as_os_str() == "-" {
            true => PathBuf::from("/dev/stdin"),
            false => self.file.clone(),
        };
        let file = config::read_text(&source)?;
        let mut variables = Map::new();
        let tree = config::parse_either(&file).with_context(name)?;
        for (_, variable) in environment::variables(&tree) {
            if let Ok(value) = environment::from_environment(&variable, "") {
                variables.insert(variable, value.into());
            }
        }
        let client = Client::new(self.connection).await?;
        let body = json!({ "file": file, "variables": variables, "prune": self.prune });
        let plan = client.post(&[CONFIGURATION, route], body).await;
        let plan = plan.with_context(name)?;
        client.output.show(&plan, || describe(&plan, outcome))?;
        Ok(plan)
    }
}

fn describe(plan: &Value, outcome: &str) -> String {
    let mut lines = Vec::new();
    let thing = |it: &Value| format!("{} {}", cell(&it["kind"]), cell(&it["name"]));
    for change in items(&plan["changes"]) {
        let sign = match words(&change["action"]) {
            "create" => '+',
            "delete" => '-',
            _ => '~',
        };
        lines.push(format!("{sign} {}", thing(change)));
        let fields = items(&change["fields"]);
        lines.extend(fields.map(|field| format!("    {}", field_line(field))));
        let more = change["moreFields"].as_u64().filter(|more| *more > 0);
        lines.extend(more.map(|more| format!("    and {more} more fields")));
    }
    for reach in items(&plan["reach"]) {
        lines.push(format!("\nReach of {}:", cell(&reach["gateway"])));
        for (sign, side) in [('+', "gained"), ('-', "lost")] {
            lines.extend(items(&reach[side]).map(|it| format!("  {sign} {}", cell(it))));
        }
    }
    let unlisted: Vec<_> = items(&plan["unlisted"]).map(thing).collect();
    if !unlisted.is_empty() {
        let names = unlisted.join(", ");
        lines.push(format!(
            "\nNot in the file, and kept without --prune: {names}"
        ));
    }
    for key in items(&plan["keys"]) {
        let (name, secret) = (cell(&key["name"]), cell(&key["key"]));
        lines.push(format!("\nThe key {name}, shown only this once: {secret}"));
    }
    lines.push(match items(&plan["changes"]).count() {
        0 => "\nNo changes.".to_owned(),
        1 => format!("\n1 change {outcome}."),
        count => format!("\n{count} changes {outcome}."),
    });
    lines.join("\n").trim_start().to_owned()
}

/// Values are written as JSON, so that none can pass for another line.
fn field_line(change: &Value) -> String {
    let field = cell(&change["field"]);
    match (&change["from"], &change["to"]) {
        (Value::Null, to) => format!("{field}: {to}"),
        (from, Value::Null) => format!("{field}: {from} is removed"),
        (from, to) if from == to => format!("{field}: a secret changes"),
        (from, to) => format!("{field}: {from} -> {to}"),
    }
}

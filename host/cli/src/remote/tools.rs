//! `sandgate tools`.

use anyhow::{Context, ensure};
use clap::{Args, Subcommand};
use http::Method;
use serde_json::{Map, Value, json};

use super::fields::Fields;
use super::output::{Column, cell, items, words};
use super::{Action, Client};

const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("ENABLED", "/enabled"),
    ("OWNER", "/owner"),
    ("PROBLEMS", "/problems"),
    ("DESCRIPTION", "/description"),
];

#[derive(Subcommand)]
pub enum Tools {
    /// Lists the catalogue.
    List,
    /// Shows a tool, with the schema of its configuration.
    Show { id: String },
    /// Enables a tool, or changes its configuration. The fields are that configuration.
    Enable {
        id: String,
        #[command(flatten)]
        config: Fields,
    },
    /// Disables a tool, and keeps its configuration.
    Disable { id: String },
    /// Disables a tool, and forgets its configuration.
    Reset { id: String },
    /// Runs a tool on the server, with its stored configuration and no model.
    Call(NamedCall),
}

#[derive(Args)]
pub struct NamedCall {
    /// The tool's id; `ID/NAME` picks one of a plugin's several tools
    id: String,
    /// The arguments, as a JSON object
    #[arg(default_value = "{}", value_name = "JSON")]
    pub arguments: String,
}

impl NamedCall {
    pub fn id_and_name(&self) -> (&str, Option<&str>) {
        let (id, name) = self.id.split_once('/').unzip();
        (id.unwrap_or(&self.id), name)
    }
}

impl Action for Tools {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        match self {
            Self::List => client.print_list("tools", COLUMNS).await,
            Self::Show { id } => client.output.object(&client.get(&["tools", &id]).await?),
            Self::Enable { id, config } => {
                let mut fields = json!({ "enabled": true });
                if !config.is_empty() {
                    let old = client.get(&["tools", &id]).await?;
                    let is_whole = |file: &Map<String, Value>| file.contains_key("configSchema");
                    let (config, _) = config.part_over("config", is_whole, &old["config"])?;
                    fields["config"] = config.into();
                }
                let tool = client.send(Method::PUT, &["tools", &id], fields).await?;
                client.output.show(&tool, || format!("Enabled {id}."))
            }
            Self::Disable { id } => {
                let fields = json!({ "enabled": false });
                let tool = client.send(Method::PUT, &["tools", &id], fields).await?;
                client.output.show(&tool, || format!("Disabled {id}."))
            }
            Self::Reset { id } => client.remove(&["tools", &id], "Reset", &id).await,
            Self::Call(named) => call(client, &named).await,
        }
    }
}

async fn call(client: &Client, call: &NamedCall) -> anyhow::Result<()> {
    let arguments = serde_json::from_str::<Value>(&call.arguments);
    let arguments = arguments.context("the arguments are not JSON")?;
    let (id, name) = call.id_and_name();
    let body = json!({ "name": name, "arguments": arguments });
    let trial = client.post(&["tools", id, "call"], body).await?;
    for denial in items(&trial["denied"]) {
        errln!("denied: {}", cell(denial));
    }
    let result = words(&trial["result"]);
    let succeeded = trial["status"] == "success";
    if succeeded || client.output.json {
        client.output.show(&trial, || result.to_owned())?;
    }
    // The result is worded for a model, and the command puts its own "error: " before it.
    let reason = result.strip_prefix("Error: ").unwrap_or(result);
    ensure!(succeeded, "{}", trial["detail"].as_str().unwrap_or(reason));
    Ok(())
}

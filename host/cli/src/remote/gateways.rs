//! `sandgate gateways`.

use anyhow::Context;
use clap::Subcommand;
use http::Method;
use serde_json::{Map, Value, json};

use super::diagnosis::{Diagnose, test_connection};
use super::fields::{Fields, patch};
use super::flow::Flow;
use super::output::{Column, Output};
use super::reach::{self, Reach};
use super::{Action, Client};

const GATEWAYS: &str = "ai-gateways";
const PARAMETERS: &str = "parameters";
const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("NAME", "/name"),
    ("MODEL", "/parameters/modelName"),
    ("TOOLS", "/parameters/enabledToolIds"),
    ("IN FILE", "/readOnly"),
    ("PROBLEMS", "/problems"),
];

#[derive(Subcommand)]
pub enum Gateways {
    /// Lists gateways.
    List,
    /// Shows a gateway.
    Show { id: String },
    /// Asks a gateway's model and each of its fallbacks a short question.
    Test { id: String },
    /// Asks a gateway's tool sources for their tools, and shows what its model is offered.
    Tools(Diagnose),
    /// Shows its tools' labels, the hosts that it reaches, and the changes to its remote tools.
    Flow(Flow),
    /// Lists everywhere that a gateway can send text or a secret.
    Reach(Reach),
    /// Creates a gateway. The fields are its parameters.
    Create {
        /// Its name [default: the file's, if that is from `show --json`]
        name: Option<String>,
        #[command(flatten)]
        parameters: Fields,
    },
    /// Edits a gateway. The fields are its parameters.
    Update {
        id: String,
        /// Its new name
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        parameters: Fields,
    },
    /// Deletes a gateway.
    Delete { id: String },
}

fn is_whole(file: &Map<String, Value>) -> bool {
    file.contains_key(PARAMETERS)
}

impl Action for Gateways {
    async fn run_offline(&self, output: Output) -> anyhow::Result<bool> {
        match self {
            Self::Reach(command) => command.of_file(reach::of_gateway, output).await,
            _ => Ok(false),
        }
    }

    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let shown = match self {
            Self::List => return client.print_list(GATEWAYS, COLUMNS).await,
            Self::Show { id } => client.get(&[GATEWAYS, &id]).await?,
            Self::Test { id } => return test_connection(client, &id).await,
            Self::Tools(diagnose) => return diagnose.run(client).await,
            Self::Flow(flow) => return flow.run(client).await,
            Self::Reach(Reach { name, .. }) => return reach::ask(client, GATEWAYS, &name).await,
            Self::Create { name, parameters } => {
                let (parameters, in_file) =
                    parameters.part_over(PARAMETERS, is_whole, &Value::Null)?;
                let name = name.or(in_file).context("give the gateway's name")?;
                let gateway = json!({ "name": name, "parameters": parameters });
                client.post(&[GATEWAYS], gateway).await?
            }
            Self::Update {
                id,
                name,
                parameters,
            } => {
                let path = [GATEWAYS, &id];
                let old = client.get(&path).await?["parameters"].take();
                let parameters = patch(&old, parameters.part_over(PARAMETERS, is_whole, &old)?.0);
                let changes = json!({ "name": name, "parameters": parameters });
                client.send(Method::PATCH, &path, changes).await?
            }
            Self::Delete { id } => return client.remove(&[GATEWAYS, &id], "Deleted", &id).await,
        };
        client.output.object(&shown)
    }
}

//! `sandgate gateways`.

use clap::Subcommand;
use http::Method;
use serde_json::{Value, json};

use super::diagnosis::{Diagnose, test_connection};
use super::fields::{Fields, patch};
use super::flow::Flow;
use super::output::Column;
use super::{Action, Client};

const GATEWAYS: &str = "ai-gateways";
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
    /// Creates a gateway. The fields are its parameters.
    Create {
        name: String,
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

impl Action for Gateways {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let shown = match self {
            Self::List => return client.print_list(GATEWAYS, COLUMNS).await,
            Self::Show { id } => client.get(&[GATEWAYS, &id]).await?,
            Self::Test { id } => return test_connection(client, &id).await,
            Self::Tools(diagnose) => return diagnose.run(client).await,
            Self::Flow(flow) => return flow.run(client).await,
            Self::Create { name, parameters } => {
                let gateway = json!({ "name": name, "parameters": parameters.over(&Value::Null)? });
                client.post(&[GATEWAYS], gateway).await?
            }
            Self::Update {
                id,
                name,
                parameters,
            } => {
                let path = [GATEWAYS, &id];
                let old = client.get(&path).await?["parameters"].take();
                let parameters = patch(&old, parameters.over(&old)?);
                let changes = json!({ "name": name, "parameters": parameters });
                client.send(Method::PATCH, &path, changes).await?
            }
            Self::Delete { id } => return client.remove(&[GATEWAYS, &id], "Deleted", &id).await,
        };
        client.output.object(&shown)
    }
}

//! `sandgate http-tools`.

use std::path::PathBuf;

use clap::Subcommand;
use sandgate_control::config;
use serde_json::Value;

use super::fields::Fields;
use super::output::{Column, cell, items, table};
use super::{Action, Client};

const HTTP_TOOLS: &str = "http-tools";
const COLUMNS: &[Column] = &[
    ("NAME", "/name"),
    ("IN FILE", "/readOnly"),
    ("DESCRIPTION", "/description"),
];

#[derive(Subcommand)]
pub enum HttpTools {
    /// Lists HTTP-API tools.
    List,
    /// Shows a definition.
    Show { id: String },
    /// Defines a tool. The fields are its definition.
    Create(Fields),
    /// Defines a tool for each operation of an OpenAPI document. The fields are operations, baseUrl,
    /// prefix, secrets and dryRun.
    Import {
        /// The OpenAPI document, as JSON or YAML
        document: PathBuf,
        #[command(flatten)]
        fields: Fields,
    },
    /// Edits a definition.
    Update {
        id: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Deletes a tool.
    Delete { id: String },
}

impl Action for HttpTools {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let shown = match self {
            Self::List => return client.print_list(HTTP_TOOLS, COLUMNS).await,
            Self::Show { id } => client.get(&[HTTP_TOOLS, &id]).await?,
            Self::Create(fields) => {
                let tool = fields.over(&Value::Null)?;
                client.post(&[HTTP_TOOLS], tool).await?
            }
            Self::Import { document, fields } => {
                let mut body = fields.over(&Value::Null)?;
                body.insert("document".into(), config::read_text(&document)?.into());
                let made = client.post(&[HTTP_TOOLS, "import"], body).await?;
                for skipped in items(&made["skipped"]) {
                    let (operation, reason) = (&skipped["operation"], &skipped["reason"]);
                    errln!("skipped {}: {}", cell(operation), cell(reason));
                }
                return client.output.show(&made, || table(&made["tools"], COLUMNS));
            }
            Self::Update { id, fields } => {
                let path = [HTTP_TOOLS, &id];
                client.edit(&path, |old| fields.over(old)).await?
            }
            Self::Delete { id } => return client.remove(&[HTTP_TOOLS, &id], "Deleted", &id).await,
        };
        client.output.object(&shown)
    }
}

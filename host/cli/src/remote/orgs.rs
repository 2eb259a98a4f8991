//! `sandgate orgs`.

use anyhow::ensure;
use clap::Subcommand;
use serde_json::{Value, json};

use super::fields::Fields;
use super::output::Column;
use super::{Action, Client};

const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("NAME", "/name"),
    ("OWN PLUGINS", "/allowPlugins"),
    ("BUDGET USED", "/budget/usedTokens"),
    ("BUDGET", "/limits/tokenBudget"),
    ("COST USED", "/budget/usedCost"),
    ("COST BUDGET", "/limits/costBudget"),
    ("CREATED", "/createdAt"),
];

#[derive(Subcommand)]
pub enum Orgs {
    /// Lists organisations.
    List,
    /// Shows an organisation.
    Show { id: String },
    /// Creates an organisation, and prints its keys, which are shown only once.
    Create {
        /// Its name [default: the one among the fields]
        name: Option<String>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Sets name, limits, allowPlugins, grantCeiling, allowPrivate or fetchAllowPrivate.
    Update {
        id: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Deletes an organisation, and all that it has.
    Delete {
        id: String,
        /// Confirms the deletion
        #[arg(long)]
        yes: bool,
    },
    /// Replaces an organisation's admin key, and prints the new one.
    RotateAdminKey { id: String },
    /// Replaces an organisation's hook key, and prints the new one.
    RotateHookKey { id: String },
}

impl Action for Orgs {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let rotate = async |id: String, key| {
            let path = ["orgs", &client.org_id(&id).await?, key];
            client.post(&path, json!({})).await
        };
        let shown = match self {
            Self::List => return client.print_list("orgs", COLUMNS).await,
            Self::Show { id } => client.get(&["orgs", &client.org_id(&id).await?]).await?,
            Self::Create { name, fields } => {
                let mut org = fields.over(&Value::Null)?;
                org.extend(name.map(|name| ("name".into(), name.into())));
                client.post(&["orgs"], org).await?
            }
            Self::Update { id, fields } => {
                let path = ["orgs", &client.org_id(&id).await?];
                client.edit(&path, |old| fields.over(old)).await?
            }
            Self::Delete { id, yes } => {
                ensure!(
                    yes,
                    "this deletes the organisation's keys, gateways, plugins and history; add --yes"
                );
                let path = ["orgs", &client.org_id(&id).await?];
                return client.remove(&path, "Deleted", &id).await;
            }
            Self::RotateAdminKey { id } => rotate(id, "admin-key").await?,
            Self::RotateHookKey { id } => rotate(id, "hook-key").await?,
        };
        client.output.object(&shown)
    }
}

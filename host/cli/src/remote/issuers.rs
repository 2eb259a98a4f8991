//! `sandgate issuers`.

use anyhow::ensure;
use clap::Subcommand;
use serde_json::{Value, json};

use super::fields::Fields;
use super::output::{Column, words};
use super::{Action, Client};

const ISSUERS: &str = "issuers";
const COLUMNS: &[Column] = &[
    ("NAME", "/name"),
    ("URL", "/url"),
    ("AUDIENCE", "/audience"),
    ("ONLY GATEWAYS", "/gateways"),
    ("TOKENS SPENT", "/spentTokens"),
    ("COST", "/spentCost"),
    ("IN FILE", "/readOnly"),
];

#[derive(Subcommand)]
pub enum Issuers {
    /// Lists the issuers whose tokens callers may send.
    List,
    /// Shows an issuer.
    Show { name: String },
    /// Trusts an issuer. The fields are url, audience, gateways, userClaim, groupsClaim, scopes,
    /// limits and portal.
    Create {
        name: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Edits an issuer.
    Update {
        name: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Fetches an issuer's keys, and fails if that cannot be done.
    Test { name: String },
    /// Stops trusting an issuer. Its tokens are refused from then on.
    Delete { name: String },
}

impl Action for Issuers {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let shown = match self {
            Self::List => return client.print_list(ISSUERS, COLUMNS).await,
            Self::Show { name } => client.get(&[ISSUERS, &name]).await?,
            Self::Create { name, fields } => {
                let mut issuer = fields.over(&Value::Null)?;
                issuer.insert("name".into(), name.into());
                client.post(&[ISSUERS], issuer).await?
            }
            Self::Update { name, fields } => {
                let path = [ISSUERS, &name];
                client.edit(&path, |old| fields.over(old)).await?
            }
            Self::Test { name } => {
                let tested = client.post(&[ISSUERS, &name, "test"], json!({})).await?;
                let cause = words(&tested["error"]);
                ensure!(tested["ok"] == true, "its keys cannot be fetched: {cause}");
                tested
            }
            Self::Delete { name } => {
                return client.remove(&[ISSUERS, &name], "Deleted", &name).await;
            }
        };
        client.output.object(&shown)
    }
}

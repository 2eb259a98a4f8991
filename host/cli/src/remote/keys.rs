//! `sandgate keys`.

use clap::Subcommand;
use serde_json::Value;

use super::client::id_by_name;
use super::fields::Fields;
use super::output::{Column, Output};
use super::reach::{self, Reach};
use super::{Action, Client};

const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("NAME", "/name"),
    ("ENDS IN", "/hint"),
    ("ONLY GATEWAYS", "/gateways"),
    ("USER", "/externalUserId"),
    ("CREATED", "/createdAt"),
];

#[derive(Subcommand)]
pub enum Keys {
    /// Lists callers' keys.
    List,
    /// Shows a key.
    Show { id: String },
    /// Lists everywhere that a key's requests can send text or a secret.
    Reach(Reach),
    /// Creates a key, and prints it. The key is shown only once.
    Create {
        /// Its name [default: the one among the fields]
        name: Option<String>,
        /// A gateway that the key may use; repeat it for more [default: all]
        #[arg(long)]
        gateway: Vec<String>,
        /// Replaces the `user` of each request
        #[arg(long, value_name = "ID")]
        user: Option<String>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Revokes a key.
    Revoke { id: String },
}

impl Action for Keys {
    async fn run_offline(&self, output: Output) -> anyhow::Result<bool> {
        match self {
            Self::Reach(command) => command.of_file(reach::of_key, output).await,
            _ => Ok(false),
        }
    }

    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let find = async |id: &str| id_by_name(&client.list("keys").await?, "key", id);
        let shown = match self {
            Self::List => return client.print_list("keys", COLUMNS).await,
            Self::Show { id } => client.get(&["keys", &find(&id).await?]).await?,
            Self::Reach(Reach { name, .. }) => {
                return reach::ask(client, "keys", &find(&name).await?).await;
            }
            Self::Create {
                name,
                gateway,
                user,
                fields,
            } => {
                let mut key = fields.over(&Value::Null)?;
                key.extend(name.map(|name| ("name".into(), name.into())));
                key.extend((!gateway.is_empty()).then(|| ("gateways".into(), gateway.into())));
                key.extend(user.map(|user| ("externalUserId".into(), user.into())));
                client.post(&["keys"], key).await?
            }
            Self::Revoke { id } => {
                let path = ["keys", &find(&id).await?];
                return client.remove(&path, "Revoked", &id).await;
            }
        };
        client.output.object(&shown)
    }
}

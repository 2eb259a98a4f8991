//! `sandgate keys`.

use std::collections::HashMap;

use anyhow::Context;
use clap::{Args, Subcommand};
use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp};
use sandgate_control::time::Time;
use serde_json::{Map, Value, json};

use super::client::id_by_name;
use super::fields::Fields;
use super::output::{Column, Output, words};
use super::reach::{self, Reach};
use super::{Action, Client};

const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("NAME", "/name"),
    ("ENDS IN", "/hint"),
    ("ONLY GATEWAYS", "/gateways"),
    ("USER", "/externalUserId"),
    ("TOKENS SPENT", "/spentTokens"),
    ("BUDGET USED", "/budget/usedTokens"),
    ("BUDGET", "/limits/tokenBudget"),
    ("COST", "/spentCost"),
    ("COST USED", "/budget/usedCost"),
    ("COST BUDGET", "/limits/costBudget"),
    ("EXPIRES", "/expiresAt"),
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
        #[command(flatten)]
        settings: KeyFlags,
    },
    /// Sets name, gateways, externalUserId, speaksForUsers, limits or expiresAt.
    Update {
        id: String,
        #[command(flatten)]
        settings: KeyFlags,
    },
    /// Gives a key a new secret, and prints it. The key keeps its id, limits and spending.
    Rotate {
        id: String,
        /// How long the old secret goes on working, such as 0, 30m or 7d [default: 1d]
        #[arg(long, value_name = "DURATION", value_parser = seconds)]
        overlap: Option<i64>,
        /// When the key stops working: an RFC 3339 time, a UTC date, a duration such as 90d, or never
        #[arg(long, value_name = "WHEN", value_parser = expiry)]
        expires: Option<Value>,
    },
    /// Revokes a key.
    Revoke { id: String },
}

#[derive(Args)]
pub struct KeyFlags {
    /// A gateway that the key may use; repeat it for more. A new key may use all by default
    #[arg(long)]
    gateway: Vec<String>,
    /// Replaces the `user` of each request
    #[arg(long, value_name = "ID")]
    user: Option<String>,
    /// Lets tools act as any user that its requests name; =false takes that back
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    speaks_for_users: Option<bool>,
    /// When the key stops working: an RFC 3339 time, a UTC date, a duration such as 90d, or never
    #[arg(long, value_name = "WHEN", value_parser = expiry)]
    expires: Option<Value>,
    #[command(flatten)]
    fields: Fields,
}

impl KeyFlags {
    fn over(self, current: &Value) -> anyhow::Result<Map<String, Value>> {
        let mut key = self.fields.over(current)?;
        let gateways = Some(self.gateway).filter(|names| !names.is_empty());
        key.extend(gateways.map(|names| ("gateways".into(), names.into())));
        key.extend((self.user).map(|user| ("externalUserId".into(), user.into())));
        key.extend((self.speaks_for_users).map(|it| ("speaksForUsers".into(), it.into())));
        key.extend(self.expires.map(|end| ("expiresAt".into(), end)));
        Ok(key)
    }
}

fn seconds(text: &str) -> anyhow::Result<i64> {
    if text == "0" {
        return Ok(0);
    }
    let read = |span: Span| span.to_duration(SpanRelativeTo::days_are_24_hours());
    let duration = text.parse::<Span>().ok().and_then(|span| read(span).ok());
    let duration = duration.filter(|it| !it.is_negative());
    Ok((duration.context("give a duration such as 30m, 12h or 7d")?).as_secs())
}

/// As the API takes it.
fn expiry(text: &str) -> anyhow::Result<Value> {
    if text.eq_ignore_ascii_case("never") {
        return Ok(Value::Null);
    }
    let from_now = || {
        let now = Timestamp::from_second(Timestamp::now().as_second()).ok()?;
        let duration = SignedDuration::from_secs(seconds(text).ok()?);
        now.checked_add(duration).ok().map(Time)
    };
    let time = Time::try_from(text.to_owned()).ok().or_else(from_now);
    let advice =
        "give a time such as 2030-01-31T09:00:00Z, a date, a duration such as 90d, or never";
    Ok(json!(time.context(advice)?))
}

impl Action for Keys {
    async fn run_offline(&self, output: Output) -> anyhow::Result<bool> {
        match self {
            Self::Reach(command) => command.of_file(reach::of_key, output).await,
            _ => Ok(false),
        }
    }

    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let find = async |id: &str| id_of(client, id).await;
        let mut shown = match self {
            Self::List => {
                let mut keys = client.list("keys").await?;
                name_gateways(client, &mut keys).await;
                return client.output.list(keys, COLUMNS);
            }
            Self::Show { id } => client.get(&["keys", &find(&id).await?]).await?,
            Self::Reach(Reach { name, .. }) => {
                return reach::ask(client, "keys", &find(&name).await?).await;
            }
            Self::Create { name, settings } => {
                let mut key = settings.over(&Value::Null)?;
                key.extend(name.map(|name| ("name".into(), name.into())));
                client.post(&["keys"], key).await?
            }
            Self::Update { id, settings } => {
                let path = ["keys", &find(&id).await?];
                client.edit(&path, |old| settings.over(old)).await?
            }
            Self::Rotate {
                id,
                overlap,
                expires,
            } => {
                let mut rotation = json!({ "overlapSeconds": overlap });
                if let Some(end) = expires {
                    rotation["expiresAt"] = end;
                }
                let path = ["keys", &find(&id).await?, "rotate"];
                client.post(&path, rotation).await?
            }
            Self::Revoke { id } => {
                let path = ["keys", &find(&id).await?];
                return client.remove(&path, "Revoked", &id).await;
            }
        };
        name_gateways(client, std::slice::from_mut(&mut shown)).await;
        client.output.object(&shown)
    }
}

/// Only a name needs the list of all keys.
async fn id_of(client: &Client, id_or_name: &str) -> anyhow::Result<String> {
    let may_be_id = uuid::Uuid::try_parse(id_or_name).is_ok();
    if may_be_id && client.get(&["keys", id_or_name]).await.is_ok() {
        return Ok(id_or_name.to_owned());
    }
    id_by_name(&client.list("keys").await?, "key", id_or_name)
}

/// Puts each gateway's name in place of its id, unless the output is for a script.
async fn name_gateways(client: &Client, keys: &mut [Value]) {
    if client.output.json || !keys.iter().any(|key| key["gateways"].is_array()) {
        return;
    }
    // A failure leaves the ids, as it must not cost a secret that is shown only once.
    let gateways = client.list("ai-gateways").await.unwrap_or_default();
    let names: HashMap<&str, &Value> = gateways
        .iter()
        .map(|gateway| (words(&gateway["id"]), &gateway["name"]))
        .collect();
    let lists = keys
        .iter_mut()
        .filter_map(|key| key.get_mut("gateways")?.as_array_mut());
    for id in lists.flatten() {
        if let Some(name) = names.get(words(id)).copied() {
            id.clone_from(name);
        }
    }
}

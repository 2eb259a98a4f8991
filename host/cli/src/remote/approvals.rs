//! `sandgate approvals`.

use anyhow::Context;
use clap::Subcommand;
use http::Method;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use super::output::{Column, cell, properties, table};
use super::{Action, Client};

const APPROVALS: &str = "approvals";
const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("HELD", "/createdAt"),
    ("GATEWAY", "/gatewayName"),
    ("USER", "/externalUserId"),
    ("STATUS", "/status"),
    ("TOOL", "/tool"),
    ("ARGUMENTS", "/arguments"),
];

#[derive(Subcommand)]
pub enum Approvals {
    /// Lists held calls, newest first.
    List {
        /// Only calls in this state: pending, approved, denied or all [default: pending]
        #[arg(long)]
        status: Option<String>,
        /// Only calls that this approver decides: operator, caller or all [default: operator]
        #[arg(long)]
        approver: Option<String>,
        /// Only calls through this gateway, by id or name
        #[arg(long)]
        gateway: Option<String>,
        /// The most to list
        #[arg(long, value_name = "N", default_value_t = 50)]
        limit: usize,
    },
    /// Shows a held call, with its arguments in full.
    Show { id: String },
    /// Lets a held call run.
    Approve { id: String },
    /// Refuses a held call. The model gets an error as its result.
    Deny { id: String },
}

#[derive(Serialize, Deserialize)]
struct Approval {
    #[serde(flatten)]
    fields: Map<String, Value>,
    /// Not parsed: whoever decides must see every digit and every repeated key.
    arguments: Box<RawValue>,
}

impl Approval {
    fn read(data: &RawValue) -> anyhow::Result<Self> {
        serde_json::from_str(data.get()).context("the server's reply is not an approval")
    }

    /// Its fields for people, with the arguments as text.
    fn shown(&self) -> Value {
        let mut fields = self.fields.clone();
        fields.insert("arguments".into(), visible(self.arguments.get()).into());
        fields.into()
    }
}

impl Action for Approvals {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        match self {
            Self::List {
                status,
                approver,
                gateway,
                limit,
            } => {
                let filters = [
                    ("status", status),
                    ("approver", approver),
                    ("gatewayId", gateway),
                ];
                let found: Vec<Approval> = client.search_as(APPROVALS, &filters, limit).await?;
                client.output.show_as(&found, || {
                    table(&found.iter().map(Approval::shown).collect(), COLUMNS)
                })
            }
            Self::Show { id } => {
                let path = [APPROVALS, &id];
                let data = client.request_raw(Method::GET, &path, &[], None).await?;
                let approval = Approval::read(&data)?;
                (client.output).show_as(&approval, || properties(&approval.shown()))
            }
            Self::Approve { id } => decide(client, &id, true).await,
            Self::Deny { id } => decide(client, &id, false).await,
        }
    }
}

async fn decide(client: &Client, id: &str, approve: bool) -> anyhow::Result<()> {
    let body = json!({ "approve": approve }).to_string();
    let (path, body) = ([APPROVALS, id], Some(("application/json", body.into())));
    let data = client.request_raw(Method::POST, &path, &[], body).await?;
    let approval = Approval::read(&data)?;
    client.output.show_as(&approval, || {
        let verb = if approve { "Approved" } else { "Denied" };
        let tool = cell(approval.fields.get("tool").unwrap_or(&Value::Null));
        format!("{verb} the call of {tool}.")
    })
}

/// Spells out the characters that take no room, and so could hide text from whoever decides.
pub fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\u{ad}'
            | '\u{200b}'..='\u{200d}'
            | '\u{2060}'..='\u{2064}'
            | '\u{fe00}'..='\u{fe0f}'
            | '\u{feff}'
            | '\u{e0000}'..='\u{e01ef}' => shown.extend(c.escape_unicode()),
            _ => shown.push(c),
        }
    }
    shown
}

//! One place that text or a secret can get to.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use sandgate_egress::{Outlet, Reach};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A place that text or a secret can get to, and the way there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Destination {
    /// An origin, such as `https://api.example.com`. `https://*.example.com` is any subdomain, and `*`
    /// any host. For a `process`, it is the program.
    pub address: String,
    /// What leads there.
    pub kind: Way,
    /// The name of that model, tool, source, stage, worker or setting.
    pub through: String,
    /// The private ranges in which its address may be. `any` is all of them, and with none it must be
    /// public.
    pub private_ranges: BTreeSet<String>,
    /// The text that can go there.
    pub carries: BTreeSet<Content>,
    /// The settings whose secrets can go there, by name.
    pub secrets: BTreeSet<String>,
}

/// What leads to a destination.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "DestinationKind")]
pub enum Way {
    Model,
    Fallback,
    AuxiliaryModel,
    ImageModel,
    Embedder,
    Tool,
    Function,
    McpServer,
    Process,
    Oauth,
    Stage,
    Worker,
    AddedTools,
    Webhook,
    Issuer,
    Traces,
    Proxy,
}

/// A kind of text.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "DestinationContent")]
pub enum Content {
    Conversation,
    ToolCalls,
    OtherToolsResults,
    HeldCalls,
    TextsToEmbed,
    UserAndMetadata,
    RequestRecords,
    AllTraffic,
}

impl Destination {
    /// What goes to an outlet for tokens is its secret, and none of `carries`.
    pub fn new(outlet: Outlet, kind: Way, through: &str, carries: &[Content]) -> Self {
        let (kind, carries) = match outlet.is_for_tokens {
            true => (Way::Oauth, BTreeSet::new()),
            false => (kind, carries.iter().copied().collect()),
        };
        Self {
            address: outlet.origin,
            kind,
            through: through.to_owned(),
            private_ranges: match outlet.reach {
                Reach::Operator => ["any".to_owned()].into(),
                Reach::Public(ranges) => ranges.iter().map(ToString::to_string).collect(),
            },
            carries,
            secrets: outlet.secrets,
        }
    }

    /// Sorts them, and joins those that differ only in what goes there.
    pub fn sorted(all: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut joined = BTreeMap::<Self, (BTreeSet<Content>, BTreeSet<String>)>::new();
        for mut one in all {
            let carries = std::mem::take(&mut one.carries);
            let secrets = std::mem::take(&mut one.secrets);
            let sent = joined.entry(one).or_default();
            sent.0.extend(carries);
            sent.1.extend(secrets);
        }
        let whole = joined.into_iter().map(|(one, (carries, secrets))| Self {
            carries,
            secrets,
            ..one
        });
        whole.collect()
    }
}

/// One line, with every field.
impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (address, through) = (self.address.escape_debug(), self.through.escape_debug());
        write!(f, "{address} through {} `{through}`", self.kind)?;
        let carries = self.carries.iter().map(Content::to_string).collect();
        let escaped = |all: &BTreeSet<String>| -> Vec<String> {
            all.iter().map(|it| it.escape_debug().to_string()).collect()
        };
        for (title, items) in [
            ("sends", carries),
            ("secrets", escaped(&self.secrets)),
            ("private addresses", escaped(&self.private_ranges)),
        ] {
            if !items.is_empty() {
                write!(f, "; {title}: {}", items.join(", "))?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Model => "model",
            Self::Fallback => "fallback",
            Self::AuxiliaryModel => "auxiliary model",
            Self::ImageModel => "image model",
            Self::Embedder => "embedder",
            Self::Tool => "tool",
            Self::Function => "function",
            Self::McpServer => "MCP server",
            Self::Process => "process outside the sandbox",
            Self::Oauth => "OAuth client",
            Self::Stage => "stage",
            Self::Worker => "worker",
            Self::AddedTools => "tools added by",
            Self::Webhook => "webhook",
            Self::Issuer => "issuer",
            Self::Traces => "trace exporter",
            Self::Proxy => "proxy",
        })
    }
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Conversation => "conversation",
            Self::ToolCalls => "tool calls",
            Self::OtherToolsResults => "other tools' results",
            Self::HeldCalls => "held calls",
            Self::TextsToEmbed => "texts to embed",
            Self::UserAndMetadata => "user and metadata",
            Self::RequestRecords => "request records",
            Self::AllTraffic => "all public traffic",
        })
    }
}

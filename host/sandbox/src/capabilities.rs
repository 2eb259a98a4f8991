//! What a manifest asks for, and what an operator grants. Both have the same form.

use std::fmt;
use std::ops::Not;
use std::path::PathBuf;

use sandgate_egress::HostPattern;
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::ToolGrant;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Capabilities {
    /// The destinations that it may send HTTP requests to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub hosts: Vec<HostPattern>,
    /// A directory that it sees as `/data`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub directory: Option<Directory>,
    /// Whether its requests carry the nonce and signature headers.
    #[serde(skip_serializing_if = "Not::not")]
    pub signing: bool,
    /// Whether it may keep values in memory.
    #[serde(skip_serializing_if = "Not::not")]
    pub cache: bool,
    /// Whether it may store values and publish files.
    #[serde(skip_serializing_if = "Not::not")]
    pub storage: bool,
    /// Whether it may call models.
    #[serde(skip_serializing_if = "Not::not")]
    pub models: bool,
    /// Whether it may search collections.
    #[serde(skip_serializing_if = "Not::not")]
    pub collections: bool,
    /// Whether it may read the request's user and metadata.
    #[serde(skip_serializing_if = "Not::not")]
    pub context: bool,
    /// The other tools that it may list and call: `true` for all, or their names, in which `*`
    /// stands for any text.
    #[serde(skip_serializing_if = "ToolGrant::is_empty")]
    pub tools: ToolGrant,
}

impl Capabilities {
    /// What is wanted and not granted, each as a phrase such as "calls to models (`models`)".
    pub fn missing(wanted: &Self, granted: &Self) -> Vec<String> {
        let hosts = (wanted.hosts.iter())
            .filter(|host| !granted.hosts.iter().any(|grant| grant.covers(host)))
            .map(|host| format!("requests to {host} (`hosts`)"));
        let directory = wanted
            .access()
            .filter(|access| Some(*access) > granted.access())
            .map(|access| format!("a {access} directory (`directory`)"));
        let flags = (wanted.flags().into_iter().zip(granted.flags()))
            .filter(|((wanted, _), (granted, _))| wanted > granted)
            .map(|((_, phrase), _)| phrase.to_owned());
        let tools = (wanted.tools.patterns().iter())
            .filter(|pattern| !granted.tools.allows(pattern))
            .map(|pattern| match pattern.as_str() {
                "*" => "calls to all of the gateway's tools (`tools`)".to_owned(),
                _ if pattern.contains('*') => format!("calls to the tools {pattern} (`tools`)"),
                _ => format!("calls to the tool {pattern} (`tools`)"),
            });
        hosts.chain(directory).chain(flags).chain(tools).collect()
    }

    pub fn access(&self) -> Option<Access> {
        self.directory.as_ref().map(|directory| directory.access)
    }

    fn flags(&self) -> [(bool, &'static str); 6] {
        [
            (self.signing, "signing with the hook key (`signing`)"),
            (self.cache, "a cache in memory (`cache`)"),
            (self.storage, "durable storage (`storage`)"),
            (self.models, "calls to models (`models`)"),
            (self.collections, "search in collections (`collections`)"),
            (self.context, "the user's id and metadata (`context`)"),
        ]
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Access {
    ReadOnly,
    ReadWrite,
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ReadOnly => "read-only",
            Self::ReadWrite => "read-write",
        })
    }
}

/// Written as its access alone, or as a table. Only a grant's `path` and `quotaMb` count.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(remote = "Self", rename_all = "camelCase")]
#[schemars(rename = "Directory", extend("type" = ["string", "object"]))]
pub struct Directory {
    /// Whether the plugin may write there.
    pub access: Access,
    /// A folder that holds one folder for each organisation. By default it is in the data directory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<PathBuf>,
    /// The space for each organisation; 256 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quota_mb: Option<u64>,
}

impl From<Access> for Directory {
    fn from(access: Access) -> Self {
        Self {
            access,
            path: None,
            quota_mb: None,
        }
    }
}

impl Serialize for Directory {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self == self.access.into() {
            true => self.access.serialize(serializer),
            false => Self::serialize(self, serializer),
        }
    }
}

/// An untagged enum would buffer the table, and hide its unknown keys from the config loader.
impl<'de> Deserialize<'de> for Directory {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherForm)
    }
}

struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = Directory;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#""read-only", "read-write", or a table with `access`"#)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Directory, E> {
        Access::deserialize(StrDeserializer::new(text)).map(Directory::from)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Directory, A::Error> {
        Directory::deserialize(MapAccessDeserializer::new(table))
    }
}

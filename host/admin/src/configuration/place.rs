//! The sections of a file, and the place of an entry in one.

use sandgate_gateway::config::Catalogue;
use sandgate_gateway::config::expand::http_tools::PLUGIN;
use sandgate_store::Kind;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::gateways::secrets;
use crate::tools::mask_config;

/// A kind of thing in a file. Each refers only to earlier kinds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "ConfigurationKind")]
pub enum Section {
    Plugin,
    Tool,
    HttpTool,
    Skill,
    Collection,
    Gateway,
    Key,
    Issuer,
}

impl Section {
    pub const ALL: [Self; 8] = [
        Self::Plugin,
        Self::Tool,
        Self::HttpTool,
        Self::Skill,
        Self::Collection,
        Self::Gateway,
        Self::Key,
        Self::Issuer,
    ];

    /// Its key in a file.
    pub fn key(self) -> &'static str {
        match self {
            Self::Plugin => "plugins",
            Self::Tool => "tools",
            Self::HttpTool => "httpTools",
            Self::Skill => "skills",
            Self::Collection => "collections",
            Self::Gateway => "gateways",
            Self::Key => "keys",
            Self::Issuer => "issuers",
        }
    }

    /// As the audit log names it.
    pub fn noun(self) -> &'static str {
        match self {
            Self::HttpTool => Kind::HTTP_TOOL.as_str(),
            _ => self.key().trim_end_matches('s'),
        }
    }

    /// The field that names an item of a list. The other sections are tables, by id.
    pub fn name_field(self) -> Option<&'static str> {
        match self {
            Self::Plugin | Self::Tool | Self::Issuer => None,
            Self::Skill => Some("slug"),
            _ => Some("name"),
        }
    }

    /// The kind of document that stores it, if one does.
    pub fn kind(self) -> Option<Kind> {
        match self {
            Self::Tool => Some(Kind::TOOL),
            Self::HttpTool => Some(Kind::HTTP_TOOL),
            Self::Skill => Some(Kind::SKILL),
            Self::Gateway => Some(Kind::GATEWAY),
            Self::Issuer => Some(Kind::ISSUER),
            Self::Plugin | Self::Collection | Self::Key => None,
        }
    }
}

/// A section, and a name in it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[schemars(rename = "ConfigurationItem")]
pub struct Place {
    pub kind: Section,
    pub name: String,
}

impl Place {
    pub fn new(kind: Section, name: &str) -> Self {
        let name = name.to_owned();
        Self { kind, name }
    }

    /// A copy of its entry, with each secret masked as the API does.
    pub fn masked(&self, entry: &Value, catalogue: &Catalogue) -> Value {
        let mut shown = entry.clone();
        match (self.kind, shown.get_mut("parameters")) {
            (Section::Gateway, Some(parameters)) => secrets::mask(parameters, catalogue),
            (Section::Tool, _) => mask_config(&mut shown, &self.name, catalogue),
            (Section::HttpTool, _) => mask_config(&mut shown, PLUGIN, catalogue),
            (Section::Issuer, _) => crate::issuers::mask(&mut shown),
            _ => {}
        }
        shown
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name: String = self.name.escape_debug().take(200).collect();
        write!(f, "{}.{name}", self.kind.key())
    }
}

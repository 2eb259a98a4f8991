//! Destinations, as manifests and grants write them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::fields::is_path;
use crate::scope::{Scope, parse_http};

/// `https://api.example.com/v1`, `https://*.example.com`, `config:FIELD`, `listed:FIELD` or `*`.
/// Without a scheme, `https` is meant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct HostPattern(pub(crate) Form);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    Any,
    Url(Scope),
    Config(String),
    Listed(String),
}

impl HostPattern {
    /// Whether it is `*`.
    pub fn is_any(&self) -> bool {
        self.0 == Form::Any
    }

    /// Whether it is `listed:FIELD`.
    pub fn is_listed(&self) -> bool {
        matches!(self.0, Form::Listed(_))
    }

    /// Whether a grant of `self` includes all of `other`. `*` does not cover `config:` or `listed:`,
    /// which can bring signatures and private addresses with them.
    pub fn covers(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Form::Any, Form::Url(_)) => true,
            (Form::Url(wide), Form::Url(narrow)) => wide.covers(narrow),
            _ => self == other,
        }
    }

    pub(crate) fn is_wildcard(&self) -> bool {
        self.0 == Form::Any || matches!(&self.0, Form::Url(scope) if scope.subdomains)
    }
}

fn parse(text: &str) -> Result<Form, String> {
    let field = |path: &str| {
        is_path(path)
            .then(|| path.to_owned())
            .ok_or("must name a field")
    };
    if text == "*" {
        return Ok(Form::Any);
    }
    if let Some(path) = text.strip_prefix("config:") {
        return Ok(Form::Config(field(path)?));
    }
    if let Some(path) = text.strip_prefix("listed:") {
        return Ok(Form::Listed(field(path)?));
    }
    let (scheme, rest) = text.split_once("://").unwrap_or(("https", text));
    let parent = rest.strip_prefix("*.");
    let rest = parent.unwrap_or(rest);
    if rest.contains(['*', '?', '#']) {
        return Err("must have no query, and `*` only as the first label of its host".into());
    }
    let mut url = parse_http(&format!("{scheme}://{rest}"))?;
    if parent.is_some() && url.domain().is_none() {
        return Err("must have a domain name after `*.`".into());
    }
    let path = url.path().trim_end_matches('/').to_owned();
    url.set_path(&path);
    Ok(Form::Url(Scope {
        url,
        subdomains: parent.is_some(),
    }))
}

impl FromStr for HostPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Whatever stands before an `@` may be a password.
        let shown = text.rsplit('@').next().unwrap_or_default();
        parse(text.trim())
            .map(Self)
            .map_err(|why| format!("the destination {shown:?} {why}"))
    }
}

impl TryFrom<String> for HostPattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<HostPattern> for String {
    fn from(pattern: HostPattern) -> Self {
        pattern.to_string()
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Form::Any => f.write_str("*"),
            Form::Config(path) => write!(f, "config:{path}"),
            Form::Listed(path) => write!(f, "listed:{path}"),
            Form::Url(Scope { url, subdomains }) => {
                let star = if *subdomains { "*." } else { "" };
                let path = url.path().trim_end_matches('/');
                write!(f, "{}://{star}{}{path}", url.scheme(), url.authority())
            }
        }
    }
}

//! Turns security schemes into secret slots.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use sandgate_egress::ConfigError;
use serde_json::Value;

use super::document::{fields, is_swagger, items, resolve, text};
use crate::tool::HttpSecrets;

const MAX_REQUIREMENTS: usize = 32;

/// Where the value for each scheme comes from.
pub enum Credentials {
    /// By the scheme's name: a key, a token, or `user:password`.
    Given(BTreeMap<String, String>),
    /// A `${NAME}` for the configuration file. The name always starts with this, so that a
    /// document cannot ask for some other variable.
    Variables(String),
}

/// The secrets that meet a requirement, and the names of the schemes that have no value.
type Met = Result<(HttpSecrets, Vec<String>), String>;

enum Slot<'a> {
    Header(&'a str),
    Query(&'a str),
    Cookie(&'a str),
    Bearer,
    Basic,
}

impl Credentials {
    pub(super) fn check(&self, root: &Value) -> Result<(), ConfigError> {
        let Self::Given(given) = self else {
            return Ok(());
        };
        let schemes = schemes(root);
        let Some(unknown) = given.keys().find(|name| schemes.get(name).is_none()) else {
            return Ok(());
        };
        let known = fields(schemes).take(20);
        let known = Vec::from_iter(known.map(|(name, _)| format!("{name:.64}")));
        let why = format!("is not among the document's security schemes, which are {known:?}");
        Err(ConfigError::new(format!("secrets.{unknown}"), why))
    }

    fn value(&self, scheme: &str, slot: &Slot) -> Option<String> {
        Some(match self {
            Self::Given(given) => {
                let value = Some(given.get(scheme)?.trim()).filter(|it| !it.is_empty())?;
                match slot {
                    Slot::Basic => BASE64_STANDARD.encode(value),
                    Slot::Bearer => value.trim_start_matches("Bearer ").to_owned(),
                    _ => value.to_owned(),
                }
            }
            Self::Variables(start) => {
                let name = format!("{start}{scheme}").to_ascii_uppercase();
                format!(
                    "${{{}}}",
                    name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
                )
            }
        })
    }

    /// Meets one of an operation's requirements: with values if it can, or else with the fewest
    /// slots left empty.
    pub(super) fn secrets(&self, root: &Value, security: &Value) -> Met {
        let requirements = items(security).iter().take(MAX_REQUIREMENTS);
        let met = requirements.map(|requirement| {
            let is_anonymous = fields(requirement).next().is_none();
            (self.meet(root, requirement), is_anonymous)
        });
        let best = met.min_by_key(|(met, is_anonymous)| {
            let unset = met.as_ref().map_or(usize::MAX, |(_, unset)| unset.len());
            (unset, *is_anonymous)
        });
        best.map_or(Ok(Default::default()), |(met, _)| met)
    }

    fn meet(&self, root: &Value, requirement: &Value) -> Met {
        let (mut secrets, mut unset) = (HttpSecrets::default(), Vec::new());
        for (scheme, _) in fields(requirement).take(MAX_REQUIREMENTS) {
            let slot = slot(root, scheme)?;
            let value = self.value(scheme, &slot);
            unset.extend(value.is_none().then(|| format!("{scheme:.64}")));
            let (slots, name, prefix) = match slot {
                Slot::Query(name) => (&mut secrets.query, name, String::new()),
                Slot::Header(name) => (&mut secrets.headers, name, String::new()),
                Slot::Bearer => (&mut secrets.headers, "Authorization", "Bearer ".to_owned()),
                Slot::Basic => (&mut secrets.headers, "Authorization", "Basic ".to_owned()),
                Slot::Cookie(name) => {
                    let earlier = secrets.headers.get("Cookie").filter(|it| !it.is_empty());
                    let earlier = earlier.map_or(String::new(), |it| format!("{it}; "));
                    (&mut secrets.headers, "Cookie", format!("{earlier}{name}="))
                }
            };
            let value = value.map_or(String::new(), |value| prefix + &value);
            slots.insert(name.to_owned(), value);
        }
        Ok((secrets, unset))
    }
}

fn schemes(root: &Value) -> &Value {
    match is_swagger(root) {
        true => &root["securityDefinitions"],
        false => &root["components"]["securitySchemes"],
    }
}

fn slot<'a>(root: &'a Value, name: &str) -> Result<Slot<'a>, String> {
    let scheme = resolve(root, &schemes(root)[name])?;
    let key = text(scheme, "name");
    let is_plain = (1..=128).contains(&key.len()) && !key.contains(['$', '{', '}']);
    let http_scheme = format!("{:.16}", text(scheme, "scheme")).to_ascii_lowercase();
    match (text(scheme, "type"), text(scheme, "in"), &*http_scheme) {
        ("apiKey", "header", _) if is_plain => Ok(Slot::Header(key)),
        ("apiKey", "query", _) if is_plain => Ok(Slot::Query(key)),
        ("apiKey", "cookie", _) if is_plain => Ok(Slot::Cookie(key)),
        ("http", _, "basic") | ("basic", ..) => Ok(Slot::Basic),
        ("http", _, "bearer") | ("oauth2" | "openIdConnect", ..) => Ok(Slot::Bearer),
        _ => Err(format!(
            "its security scheme `{name:.64}` is not an API key, a bearer token or basic authentication"
        )),
    }
}

//! A manifest's instruction for one secret: where it comes from, and where it goes.

use std::ops::Not;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::fields::{is_path, select_near};
use crate::pattern::Form;
use crate::scope::Scope;
use crate::slot::Slot;
use crate::{ConfigError, HostPattern};

pub(crate) const NONCE: &str = "$nonce";

/// One entry of a manifest's `secrets`, as docs/plugins/manifest.md describes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SecretRule {
    pub from: String,
    pub to: Vec<HostPattern>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub header: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub query: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub json: Option<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub prefix: String,
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub when: Map<String, Value>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub templates: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub oauth: bool,
    /// With `oauth`, each user signs in, whatever the configuration says.
    #[serde(default, rename = "perUser", skip_serializing_if = "Not::not")]
    pub per_user: bool,
}

/// Where a secret may go, once the configuration is known.
#[derive(Clone, Default)]
pub(crate) struct Recipients {
    /// Fields of the tool's data that come first in `to`, and count if they have a value.
    pub listed: Vec<String>,
    pub fixed: Vec<Scope>,
}

impl SecretRule {
    /// Checks the rule by itself, without a configuration.
    pub fn validate(&self) -> Result<(), String> {
        self.check()
            .map_err(|why| format!("the secret {:?} {why}", self.from))
    }

    fn check(&self) -> Result<(), String> {
        let slots = self.slot_names().count();
        let listed = self.to.iter().any(|to| matches!(to.0, Form::Listed(_)));
        let problem = if !is_path(&self.from) || (self.from.starts_with('$') && self.from != NONCE)
        {
            "needs a configuration field or `$nonce` in `from`"
        } else if self.to.is_empty() {
            "needs a destination in `to`"
        } else if self.to.iter().any(HostPattern::is_wildcard) {
            "cannot go to a wildcard destination"
        } else if slots + usize::from(self.oauth) != 1 {
            "needs exactly one of `header`, `query`, `json` and `oauth`"
        } else if self.from == NONCE && (self.oauth || self.is_map()) {
            "needs a named slot"
        } else if self.per_user && !self.oauth {
            "needs `oauth` with `perUser`"
        } else if self.oauth && listed {
            "cannot use `oauth` with a `listed:` destination"
        } else if self.prefix.contains(char::is_control) {
            "has a control character in `prefix`"
        } else if self.oauth || self.is_map() {
            return Ok(());
        } else {
            return self
                .slot(self.slot_name())
                .map(drop)
                .map_err(|why| format!("has a slot that {why}"));
        };
        Err(problem.into())
    }

    /// The dotted path under which every string is a secret. The nonce has none.
    pub fn secret_path(&self) -> Option<String> {
        match self.from.as_str() {
            NONCE => None,
            from if self.oauth => Some(format!("{from}.clientSecret")),
            from => Some(from.to_owned()),
        }
    }

    fn slot_names(&self) -> impl Iterator<Item = &String> {
        self.header.iter().chain(&self.query).chain(&self.json)
    }

    pub(crate) fn slot_name(&self) -> &str {
        self.slot_names().next().map_or("", String::as_str)
    }

    pub(crate) fn is_map(&self) -> bool {
        self.slot_name() == "*"
    }

    /// A slot of this rule's kind.
    pub(crate) fn slot(&self, name: &str) -> Result<Slot, &'static str> {
        match (&self.header, &self.query) {
            (Some(_), _) => Slot::header(name),
            (_, Some(_)) => Slot::query(name),
            _ => Slot::json(name),
        }
    }

    /// Whether `when` holds for the secret at `anchor`.
    pub(crate) fn applies(&self, config: &Value, anchor: &[String]) -> bool {
        self.when.iter().all(|(path, wanted)| {
            select_near(config, path, anchor)
                .first()
                .map_or(&Value::Null, |field| field.value)
                == wanted
        })
    }

    pub(crate) fn recipients(
        &self,
        config: &Value,
        anchor: &[String],
    ) -> Result<Recipients, ConfigError> {
        let mut recipients = Recipients::default();
        for destination in &self.to {
            match &destination.0 {
                Form::Any => {}
                Form::Listed(path) => recipients.listed.push(path.clone()),
                Form::Url(scope) => recipients.fixed.push(scope.clone()),
                Form::Config(path) => {
                    let found = Scope::in_fields(config, path, anchor)?;
                    recipients
                        .fixed
                        .extend(found.into_iter().map(|(_, scope)| scope));
                }
            }
            if !recipients.fixed.is_empty() {
                break;
            }
        }
        Ok(recipients)
    }
}

//! A manifest's secret rules, resolved against one configuration.

use std::sync::Arc;

use http::HeaderValue;
use serde_json::Value;
use url::Url;

use super::oauth::OAuth;
use super::request::{MAX_HEADERS, OutgoingRequest};
use super::template::Template;
use super::{PluginCall, UserClient};
use crate::fields::{Field, select};
use crate::hook_key::Nonce;
use crate::rule::{NONCE, Recipients};
use crate::scope::Scope;
use crate::secret::SecretMatcher;
use crate::slot::Slot;
use crate::{ConfigError, EgressError, SecretRule};

const MAX_VALUE_BYTES: usize = 16 * 1024;

#[derive(Default)]
pub(super) struct Secrets {
    slots: Vec<SecretSlot>,
    oauth: Vec<OAuth>,
    users: Vec<Arc<UserClient>>,
}

struct SecretSlot {
    /// The configuration's field that holds it.
    setting: String,
    to: Arc<Recipients>,
    slot: Slot,
    /// The slot as the history names it.
    name: Arc<str>,
    /// Whether it is for a credential, and not for a value such as a tenant.
    is_credential: bool,
    prefix: String,
    source: Source,
}

enum Source {
    Unset,
    Nonce,
    Value(Template, SecretMatcher),
}

impl Secrets {
    pub fn new(rules: &[SecretRule], config: &Value) -> Result<Self, ConfigError> {
        let mut secrets = Self::default();
        for rule in rules {
            rule.validate()
                .map_err(|why| ConfigError::new(&rule.from, why))?;
            let mut fields = select(config, &rule.from);
            if fields.is_empty() || rule.from == NONCE {
                fields = vec![Field::root(&Value::Null)];
            }
            fields.retain(|field| rule.applies(config, &field.steps));
            for field in &fields {
                secrets.add(rule, field, rule.recipients(config, &field.steps)?)?;
            }
        }
        // A field that one rule leaves unset may be filled by another.
        secrets
            .slots
            .sort_by_key(|slot| matches!(slot.source, Source::Unset));
        Ok(secrets)
    }

    fn add(
        &mut self,
        rule: &SecretRule,
        field: &Field<'_>,
        to: Recipients,
    ) -> Result<(), ConfigError> {
        if rule.oauth && (rule.per_user || field.value["perUser"] == true) {
            self.users.extend(UserClient::new(field, to.fixed)?);
            return Ok(());
        }
        if rule.oauth {
            self.oauth.extend(OAuth::new(field, to.fixed)?);
            return Ok(());
        }
        let to = Arc::new(to);
        let refuse = |why: &str| Err(ConfigError::new(field.name(), why));
        if !rule.is_map() {
            self.slots
                .push(SecretSlot::new(rule, rule.slot_name(), field, to)?);
        } else if let Some(map) = field.value.as_object() {
            if map.len() > MAX_HEADERS {
                return refuse(&format!("may have at most {MAX_HEADERS} entries"));
            }
            for (name, value) in map {
                let entry = field.child(name.clone(), value);
                self.slots
                    .push(SecretSlot::new(rule, name, &entry, to.clone())?);
            }
        } else if !field.value.is_null() {
            return refuse("must be a map of names to values");
        }
        Ok(())
    }

    pub fn varying(&self) -> impl Iterator<Item = &Template> {
        self.slots.iter().filter_map(|slot| match &slot.source {
            Source::Value(template, _) if template.varies() => Some(template),
            _ => None,
        })
    }

    /// The fields that have a value, and where each may go.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Recipients)> {
        let set = (self.slots.iter()).filter(|slot| matches!(slot.source, Source::Value(..)));
        set.map(|slot| (slot.setting.as_str(), &*slot.to))
    }

    pub fn clients(&self) -> &[OAuth] {
        &self.oauth
    }

    pub fn matchers(&self) -> impl Iterator<Item = &SecretMatcher> {
        let in_slots = self.slots.iter().filter_map(|slot| match &slot.source {
            Source::Value(_, matcher) => Some(matcher),
            _ => None,
        });
        let in_slots = in_slots.chain(self.users.iter().map(|client| &client.matcher));
        in_slots.chain(self.oauth.iter().map(|oauth| &oauth.matcher))
    }

    pub fn takes_credential_from(&self, metadata: &str) -> bool {
        self.slots.iter().any(|slot| match &slot.source {
            Source::Value(template, _) => slot.is_credential && template.reads(metadata),
            _ => false,
        })
    }

    pub fn user_clients(&self) -> &[Arc<UserClient>] {
        &self.users
    }

    pub fn user_client_for(&self, url: &Url) -> Option<&UserClient> {
        let mut clients = self.users.iter().map(|client| &**client);
        clients.find(|client| client.protects(url))
    }

    pub fn oauth_for(&self, url: &Url) -> Option<&OAuth> {
        self.oauth.iter().find(|oauth| oauth.protects(url))
    }

    pub fn fill(
        &self,
        outgoing: &mut OutgoingRequest,
        call: PluginCall<'_>,
        nonce: Option<&Nonce>,
        on_source_origin: bool,
    ) -> Result<(), EgressError> {
        let mut filled: Vec<&Slot> = Vec::new();
        for SecretSlot {
            to,
            slot,
            name,
            prefix,
            source,
            ..
        } in &self.slots
        {
            // The nonce follows its headers to a listed URL. A source's secrets stay on its origin.
            let may_follow_listing = on_source_origin || !matches!(source, Source::Value(..));
            if filled.contains(&slot) || !receives(to, &outgoing.url, call, may_follow_listing) {
                continue;
            }
            let value = match source {
                Source::Unset => None,
                Source::Nonce => nonce.map(|nonce| format!("{prefix}{}", nonce.text)),
                Source::Value(template, matcher) => {
                    outgoing.scrubber.add(matcher);
                    Some(template.render(prefix, call, matches!(slot, Slot::Header(_))))
                }
            };
            if filled.len() >= MAX_HEADERS {
                return Err(EgressError::invalid(format!(
                    "a request may carry at most {MAX_HEADERS} secrets"
                )));
            }
            let is_set = slot.fill(outgoing, value.as_deref())?;
            outgoing.filled.extend(is_set.then(|| name.clone()));
            filled.extend(value.map(|_| slot));
        }
        Ok(())
    }
}

fn receives(to: &Recipients, url: &Url, call: PluginCall<'_>, may_follow_listing: bool) -> bool {
    for (data, path) in to
        .listed
        .iter()
        .filter_map(|path| Some((call.listed?, path)))
    {
        let listed = Scope::in_fields(data, path, &[]).unwrap_or_default();
        if !listed.is_empty() {
            return may_follow_listing && listed.iter().any(|(_, scope)| scope.contains(url));
        }
    }
    to.fixed.iter().any(|scope| scope.contains(url))
}

impl SecretSlot {
    fn new(
        rule: &SecretRule,
        slot_name: &str,
        field: &Field<'_>,
        to: Arc<Recipients>,
    ) -> Result<Self, ConfigError> {
        let refuse = |why: &str| ConfigError::new(field.name(), why);
        let slot = rule.slot(slot_name).map_err(refuse)?;
        let is_header = matches!(slot, Slot::Header(_));
        let text = match field.value {
            // A key pasted or read from a file often ends in a line break.
            Value::String(text) if is_header => text.trim(),
            Value::String(text) => text,
            Value::Null => "",
            _ => return Err(refuse("must be a string")),
        };
        if text.len() > MAX_VALUE_BYTES {
            return Err(refuse("must be at most 16 KB long"));
        }
        if is_header && HeaderValue::from_str(text).is_err() {
            return Err(refuse(
                "is sent in a header, so it must not hold a line break or other control character",
            ));
        }
        let source = if rule.from == NONCE {
            Source::Nonce
        } else if text.is_empty() {
            Source::Unset
        } else {
            let template = if rule.templates {
                Template::parse(text)
            } else {
                Template::literal(text)
            };
            let secret = |text: &&str| match (template.varies(), rule.is_map()) {
                (true, _) => looks_random(text.rsplit(' ').next().unwrap_or_default()),
                (_, true) => looks_secret(slot_name, text),
                _ => true,
            };
            let matcher = SecretMatcher::of(template.texts().filter(secret));
            Source::Value(template, matcher)
        };
        Ok(Self {
            setting: field.name(),
            to,
            name: slot.to_string().into(),
            is_credential: !rule.is_map() || looks_secret(slot_name, ""),
            slot,
            prefix: rule.prefix.clone(),
            source,
        })
    }
}

/// A map of headers mixes credentials with values that replies rightly repeat, such as a
/// tenant or a media type. Scrubbing those would corrupt the replies.
fn looks_secret(name: &str, value: &str) -> bool {
    const CREDENTIALS: [&str; 9] = [
        "auth",
        "cookie",
        "credential",
        "key",
        "pass",
        "secret",
        "session",
        "signature",
        "token",
    ];
    const ORDINARY: [&str; 12] = [
        "accept",
        "account",
        "agent",
        "content",
        "org",
        "origin",
        "project",
        "referer",
        "region",
        "tenant",
        "version",
        "workspace",
    ];
    let name = name.to_ascii_lowercase();
    let has_scheme = ["Bearer ", "Basic "]
        .iter()
        .any(|scheme| value.starts_with(scheme));
    has_scheme
        || CREDENTIALS.iter().any(|word| name.contains(word))
        || (!ORDINARY.iter().any(|word| name.contains(word)) && looks_random(value))
}

fn looks_random(value: &str) -> bool {
    let has_digit = value.contains(|c: char| c.is_ascii_digit());
    let is_prose_or_address =
        value.contains([' ', '@']) || value.contains("://") || value.starts_with("application/");
    !is_prose_or_address && value.len() >= if has_digit { 12 } else { 20 }
}

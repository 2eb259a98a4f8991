//! The values in the queries of a plugin's configured URLs. The plugin gets a mask for each, and
//! the host puts the value back on the way out.

use serde_json::Value;

use super::request::OutgoingRequest;
use crate::fields::at_mut;
use crate::pattern::Form;
use crate::query::{Parameter, decode, replace_values};
use crate::scope::Scope;
use crate::secret::SecretMatcher;
use crate::{ConfigError, HostPattern, MASK};

/// For all the URLs of one configuration.
const MAX_VALUES: usize = 256;
const MAX_KEYS_IN_PATH: usize = 16;
const MAX_URL_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub(super) struct QuerySecrets {
    secrets: Vec<Secret>,
    /// Each URL that has any, by its place in the configuration, as the plugin gets it.
    shown: Vec<(Vec<String>, String)>,
    /// The parts of their paths that look like keys, as in a webhook's URL.
    in_paths: Vec<SecretMatcher>,
}

struct Secret {
    /// The configuration's field that holds the URL.
    setting: String,
    scope: Scope,
    /// Decoded, as a plugin may spell it anew.
    name: String,
    /// Numbered where a name has several values, so that two URLs never swap theirs.
    mask: String,
    value: String,
    matcher: SecretMatcher,
    is_credential: bool,
}

impl QuerySecrets {
    pub fn new(wanted: &[HostPattern], config: &Value) -> Result<Self, ConfigError> {
        let mut found = Self::default();
        for pattern in wanted {
            let Form::Config(path) = &pattern.0 else {
                continue;
            };
            for (field, scope) in Scope::in_fields(config, path, &[])? {
                let url = field.value.as_str().unwrap_or_default();
                let refuse = |why: String| Err(ConfigError::new(field.name(), why));
                if url.len() > MAX_URL_BYTES {
                    return refuse(format!("must be at most {} KB long", MAX_URL_BYTES >> 10));
                }
                let segments = scope.url.path().split('/');
                let keys = segments
                    .filter(|it| looks_generated(it))
                    .take(MAX_KEYS_IN_PATH);
                found.in_paths.push(SecretMatcher::of(keys));
                let shown = replace_values(url, |it| found.add(it, &scope, field.name()));
                if found.secrets.len() > MAX_VALUES {
                    return refuse(format!("may have at most {MAX_VALUES} values in its query"));
                }
                if shown != url {
                    found.shown.push((field.steps, shown));
                }
            }
        }
        Ok(found)
    }

    /// Gives its mask.
    fn add(&mut self, parameter: Parameter<'_>, scope: &Scope, setting: String) -> Option<String> {
        if !parameter.is_secret() || self.secrets.len() > MAX_VALUES {
            return None;
        }
        let (name, value) = (decode(parameter.name), decode(parameter.value));
        let mask = match self.secrets.iter().filter(|it| it.name == name).count() {
            0 => MASK.to_owned(),
            earlier => format!("{MASK}{}", earlier + 1),
        };
        self.secrets.push(Secret {
            setting,
            scope: scope.clone(),
            is_credential: is_credential(&name, &value),
            name,
            mask: mask.clone(),
            value: parameter.value.to_owned(),
            matcher: SecretMatcher::of([parameter.value, &value]),
        });
        Some(mask)
    }

    /// The field of each value's URL, and that URL.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Scope)> {
        (self.secrets.iter()).map(|it| (it.setting.as_str(), &it.scope))
    }

    /// For what is a credential wherever it stands.
    pub fn matchers(&self) -> impl Iterator<Item = &SecretMatcher> {
        let credentials = self.secrets.iter().filter(|it| it.is_credential);
        credentials.map(|it| &it.matcher).chain(&self.in_paths)
    }

    /// A URL that is a secret as a whole stays masked as a whole.
    pub fn hide_in(&self, config: &mut Value) {
        for (steps, shown) in &self.shown {
            if let Some(url) = at_mut(config, steps).filter(|url| **url != MASK) {
                *url = shown.as_str().into();
            }
        }
    }

    /// A source may repeat its own key in the URLs that it lists, where the plugin reads a mask.
    /// So for a listed URL the origin is enough.
    pub fn fill(&self, outgoing: &mut OutgoingRequest, is_listed: bool) {
        let Some(query) = outgoing.url.query().filter(|_| !self.secrets.is_empty()) else {
            return;
        };
        let may_go = |secret: &&Secret| match is_listed {
            true => secret.scope.contains_origin(&outgoing.url),
            false => secret.scope.contains(&outgoing.url),
        };
        let mut unused: Vec<_> = self.secrets.iter().filter(may_go).collect();
        let mut used = Vec::new();
        let filled = replace_values(&format!("?{query}"), |given| {
            let (name, mask) = (decode(given.name), decode(given.value));
            let place = (unused.iter()).position(|it| it.name == name && it.mask == mask)?;
            let secret = unused.swap_remove(place);
            used.push(secret);
            Some(secret.value.clone())
        });
        outgoing.url.set_query(filled.strip_prefix('?'));
        for secret in used {
            (outgoing.filled).push(format!("query:{:.128}", secret.name).into());
            match secret.is_credential {
                true => outgoing.scrubber.add(&secret.matcher),
                false => outgoing.scrubber.add_for_errors(&secret.matcher),
            }
        }
    }
}

/// Most values of a query, such as `fields=temperature_2m`, rightly come back. Scrubbing
/// those would corrupt the reply.
pub(crate) fn is_credential(name: &str, value: &str) -> bool {
    names_credential(name) || (!simplified(name).ends_with("id") && looks_generated(value))
}

/// Whether a value of this name is a key, a token or the like.
pub fn names_credential(name: &str) -> bool {
    const NAMES: [&str; 8] = ["appid", "auth", "code", "jwt", "key", "pass", "pwd", "sig"];
    const ENDINGS: [&str; 11] = [
        "accesskey",
        "apikey",
        "appkey",
        "authkey",
        "authorization",
        "credential",
        "password",
        "secret",
        "signature",
        "subscriptionkey",
        "token",
    ];
    let name = simplified(name);
    NAMES.contains(&&*name) || ENDINGS.iter().any(|ending| name.ends_with(ending))
}

fn simplified(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric(), "")
        .to_ascii_lowercase()
}

fn looks_generated(value: &str) -> bool {
    let is_generated = |word: &str| {
        word.len() >= 12
            && word.contains(|c: char| c.is_ascii_digit())
            && word.contains(|c: char| c.is_ascii_alphabetic())
    };
    let mut words = value.split(|c: char| !c.is_ascii_alphanumeric());
    words.any(is_generated)
}

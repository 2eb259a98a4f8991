//! Everywhere that a plugin's requests can go, and the secrets that can go with them.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use url::Url;

use super::destinations::Permitted;
use super::{Outbound, Resolved};
use crate::scope::Scope;
use crate::{Reach, StdioCommand};

/// The origin of an outlet that is open to every host.
pub const ANY_ORIGIN: &str = "*";

/// The `data` of a plugin's tools, which names its `listed:` destinations.
#[derive(Clone, Copy)]
pub enum ToolData<'a> {
    /// Whatever it may list.
    Any,
    Known(Option<&'a Value>),
}

#[derive(Clone, Debug)]
pub struct Outlet {
    /// Such as `https://api.example.com`, `https://*.example.com` or [`ANY_ORIGIN`]. It has no path,
    /// as that may be a secret.
    pub origin: String,
    pub reach: Reach,
    /// Whether the host gets OAuth tokens there. Nothing that the plugin writes goes to it.
    pub is_for_tokens: bool,
    /// The fields of the configuration whose secrets can go there.
    pub secrets: BTreeSet<String>,
}

/// By origin: one of its URLs, and the fields whose secrets go to it.
type SecretsByOrigin<'a> = BTreeMap<String, (&'a Url, BTreeSet<String>)>;

impl Outbound {
    /// [`Self::send`] makes no request that one of these does not cover.
    pub fn outlets(&self, data: ToolData<'_>) -> Vec<Outlet> {
        let resolved = &*self.0;
        let secrets = resolved.secrets_by_origin();
        let mut permitted = resolved.destinations.permitted(data, &resolved.network);
        let narrowed = within_wildcards(&permitted, &secrets);
        permitted.extend(narrowed);

        let mut outlets: Vec<_> = (permitted.iter()).map(|it| outlet(it, &secrets)).collect();
        let origins: BTreeSet<_> = outlets.iter().map(|it| it.origin.clone()).collect();
        for client in resolved.secrets.clients() {
            if !(client.protected.iter()).any(|it| origins.contains(&it.origin())) {
                continue;
            }
            let secrets = [format!("{}.clientSecret", client.setting)].into();
            outlets.extend(token_outlets(client.servers(&resolved.network), secrets));
        }
        for client in resolved.secrets.user_clients() {
            if !origins.contains(&client.origin) {
                continue;
            }
            let secret = (client.client_secret.as_ref()).map(|_| ".clientSecret");
            let sent = secret.into_iter().chain([" (per-user refresh tokens)"]);
            let secrets: BTreeSet<_> = sent.map(|it| format!("{}{it}", client.setting)).collect();
            outlets.extend(token_outlets(client.servers(&resolved.network), secrets));
        }
        outlets
    }
}

/// An OAuth client's authorisation servers. One with no URL may be anywhere.
fn token_outlets(servers: Vec<(Option<Url>, &Reach)>, secrets: BTreeSet<String>) -> Vec<Outlet> {
    let to_outlet = |(url, reach): (Option<Url>, &Reach)| {
        let origin = url.map(|url| url.origin().ascii_serialization());
        Outlet {
            origin: origin.unwrap_or_else(|| ANY_ORIGIN.to_owned()),
            reach: reach.clone(),
            is_for_tokens: true,
            secrets: secrets.clone(),
        }
    };
    servers.into_iter().map(to_outlet).collect()
}

impl StdioCommand {
    /// It has the program in place of an origin, and not its arguments, which may be secrets.
    pub fn outlet(&self) -> Outlet {
        Outlet {
            origin: self.program.clone(),
            reach: Reach::Operator,
            is_for_tokens: false,
            secrets: self.env.keys().map(|name| format!("env.{name}")).collect(),
        }
    }
}

impl Resolved {
    fn secrets_by_origin(&self) -> SecretsByOrigin<'_> {
        let mut found: Vec<(&Scope, String)> = Vec::new();
        for (setting, to) in self.secrets.values() {
            found.extend(to.fixed.iter().map(|scope| (scope, setting.to_owned())));
            // It follows a listing only on an origin that the configuration names.
            if !to.listed.is_empty() {
                let sources = self.destinations.sources();
                found.extend(sources.map(|scope| (scope, setting.to_owned())));
            }
        }
        for (setting, scope) in self.query_secrets.values() {
            found.push((scope, format!("{setting} (query)")));
        }
        for client in self.secrets.clients() {
            let token = format!("{} (token)", client.setting);
            found.extend(client.protected.iter().map(|scope| (scope, token.clone())));
        }
        for client in self.secrets.user_clients() {
            let token = format!("{} (per-user tokens)", client.setting);
            found.extend(client.protected.iter().map(|scope| (scope, token.clone())));
        }
        let mut by_origin = SecretsByOrigin::new();
        for (scope, setting) in found {
            let entry = by_origin.entry(scope.origin());
            let (_, settings) = entry.or_insert_with(|| (&scope.url, BTreeSet::new()));
            settings.insert(setting);
        }
        by_origin
    }
}

fn outlet(permitted: &Permitted<'_>, by_origin: &SecretsByOrigin<'_>) -> Outlet {
    let origin = permitted.origin();
    let found = by_origin.get(&origin);
    let mut secrets = found.map(|it| it.1.clone()).unwrap_or_default();
    secrets.extend(permitted.is_signed.then(|| "hookKey".to_owned()));
    Outlet {
        origin,
        reach: permitted.reach.clone(),
        is_for_tokens: false,
        secrets,
    }
}

/// A secret goes to one origin, so that origin is named even if only a wildcard permits it.
fn within_wildcards<'a>(
    permitted: &[Permitted<'a>],
    secrets: &SecretsByOrigin<'_>,
) -> Vec<Permitted<'a>> {
    let named: BTreeSet<_> = permitted.iter().map(Permitted::origin).collect();
    let mut narrowed = Vec::new();
    for (_, (url, _)) in secrets.iter().filter(|(it, _)| !named.contains(*it)) {
        let covers =
            |it: &&Permitted<'a>| it.scope.as_ref().is_none_or(|it| it.contains_origin(url));
        narrowed.extend(permitted.iter().filter(covers).map(|wide| Permitted {
            scope: Some(Scope {
                url: Url::clone(url),
                subdomains: false,
            }),
            ..wide.clone()
        }));
    }
    narrowed
}

impl Permitted<'_> {
    fn origin(&self) -> String {
        (self.scope.as_ref()).map_or_else(|| ANY_ORIGIN.to_owned(), Scope::origin)
    }
}

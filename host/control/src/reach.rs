//! The reach report: every destination that a gateway or a key can send text or a secret to.

use std::collections::{BTreeMap, BTreeSet};

use sandgate_egress::{Outlet, Reach, mask_url};
use sandgate_gateway::Gateway;
use sandgate_gateway::config::GatewayEntry;
use sandgate_gateway::config::expand::skills;
use sandgate_gateway::reach;
pub use sandgate_gateway::reach::{Content, Destination, Way};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::config::Server;
use crate::tenant::{Tenant, TrustedIssuer};

/// The same settings always give the same report.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ReachReport {
    /// In the order of their addresses.
    pub destinations: Vec<Reached>,
    /// What cannot serve at present, and may add destinations once it can.
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ReachedDestination")]
pub struct Reached {
    #[serde(flatten)]
    pub destination: Destination,
    /// In a key's report, the names of the gateways that lead there. It is absent if the key gets
    /// there by `/v1/embeddings` alone.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub gateways: BTreeSet<String>,
}

impl Tenant {
    /// The sorted destinations of each gateway, by its name. One that cannot serve has none.
    pub fn reach(&self) -> BTreeMap<String, Vec<Destination>> {
        let entries = self.organisation.gateways.iter();
        let named = entries.filter(|entry| !self.organisation.is_shadowed(entry));
        named
            .map(|it| (it.name.clone(), self.reach_of(it)))
            .collect()
    }

    /// Sorted.
    pub fn reach_of(&self, entry: &GatewayEntry) -> Vec<Destination> {
        let Ok(gateway) = &entry.gateway else {
            return Vec::new();
        };
        // While a plugin has a canary, a request may get either version.
        let all = gateway.with_variants();
        let own = all.flat_map(|it| reach::of_gateway(it, &self.operator.embeddings));
        let shared = of_server(&self.operator.config.server);
        let issuers = self.issuers.iter().filter(|it| it.opens(&entry.id));
        let issuers = issuers.map(|it| of_issuer(it));
        Destination::sorted(own.chain(shared).chain(issuers))
    }
}

impl ReachReport {
    pub fn of_gateway(tenant: &Tenant, entry: &GatewayEntry) -> Self {
        let mut report = Self::new(tenant, [entry], Vec::new());
        (report.destinations.iter_mut()).for_each(|it| it.gateways.clear());
        report
    }

    /// `confined_to` has the ids or names of the key's gateways, unless it may use all.
    pub fn of_key(tenant: &Tenant, confined_to: Option<&[String]>) -> Self {
        let organisation = &tenant.organisation;
        let Some(names) = confined_to else {
            let mut direct = reach::of_embeddings(tenant.catalogue(), &tenant.operator.embeddings);
            direct.extend(of_server(&tenant.operator.config.server));
            return Self::new(tenant, &organisation.gateways, direct);
        };
        let entries = names.iter().filter_map(|name| organisation.find(name));
        let mut report = Self::new(tenant, entries, Vec::new());
        let absent = names.iter().filter(|it| organisation.find(it).is_none());
        let absent = absent.map(|name| format!("there is no gateway `{name}`"));
        report.warnings.extend(absent);
        report
    }

    fn new<'a>(
        tenant: &Tenant,
        entries: impl IntoIterator<Item = &'a GatewayEntry>,
        direct: Vec<Destination>,
    ) -> Self {
        let direct = direct.into_iter().map(|it| (it, BTreeSet::new()));
        let mut all: BTreeMap<Destination, BTreeSet<String>> = direct.collect();
        let mut warnings = BTreeSet::new();
        for entry in entries {
            let name = &entry.name;
            for destination in tenant.reach_of(entry) {
                all.entry(destination).or_default().insert(name.clone());
            }
            match &entry.gateway {
                Ok(gateway) => warnings.extend(unusable_tools(gateway)),
                Err(problem) => warnings.extend([format!("`{name}` cannot serve: {problem}")]),
            }
        }
        let reached = all.into_iter().map(|(destination, gateways)| Reached {
            destination,
            gateways,
        });
        Self {
            destinations: reached.collect(),
            warnings: Vec::from_iter(warnings),
        }
    }
}

/// A skill leads nowhere, and a file that is read without its store has none.
fn unusable_tools(gateway: &Gateway) -> impl Iterator<Item = String> {
    let tools = (gateway.unusable_tools.iter()).filter(|it| !skills::is_missing(it));
    tools.map(move |problem| format!("`{}` serves without a tool: {problem}", gateway.name))
}

/// It is only asked for its keys, so no text goes there.
fn of_issuer(trusted: &TrustedIssuer) -> Destination {
    let outlet = Outlet {
        reach: trusted.issuer.network().configured.clone(),
        ..outlet(trusted.issuer.url().url(), None)
    };
    Destination::new(outlet, Way::Issuer, &trusted.name, &[])
}

/// Where the server sends something of every request.
fn of_server(server: &Server) -> Vec<Destination> {
    let mut all = Vec::new();
    if let Some(url) = &server.proxy {
        let has_login = !url.username().is_empty() || url.password().is_some();
        let outlet = outlet(url, has_login.then(|| "proxy (login)".to_owned()));
        let carries = [Content::AllTraffic];
        all.push(Destination::new(
            outlet,
            Way::Proxy,
            "server.proxy",
            &carries,
        ));
    }
    if let Some(traces) = &server.traces {
        let url = &traces.endpoint;
        let query = (mask_url(url.as_str()) != url.as_str()).then(|| "endpoint (query)".to_owned());
        let headers = traces.headers.keys().map(|name| format!("headers.{name}"));
        let (outlet, carries) = (outlet(url, headers.chain(query)), [Content::RequestRecords]);
        all.push(Destination::new(
            outlet,
            Way::Traces,
            "server.traces",
            &carries,
        ));
    }
    all
}

fn outlet(url: &Url, secrets: impl IntoIterator<Item = String>) -> Outlet {
    Outlet {
        origin: url.origin().ascii_serialization(),
        reach: Reach::Operator,
        is_for_tokens: false,
        secrets: secrets.into_iter().collect(),
    }
}

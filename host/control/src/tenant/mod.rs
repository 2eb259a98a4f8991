//! One organisation, built from the operator's file and from the store.

mod callers;
mod canaries;
mod catalogue;
mod cost_budgets;
mod issuers;
mod keys;
mod moves;
mod plugin_changes;

use std::collections::HashMap;
use std::sync::Arc;

use sandgate_gateway::config::{Canaries, Catalogue, GatewayEntry, GatewaySpec, Problem, Source};
use sandgate_gateway::{Gateway, Organisation};
use sandgate_store::Document;
use sha2::{Digest, Sha256};

pub use catalogue::{named_in_file, stored_plugin};
pub use issuers::{TrustedIssuer, repeated_issuer};
pub use keys::{Caller, Callers, FileCallers};

use crate::config::{Config, typed};
use crate::operator::Operator;
use crate::quota::Subjects;
use crate::stored::StoredOrg;
use crate::telemetry::GATEWAYS_BUILT;

pub struct Tenant {
    pub operator: Arc<Operator>,
    pub stored: Arc<StoredOrg>,
    /// The file's gateways come first, and so win a clash of names.
    pub organisation: Organisation,
    pub callers: Callers,
    /// The file's come first.
    pub issuers: Vec<Arc<TrustedIssuer>>,
    /// Its own limits, which are all that work without a caller's key has.
    pub(crate) subjects: Subjects,
    /// What its gateways keep of the catalogue.
    for_serving: Arc<Catalogue>,
}

impl Tenant {
    /// Never fails: what does not build is kept with its problem. Gateways that are the same as in
    /// `previous` carry over, with their tokens, listings and pins, and so do keys.
    pub fn build(
        operator: &Arc<Operator>,
        stored: Arc<StoredOrg>,
        previous: Option<&Self>,
    ) -> Self {
        let accepted = previous.map(|old| stored.accepted_since(&old.stored));
        let accepted = accepted.unwrap_or_default();
        let canaries = canaries::serving(operator, &stored);
        let earlier = previous;
        let previous = previous.filter(|old| {
            Arc::ptr_eq(&old.operator, operator)
                && old.stored.catalogue == stored.catalogue
                && old.catalogue().canaries.are(&canaries)
        });
        let catalogue = match previous {
            Some(old) => old.organisation.catalogue.clone(),
            None => Arc::new(Catalogue {
                canaries: Canaries::new(canaries),
                ..catalogue::build(operator, &stored)
            }),
        };
        let for_serving = match previous {
            Some(old) => old.for_serving.clone(),
            None => Arc::new(catalogue.for_serving()),
        };
        let finish = |entry: GatewayEntry| {
            GATEWAYS_BUILT.add(1);
            entry.keeping_only(&for_serving)
        };
        let built = |id: &str| {
            let old = previous.filter(|_| !accepted.contains(id))?;
            old.organisation.find(id).cloned()
        };
        let old_documents: HashMap<_, _> = (previous.iter())
            .flat_map(|old| &old.stored.gateways)
            .map(|document| (&document.id, document))
            .collect();

        let mut entries = Vec::new();
        let file = operator.file_for(&stored.org.id);
        for gateway in file.iter().flat_map(|file| &file.gateways) {
            let id = file_gateway_id(&gateway.name);
            entries.push(built(&id).unwrap_or_else(|| {
                let spec = GatewaySpec {
                    id,
                    name: gateway.name.clone(),
                    parameters: gateway.parameters.clone(),
                    source: Source::File,
                };
                finish(GatewayEntry::build(&spec, &catalogue))
            }));
        }
        for document in &stored.gateways {
            let unchanged = old_documents.get(&document.id) == Some(&document);
            let kept = built(&document.id).filter(|_| unchanged);
            entries.push(kept.unwrap_or_else(|| {
                let entry = finish(stored_gateway(document, &catalogue));
                if let Err(problem) = &entry.gateway {
                    let (org, gateway) = (&stored.org.id, &entry.name);
                    let problem = problem.to_string();
                    tracing::warn!(org, gateway, problem, "a gateway cannot serve");
                }
                entry
            }));
        }
        for entry in entries.iter().filter(|it| accepted.contains(&it.id)) {
            if let Ok(gateway) = &entry.gateway {
                gateway.tools.expire_remote_listings();
            }
        }
        warm_hook_key(&catalogue, &entries);
        let subjects = Subjects::of_org(&catalogue.org, stored.catalogue.settings.limits);
        let organisation = Organisation::new(catalogue, entries);
        Self {
            operator: operator.clone(),
            callers: callers::build(operator, &stored, &organisation, earlier),
            issuers: issuers::build(operator, &stored, &organisation),
            organisation,
            stored,
            subjects,
            for_serving,
        }
    }

    pub fn id(&self) -> &str {
        &self.stored.org.id
    }

    pub fn catalogue(&self) -> &Arc<Catalogue> {
        &self.organisation.catalogue
    }

    /// The gateways that can serve.
    pub fn serving(&self) -> impl Iterator<Item = &Arc<Gateway>> {
        self.organisation.gateways.iter().flat_map(|it| &it.gateway)
    }

    /// The names of the gateways that can serve, and that `uses` is true of.
    pub fn names_of_gateways(&self, uses: impl Fn(&Gateway) -> bool) -> Vec<String> {
        let found = self.serving().filter(|gateway| uses(gateway));
        found.map(|gateway| gateway.name.to_string()).collect()
    }

    /// The configuration file, if it describes this organisation.
    pub fn file(&self) -> Option<&Config> {
        self.operator.file_for(self.id())
    }
}

/// A nonce is a slow hash, so it is made ahead, but only for an organisation that will send one.
fn warm_hook_key(catalogue: &Catalogue, entries: &[GatewayEntry]) {
    let gateways = entries.iter().flat_map(|entry| &entry.gateway);
    let mut bindings = gateways.flat_map(|gateway| gateway.bindings());
    if let Some(key) = &catalogue.hook_key
        && bindings.any(|binding| binding.plugin().manifest().capabilities.signing)
    {
        key.warm();
    }
}

pub fn stored_gateway(document: &Document, catalogue: &Arc<Catalogue>) -> GatewayEntry {
    let (id, name) = (document.id.clone(), document.name.clone());
    let parameters = match document.body.is_null() {
        true => Err(Problem::new(
            "",
            "what is stored is damaged; save them again",
        )),
        false => typed::from_value(&document.body),
    };
    match parameters {
        Ok((parameters, unknown)) => {
            let spec = GatewaySpec {
                id,
                name,
                parameters,
                source: Source::Api,
            };
            let mut entry = GatewayEntry::build(&spec, catalogue);
            let unknown = unknown.iter().map(|key| key.problem().under("parameters"));
            entry.ignored.extend(unknown);
            entry
        }
        Err(problem) => GatewayEntry {
            id,
            name,
            gateway: Err(problem.under("parameters")),
            ignored: Vec::new(),
        },
    }
}

/// The same on every start and every node.
fn file_gateway_id(name: &str) -> String {
    let hash: [u8; 32] = Sha256::digest(format!("sandgate gateway {name}")).into();
    uuid::Builder::from_custom_bytes(std::array::from_fn(|index| hash[index]))
        .into_uuid()
        .to_string()
}

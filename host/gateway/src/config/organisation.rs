//! An organisation's gateways, found by what a request gives as its `model`.

use std::collections::HashMap;
use std::sync::Arc;

use sandgate_chat::ApiError;

use super::{Catalogue, Gateway, GatewaySpec, Problem};

/// A gateway, or why it cannot serve. A broken gateway does not affect the others.
#[derive(Clone)]
pub struct GatewayEntry {
    pub id: String,
    pub name: String,
    pub gateway: Result<Arc<Gateway>, Problem>,
    /// Its settings that are cut or ignored.
    pub ignored: Vec<Problem>,
}

impl GatewayEntry {
    pub fn build(spec: &GatewaySpec, catalogue: &Arc<Catalogue>) -> Self {
        Self {
            id: spec.id.clone(),
            name: spec.name.clone(),
            gateway: Gateway::build(spec, catalogue).map(Arc::new),
            ignored: super::ignored::of(&spec.parameters, catalogue),
        }
    }

    /// Everything that is wrong with it at present.
    pub fn problems(&self) -> Vec<Problem> {
        let mut problems = match &self.gateway {
            Ok(gateway) => [
                gateway.missing(),
                gateway.unknown_tools(),
                gateway.unused_labels.clone(),
            ]
            .concat(),
            Err(problem) => vec![problem.clone()],
        };
        problems.extend(self.gateway.iter().flat_map(|it| it.missing_files()));
        problems.extend_from_slice(&self.ignored);
        problems
    }

    /// The gateway, or what to tell a caller of one that is broken.
    pub fn serving(&self) -> Result<Arc<Gateway>, ApiError> {
        self.gateway.clone().map_err(|problem| {
            let message = format!("This gateway's settings need fixing: {problem}");
            ApiError::new(503, "gateway_unavailable", message)
        })
    }
}

impl Gateway {
    /// The tools, skills and collections that it names and cannot use.
    pub fn missing(&self) -> Vec<Problem> {
        // Collections come and go while a gateway lives, so they are looked up each time.
        let collections = self.catalogue.runtime.collections.as_ref();
        let org = &self.catalogue.org;
        self.missing_given(|name| collections.is_none_or(|all| all.find(org, name).is_ok()))
    }

    /// The same, where `exists` says which collections there are.
    pub fn missing_given(&self, exists: impl Fn(&str) -> bool) -> Vec<Problem> {
        let absent = self.collections.iter().filter(|(_, name)| !exists(name));
        let absent = absent.map(|(field, name)| {
            let error = sandgate_retrieval::Error::NoCollection { name: name.clone() };
            Problem::new(field, error).under("parameters")
        });
        self.unusable_tools.iter().cloned().chain(absent).collect()
    }
}

pub struct Organisation {
    pub catalogue: Arc<Catalogue>,
    pub gateways: Vec<GatewayEntry>,
    index_by_key: Arc<HashMap<String, usize>>,
}

impl Organisation {
    pub fn new(catalogue: Arc<Catalogue>, gateways: Vec<GatewayEntry>) -> Self {
        let mut index_by_key = HashMap::new();
        // An id wins over a name, and a name over a slug.
        for key in [
            |entry: &GatewayEntry| entry.id.clone(),
            |entry: &GatewayEntry| entry.name.clone(),
            slug,
        ] {
            for (index, entry) in gateways.iter().enumerate() {
                index_by_key.entry(key(entry)).or_insert(index);
            }
        }
        Self {
            catalogue,
            gateways,
            index_by_key: Arc::new(index_by_key),
        }
    }

    /// The same gateways, beside another catalogue.
    pub fn with_catalogue(&self, catalogue: Arc<Catalogue>) -> Self {
        Self {
            catalogue,
            gateways: self.gateways.clone(),
            index_by_key: self.index_by_key.clone(),
        }
    }

    /// Whether an earlier gateway has its name.
    pub fn is_shadowed(&self, entry: &GatewayEntry) -> bool {
        self.find(&entry.name)
            .is_some_and(|first| first.id != entry.id)
    }

    /// Finds a gateway by its id, its name or its slug.
    pub fn find(&self, model: &str) -> Option<&GatewayEntry> {
        self.gateways.get(*self.index_by_key.get(model)?)
    }
}

fn slug(entry: &GatewayEntry) -> String {
    let tail = entry
        .id
        .get(entry.id.len().saturating_sub(4)..)
        .unwrap_or_default();
    format!("{}:{tail}", entry.name)
}

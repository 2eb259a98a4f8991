//! An organisation's gateways, found by what a request gives as its `model`.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Catalogue, Gateway, GatewaySpec, Problem};

pub struct OrganisationSpec {
    pub catalogue: Catalogue,
    pub gateways: Vec<GatewaySpec>,
}

/// A gateway, or why it cannot serve. One that is broken costs only itself.
pub struct Entry {
    pub id: String,
    pub name: String,
    pub gateway: Result<Arc<Gateway>, Problem>,
}

pub struct Organisation {
    pub catalogue: Arc<Catalogue>,
    /// In the order of the spec.
    pub gateways: Vec<Entry>,
    places: HashMap<String, usize>,
}

impl Organisation {
    pub fn build(spec: OrganisationSpec) -> Self {
        let catalogue = Arc::new(spec.catalogue);
        let build = |spec: &GatewaySpec| Entry {
            id: spec.id.clone(),
            name: spec.name.clone(),
            gateway: Gateway::build(spec, &catalogue).map(Arc::new),
        };
        let gateways: Vec<Entry> = spec.gateways.iter().map(build).collect();
        let mut places = HashMap::new();
        // An id wins over a name, and a name over a slug.
        for key in [
            |entry: &Entry| entry.id.clone(),
            |entry: &Entry| entry.name.clone(),
            slug,
        ] {
            for (place, entry) in gateways.iter().enumerate() {
                places.entry(key(entry)).or_insert(place);
            }
        }
        Self {
            catalogue,
            gateways,
            places,
        }
    }

    /// Finds a gateway by its id, its name or its slug.
    pub fn find(&self, model: &str) -> Option<&Entry> {
        self.gateways.get(*self.places.get(model)?)
    }
}

fn slug(entry: &Entry) -> String {
    let tail = entry
        .id
        .get(entry.id.len().saturating_sub(4)..)
        .unwrap_or_default();
    format!("{}:{tail}", entry.name)
}

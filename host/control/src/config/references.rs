//! The collections, skills and organisations that the file names. Creating them needs a running
//! server, so a missing one does not stop a start or a reload.

use sandgate_gateway::config::Problem;
use sandgate_gateway::config::expand::retrieval::named_collections;
use sandgate_store::{DEFAULT_ORG, Named, Names};

use super::Config;

impl Config {
    pub fn has_collection(&self, name: &str) -> bool {
        self.collections.iter().any(|it| it.name == name)
    }

    pub fn has_skill(&self, slug: &str) -> bool {
        self.skills.iter().any(|it| it.slug == slug)
    }

    pub fn missing_from(&self, store: &Names) -> Vec<Problem> {
        let has = |all: &[Named], wanted: &str| {
            (all.iter()).any(|(id, name)| id.eq_ignore_ascii_case(wanted) || name == wanted)
        };
        let mut missing = Vec::new();
        let mut note = |field: String, what: &str, name: &str| {
            missing.push(Problem::new(field, format!("there is no {what} {name:?}")));
        };
        for (index, gateway) in self.gateways.iter().enumerate() {
            let place = format!("gateways[{index}].parameters");
            for (field, name) in named_collections(&gateway.parameters) {
                if !has(&store.collections, &name) && !self.has_collection(&name) {
                    note(format!("{place}.{field}"), "collection", &name);
                }
            }
            for (index, name) in gateway.parameters.skills.iter().enumerate() {
                if !has(&store.skills, name) && !self.has_skill(name) {
                    note(format!("{place}.skills[{index}]"), "skill", name);
                }
            }
        }
        for (name, model) in &self.models {
            for org in model.orgs.iter().flatten() {
                if org != "*" && org != DEFAULT_ORG && store.orgs.iter().all(|it| it.0 != *org) {
                    note(
                        format!("models.{name}.orgs"),
                        "organisation with the id",
                        org,
                    );
                }
            }
        }
        missing
    }
}

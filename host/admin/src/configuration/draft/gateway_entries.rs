//! Drafts a file's gateways.

use std::collections::BTreeSet;

use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::expand::catalogue_tools;
use sandgate_gateway::config::{Catalogue, Gateway, Parameters, Problem};
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::Draft;
use crate::configuration::place::{Place, Section};
use crate::gateways::{self, parameters};
use crate::table::{AdminError, Result};

#[derive(Deserialize, JsonSchema)]
pub(super) struct GatewayEntry {
    name: String,
    parameters: Map<String, Value>,
}

impl Draft<'_> {
    pub(super) fn put_gateway(&mut self, catalogue: &Catalogue, entry: GatewayEntry) -> Result<()> {
        let old = self.old(Kind::GATEWAY, &entry.name);
        if old.is_none() && self.before.organisation.find(&entry.name).is_some() {
            return Err(AdminError::name_taken(&entry.name));
        }
        let old_body = old.map_or(&Value::Null, |old| &old.body);
        // A patch that unsets whatever the file leaves out.
        let mut patch = entry.parameters;
        for name in parameters::normalised(old_body).keys() {
            patch.entry(name).or_insert(Value::Null);
        }
        let body = parameters::patched(self.call, old_body, patch, catalogue);
        let body = body.map_err(|problem| problem.under("parameters"))?;
        let had = tools_of(old_body);
        for id in tools_of(&body) {
            // A file enables a tool by naming it. One that was switched off since then stays off.
            if !had.contains(&id) && !catalogue.tools.contains_key(&id) {
                let enabled = self.enable_tool(catalogue, &id, self.stored_config(&id));
                enabled.map_err(|error| {
                    let message = format!("tools.{id:.100}: {}", error.message());
                    error.reworded(message)
                })?;
            }
            self.named_tools.insert(id);
        }
        let id = old.map_or_else(|| Uuid::now_v7().to_string(), |old| old.id.clone());
        self.put(Kind::GATEWAY, Document::new(id, entry.name, body));
        Ok(())
    }

    /// A new problem refuses a gateway of the file's, and is a warning for any other.
    pub(super) fn check_gateways(&self, after: &Tenant) -> Result<()> {
        for new in &after.organisation.gateways {
            let place = Place::new(Section::Gateway, &new.name);
            let old = self.before.organisation.find(&new.id);
            let [was, is] = [self.before, after].map(|tenant| {
                let document = tenant.stored.document(Kind::GATEWAY, &new.id);
                document.map_or(&Value::Null, |it| &it.body)
            });
            if was == is && old.is_some_and(|old| old.gateway.is_err()) {
                continue;
            }
            let is_applied = !is.is_null() && !after.organisation.is_shadowed(new);
            let entry = self.file.entries.get(&place).filter(|_| is_applied);
            let missing = |gateway: &Gateway| self.missing(gateway);
            let checked = gateways::check(new, missing, old, &parameters::changed(was, is));
            let warnings = match (checked, entry) {
                (Err(error), Some(entry)) => return Err(entry.blame(&place, error)),
                (Err(error), None) => vec![error.message().to_owned()],
                (Ok(problems), Some(_)) => problems.iter().map(Problem::to_string).collect(),
                (Ok(_), None) => Vec::new(),
            };
            for warning in warnings {
                self.call.warn(format_args!("{place}: {warning}"));
            }
        }
        Ok(())
    }

    fn missing(&self, gateway: &Gateway) -> Vec<Problem> {
        gateway.missing_given(|name| {
            let mut all = self.collections.iter();
            all.any(|it| it.id.eq_ignore_ascii_case(name) || it.name == name)
        })
    }
}

/// The ids of the catalogue tools that a gateway's parameters name.
fn tools_of(body: &Value) -> BTreeSet<String> {
    let parameters = Parameters::deserialize(body).ok();
    let tools = parameters.iter().flat_map(catalogue_tools);
    tools.map(|(_, tool)| tool.id).collect()
}

//! `POST /plugins` with a reference.

use bytes::Bytes;
use sandgate_gateway::config::Source;
use sandgate_oci::{Login, Reference, Route, Session};
use sandgate_store::OPERATOR;
use schemars::JsonSchema;
use serde::Deserialize;

use super::change;
use crate::table::{AdminCall, AdminError, Result};

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "PluginReference")]
pub struct Pull {
    /// In an OCI registry, as `ghcr.io/acme/tide:1.0`. With `@sha256:…`, nothing else will do.
    pub reference: Reference,
    /// For the registry. It is used for this pull, and not stored.
    login: Option<Login>,
}

impl Pull {
    pub fn of(reference: Reference) -> Self {
        let login = None;
        Self { reference, login }
    }

    /// Gives the component, and its reference pinned by digest.
    pub async fn run(&self, call: &AdminCall) -> Result<(Bytes, Reference)> {
        let tenant = call.tenant()?;
        let (operator, reach) = (&tenant.operator, tenant.catalogue().reach(Source::Api));
        let egress = operator.runtime.egress.clone();
        let mut route = match change::owner(call) {
            OPERATOR => operator.config.route_to(&self.reference, egress, false),
            // The operator's logins would open the operator's private repositories.
            _ => Route {
                egress,
                reach: reach.clone(),
                reach_elsewhere: reach,
                login: None,
                use_docker_login: false,
            },
        };
        route.login = self.login.clone().or(route.login);
        let pulled = Session::new(&self.reference, route)
            .pull(sandgate_sandbox::MAX_PLUGIN_BYTES)
            .await;
        pulled.map_err(|error| AdminError::refused("pull_failed", format!("{error:#}")))
    }
}

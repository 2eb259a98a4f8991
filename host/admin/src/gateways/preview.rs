//! `POST /tool-preview`: the tools of a gateway that is not saved yet.

use std::collections::BTreeMap;

use sandgate_control::tenant::stored_gateway;
use sandgate_gateway::Diagnosis;
use sandgate_gateway::config::Parameters;
use sandgate_store::Document;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::task::block_in_place;
use uuid::Uuid;

use super::{find_stored, parameters};
use crate::table::{AdminCall, Body, Result};

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "GatewayDraft")]
pub struct Draft {
    /// The gateway that `parameters` patch, and whose secrets `********` stands for.
    gateway: Option<String>,
    #[schemars(with = "Parameters")]
    parameters: Map<String, Value>,
}

pub async fn tools(call: AdminCall, Body(draft): Body<Draft>) -> Result<Diagnosis> {
    let tenant = call.tenant()?;
    let mut document = match &draft.gateway {
        Some(id) => find_stored(&tenant, id)?.clone(),
        None => Document::new(Uuid::now_v7(), "draft", json!({})),
    };
    let gateway = block_in_place(|| {
        let patched =
            parameters::patched(&call, &document.body, draft.parameters, tenant.catalogue());
        document.body = patched.map_err(|problem| problem.under("parameters"))?;
        stored_gateway(&document, tenant.catalogue()).gateway
    })?;
    gateway.tools.record_no_names();
    let tracker = call.track_unrecorded()?;
    Ok(Diagnosis::of(&gateway, None, BTreeMap::new(), tracker.meter()).await)
}

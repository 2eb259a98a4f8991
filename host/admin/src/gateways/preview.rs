//! `POST /tool-preview` and `POST /model-preview`: tests of a gateway that is not saved yet.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_control::tenant::stored_gateway;
use sandgate_gateway::config::Parameters;
use sandgate_gateway::models::ConnectionTest;
use sandgate_gateway::{Diagnosis, Gateway};
use sandgate_store::Document;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::task::block_in_place;
use uuid::Uuid;

use super::{find_stored, parameters};
use crate::table::{AdminCall, Body, Result};

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "GatewayDraft")]
pub struct Draft {
    /// The gateway that `parameters` patch, and whose secrets `********` stands for.
    gateway: Option<String>,
    #[schemars(with = "Parameters")]
    parameters: Map<String, Value>,
    /// As a request's `user`, for a source whose headers depend on the caller.
    external_user_id: Option<String>,
    /// As a request's `metadata`, for such a source.
    metadata: Option<BTreeMap<String, String>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ModelDraft {
    /// The gateway that `parameters` patch, and whose secrets `********` stands for.
    gateway: Option<String>,
    #[schemars(with = "Parameters")]
    parameters: Map<String, Value>,
}

pub async fn tools(call: AdminCall, Body(draft): Body<Draft>) -> Result<Diagnosis> {
    let gateway = build(&call, draft.gateway, draft.parameters)?;
    gateway.tools.record_no_names();
    let (user, metadata) = (draft.external_user_id, draft.metadata.unwrap_or_default());
    let tracker = call.track_unrecorded()?;
    Ok(Diagnosis::of(&gateway, user, metadata, tracker.meter()).await)
}

pub async fn model(call: AdminCall, Body(draft): Body<ModelDraft>) -> Result<ConnectionTest> {
    let gateway = build(&call, draft.gateway, draft.parameters)?;
    let tracker = call.track_unrecorded()?;
    Ok(gateway.test_connection(&tracker).await)
}

fn build(call: &AdminCall, id: Option<String>, patch: Map<String, Value>) -> Result<Arc<Gateway>> {
    let tenant = call.tenant()?;
    let mut document = match id {
        Some(id) => find_stored(&tenant, &id)?.clone(),
        None => Document::new(Uuid::now_v7(), "draft", json!({})),
    };
    Ok(block_in_place(|| {
        let patched = parameters::patched(call, &document.body, patch, tenant.catalogue());
        document.body = patched.map_err(|problem| problem.under("parameters"))?;
        stored_gateway(&document, tenant.catalogue()).gateway
    })?)
}

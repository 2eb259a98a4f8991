//! `GET /tools/{id}/definitions`.

use std::sync::Arc;

use sandgate_gateway::test_scope;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::{in_config, known_id, setting};
use crate::table::{AdminCall, Result};

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ToolDefinitions")]
pub struct Definitions {
    items: Vec<Definition>,
    /// Why they could not be listed.
    error: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(inline)]
struct Definition {
    name: String,
    description: String,
    input_schema: Value,
}

pub async fn list(call: AdminCall, (): ()) -> Result<Definitions> {
    let tenant = call.tenant()?;
    let (id, catalogue) = (known_id(&call, &tenant)?, tenant.catalogue());
    let source = match catalogue.tool_source(id, setting(&tenant, id)) {
        Ok(source) => source,
        Err(problem) => {
            let error = Some(in_config(problem).to_string());
            return Ok(Definitions {
                items: Vec::new(),
                error,
            });
        }
    };
    let tracker = call.track_unrecorded()?;
    let scope = test_scope(Arc::new(tracker.meter().clone()));
    let state = source.state(&scope).await;
    let items = state.listed.tools.iter().map(|tool| Definition {
        name: tool.definition.name.clone(),
        description: tool.definition.description.clone(),
        input_schema: serde_json::from_slice(&tool.offered_schema).unwrap_or_default(),
    });
    Ok(Definitions {
        items: items.collect(),
        error: state.error.as_deref().map(str::to_owned),
    })
}

//! `POST /tools/{id}/call`.

use std::sync::Arc;

use sandgate_chat::ToolStatus;
use sandgate_gateway::{RequestServices, Trial, test_scope, tool_text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{in_config, known_id, setting};
use crate::table::{AdminCall, AdminError, Body, Result};

#[derive(Deserialize, JsonSchema)]
pub struct ToolCall {
    /// `{}` by default.
    arguments: Option<Map<String, Value>>,
    /// Picks one of a plugin's several tools.
    name: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ToolCallResult {
    /// `success` or `error`.
    #[schemars(with = "String")]
    status: ToolStatus,
    /// What a model would read.
    result: String,
    latency_ms: f64,
    fuel: u64,
    /// What the sandbox refused.
    denied: Vec<String>,
    /// Why the plugin crashed, for the operator and for the plugin's owner.
    detail: Option<String>,
    /// Its record in the history.
    request_id: String,
}

/// The tool need not be enabled, so that a configuration can be tried before it serves.
pub async fn call(call: AdminCall, Body(input): Body<ToolCall>) -> Result<ToolCallResult> {
    let tenant = call.tenant()?;
    let (id, catalogue) = (known_id(&call, &tenant)?, tenant.catalogue());
    let setting = setting(&tenant, id);
    let installed = catalogue.plugins.get(&setting.plugin);
    let is_own = installed.is_some_and(|installed| installed.owner == *call.org);
    let source = catalogue.tool_source(id, setting).map_err(in_config)?;
    let tracker = call.track("ToolTest")?;
    let arguments = Value::Object(input.arguments.unwrap_or_default()).to_string();
    let services = RequestServices::new(catalogue.clone(), None, tracker.clone());
    let name = input.name.as_deref();
    let scope = test_scope(Arc::new(services));
    let others = catalogue.callable_in_trial(&source);
    let trial = Trial::run_among(&scope, Some(&tracker), &source, &others, name, &arguments).await;
    let trial = trial.map_err(|why| {
        tracker.fail(&sandgate_chat::ApiError::new(400, "invalid_request", &why));
        AdminError::bad_request(why)
    })?;
    let request_id = tracker.record().id.to_string();
    Ok(ToolCallResult {
        status: match trial.result {
            Ok(_) => ToolStatus::Success,
            Err(_) => ToolStatus::Error,
        },
        result: tool_text(&trial.result),
        latency_ms: trial.latency_ms,
        fuel: trial.report.fuel,
        denied: trial.report.denied,
        detail: trial.fault_detail.filter(|_| is_own || call.is_operator()),
        request_id,
    })
}

//! The tools that a change to a plugin adds, removes or changes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use sandgate_chat::json;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::Installed;
use sandgate_gateway::test_scope;
use sandgate_sandbox::{Capabilities, Definition, Plugin};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use tokio::task::block_in_place;

use crate::table::AdminCall;
use crate::tools;

/// Short, as a roll back or the withdrawal of a grant waits for the listing before it.
const MAX_WAIT: Duration = Duration::from_secs(5);

/// By name, or why they could not be listed.
pub type Tools = Result<BTreeMap<String, ToolVersion>, String>;

/// How two listings of a plugin's tools differ, with this organisation's settings.
#[derive(Default, Serialize, JsonSchema)]
pub struct ToolChanges {
    /// By name.
    items: Vec<ToolChange>,
    /// Why the list may not be right.
    error: Option<String>,
    /// Whether only the earlier tools could be listed.
    #[serde(skip)]
    is_broken: bool,
}

#[derive(Serialize, JsonSchema)]
struct ToolChange {
    tool: String,
    /// `added`, `removed` or `changed`.
    kind: &'static str,
    before: Option<ToolVersion>,
    after: Option<ToolVersion>,
}

/// What a model and flow control are told of a tool.
#[derive(PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PluginTool")]
pub struct ToolVersion {
    description: String,
    input_schema: Value,
    annotations: Option<Value>,
}

impl ToolVersion {
    fn named(tool: Definition) -> (String, Self) {
        let parsed =
            |text: String| json::parse_strict(text.as_bytes()).unwrap_or(Value::String(text));
        let version = Self {
            description: tool.description,
            input_schema: parsed(tool.input_schema),
            annotations: tool.annotations.map(parsed),
        };
        (tool.name, version)
    }
}

impl ToolChanges {
    pub fn between(before: Tools, after: Tools) -> Self {
        let after = match after {
            Ok(after) => after,
            Err(why) => {
                return Self {
                    is_broken: before.is_ok(),
                    ..Self::unknown(&why)
                };
            }
        };
        let error = before.as_ref().err().map(|why| {
            format!("its earlier tools could not be listed, so all count as added: {why:.500}")
        });
        let (mut before, mut items) = (before.unwrap_or_default(), Vec::new());
        for (tool, new) in after {
            let old = before.remove(&tool);
            if old.as_ref() != Some(&new) {
                items.push(ToolChange {
                    tool,
                    kind: if old.is_some() { "changed" } else { "added" },
                    before: old,
                    after: Some(new),
                });
            }
        }
        items.extend(before.into_iter().map(|(tool, old)| ToolChange {
            tool,
            kind: "removed",
            before: Some(old),
            after: None,
        }));
        items.sort_by(|a, b| a.tool.cmp(&b.tool));
        Self {
            items,
            error,
            is_broken: false,
        }
    }

    pub fn is_difference(&self) -> bool {
        self.is_broken || !self.items.is_empty()
    }

    fn unknown(why: &str) -> Self {
        Self {
            items: Vec::new(),
            is_broken: false,
            error: Some(format!("its tools could not be listed: {why:.500}")),
        }
    }

    /// What a waiting version would change. Nobody has agreed to it yet, so it runs with no grant
    /// and no secret. The version that serves is listed likewise, so that only the code differs.
    pub async fn of_waiting(call: &AdminCall, tenant: &Tenant, waiting: &Arc<Plugin>) -> Self {
        if let Err(distrust) = tenant.operator.config.check_trust(waiting) {
            return Self::unknown(&distrust.to_string());
        }
        let Some(serving) = tenant.catalogue().plugins.get(waiting.id()) else {
            return Self::unknown("the plugin does not serve");
        };
        let before = list(call, tenant, serving, &serving.plugin, Access::Nothing).await;
        let after = list(call, tenant, serving, waiting, Access::Nothing).await;
        Self::between(before, after)
    }
}

/// The tools of the version that serves now. A tool that is disabled sends nothing anywhere.
pub async fn serving_tools(call: &AdminCall, id: &str) -> Tools {
    let tenant = call.tenant().map_err(|error| error.message().to_owned())?;
    let Some(serving) = tenant.catalogue().plugins.get(id) else {
        return Ok(BTreeMap::new());
    };
    let access = match tenant.catalogue().tools.contains_key(id) {
        true => Access::AsGranted,
        false => Access::Nothing,
    };
    list(call, &tenant, serving, &serving.plugin, access).await
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    AsGranted,
    Nothing,
}

async fn list(
    call: &AdminCall,
    tenant: &Tenant,
    serving: &Installed,
    version: &Arc<Plugin>,
    access: Access,
) -> Tools {
    if !version.is_tool() {
        return Ok(BTreeMap::new());
    }
    let mut setting = tools::setting(tenant, version.id());
    if setting.plugin != version.id() {
        return Err("an HTTP-API tool has its id".to_owned());
    }
    let mut installed = Installed {
        plugin: version.clone(),
        ..serving.clone()
    };
    if access == Access::Nothing {
        installed.grants = Capabilities::default();
        serving.plugin.mask_secrets(&mut setting.config);
    }
    let binding = tenant.catalogue().bind_unchecked(&installed, setting);
    let binding = binding.map_err(|problem| problem.to_string())?;
    let tracker = (call.track_unrecorded()).map_err(|error| error.message().to_owned())?;
    let scope = test_scope(Arc::new(tracker.meter().clone()));
    let invocation = tokio::time::timeout(MAX_WAIT, binding.list_tools(&scope)).await;
    let invocation = invocation.map_err(|_| format!("it took over {} s", MAX_WAIT.as_secs()))?;
    let listing = invocation.result.map_err(|fault| fault.to_string())??;
    // Of two tools with one name, a model is offered the first.
    let tools = listing.tools.into_iter().rev();
    Ok(block_in_place(|| tools.map(ToolVersion::named).collect()))
}

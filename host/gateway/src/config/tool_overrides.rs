//! Binds an entry of `enabledToolIds`, with the gateway's own `config`.

use std::sync::Arc;

use sandgate_chat::Amount;
use sandgate_sandbox::Plugin;
use serde::Deserialize;
use serde_json::{Value, json};

use super::catalogue::not_enabled;
use super::expand::{http_tools, images};
use super::{Catalogue, Problem, Source, ToolEntry, ToolSetting};
use crate::tools::{ToolLabels, ToolSource};

impl ToolEntry {
    /// The catalogue's configuration of the tool, with this gateway's fields in place of its own.
    pub fn applied_to(&self, mut config: Value) -> Value {
        if let Some(fields) = config.as_object_mut() {
            fields.extend(self.config.clone());
        }
        config
    }
}

impl Catalogue {
    /// Binds an entry of `enabledToolIds`, for a gateway written in `named_in`.
    pub(super) fn gateway_tool(
        &self,
        tool: &ToolEntry,
        named_in: Source,
    ) -> Result<ToolSource, Problem> {
        tool.check()?;
        let source = self.configured_tool(tool, named_in)?;
        let source = source.in_catalogue(&tool.id, tool.account.as_deref());
        Ok(source.limited_to(tool.chosen()))
    }

    fn configured_tool(&self, tool: &ToolEntry, named_in: Source) -> Result<ToolSource, Problem> {
        let replaced = self.replaced_paths(tool)?;
        images::require_model(&tool.id, self)?;
        let is_plain = tool.config.is_empty() && tool.account.is_none();
        let mut setting = match self.tools.get(&tool.id) {
            _ if is_plain => return self.enabled_tool(&tool.id, named_in),
            Some(setting) => setting.clone(),
            None if named_in == Source::Api => return Err(not_enabled(&tool.id)),
            None => ToolSetting {
                plugin: tool.id.clone(),
                config: json!({}),
                source: named_in,
            },
        };
        if let Some(paths) = replaced {
            setting.source = named_in;
            if let Some(fields) = setting.config.as_object_mut() {
                let is_label = |field: &str| ToolLabels::FIELDS.contains(&field);
                fields.retain(|field, _| is_label(field) || !is_among(field, &paths));
            }
        }
        setting.config = tool.applied_to(setting.config);
        let (egress, account) = (&self.runtime.egress, tool.account.as_deref());
        let bound = self.tool_source_through(egress, tool.name(), setting, account);
        let mut bound = bound.map_err(|problem| problem.under("config"))?;
        // The catalogue's price may be the operator's, which a gateway must not lower.
        let listed = self.tools.get(&tool.id);
        let listed = listed.and_then(|it| Amount::deserialize(&it.config["pricePerCall"]).ok());
        if tool.config.contains_key("pricePerCall") && listed > bound.labels.price_per_call {
            Arc::make_mut(&mut bound.labels).price_per_call = listed;
        }
        Ok(bound)
    }

    /// The paths of all the plugin's secrets and destinations, if the entry sets any of them.
    /// They come all from the catalogue or all from the entry, so that whoever edits one of the two
    /// cannot send the other's secrets elsewhere.
    fn replaced_paths(&self, tool: &ToolEntry) -> Result<Option<Vec<String>>, Problem> {
        let id = &tool.id;
        let plugin = self.tools.get(id).map_or(id, |setting| &setting.plugin);
        let is_defined = plugin == http_tools::PLUGIN;
        let reserved = match self.plugins.get(plugin) {
            _ if tool.config.is_empty() => return Ok(None),
            Some(installed) if !is_defined => reserved_paths(&installed.plugin),
            None if self.shipped(plugin).is_none() => return self.installed(plugin).map(|_| None),
            // All of an HTTP-API tool's configuration describes the requests that it sends.
            _ => vec!["*".to_owned()],
        };
        let Some(field) = tool.config.keys().find(|it| is_among(it, &reserved)) else {
            return Ok(None);
        };
        let otherwise = match (is_defined, &tool.account) {
            (false, Some(_)) => return Ok(Some(reserved)),
            (false, None) => ", or in an entry with `as`",
            (true, _) => "",
        };
        let why = format!(
            "`{field:.100}` is a secret or decides where requests go, so it can be set only in \
             the catalogue's configuration of `{id}`{otherwise}"
        );
        Err(Problem::new("config", why))
    }
}

/// Whether any of the paths lies in this field.
fn is_among(field: &str, paths: &[String]) -> bool {
    let mut outermost = paths.iter().filter_map(|path| path.split('.').next());
    outermost.any(|name| name == "*" || name == field)
}

/// The dotted paths of a plugin's secrets and destinations, and of the fields that choose among them.
fn reserved_paths(plugin: &Plugin) -> Vec<String> {
    let manifest = plugin.manifest();
    let mut paths = [plugin.secret_paths(), &plugin.url_paths()].concat();
    for rule in &manifest.secrets {
        paths.extend(sandgate_egress::url_paths(&rule.to, &[]));
        paths.extend(rule.when.keys().cloned());
    }
    if manifest.capabilities.signing {
        paths.push("sendNonce".to_owned());
    }
    paths
}

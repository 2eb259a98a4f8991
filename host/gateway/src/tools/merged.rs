//! A caller's own tools together with the gateway's.
//!
//! The caller's keep their names. A gateway's tool whose name is taken gets an alias that only the
//! model sees, so no caller can take a tool out of a worker's or a stage's rule by renaming it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_chat::tool_name;

use super::{OfferedTool, Toolset, names};

pub(crate) struct MergedTools<'a> {
    gateway: Option<&'a Toolset>,
    own: Vec<Bytes>,
    own_names: HashSet<String>,
    /// By the tool's real name.
    aliases: HashMap<Arc<str>, String>,
}

impl<'a> MergedTools<'a> {
    /// `own` is the caller's `tools` array.
    pub fn new(own: &Bytes, gateway: Option<&'a Toolset>) -> Self {
        let own = json::split_array(own).unwrap_or_default();
        let own_names: HashSet<String> = own.iter().filter_map(tool_name).collect();
        let (mut aliases, mut given) = (HashMap::new(), HashSet::new());
        if let Some(tools) = gateway {
            let clashing = (own_names.iter()).filter_map(|name| tools.places.get(name.as_str()));
            let clashing = BTreeSet::from_iter(clashing.copied());
            for tool in clashing.iter().filter_map(|at| tools.server_tools.get(*at)) {
                let is_free = |name: &String| {
                    !own_names.contains(name)
                        && tools.find(name).is_none()
                        && !tools.is_client_tool(name)
                        && given.insert(name.clone())
                };
                let alias = names::alternatives(tool.source.label(), &tool.name).find(is_free);
                aliases.insert(tool.name.clone(), alias.unwrap_or_default());
            }
        }
        Self {
            gateway,
            own,
            own_names,
            aliases,
        }
    }

    /// The caller's tools byte for byte, and then those of `offered` that are `visible`.
    pub fn to_json(&self, offered: Option<&Bytes>, visible: Option<&[String]>) -> Bytes {
        let offered = offered.and_then(|tools| json::split_array(tools).ok());
        let shown = offered.into_iter().flatten().filter_map(|tool| {
            let name = tool_name(&tool)?;
            if visible.is_some_and(|names| !names.contains(&name)) {
                return None;
            }
            match self.own_names.contains(&name) {
                // One that the client was to run anyway has no alias, and the caller's replaces it.
                true => renamed(&tool, self.aliases.get(&*name)?),
                false => Some(tool),
            }
        });
        json::join_array(self.own.iter().cloned().chain(shown))
    }

    /// Turns the names that stages left visible into the gateway's own. A caller's tool also stands
    /// for the gateway's of that name, unless that one is not `reachable`.
    pub fn resolve_visible(&self, visible: &mut Vec<String>, reachable: Option<&HashSet<String>>) {
        visible.retain(|name| {
            !self.own_names.contains(name) || reachable.is_none_or(|all| all.contains(name))
        });
        for name in visible {
            *name = self.real_name(name).to_owned();
        }
    }

    /// The name that a tool has in the gateway, whether or not `name` is an alias.
    fn real_name<'n>(&'n self, name: &'n str) -> &'n str {
        let aliased = self.aliases.iter().find(|(_, alias)| *alias == name);
        aliased.map_or(name, |(real, _)| &**real)
    }

    /// The server-side tool that the model means by `name`. Any other call is the caller's to run.
    pub fn find(&self, name: &str) -> Option<&'a OfferedTool> {
        let tools = self.gateway.filter(|_| !self.own_names.contains(name))?;
        tools.find(self.real_name(name))
    }
}

fn renamed(tool: &Bytes, name: &str) -> Option<Bytes> {
    let mut tool = Object::parse(tool).ok()?;
    let mut function = tool.take_object("function").ok()??;
    function.set("name", name);
    tool.set_raw("function", function.to_bytes());
    Some(tool.to_bytes())
}

//! Changes to stored plugins. Each is one transaction with its line in the audit log, and is made
//! under a [`ConfigLock`](crate::app::ConfigLock).

use std::sync::Arc;

use sandgate_egress::MASK;
use sandgate_sandbox::Plugin;
use sandgate_store::{
    AuditEvent, Change, DEFAULT_ORG, Document, Kind, OPERATOR, PluginState, Result,
};
use serde_json::{Value, json};

use super::canary::new_canary;
use super::{AllSettings, Obstacle};
use crate::audit;
use crate::plugins::{LoadedPlugin, Origin, PluginLibrary, Plugins, VersionDetails};

/// For each plugin, besides the version that serves and the one that waits.
const MAX_KEPT_VERSIONS: usize = 10;
const MAX_KEPT_BYTES: i64 = 256 << 20;
const MAX_VERSION_CHARS: usize = 128;

/// Who makes a change, and whose plugin it is.
pub struct Author {
    /// [`OPERATOR`], or an organisation's id.
    pub owner: String,
    /// As the audit log names it.
    pub actor: String,
}

impl Author {
    /// The operator, by way of the configuration file or the plugins folder.
    pub fn files() -> Self {
        Self {
            owner: OPERATOR.to_owned(),
            actor: "files".to_owned(),
        }
    }

    fn event(&self, verb: &str, id: &str, details: Value) -> AuditEvent {
        let org = match self.owner.as_str() {
            OPERATOR => DEFAULT_ORG,
            org => org,
        };
        AuditEvent {
            org: org.to_owned(),
            actor: self.actor.clone(),
            action: format!("plugin.{verb}"),
            target: id.to_owned(),
            details,
        }
    }
}

impl PluginLibrary {
    /// Stores a compiled plugin as the newest version of `loaded`. It serves unless something stands
    /// in its way, which is returned. With `canary`, it serves that percentage of requests.
    pub async fn add(
        &self,
        author: &Author,
        settings: &AllSettings<'_>,
        loaded: Option<&LoadedPlugin>,
        plugin: &Arc<Plugin>,
        origin: Origin,
        canary: Option<u8>,
    ) -> Result<Vec<Obstacle>> {
        let obstacles = loaded.map_or_else(Vec::new, |loaded| settings.obstacles(loaded, plugin));
        let verb = match (loaded, &obstacles[..]) {
            (None, _) => "install",
            _ if canary.is_some() => "canary",
            (_, []) => "upgrade",
            _ => "hold",
        };
        let old = loaded
            .map(|loaded| loaded.record.state.clone())
            .unwrap_or_default();
        let serves = obstacles.is_empty();
        let state = move |number: i64| {
            let mut state = PluginState {
                pending: Some(number),
                canary: canary.map(new_canary),
                ..old
            };
            if serves {
                state.end_wait();
            }
            state
        };
        let mut change = self.store.change().await?;
        let owner = &author.owner;
        let mut logged = write_version(&mut change, owner, loaded, plugin, origin, state).await?;
        if let Some(percent) = canary {
            logged["percent"] = percent.into();
        }
        self.finish(change, author.event(verb, plugin.id(), logged), loaded)
            .await?;
        Ok(obstacles)
    }

    /// Changes which versions serve and wait, or the grants and limits.
    pub async fn set(
        &self,
        author: &Author,
        loaded: &LoadedPlugin,
        state: &PluginState,
        verb: &str,
    ) -> Result<()> {
        let (id, old) = (loaded.id(), &loaded.record.state);
        let mut change = self.store.change().await?;
        write_state(&mut change, &author.owner, id, old, state).await?;
        let [before, after] = [old, state].map(|it| {
            json!({
                "number": it.active,
                "grants": it.grants,
                "limits": it.limits,
                "record": it.record,
                "canary": it.canary,
            })
        });
        let details = audit::details(id, &before, &after, audit::no_secrets);
        let event = author.event(verb, id, details);
        self.finish(change, event, Some(loaded)).await
    }

    /// Stores what [`Plugins::promoted`] changed.
    pub async fn record_promotions(&self, before: &Plugins, after: &Plugins) -> Result<()> {
        let pairs = before.stored.values().zip(after.stored.values());
        for (old, new) in pairs.filter(|(old, new)| old != new) {
            self.set(&Author::files(), old, &new.record.state, "upgrade")
                .await?;
            tracing::info!(plugin = old.id(), "an upgrade that was waiting now serves");
        }
        Ok(())
    }

    /// Returns the organisations whose documents changed.
    pub async fn remove(
        &self,
        author: &Author,
        settings: &AllSettings<'_>,
        loaded: &LoadedPlugin,
    ) -> Result<Vec<String>> {
        let mut change = self.store.change().await?;
        let touched = write_removal(&mut change, settings, loaded).await?;
        let event = author.event("remove", loaded.id(), json!({}));
        self.finish(change, event, Some(loaded)).await?;
        Ok(touched)
    }

    /// Commits, and frees the compiled code of the versions that have gone.
    async fn finish(
        &self,
        change: Change,
        event: AuditEvent,
        before: Option<&LoadedPlugin>,
    ) -> Result<()> {
        change.commit(&event).await?;
        let Some(LoadedPlugin { record, .. }) = before else {
            return Ok(());
        };
        let plugins = self.store.plugins(&record.owner).await?;
        let left: Vec<_> = plugins.iter().flat_map(|plugin| &plugin.versions).collect();
        for version in &record.versions {
            if !left.iter().any(|other| other.digest == version.digest) {
                self.sandbox.forget(&version.digest);
            }
        }
        Ok(())
    }
}

/// Stores the newest version of `loaded`, and drops the oldest. `state` is given its number.
/// Returns what to log of it.
pub async fn write_version(
    change: &mut Change,
    owner: &str,
    loaded: Option<&LoadedPlugin>,
    plugin: &Plugin,
    origin: Origin,
    state: impl FnOnce(i64) -> PluginState,
) -> Result<Value> {
    let id = plugin.id();
    let version = plugin.manifest().version.chars().take(MAX_VERSION_CHARS);
    let details = json!(VersionDetails {
        version: version.collect(),
        publisher: plugin.publisher().cloned(),
        origin,
    });
    let added = change
        .add_plugin_version(owner, id, plugin.bytes(), &details)
        .await?;
    let old = loaded
        .map(|loaded| loaded.record.state.clone())
        .unwrap_or_default();
    write_state(change, owner, id, &old, &state(added.number)).await?;

    let older = loaded
        .iter()
        .flat_map(|loaded| loaded.record.versions.iter().rev());
    let older = older.filter(|version| Some(version.number) != old.pending);
    let mut bytes = added.size;
    let fitting = older.take(MAX_KEPT_VERSIONS - 1).take_while(|version| {
        bytes += version.size;
        bytes <= MAX_KEPT_BYTES
    });
    let keep = 1 + fitting.count() as u32;
    change.prune_plugin_versions(owner, id, keep).await?;

    let mut logged = json!({ "number": added.number, "digest": added.digest });
    for name in ["version", "file", "reference", "publisher"] {
        logged[name] = details[name].clone();
    }
    Ok(logged)
}

/// A plugin's secrets go with it, as the next plugin to claim its id could read them. Returns the
/// organisations whose documents changed.
pub async fn write_removal(
    change: &mut Change,
    settings: &AllSettings<'_>,
    loaded: &LoadedPlugin,
) -> Result<Vec<String>> {
    let mut touched = Vec::new();
    for stored in settings.orgs_of(loaded) {
        let org = &stored.org.id;
        if stored.document(Kind::TOOL, loaded.id()).is_some() {
            change.delete_document(org, Kind::TOOL, loaded.id()).await?;
            touched.push(org.clone());
        }
        let gateways = stored.gateways.iter();
        for gateway in gateways.filter_map(|it| without_secrets(it, loaded)) {
            change.put_document(org, Kind::GATEWAY, &gateway).await?;
            touched.push(org.clone());
        }
    }
    let owner = &loaded.record.owner;
    change.delete_plugin(owner, loaded.id()).await?;
    touched.dedup();
    Ok(touched)
}

/// A version that stops waiting without serving is deleted, so that no roll back lands on it.
pub async fn write_state(
    change: &mut Change,
    owner: &str,
    id: &str,
    old: &PluginState,
    new: &PluginState,
) -> Result<()> {
    if let Some(number) = old.pending
        && ![new.active, new.pending].contains(&old.pending)
    {
        change.delete_plugin_version(owner, id, number).await?;
    }
    change.set_plugin_state(owner, id, new).await
}

/// The gateway without the secrets that it holds for a stage or worker, if it holds any.
fn without_secrets(gateway: &Document, loaded: &LoadedPlugin) -> Option<Document> {
    let mut body = gateway.body.clone();
    let lists = body
        .as_object_mut()?
        .iter_mut()
        .filter(|(name, _)| ["stages", "workers"].contains(&name.as_str()));
    let items = lists.filter_map(|(_, list)| list.as_array_mut()).flatten();
    for config in items
        .filter(|item| item["id"] == loaded.id())
        .filter_map(|item| item.get_mut("config"))
    {
        match &loaded.active {
            Some(plugin) => plugin.mask_secrets(config),
            None => sandgate_egress::mask(config, &["*".to_owned()]),
        }
        drop_masks(config);
    }
    (body != gateway.body).then(|| Document::new(&gateway.id, &gateway.name, body))
}

fn drop_masks(value: &mut Value) {
    let keep = |value: &mut Value| {
        drop_masks(value);
        !value.as_str().is_some_and(|text| text.contains(MASK))
    };
    match value {
        Value::Array(items) => items.retain_mut(keep),
        Value::Object(fields) => fields.retain(|_, value| keep(value)),
        _ => {}
    }
}

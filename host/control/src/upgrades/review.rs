//! Finds what keeps one version of a plugin from replacing another.

use std::collections::BTreeMap;

use sandgate_egress::{MASK, SecretRule};
use sandgate_gateway::config::{Installed, Source};
use sandgate_sandbox::Plugin;
use serde_json::Value;

use super::{AllSettings, PluginUse};
use crate::plugins::{LoadedPlugin, grants};

/// What it takes to get past an obstacle, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remedy {
    /// The capability is granted.
    Grant,
    /// The plugin's owner agrees to this version.
    Consent,
    /// The owner accepts that some stored settings stop working.
    Force,
    /// The settings change first.
    Edit,
}

pub struct Obstacle {
    pub remedy: Remedy,
    pub text: String,
}

impl Obstacle {
    fn new(remedy: Remedy, text: String) -> Self {
        Self { remedy, text }
    }

    /// A gateway whose settings a canary refuses keeps the old version, so that alone does not stop it.
    pub fn stops_canary(&self) -> bool {
        self.remedy != Remedy::Force
    }

    /// Describes those that the `available` remedy does not overcome.
    pub fn beyond(available: Option<Remedy>, all: &[Self]) -> Option<String> {
        let left = all.iter().filter(|it| Some(it.remedy) > available);
        let texts: Vec<_> = left.map(|it| it.text.as_str()).collect();
        (!texts.is_empty()).then(|| texts.join("; "))
    }

    /// For a version that has come by way of the operator's files, where no reply can tell of it.
    pub fn log_arrival(all: &[Self], plugin: &Plugin, from: &str) {
        let (id, version) = (plugin.id(), &plugin.manifest().version);
        match Self::beyond(None, all) {
            Some(reasons) => tracing::warn!(
                plugin = id,
                version,
                reasons,
                "an upgrade is waiting; see `sandgate plugins show {id}`"
            ),
            None => tracing::info!(plugin = id, version, from, "a plugin is loaded"),
        }
    }
}

impl AllSettings<'_> {
    /// The version that serves, with the grants in force.
    pub fn installed(&self, loaded: &LoadedPlugin) -> Option<Installed> {
        if loaded.is_operators() {
            return loaded.for_everyone(self.config);
        }
        loaded.for_owner(&self.orgs_of(loaded).next()?.catalogue.settings)
    }

    /// What a plugin's pending version waits for.
    pub fn pending_obstacles(&self, loaded: &LoadedPlugin) -> Vec<Obstacle> {
        let pending = loaded.pending.as_ref();
        let mut all = pending.map_or_else(Vec::new, |new| self.obstacles(loaded, new));
        if (loaded.record.state.canary.as_ref()).is_some_and(|canary| canary.has_consent) {
            all.retain(|obstacle| obstacle.remedy != Remedy::Consent);
        }
        all
    }

    pub fn obstacles(&self, loaded: &LoadedPlugin, new: &Plugin) -> Vec<Obstacle> {
        let Some(installed) = self.installed(loaded) else {
            return Vec::new();
        };
        let (old, grants) = (installed.plugin, installed.grants);
        // A capability that the old version asked for and was denied does not hold the upgrade up.
        let known = grants::add(&grants, &old.manifest().capabilities);
        let mut obstacles = Vec::new();
        if let Err(distrust) = self.config.check_trust(new) {
            obstacles.push(Obstacle::new(Remedy::Edit, distrust.to_string()));
        }
        for one in grants::each(&new.manifest().capabilities) {
            if !grants::covers(&known, &one) {
                let text = format!("it also asks for {}", grants::words(&one));
                obstacles.push(Obstacle::new(Remedy::Grant, text));
            }
        }
        let uses = self.uses_of(loaded);
        let mut affected = BTreeMap::<_, Vec<&PluginUse>>::new();
        for used in &uses {
            let config = used.config.as_ref().unwrap_or(&Value::Null);
            let found = moved_secrets(&old, new, config).chain(exposed_secret(&old, new, config));
            for finding in found.chain(breakage(&old, new, used)) {
                affected.entry(finding).or_default().push(used);
            }
        }
        for ((remedy, what), uses) in affected {
            let names = PluginUse::name_all(uses).unwrap_or_default();
            obstacles.push(Obstacle::new(remedy, format!("{what}, for {names}")));
        }
        obstacles
    }
}

type Finding = (Remedy, String);

/// Another slot counts too: a server may store or echo a field where it would not a header.
fn moved_secrets<'a>(
    old: &'a Plugin,
    new: &'a Plugin,
    config: &'a Value,
) -> impl Iterator<Item = Finding> + 'a {
    let is_new = |rule: &&SecretRule| !old.manifest().secrets.contains(rule);
    let is_set = |rule: &&SecretRule| {
        rule.secret_path()
            .is_none_or(|path| holds_secret(old, config, path))
    };
    let moved = new.manifest().secrets.iter().filter(is_new).filter(is_set);
    let words = moved.map(grants::secret_words);
    words.map(|words| (Remedy::Consent, format!("from now on {words}")))
}

/// A field that stops being a secret would be handed to the plugin, and shown by the API.
fn exposed_secret(old: &Plugin, new: &Plugin, config: &Value) -> Option<Finding> {
    let mut shown = config.clone();
    new.mask_secrets(&mut shown);
    let in_url = || {
        old.url_paths().into_iter().find(|path| {
            let mut masked = shown.clone();
            sandgate_egress::mask_urls(&mut masked, std::slice::from_ref(path));
            masked != shown
        })
    };
    let whole = old.secret_paths().iter().find(|path| hides(&shown, path));
    let path = whole.cloned().or_else(in_url)?;
    Some((
        Remedy::Edit,
        format!("it would read the secret `{path}`, which must be unset first"),
    ))
}

/// Whether anything under `path` is a secret to `plugin`.
fn holds_secret(plugin: &Plugin, config: &Value, path: String) -> bool {
    let masked_at_path = |mut config: Value| {
        let count = |config: &Value| config.to_string().matches(MASK).count();
        let before = count(&config);
        sandgate_egress::mask(&mut config, std::slice::from_ref(&path));
        count(&config).saturating_sub(before)
    };
    let mut shown = config.clone();
    plugin.mask_secrets(&mut shown);
    masked_at_path(shown) < masked_at_path(config.clone())
}

/// Whether masking `path` would change anything.
fn hides(config: &Value, path: &str) -> bool {
    let mut masked = config.clone();
    sandgate_egress::mask(&mut masked, &[path.to_owned()]);
    masked != *config
}

fn breakage(old: &Plugin, new: &Plugin, used: &PluginUse) -> Option<Finding> {
    let fault = |plugin: &Plugin| {
        if !used.role.is_exported_by(plugin) {
            return Some(format!("it is not a {}", used.role.name()));
        }
        let error = plugin.check_config(used.config.as_ref()?).err()?;
        Some(format!("it refuses the configuration ({error})"))
    };
    match used.source {
        // The server would not start again.
        Source::File => Some((Remedy::Edit, fault(new)?)),
        Source::Api if used.enabled && fault(old).is_none() => Some((Remedy::Force, fault(new)?)),
        Source::Api => None,
    }
}

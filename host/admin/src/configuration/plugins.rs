//! A file's plugins: which version each entry means, and its grants and limits.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use sandgate_control::config::{Digest, PluginSettings, typed};
use sandgate_control::plugins::{LoadedPlugin, LoadedPlugins, Origin, VersionDetails, grants};
use sandgate_control::tenant::Tenant;
use sandgate_control::upgrades::{AllSettings, Obstacle, PluginUse, Remedy};
use sandgate_gateway::config::Source;
use sandgate_oci::Reference;
use sandgate_sandbox::{Capabilities, LimitSettings, Plugin};
use sandgate_store::{OPERATOR, PluginState, PluginVersion, StoredPlugin};
use serde_json::json;

use super::draft::Draft;
use super::file::File;
use super::place::Section;
use crate::plugins::canary::check_not_rolled_back;
use crate::plugins::change::{find_by_id, owner};
use crate::plugins::grant::{PluginPatch, in_file, patched};
use crate::plugins::pull::Pull;
use crate::plugins::upload::{
    InstallOptions, MAX_LOADED_BYTES, check_installable, check_may_upload,
};
use crate::table::{AdminCall, AdminError, Result};

/// By id, for each plugin whose entry means another version than the one that serves.
pub type Versions = BTreeMap<String, Version>;

pub struct Version {
    plugin: Arc<Plugin>,
    /// Pinned by digest. `None` for a version that is kept in the store.
    reference: Option<String>,
}

/// Pulls, reads and compiles. That is slow, so it comes before the configuration is locked.
pub async fn fetch(call: &AdminCall, file: &File, compiles: bool) -> Result<Versions> {
    let (tenant, mut versions, mut bytes) = (call.tenant()?, Versions::new(), 0);
    for (place, entry) in file.section(Section::Plugin) {
        let found = async {
            let wanted: PluginSettings = typed::strict(&entry.value)?;
            let version = find_version(call, &tenant, &place.name, &wanted).await?;
            if compiles && let Some(version) = &version {
                call.app.storage.library.compile(&version.plugin).await?;
            }
            Ok::<_, AdminError>(version)
        };
        let Some(version) = found.await.map_err(|error| entry.blame(place, error))? else {
            continue;
        };
        bytes += version.plugin.bytes().len();
        if bytes > MAX_LOADED_BYTES {
            let most = MAX_LOADED_BYTES >> 20;
            let message = format!("one file can bring at most {most} MB of plugins");
            return Err(AdminError::conflict("limit_reached", message));
        }
        versions.insert(place.name.clone(), version);
    }
    Ok(versions)
}

async fn find_version(
    call: &AdminCall,
    tenant: &Tenant,
    id: &str,
    wanted: &PluginSettings,
) -> Result<Option<Version>> {
    let library = &call.app.storage.library;
    let loaded = find_by_id(call, tenant, id).ok();
    if loaded.is_none() && tenant.operator.sources.has(id) {
        return Ok(None);
    }
    if let Some(loaded) = &loaded {
        let record = &loaded.record;
        let serving = record.version(record.state.active);
        if loaded.active.is_some() && serving.is_some_and(|it| is_meant(wanted, it)) {
            return Ok(None);
        }
        let kept = record.versions.iter().rfind(|it| is_meant(wanted, it));
        if let Some(plugin) = library.version(record, kept.map(|it| it.number)).await? {
            let reference = None;
            return Ok(Some(Version { plugin, reference }));
        }
    }
    let Some(reference) = &wanted.reference else {
        let message = "this version is not installed; give a `reference`, or install it first";
        return Err(AdminError::conflict("plugin_missing", message));
    };
    check_may_upload(call, tenant)?;
    let (bytes, pinned) = Pull::of(reference.clone()).run(call).await?;
    let plugin = library.read(bytes, Some(id))?;
    if plugin.id() != id {
        let why = format!("the plugin there has the id `{}`", plugin.id());
        return Err(AdminError::invalid("reference", why));
    }
    if (wanted.digest.as_ref()).is_some_and(|digest| digest.0 != plugin.digest()) {
        let why = format!("the plugin at `reference` has {}", plugin.digest());
        return Err(AdminError::invalid("digest", why));
    }
    check_installable(call, tenant, &plugin, &InstallOptions::default())?;
    let reference = Some(pinned.to_string());
    Ok(Some(Version { plugin, reference }))
}

/// A tag may have moved, so without a digest only the registry can say what it means.
fn is_meant(wanted: &PluginSettings, version: &PluginVersion) -> bool {
    let is_from = |reference: &Reference| {
        let (origin, text) = (VersionDetails::of(version).origin, reference.to_string());
        [origin.reference, origin.declared].contains(&Some(text))
    };
    match &wanted.digest {
        Some(digest) => digest.0 == version.digest,
        None => wanted.reference.as_ref().is_none_or(is_from),
    }
}

/// Those that the organisation may change.
pub fn owned<'a>(call: &AdminCall, tenant: &'a Tenant) -> &'a LoadedPlugins {
    match owner(call) {
        OPERATOR => &tenant.operator.sources.stored,
        _ => &tenant.stored.catalogue.plugins,
    }
}

impl Draft<'_> {
    pub fn put_plugins(&mut self, now: &AllSettings<'_>, versions: &Versions) -> Result<()> {
        let unlisted = self.unlisted().into_iter();
        let pruned = unlisted.filter(|place| self.file.prune && place.kind == Section::Plugin);
        for place in pruned.collect::<Vec<_>>() {
            let loaded = find_by_id(self.call, self.before, &place.name)?;
            let uses = now.uses_of(&loaded);
            // This organisation's own gateways are checked as the file leaves them.
            let is_elsewhere = |it: &&PluginUse| {
                it.source == Source::File
                    || (it.gateway.is_some() && it.org.org.id != *self.call.org)
            };
            if let Some(names) = PluginUse::name_all(uses.iter().filter(is_elsewhere)) {
                let message = format!("{place}: it cannot be removed, as it is used by {names}");
                return Err(AdminError::conflict("in_use", message));
            }
            self.set_plugin(&place.name, None);
            (self.call).warn(format_args!(
                "{place}: any files uploaded for it are deleted with it"
            ));
        }
        self.each(Section::Plugin, |draft, id, entry| {
            draft.put_plugin(now, id, typed::strict(entry)?, versions.get(id))
        })
    }

    fn set_plugin(&mut self, id: &str, new: Option<LoadedPlugin>) {
        let set = |all: &mut LoadedPlugins| match new {
            Some(new) => all.insert(id.to_owned(), new),
            None => all.remove(id),
        };
        if owner(self.call) == OPERATOR {
            let mut sources = (*self.operator.sources).clone();
            set(&mut sources.stored);
            self.operator = Arc::new(self.operator.with_plugins(sources));
        } else {
            set(&mut self.stored.catalogue.plugins);
        }
    }

    fn put_plugin(
        &mut self,
        now: &AllSettings<'_>,
        id: &str,
        wanted: PluginSettings,
        version: Option<&Version>,
    ) -> Result<()> {
        let (call, before) = (self.call, self.before);
        let old = match find_by_id(call, before, id) {
            Ok(old) => Some(old),
            Err(refusal) if before.operator.sources.has(id) => {
                return is_as_wanted(before, id, &wanted)
                    .then_some(())
                    .ok_or(refusal);
            }
            Err(_) => None,
        };
        let loaded = match (version, &old) {
            (Some(version), _) => self.with_version(old.as_ref(), version)?,
            (None, Some(old)) => old.clone(),
            (None, None) => return Err(changed_meanwhile()),
        };
        let serving = loaded.active.as_ref().ok_or_else(changed_meanwhile)?;
        if (wanted.digest.as_ref()).is_some_and(|digest| digest.0 != serving.digest()) {
            return Err(changed_meanwhile());
        }
        // What is left out is taken away, unless it is someone else's to set.
        let (file, none) = (in_file(before, &loaded), LimitSettings::default());
        let sets_limits = wanted.limits != none || (call.is_operator() && file.limits == none);
        let patch = PluginPatch {
            grants: (wanted.grants).or_else(|| file.grants.is_none().then(Capabilities::default)),
            limits: sets_limits.then_some(wanted.limits),
            record: None,
        };
        let next = patched(call, before, now, &loaded, patch)?;
        let granted = file.grants.unwrap_or_else(|| next.grants());
        let lacking = grants::lacking(&granted, &serving.manifest().capabilities).join(", ");
        if !lacking.is_empty() {
            call.warn(format_args!(
                "plugins.{id}: it runs without a grant for {lacking}"
            ));
        }
        if old.as_ref() != Some(&next) {
            self.set_plugin(id, Some(next));
        }
        Ok(())
    }

    /// An upgrade that was waiting, or a canary, is dropped, unless it is this version.
    fn with_version(&mut self, old: Option<&LoadedPlugin>, new: &Version) -> Result<LoadedPlugin> {
        let (plugin, id) = (&new.plugin, new.plugin.id());
        let blank = || StoredPlugin {
            owner: owner(self.call).to_owned(),
            id: id.to_owned(),
            state: PluginState::default(),
            versions: Vec::new(),
        };
        let mut record = old.map_or_else(blank, |old| old.record.clone());
        let is_new = |it: &Arc<Plugin>| it.digest() == plugin.digest();
        if let Some(old) = old.filter(|old| old.active.as_ref().is_some_and(is_new)) {
            return Ok(old.clone());
        }
        if let Some(old) = old.filter(|old| old.pending.as_ref().is_some_and(is_new)) {
            check_not_rolled_back(old)?;
        }
        let number = match &new.reference {
            None => {
                let kept = record
                    .versions
                    .iter()
                    .rfind(|it| it.digest == plugin.digest());
                kept.ok_or_else(changed_meanwhile)?.number
            }
            Some(reference) => {
                let options = InstallOptions::default();
                check_installable(self.call, &self.bare_tenant(), plugin, &options)?;
                self.pulled.insert(id.to_owned(), reference.clone());
                let details = VersionDetails {
                    origin: origin(reference),
                    ..VersionDetails::default()
                };
                let number = record.versions.last().map_or(1, |it| it.number + 1);
                record.versions.push(PluginVersion {
                    number,
                    digest: plugin.digest().to_owned(),
                    size: plugin.bytes().len() as i64,
                    details: json!(details),
                    created_at: Timestamp::now(),
                });
                number
            }
        };
        record.state.serve_only(Some(number));
        Ok(LoadedPlugin {
            record,
            active: Some(plugin.clone()),
            pending: None,
        })
    }
}

pub fn origin(reference: &str) -> Origin {
    Origin {
        reference: Some(reference.to_owned()),
        ..Origin::default()
    }
}

fn changed_meanwhile() -> AdminError {
    AdminError::conflict("digest_mismatch", "it has changed meanwhile; try again")
}

/// An entry for a plugin that someone else manages only says what the file needs.
fn is_as_wanted(tenant: &Tenant, id: &str, wanted: &PluginSettings) -> bool {
    let Some(installed) = tenant.catalogue().plugins.get(id) else {
        return false;
    };
    let record = tenant.operator.sources.stored.get(id).map(|it| &it.record);
    let is_version = match record.and_then(|it| it.version(it.state.active)) {
        Some(version) => is_meant(wanted, version),
        None => {
            let is_it = |digest: &Digest| digest.0 == installed.plugin.digest();
            wanted.reference.is_none() && wanted.digest.as_ref().is_none_or(is_it)
        }
    };
    is_version
        && (wanted.grants.as_ref()).is_none_or(|grants| *grants == installed.grants)
        && [LimitSettings::default(), installed.limits].contains(&wanted.limits)
}

/// Refuses a version that would break settings, or read a secret. To apply the file is to consent
/// to the rest, which a diff shows as warnings.
pub fn check_upgrades(
    call: &AdminCall,
    now: &AllSettings<'_>,
    before: &Tenant,
    after: &Tenant,
) -> Result<()> {
    let others = now.orgs.iter().filter(|it| it.org.id != after.id());
    let then = AllSettings {
        config: now.config,
        orgs: others.chain([&after.stored]).cloned().collect(),
    };
    for (id, old) in owned(call, before) {
        let new = owned(call, after).get(id);
        let new = new.filter(|new| new.record.state.active != old.record.state.active);
        let Some(plugin) = new.and_then(|new| new.active.as_ref()) else {
            continue;
        };
        let obstacles = then.obstacles(old, plugin);
        // Another node may run the new version before it has the new settings.
        let refusal = Obstacle::beyond(Some(Remedy::Force), &now.obstacles(old, plugin))
            .or_else(|| Obstacle::beyond(Some(Remedy::Consent), &obstacles));
        if let Some(reasons) = refusal {
            let message = format!("plugins.{id}: that version cannot serve: {reasons}");
            return Err(AdminError::conflict("incompatible_version", message));
        }
        for obstacle in &obstacles {
            call.warn(format_args!("plugins.{id}: {}", obstacle.text));
        }
    }
    Ok(())
}

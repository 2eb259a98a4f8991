//! All that a request needs, in memory. A change builds a new snapshot; none is ever edited.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use anyhow::bail;
use rpds::HashTrieMapSync;
use sandgate_gateway::Organisation;
use sandgate_gateway::config::expand::{http_tools, skills};
use sandgate_gateway::config::{Problem, Source};
use sandgate_store::KeyHash;

use crate::config::MAX_ISSUERS;
use crate::keys::KeyMap;
use crate::operator::Operator;
use crate::plugins::Plugins;
use crate::stored::StoredOrg;
use crate::tenant::{Caller, FileCallers, Tenant, repeated_issuer};
use crate::tokens::Tokens;
use crate::upgrades::AllSettings;

/// Whoever holds an organisation's admin key.
#[derive(Clone)]
pub struct Admin {
    pub org: Arc<str>,
    pub key_id: Arc<str>,
}

#[derive(Clone)]
pub struct Snapshot {
    pub operator: Arc<Operator>,
    /// What the file names and is not there yet, and its labels that have no effect.
    pub warnings: Vec<String>,
    /// The stored ones, by the key's SHA-256, so that a lookup's timing says nothing of the key.
    /// Snapshots share the parts of these maps that they have in common.
    callers: HashTrieMapSync<KeyHash, Arc<Caller>>,
    admins: HashTrieMapSync<KeyHash, Admin>,
    file_callers: Arc<FileCallers>,
    tenants: HashMap<Arc<str>, Arc<Tenant>>,
    /// Built when it is first needed, and shared until an organisation with issuers changes.
    tokens: Arc<OnceLock<Option<Tokens>>>,
}

impl Snapshot {
    /// Fails, naming every problem, if the file has any. Nothing stored can make it fail.
    pub fn build(operator: Operator, stored: Vec<Arc<StoredOrg>>) -> anyhow::Result<Self> {
        let operator = Arc::new(operator);
        let file_only = Tenant::build(&operator, Arc::new(StoredOrg::file_only()), None);

        // A plugin that the file has settings for may still be on its way into the folder.
        // A gateway that uses a plugin must not block an edit that distrusts its publisher.
        let distrusted = operator.sources.distrusted(&operator.config);
        let is_awaited = |problem: &Problem| {
            problem.missing.as_ref().is_some_and(|id| {
                operator.config.plugins.contains_key(id) || distrusted.contains_key(id)
            })
        };
        let (awaited, mut problems): (Vec<_>, Vec<_>) =
            file_problems(&operator, &file_only.organisation)
                .into_iter()
                .chain(repeated_issuer(&file_only.issuers))
                .partition(is_awaited);
        for (index, entry) in file_only.organisation.gateways.iter().enumerate() {
            let unpriced = file_only.unpriced(entry).map(|it| it.problem());
            problems.extend(unpriced.map(|it| it.under(&format!("gateways[{index}]"))));
        }
        if !problems.is_empty() {
            let lines: Vec<_> = problems.iter().map(Problem::to_string).collect();
            bail!(lines.join("\n"));
        }
        let mut snapshot = Self {
            warnings: (distrusted.into_values())
                .chain(awaited.iter().map(Problem::to_string))
                .chain(unused_labels(&file_only.organisation))
                .collect(),
            callers: HashTrieMapSync::new_sync(),
            admins: HashTrieMapSync::new_sync(),
            file_callers: Arc::default(),
            tenants: HashMap::new(),
            tokens: Arc::default(),
            operator: operator.clone(),
        };
        for stored in stored {
            let previous = Some(&file_only).filter(|default| default.id() == stored.org.id);
            snapshot.insert(Tenant::build(&operator, stored, previous));
        }
        Ok(snapshot)
    }

    /// Refuses a file that would leave a stored cost budget with a model that has no price.
    pub(crate) fn check_prices(&self, before: &Self) -> anyhow::Result<()> {
        for tenant in self.tenants() {
            if let Some(old) = before.tenant(tenant.id())
                && let Err(problem) = tenant.check_all_prices(old)
            {
                bail!(
                    "in the organisation `{}`, {}",
                    tenant.stored.org.name,
                    problem.message
                );
            }
        }
        Ok(())
    }

    /// A copy with one organisation added or rebuilt.
    pub fn with(&self, stored: StoredOrg) -> Self {
        let previous = self.tenant(&stored.org.id).map(Arc::as_ref);
        let mut next = self.clone();
        next.insert(Tenant::build(&self.operator, Arc::new(stored), previous));
        next
    }

    /// A copy with other plugins of the operator's. What they leave unusable in the file costs only
    /// itself, and is among the warnings. Only the organisations that use a changed one are rebuilt.
    pub fn with_plugins(&self, plugins: Plugins) -> Self {
        let operator = Arc::new(self.operator.with_plugins(plugins));
        let file_only = Tenant::build(&operator, Arc::new(StoredOrg::file_only()), None);
        let problems = file_problems(&operator, &file_only.organisation);
        let mut next = Self {
            warnings: problems.iter().map(Problem::to_string).collect(),
            operator,
            ..self.clone()
        };
        let changed = next.operator.plugins_changed_since(&self.operator);
        for tenant in self.tenants() {
            next.insert(tenant.with_plugins(&next.operator, &changed));
        }
        next
    }

    pub fn without(&self, org: &str) -> Self {
        let mut next = self.clone();
        if let Some(old) = next.tenants.remove(org) {
            next.replace_keys(Some(&*old), None);
        }
        next
    }

    /// In place of the one with its id.
    fn insert(&mut self, tenant: Tenant) {
        if tenant.file().is_some() {
            self.file_callers = tenant.callers.in_file.clone();
        }
        let (org, new) = (tenant.catalogue().org.clone(), Arc::new(tenant));
        let old = self.tenants.insert(org, new.clone());
        self.replace_keys(old.as_deref(), Some(&*new));
    }

    /// Touches only the stored keys in which two versions of an organisation differ.
    fn replace_keys(&mut self, old: Option<&Tenant>, new: Option<&Tenant>) {
        if old.into_iter().chain(new).any(|it| !it.issuers.is_empty()) {
            self.tokens = Arc::default();
        }
        let none = KeyMap::<Arc<Caller>>::default();
        let before = old.map_or(&none, |it| &it.callers.stored);
        let after = new.map_or(&none, |it| &it.callers.stored);
        for id in after.changed_since(before) {
            for hash in before.get(&id).into_iter().flat_map(|it| it.hashes()) {
                self.callers.remove_mut(&hash);
            }
            if let Some(caller) = after.get(&id) {
                for hash in caller.hashes() {
                    self.callers.insert_mut(hash, caller.clone());
                }
            }
        }
        if (old.zip(new)).is_some_and(|(old, new)| Arc::ptr_eq(&old.stored, &new.stored)) {
            return;
        }
        for key in old.into_iter().flat_map(|it| it.stored.keys.admins()) {
            self.admins.remove_mut(&key.hash);
        }
        for key in new.into_iter().flat_map(|it| it.stored.keys.admins()) {
            let (org, key_id) = (key.org.as_str().into(), key.id.as_str().into());
            self.admins.insert_mut(key.hash, Admin { org, key_id });
        }
    }

    /// Also one whose key has expired.
    pub fn caller(&self, hash: &KeyHash) -> Option<&Arc<Caller>> {
        let stored = self.callers.get(hash);
        stored.or_else(|| self.file_callers.with_hash(hash))
    }

    /// None if no organisation trusts an issuer.
    pub fn tokens(&self) -> Option<&Tokens> {
        (self.tokens.get_or_init(|| Tokens::of(self.tenants()))).as_ref()
    }

    pub fn admin(&self, hash: &KeyHash) -> Option<&Admin> {
        self.admins.get(hash)
    }

    pub fn tenant(&self, org: &str) -> Option<&Arc<Tenant>> {
        self.tenants.get(org)
    }

    pub fn tenants(&self) -> impl Iterator<Item = &Arc<Tenant>> {
        self.tenants.values()
    }

    pub fn all_settings(&self) -> AllSettings<'_> {
        AllSettings {
            config: &self.operator.config,
            orgs: self.stored(),
        }
    }

    /// What it was built from, to build the next one from without reading the store.
    pub fn stored(&self) -> Vec<Arc<StoredOrg>> {
        self.tenants().map(|tenant| tenant.stored.clone()).collect()
    }
}

/// `organisation` has the file's gateways alone.
fn unused_labels(organisation: &Organisation) -> Vec<String> {
    let mut warnings = Vec::new();
    for (index, entry) in organisation.gateways.iter().enumerate() {
        let problems = entry.gateway.iter().flat_map(|it| &it.unused_labels);
        warnings.extend(problems.map(|problem| format!("gateways[{index}].{problem}")));
    }
    warnings
}

fn file_problems(operator: &Operator, organisation: &Organisation) -> Vec<Problem> {
    let (config, catalogue) = (&operator.config, &organisation.catalogue);
    let mut problems = config.problems_in_lists();
    let mut add = |place: String, found: Vec<Problem>| {
        problems.extend(found.into_iter().map(|problem| problem.under(&place)));
    };
    let mut listed = HashMap::new();
    for (index, entry) in config.keys.iter().enumerate() {
        let Some(key) = entry.0.key.as_deref().map(str::trim) else {
            if entry.0.name.is_none() {
                let problem = Problem::new("", "needs a `key` or a `name`");
                add(format!("keys[{index}]"), vec![problem]);
            }
            continue;
        };
        let has_settings = entry.0.has_settings();
        let earlier = listed.insert(key, has_settings);
        let why = if key.is_empty() || key.contains(char::is_control) {
            "must be printable text, and not empty"
        } else if earlier.is_some_and(|had_settings| had_settings || has_settings) {
            "is listed twice, so it is not clear which settings apply"
        } else {
            continue;
        };
        add(format!("keys[{index}]"), vec![Problem::new("", why)]);
    }
    for (index, (name, issuer)) in config.issuers.iter().enumerate() {
        let mut found = Vec::from_iter(issuer.check(name).err());
        if index == MAX_ISSUERS {
            let why = format!("there can be at most {MAX_ISSUERS} issuers");
            found.push(Problem::new("", why));
        }
        add(format!("issuers.{name}"), found);
    }
    for id in config.plugins.keys() {
        let missing = catalogue.installed(id).err();
        add(format!("plugins.{id}"), Vec::from_iter(missing));
    }
    let tools = catalogue.tools.iter();
    for (id, setting) in tools.filter(|(id, _)| config.tools.contains_key(*id)) {
        let mut found = Vec::from_iter(catalogue.tool_source(id, setting.clone()).err());
        found.extend(catalogue.unknown_settings(id, &setting.config));
        add(format!("tools.{id}"), found);
    }
    let mut tool_names: HashSet<_> = config.tools.keys().collect();
    for (index, tool) in config.http_tools.iter().enumerate() {
        let checked = match tool_names.insert(&tool.name) {
            true => http_tools::check_in(tool, catalogue, Source::File),
            false => Err(Problem::new("name", "another tool has this name")),
        };
        add(format!("httpTools[{index}]"), Vec::from_iter(checked.err()));
    }
    let mut names = HashSet::new();
    let in_file = organisation.gateways.iter().take(config.gateways.len());
    for (index, entry) in in_file.enumerate() {
        let mut found = entry.gateway.as_ref().map_or_else(
            |problem| vec![problem.clone()],
            |gateway| gateway.unusable_tools.clone(),
        );
        // Skills are in the store, and cannot be saved until the server runs.
        found.retain(|problem| !skills::is_missing(problem));
        found.extend_from_slice(&entry.ignored);
        if !names.insert(&entry.name) {
            let why = format!("another gateway is already named `{}`", entry.name);
            found.push(Problem::new("name", why));
        }
        add(format!("gateways[{index}]"), found);
    }
    problems
}

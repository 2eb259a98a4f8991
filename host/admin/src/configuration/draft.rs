//! The organisation as a file would leave it. Each entry passes the checks of its own route.

mod gateway_entries;
mod key_entries;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sandgate_control::config::{self, typed};
use sandgate_control::operator::Operator;
use sandgate_control::stored::{StoredCatalogue, StoredOrg};
use sandgate_control::tenant::{Tenant, repeated_issuer};
use sandgate_gateway::config::expand::http_tools::HttpTool;
use sandgate_gateway::config::{Catalogue, Source, ToolSetting};
use sandgate_store::collections::Collection;
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::file::{Entry, File, outline};
use super::items::Items;
use super::place::{Place, Section};
use crate::edit::check_sizes;
use crate::table::{AdminCall, AdminError, Result};
use crate::{collections, gateways, http_tools, issuers, keys, skills, tools};

pub struct Draft<'a> {
    pub call: &'a AdminCall,
    pub before: &'a Tenant,
    pub current: &'a Items,
    pub file: &'a File,
    pub stored: StoredOrg,
    pub operator: Arc<Operator>,
    pub collections: Vec<Collection>,
    /// The pinned reference of each plugin that gets a version which is not stored yet.
    pub pulled: BTreeMap<String, String>,
    /// The tools that the file's gateways name.
    named_tools: BTreeSet<String>,
    new_keys: Vec<NewKey>,
}

pub struct Outcome {
    pub tenant: Tenant,
    pub collections: Vec<Collection>,
    pub pulled: BTreeMap<String, String>,
    pub new_keys: Vec<NewKey>,
    /// What the file does not list. It is gone if the file prunes.
    pub unlisted: Vec<Place>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AppliedKey")]
pub struct NewKey {
    name: String,
    /// Shown this once.
    key: String,
}

impl<'a> Draft<'a> {
    pub fn new(
        call: &'a AdminCall,
        before: &'a Tenant,
        current: &'a Items,
        file: &'a File,
        collections: Vec<Collection>,
    ) -> Self {
        Self {
            call,
            before,
            current,
            file,
            stored: (*before.stored).clone(),
            operator: before.operator.clone(),
            collections,
            pulled: BTreeMap::new(),
            named_tools: BTreeSet::new(),
            new_keys: Vec::new(),
        }
    }

    /// Drafts all but the plugins, which must be done.
    pub fn finish(mut self) -> Result<Outcome> {
        let bare = self.bare_tenant();
        self.each(Section::Tool, |draft, id, config| {
            draft.enable_tool(bare.catalogue(), id, config.clone())
        })?;
        self.each(Section::HttpTool, |draft, id, entry| {
            let tool: HttpTool = typed::strict(entry)?;
            let old = draft.before.stored.document(Kind::HTTP_TOOL, id);
            draft.put(Kind::HTTP_TOOL, http_tools::checked(&bare, &tool, old)?);
            Ok(())
        })?;
        self.each(Section::Skill, Self::put_skill)?;
        self.each(Section::Collection, Self::put_collection)?;
        let with_tools = self.tenant(None);
        self.each(Section::Gateway, |draft, _, entry| {
            draft.put_gateway(with_tools.catalogue(), typed::strict(entry)?)
        })?;
        // Before the keys, so that none can be confined to a gateway that goes.
        self.prune()?;
        let with_gateways = self.tenant(Some(&with_tools));
        self.check_gateways(&with_gateways)?;
        self.put_keys(&with_gateways)?;
        self.each(Section::Issuer, |draft, name, entry| {
            let settings = typed::strict(entry)?;
            let document = issuers::checked(draft.call, &with_gateways, name, settings)?;
            draft.put(Kind::ISSUER, document);
            Ok(())
        })?;
        self.check_totals()?;
        let tenant = self.tenant(Some(&with_gateways));
        let priced = tenant.check_all_prices(self.before);
        priced.map_err(|problem| AdminError::invalid("gateways", problem.message))?;
        repeated_issuer(&tenant.issuers).map_or(Ok(()), Err)?;
        Ok(Outcome {
            tenant,
            unlisted: self.unlisted(),
            collections: self.collections,
            pulled: self.pulled,
            new_keys: self.new_keys,
        })
    }

    fn tenant(&self, previous: Option<&Tenant>) -> Tenant {
        Tenant::build(&self.operator, Arc::new(self.stored.clone()), previous)
    }

    /// With only its plugins and settings, which is quick to build.
    pub fn bare_tenant(&self) -> Tenant {
        let own = &self.stored.catalogue;
        let stored = StoredOrg {
            org: self.stored.org.clone(),
            catalogue: StoredCatalogue {
                settings: own.settings.clone(),
                hook_key: own.hook_key.clone(),
                plugins: own.plugins.clone(),
                ..StoredCatalogue::default()
            },
            ..StoredOrg::file_only()
        };
        Tenant::build(&self.operator, Arc::new(stored), None)
    }

    /// Drafts a section's entries, given by name, apart from those that the server's file defines.
    pub fn each(
        &mut self,
        section: Section,
        mut put: impl FnMut(&mut Self, &str, &Value) -> Result<()>,
    ) -> Result<()> {
        let file = self.file;
        let entries = file.section(section);
        check_count(section, entries.len())?;
        for (place, entry) in entries {
            let done = match self.current.all.get(place) {
                Some(item) => {
                    item.check_unambiguous(place)?;
                    match item.in_file {
                        true => self.check_same(place, &item.value, entry),
                        false => put(self, &place.name, &entry.value),
                    }
                }
                None if place.name.trim() != place.name => {
                    let why = "its name must not start or end with a space";
                    Err(AdminError::bad_request(why))
                }
                None => put(self, &place.name, &entry.value),
            };
            done.map_err(|error| entry.blame(place, error))?;
        }
        Ok(())
    }

    /// Secrets are not compared, so that nobody can try out guesses at the operator's.
    fn check_same(&self, place: &Place, written: &Value, entry: &Entry) -> Result<()> {
        let shown = |value: &Value| place.masked(value, self.before.catalogue());
        let given = self.current.portable(place.kind, &entry.outline);
        match shown(&given) == shown(&outline(written)) {
            true => Ok(()),
            false => Err(AdminError::read_only("this")),
        }
    }

    fn documents(&mut self, kind: Kind) -> &mut Vec<Document> {
        match kind {
            Kind::TOOL => &mut self.stored.catalogue.tools,
            Kind::HTTP_TOOL => &mut self.stored.catalogue.http_tools,
            Kind::SKILL => &mut self.stored.catalogue.skills,
            Kind::ISSUER => &mut self.stored.issuers,
            _ => &mut self.stored.gateways,
        }
    }

    fn put(&mut self, kind: Kind, new: Document) {
        let all = self.documents(kind);
        match all.iter_mut().find(|it| it.id == new.id) {
            Some(old) if old.body == new.body => {}
            Some(old) => *old = new,
            None => all.push(new),
        }
    }

    /// What is stored under this name.
    fn old(&self, kind: Kind, name: &str) -> Option<&'a Document> {
        let before = self.before;
        (before.stored.documents(kind).iter()).find(|it| it.name == name)
    }

    fn stored_config(&self, tool: &str) -> Value {
        let state = self.before.stored.tool(tool).unwrap_or_default();
        state.config.into()
    }

    fn enable_tool(&mut self, catalogue: &Catalogue, id: &str, config: Value) -> Result<()> {
        let config = tools::checked_config(catalogue, id, &self.stored_config(id), config)?;
        let state = json!({ "enabled": true, "config": config });
        let setting = ToolSetting {
            plugin: id.to_owned(),
            config,
            source: Source::Api,
        };
        catalogue.tool_source(id, setting)?;
        self.put(Kind::TOOL, Document::new(id, id, state));
        Ok(())
    }

    fn put_skill(&mut self, slug: &str, entry: &Value) -> Result<()> {
        let skill = skills::parse(entry.as_object().cloned().unwrap_or_default())?;
        let document = skills::document(&skill, self.old(Kind::SKILL, slug));
        self.put(Kind::SKILL, document);
        Ok(())
    }

    fn put_collection(&mut self, name: &str, entry: &Value) -> Result<()> {
        let listed: config::Collection = typed::strict(entry)?;
        listed.check()?;
        let old = self.collections.iter().find(|it| it.name == name);
        if let Some(new) = listed.replacing(old, &self.call.org) {
            self.collections.retain(|it| it.id != new.id);
            self.collections.push(new);
        }
        Ok(())
    }

    pub fn unlisted(&self) -> Vec<Place> {
        let is_listed = |place: &Place| {
            self.file.entries.contains_key(place)
                || (place.kind == Section::Tool && self.named_tools.contains(&place.name))
        };
        let items = self.current.all.iter();
        let unlisted = items.filter(|(place, item)| item.can_prune && !is_listed(place));
        unlisted.map(|(place, _)| place.clone()).collect()
    }

    fn prune(&mut self) -> Result<()> {
        if !self.file.prune {
            return Ok(());
        }
        let (current, mut keys) = (self.current, Vec::new());
        for place in self.unlisted() {
            let Some(item) = current.all.get(&place) else {
                continue;
            };
            item.check_unambiguous(&place)?;
            if let Some(kind) = place.kind.kind() {
                self.documents(kind).retain(|it| it.id != item.id);
            } else if place.kind == Section::Collection {
                self.collections.retain(|it| it.id != item.id);
                (self.call).warn(format_args!("{place}: its documents are deleted with it"));
            } else if place.kind == Section::Key {
                keys.push((item.id.clone(), None));
            }
        }
        self.stored.keys = self.stored.keys.with(keys);
        Ok(())
    }

    fn check_totals(&self) -> Result<()> {
        for section in Section::ALL {
            if let Some(kind) = section.kind() {
                let documents = self.stored.documents(kind);
                check_count(section, documents.len())?;
                check_sizes(kind, documents, &[])?;
            }
        }
        check_count(Section::Collection, self.collections.len())?;
        check_count(Section::Key, self.stored.keys.count_callers())
    }
}

fn check_count(section: Section, count: usize) -> Result<()> {
    let (what, most) = match section {
        // There can be no more of these than are installed, which has its own limit.
        Section::Plugin | Section::Tool => return Ok(()),
        Section::HttpTool => ("HTTP-API tools", http_tools::MAX_HTTP_TOOLS),
        Section::Skill => ("skills", skills::MAX_SKILLS),
        Section::Collection => ("collections", collections::MAX_COLLECTIONS),
        Section::Gateway => ("gateways", gateways::MAX_GATEWAYS),
        Section::Key => ("keys", keys::MAX_KEYS),
        Section::Issuer => ("issuers", config::MAX_ISSUERS),
    };
    AdminError::check_room(what, count.saturating_sub(1), most)
}

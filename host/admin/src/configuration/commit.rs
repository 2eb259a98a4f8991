//! Stores a plan in one transaction, and publishes it.

use std::collections::BTreeSet;

use sandgate_control::upgrades::{write_removal, write_state, write_version};
use sandgate_gateway::tools::erase_pins;
use sandgate_store::{Change, OPERATOR, PluginState};
use serde_json::json;

use super::place::Section;
use super::plan::{Action, Plan, Step};
use super::plugins::{origin, owned};
use crate::edit::Edit;
use crate::plugins::change::owner;
use crate::table::{AdminCall, AdminError, Result};

pub async fn commit(call: &AdminCall, edit: Edit, plan: &Plan) -> Result<()> {
    if plan.steps.is_empty() {
        return Ok(());
    }
    let (app, after) = (&call.app, &plan.outcome.tenant);
    let mut writer = Writer {
        call,
        plan,
        change: edit.begin().await?,
        touched: BTreeSet::new(),
    };
    let mut deleted = Vec::new();
    for step in &plan.steps {
        writer.write(step).await?;
        if step.place.kind == Section::Collection && step.action == Action::Delete {
            deleted.push(app.collections.find(&call.org, &step.id)?);
        }
    }
    let details = json!({ "name": after.stored.org.name, "count": plan.steps.len() });
    let event = call.event("configuration.apply", &call.org, details);
    writer.change.commit(&event).await?;

    app.collections.reread(&call.org).await?;
    let has_plugins = (plan.steps.first()).is_some_and(|it| it.place.kind == Section::Plugin);
    if has_plugins && owner(call) == OPERATOR {
        let org = after.stored.org.clone();
        app.refresh_with_plugins(org, &edit.lock).await?;
    } else {
        edit.refresh(&call.org).await?;
    }
    writer.touched.remove(&*call.org);
    for org in &writer.touched {
        edit.refresh(org).await?;
    }
    let (had, now) = (owned(call, &plan.before), call.tenant()?);
    app.storage.library.forget_gone(had, owned(call, &now));
    drop(edit);
    for open in &deleted {
        crate::collections::erase(call, open).await;
    }
    Ok(())
}

struct Writer<'a> {
    call: &'a AdminCall,
    plan: &'a Plan,
    change: Change,
    /// The organisations that lose the settings of a plugin that is removed.
    touched: BTreeSet<String>,
}

impl Writer<'_> {
    /// What the draft lacks is deleted.
    async fn write(&mut self, step: &Step) -> Result<()> {
        let (call, outcome) = (self.call, &self.plan.outcome);
        let (org, id, section) = (&*call.org, step.id.as_str(), step.place.kind);
        if let Some(kind) = section.kind() {
            match outcome.tenant.stored.document(kind, id) {
                Some(document) => self.change.put_document(org, kind, document).await?,
                None => self.change.delete_document(org, kind, id).await?,
            }
            if section == Section::Gateway && step.action == Action::Delete {
                erase_pins(&mut self.change, org, id).await?;
            }
        } else if section == Section::Collection {
            let collection = outcome.collections.iter().find(|it| it.id == id);
            match collection {
                Some(collection) => self.change.put_collection(collection).await?,
                None => self.change.delete_collection(id).await?,
            }
        } else if section == Section::Key {
            match outcome.tenant.stored.keys.get(id) {
                Some(key) if step.action == Action::Create => self.change.add_key(key).await?,
                Some(key) => self.change.update_key(key).await?,
                None => self.change.delete_key(org, id).await?,
            }
        } else {
            self.write_plugin(id).await?;
        }
        let action = format!("{}.{}", section.noun(), verb(step));
        let event = call.event(&action, id, step.details.clone());
        Ok(self.change.log(&event).await?)
    }

    async fn write_plugin(&mut self, id: &str) -> Result<()> {
        let (call, plan, change) = (self.call, self.plan, &mut self.change);
        let old = owned(call, &plan.before).get(id);
        let new = owned(call, &plan.outcome.tenant).get(id);
        let serving = new.and_then(|new| new.active.as_ref());
        match (old, new, plan.outcome.pulled.get(id).zip(serving)) {
            (_, Some(new), Some((reference, plugin))) => {
                let state = |number: i64| PluginState {
                    active: Some(number),
                    ..new.record.state.clone()
                };
                write_version(change, owner(call), old, plugin, origin(reference), state).await?;
            }
            (Some(old), Some(new), None) => {
                let (old, new) = (&old.record.state, &new.record.state);
                write_state(change, owner(call), id, old, new).await?;
            }
            (Some(old), None, _) => {
                let settings = plan.snapshot.all_settings();
                let touched = write_removal(change, &settings, old).await?;
                self.touched.extend(touched);
            }
            (None, ..) => return Err(AdminError::not_found("plugin")),
        }
        Ok(())
    }
}

/// As the single routes log it.
fn verb(step: &Step) -> &'static str {
    match (step.place.kind, step.action) {
        (Section::Plugin, Action::Create) => "install",
        (Section::Plugin, Action::Delete) => "remove",
        (Section::Tool, Action::Create) => "enable",
        (Section::Key, Action::Delete) => "revoke",
        (_, Action::Create) => "create",
        (_, Action::Update) => "update",
        (_, Action::Delete) => "delete",
    }
}

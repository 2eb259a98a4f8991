//! Drafts a file's keys.

use sandgate_control::config::{FileKey, typed};
use sandgate_control::settings::KeySettings;
use sandgate_control::tenant::Tenant;
use sandgate_store::{Key, Role};
use serde_json::json;

use super::{Draft, NewKey};
use crate::configuration::place::{Place, Section};
use crate::keys;
use crate::table::{AdminError, Result};

impl Draft<'_> {
    pub(super) fn put_keys(&mut self, after: &Tenant) -> Result<()> {
        let (before, current) = (self.before, self.current);
        let (none, mut changes) = (KeySettings::default(), Vec::new());
        self.each(Section::Key, |draft, name, entry| {
            let listed: FileKey = typed::strict(entry)?;
            if listed.key.is_some() {
                let why = "only the server's own file can choose a key; leave it out to get one";
                return Err(AdminError::invalid("key", why));
            }
            let Some(old) = current.all.get(&Place::new(Section::Key, name)) else {
                let (mut key, secret) =
                    Key::generate(&draft.call.org, Role::Caller, "", json!({}))?;
                keys::set_all(&mut key, listed, &none, after)?;
                changes.push((key.id.clone(), Some(key)));
                let (name, key) = (name.to_owned(), secret);
                draft.new_keys.push(NewKey { name, key });
                return Ok(());
            };
            // One whose gateways are all gone is exported with none, which an edit would refuse.
            if old.value["gateways"] == json!([])
                && current.portable(Section::Key, entry) == old.value
            {
                return Ok(());
            }
            let key = draft.stored.keys.get(&old.id).cloned();
            let mut key = key.ok_or_else(|| AdminError::not_found("key"))?;
            let in_force = before.callers.get(&old.id).map_or(&none, |it| &it.settings);
            keys::set_all(&mut key, listed, in_force, after)?;
            changes.push((key.id.clone(), Some(key)));
            Ok(())
        })?;
        self.stored.keys = self.stored.keys.with(changes);
        Ok(())
    }
}

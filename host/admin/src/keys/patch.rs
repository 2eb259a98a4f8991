//! Checks a key's new settings and applies them, for a route or for a file's entry.

use sandgate_control::config::FileKey;
use sandgate_control::quota::Limits;
use sandgate_control::settings::KeySettings;
use sandgate_control::tenant::Tenant;
use sandgate_control::time::Time;
use sandgate_store::Key;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use crate::edit::{check_name, given};
use crate::table::{AdminError, Result};

const MAX_USER_ID_BYTES: usize = 256;

/// A field that is left out stays as it is.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct KeyPatch {
    pub name: Option<String>,
    /// The gateways that it may use, by id or name. Null is all of them.
    #[serde(default, deserialize_with = "given")]
    pub gateways: Option<Option<Vec<String>>>,
    /// Replaces the `user` of each request. Null leaves that to the caller.
    #[serde(default, deserialize_with = "given")]
    pub external_user_id: Option<Option<String>>,
    /// Whether tools may act as any user that its requests name. Null is false.
    #[serde(default, deserialize_with = "given")]
    pub speaks_for_users: Option<Option<bool>>,
    /// What it may use. It replaces the old limits whole.
    #[serde(default, deserialize_with = "given")]
    pub limits: Option<Option<Limits>>,
    /// When it stops working: an RFC 3339 time, or the start of a date in UTC. Null is never.
    #[serde(default, deserialize_with = "given")]
    pub expires_at: Option<Option<Time>>,
}

impl KeyPatch {
    /// `current` is what is in force, which names a gateway that has moved by its new id.
    pub(super) fn apply(self, key: &mut Key, current: &KeySettings, tenant: &Tenant) -> Result<()> {
        let mut settings = KeySettings::deserialize(&key.settings).map_err(AdminError::internal)?;
        if let Some(name) = self.name {
            check_name(name.trim())?;
            name.trim().clone_into(&mut key.name);
        }
        if let Some(user) = self.external_user_id {
            if (user.as_ref()).is_some_and(|it| !(1..=MAX_USER_ID_BYTES).contains(&it.len())) {
                let why = format!("must be 1 to {MAX_USER_ID_BYTES} bytes");
                return Err(AdminError::invalid("externalUserId", why));
            }
            settings.external_user_id = user;
        }
        if let Some(speaks) = self.speaks_for_users {
            settings.speaks_for_users = speaks == Some(true);
        }
        let mut allowed = current.gateways.clone();
        if let Some(names) = self.gateways {
            let ids = names.map(|names| gateway_ids(tenant, &names, current));
            let ids = ids.transpose()?;
            if ids != current.gateways {
                allowed.clone_from(&ids);
                settings.gateways = ids;
            }
        }
        if let Some(end) = self.expires_at.filter(|end| *end != settings.expires_at) {
            if end.is_some_and(Time::has_passed) {
                return Err(AdminError::invalid("expiresAt", "must be in the future"));
            }
            settings.expires_at = end;
        }
        settings.limits = (self.limits).map_or(settings.limits, Option::unwrap_or_default);
        if current.limits.cost_budget.is_none() || allowed != current.gateways {
            tenant.check_cost_budget(&settings.limits, allowed.as_deref())?;
        }
        key.settings = json!(settings);
        Ok(())
    }
}

/// Gives a key all the settings of a file's entry, and no others.
pub fn set_all(
    key: &mut Key,
    entry: FileKey,
    current: &KeySettings,
    tenant: &Tenant,
) -> Result<()> {
    // A file outlives its keys' expiry, so a time that has passed is no mistake in one.
    let mut settings = KeySettings::deserialize(&key.settings).map_err(AdminError::internal)?;
    settings.expires_at = entry.expires_at;
    key.settings = json!(settings);
    let fields = KeyPatch {
        name: entry
            .name
            .filter(|name| *name != key.name || name.is_empty()),
        gateways: Some(entry.gateways),
        external_user_id: Some(entry.external_user_id),
        speaks_for_users: Some(Some(entry.speaks_for_users)),
        limits: Some(Some(entry.limits)),
        expires_at: None,
    };
    fields.apply(key, current, tenant)
}

/// Ids are kept, so that a key follows a renamed gateway and never gains one that takes its name.
/// One that it has already may be gone, which must not block an edit to something else.
fn gateway_ids(tenant: &Tenant, names: &[String], current: &KeySettings) -> Result<Vec<String>> {
    if names.is_empty() {
        return Err(AdminError::invalid(
            "gateways",
            "name at least one, or leave this out to allow all",
        ));
    }
    let mut ids = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let unknown =
            || AdminError::invalid(format!("gateways[{index}]"), "there is no such gateway");
        let kept = || current.gateways.iter().flatten().find(|id| *id == name);
        let found = tenant.organisation.find(name).map(|gateway| &gateway.id);
        ids.push(found.or_else(kept).ok_or_else(unknown)?.clone());
    }
    ids.sort();
    ids.dedup();
    Ok(ids)
}

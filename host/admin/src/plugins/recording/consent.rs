//! `/plugins/{id}/recording`.

use sandgate_control::audit;
use sandgate_store::Consent;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{consents, find, key, may_see, speaks_for};
use crate::table::{AdminCall, AdminError, Body, Result, etag};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(rename = "RecordingConsent")]
enum Level {
    /// Its calls are not recorded, and those that were are deleted.
    Off,
    /// Only its own admin key can replay or export them.
    Private,
    /// The operator can too.
    Shared,
}

impl Level {
    fn of(consents: &[Consent], org: &str) -> Self {
        match consents.iter().find(|it| it.org == org) {
            None => Self::Off,
            Some(consent) if consent.shared => Self::Shared,
            Some(_) => Self::Private,
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PluginRecording")]
pub struct Recording {
    /// How many of the plugin's latest calls are kept for each organisation that agrees to it.
    record: u32,
    /// What this organisation agrees to.
    consent: Level,
    /// How many calls a replay or an export with this key would use.
    calls: i64,
    /// Of `consent`. Send it as `If-Match` to change only what was read.
    etag: String,
}

pub async fn show(call: AdminCall, (): ()) -> Result<Recording> {
    let loaded = find(&call, &*call.tenant()?)?;
    let consents = consents(&call, &loaded).await?;
    let seen = consents.iter().filter(|it| may_see(&call, it));
    let consent = Level::of(&consents, &call.org);
    Ok(Recording {
        record: loaded.record.state.record,
        consent,
        calls: seen.map(|it| it.calls).sum(),
        etag: etag(&consent),
    })
}

#[derive(Deserialize, JsonSchema)]
pub struct ConsentChange {
    /// Required.
    consent: Option<Level>,
}

pub async fn set(call: AdminCall, Body(change): Body<ConsentChange>) -> Result<Recording> {
    let edit = call.edit().await?;
    let loaded = find(&call, &edit.tenant)?;
    let new = (change.consent).ok_or_else(|| AdminError::invalid("consent", "is required"))?;
    if new != Level::Off && !speaks_for(&call, &call.org) {
        return Err(AdminError::forbidden(
            "only the organisation's own admin key can agree to the recording of its calls",
        ));
    }
    let key = key(&loaded, &call.org);
    let old = Level::of(
        &call.store().consents(&key.owner, &key.plugin).await?,
        &key.org,
    );
    call.check_etag(&etag(&old))?;
    if new != old {
        let mut change = edit.begin().await?;
        match new {
            Level::Off => change.withdraw_consent(&key).await?,
            _ => change.give_consent(&key, new == Level::Shared).await?,
        }
        let [old, new] = [old, new].map(|level| json!({ "consent": level }));
        let details = audit::details(loaded.id(), &old, &new, audit::no_secrets);
        let event = call.event("plugin.consent", loaded.id(), details);
        edit.commit(change, event).await?;
    }
    drop(edit);
    if new != Level::Off && loaded.record.state.record == 0 {
        call.warn("Nothing is recorded until the plugin's owner sets its `record`");
    }
    show(call, ()).await
}

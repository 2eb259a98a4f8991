//! How an approval is laid out in its row.

use serde::{Deserialize, Serialize};
use serde_json::json;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::{Approval, ApprovalStatus, Owner};
use crate::database::time;
use crate::error::{Error, Result};
use crate::hash_key;
use crate::seal::{Keyring, Place};

/// What no query looks for, and so is sealed.
#[derive(Serialize, Deserialize)]
struct Details<T> {
    key_id: Option<T>,
    user: Option<T>,
    gateway_name: T,
    request_id: Option<T>,
    tool: T,
    arguments: T,
    rule: T,
    reason: T,
    marked_by: Option<T>,
    sign_in_link: Option<T>,
}

/// Callers choose the user, which may have a NUL or be too long for an index.
pub fn owner_hash(owner: &Owner) -> Vec<u8> {
    let parts = json!([owner.org, owner.key_id, owner.user]);
    hash_key(parts.to_string().as_bytes()).to_vec()
}

pub fn run_place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "paused_run";
    Place { org, kind, id }
}

fn place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "approval";
    Place { org, kind, id }
}

pub fn seal(keyring: &Keyring, approval: &Approval) -> Result<Vec<u8>> {
    let details: Details<&str> = Details {
        key_id: approval.owner.key_id.as_deref(),
        user: approval.owner.user.as_deref(),
        gateway_name: &approval.gateway_name,
        request_id: approval.request_id.as_deref(),
        tool: &approval.tool,
        arguments: &approval.arguments,
        rule: &approval.rule,
        reason: &approval.reason,
        marked_by: approval.marked_by.as_deref(),
        sign_in_link: approval.sign_in_link.as_deref(),
    };
    let plain = serde_json::to_vec(&details).map_err(|_| Error::Seal)?;
    keyring.seal(place(&approval.owner.org, &approval.id), &plain)
}

pub fn open(keyring: &Keyring, row: &AnyRow) -> Result<Approval> {
    let (org, id): (String, String) = (row.try_get("org")?, row.try_get("id")?);
    let damaged = || Error::Damaged(format!("approval {id}"));
    let plain = keyring.open(place(&org, &id), row.try_get("sealed")?)?;
    let details: Details<String> = serde_json::from_slice(&plain).map_err(|_| damaged())?;
    let status = match row.try_get::<&str, _>("status")? {
        "pending" => ApprovalStatus::Pending,
        "approved" => ApprovalStatus::Approved,
        "denied" => ApprovalStatus::Denied,
        _ => return Err(damaged()),
    };
    Ok(Approval {
        id,
        code: row.try_get("code")?,
        run_id: row.try_get("run_id")?,
        owner: Owner {
            org,
            key_id: details.key_id,
            user: details.user,
        },
        gateway_id: row.try_get("gateway")?,
        gateway_name: details.gateway_name,
        request_id: details.request_id,
        for_operator: row.try_get::<i64, _>("for_operator")? != 0,
        tool: details.tool,
        arguments: details.arguments,
        rule: details.rule,
        reason: details.reason,
        marked_by: details.marked_by,
        sign_in_link: details.sign_in_link,
        fingerprint: row.try_get("fingerprint")?,
        status,
        is_used: row.try_get::<i64, _>("is_used")? != 0,
        created_at: time(row, "created_at")?,
        expires_at: time(row, "expires_at")?,
    })
}

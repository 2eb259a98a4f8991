//! Tool calls that are held for approval, and the paused requests that wait for them.
//!
//! Both are sealed. What has expired is never found, whether or not it has been pruned yet.

mod hold;
mod limits;
mod prune;
mod read;
mod resume;
mod row;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::read::ApprovalFilter;

/// Starts the `key_id` of an issuer's users.
pub const ISSUER_ID_PREFIX: &str = "issuer-";

/// Who a held call belongs to.
#[derive(Clone, Debug, PartialEq)]
pub struct Owner {
    pub org: String,
    pub key_id: Option<String>,
    pub user: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ApprovalStatus {
    Pending,
    Approved,
    Denied,
}

impl ApprovalStatus {
    /// These names are stored.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Approved => "approved",
            Self::Denied => "denied",
        }
    }
}

/// A held call. Its times are kept to the millisecond.
#[derive(Clone, Debug)]
pub struct Approval {
    pub id: String,
    /// What a person types to decide it. It is unique only by chance.
    pub code: String,
    /// The paused request. One round may hold several calls.
    pub run_id: String,
    pub owner: Owner,
    pub gateway_id: String,
    pub gateway_name: String,
    /// The request's record in the history.
    pub request_id: Option<String>,
    /// Otherwise the caller decides.
    pub for_operator: bool,
    pub tool: String,
    /// The exact JSON text.
    pub arguments: String,
    pub rule: String,
    pub reason: String,
    /// What marked the conversation.
    pub marked_by: Option<String>,
    /// Set if the call waits for its user to sign in there, and for no approval.
    pub sign_in_link: Option<String>,
    /// A hash of an MCP call, by which the same call finds its approval again.
    pub fingerprint: Option<Vec<u8>>,
    pub status: ApprovalStatus,
    /// Whether its paused request has been taken.
    pub is_used: bool,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
}

//! How much may be held. Totals are kept as rows come and go, so a check reads two rows.

use sqlx::AnyConnection;

use super::row::owner_hash;
use super::{ISSUER_ID_PREFIX, Owner};
use crate::error::Result;

/// For one paused request.
pub const MAX_RUN_BYTES: usize = 256 << 20;
/// For one call's arguments and its other details, as they are stored.
pub const MAX_CALL_BYTES: usize = 1 << 20;
/// For one page of a list. It has room for a hundred of the largest calls.
pub const MAX_PAGE_BYTES: usize = 128 * MAX_CALL_BYTES;

const MAX_PER_USER: Amount = Amount {
    runs: 1000,
    bytes: 512 << 20,
};
const MAX_PER_KEY: Amount = Amount {
    runs: 20_000,
    bytes: 2 << 30,
};
const MAX_PER_ORG: Amount = Amount {
    runs: 100_000,
    bytes: 8 << 30,
};
/// What a row and its index entries cost beyond what is sealed.
const ROW_BYTES: i64 = 1024;
const WHOLE_ORG: &str = "";
const USER: &str = "user ";

/// A paused request counts until it is taken or pruned, and a call's bytes until it is pruned.
#[derive(Clone, Copy, Default)]
pub struct Amount {
    pub runs: i64,
    pub bytes: i64,
}

impl Amount {
    fn fits(self, most: Self) -> bool {
        self.runs <= most.runs && self.bytes <= most.bytes
    }
}

pub fn row_size(sealed: &[u8]) -> i64 {
    sealed.len() as i64 + ROW_BYTES
}

/// Requests without a key share one account. An issuer's users have one each, so that none can use
/// up the room of the others.
pub fn account(owner: &Owner) -> String {
    match owner.key_id.as_deref().unwrap_or_default() {
        id if id.starts_with(ISSUER_ID_PREFIX) => {
            format!("{USER}{}", hex::encode(owner_hash(owner)))
        }
        id => format!("key {id}"),
    }
}

/// Adds to the totals of an organisation and of one of its keys, and says whether both are within
/// their limits.
pub async fn add(
    connection: &mut AnyConnection,
    org: &str,
    account: &str,
    amount: Amount,
) -> Result<bool> {
    let mut fits = true;
    let own_most = match account.starts_with(USER) {
        true => MAX_PER_USER,
        false => MAX_PER_KEY,
    };
    // The organisation's row always comes first, so that two writers cannot wait for each other.
    for (account, most) in [(WHOLE_ORG, MAX_PER_ORG), (account, own_most)] {
        let (runs, bytes): (i64, i64) = sqlx::query_as(
            "INSERT INTO approval_totals VALUES ($1, $2, $3, $4) ON CONFLICT (org, account) \
             DO UPDATE SET runs = approval_totals.runs + excluded.runs, \
             size = approval_totals.size + excluded.size RETURNING runs, size",
        )
        .bind(org)
        .bind(account)
        .bind(amount.runs)
        .bind(amount.bytes)
        .fetch_one(&mut *connection)
        .await?;
        fits &= Amount { runs, bytes }.fits(most);
    }
    Ok(fits)
}

/// Takes removed rows off the totals. A key that holds nothing keeps no row, as it may be revoked.
pub async fn release(
    connection: &mut AnyConnection,
    org: &str,
    account: &str,
    amount: Amount,
) -> Result<()> {
    let (runs, bytes) = (-amount.runs, -amount.bytes);
    add(connection, org, account, Amount { runs, bytes }).await?;
    sqlx::query("DELETE FROM approval_totals WHERE org = $1 AND account = $2 AND size = 0")
        .bind(org)
        .bind(account)
        .execute(connection)
        .await?;
    Ok(())
}

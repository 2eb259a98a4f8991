mod deciding;
mod finding;
mod keeping;
mod limits;

use jiff::{SignedDuration, Timestamp};
use sandgate_store::{Approval, ApprovalFilter, ApprovalStatus, Owner};

use super::*;

const PAUSED: &[u8] = b"a private conversation";
const EXPIRE: &str = "UPDATE paused_runs SET expires_at = 1; UPDATE approvals SET expires_at = 1";

fn owner() -> Owner {
    Owner {
        org: DEFAULT_ORG.into(),
        key_id: Some("shop".into()),
        user: Some("private\0user\u{fdd0}".into()),
    }
}

/// A pending call whose id is also its code and its fingerprint.
fn call(run_id: &str, id: &str) -> Approval {
    let now = Timestamp::from_second(Timestamp::now().as_second()).unwrap();
    Approval {
        id: id.into(),
        code: id.into(),
        run_id: run_id.into(),
        owner: owner(),
        gateway_id: "g".into(),
        gateway_name: "assistant".into(),
        request_id: Some("request".into()),
        for_operator: true,
        tool: "refund".into(),
        arguments: r#"{"note": "private argument",  "sum": 12345678901234567890.10}"#.into(),
        rule: "effect".into(),
        reason: "private reason\0".into(),
        marked_by: Some("fetch_url".into()),
        sign_in_link: None,
        fingerprint: Some(id.into()),
        status: ApprovalStatus::Pending,
        is_used: false,
        created_at: now,
        expires_at: now + SignedDuration::from_hours(24),
    }
}

async fn hold(store: &Store, calls: &[Approval]) {
    assert!(store.hold(PAUSED, calls).await.unwrap());
}

async fn approve(store: &Store, approval: &Approval) -> bool {
    store.decide(approval, true, "operator").await.unwrap()
}

async fn take(store: &Store, run_id: &str) -> Option<Vec<u8>> {
    store.take_paused(DEFAULT_ORG, run_id).await.unwrap()
}

async fn find(store: &Store, id: &str) -> Option<Approval> {
    store.approval(DEFAULT_ORG, id).await.unwrap()
}

async fn listed(store: &Store, filter: ApprovalFilter) -> Vec<String> {
    let page = store.approvals(DEFAULT_ORG, &filter, ALL).await.unwrap();
    page.unwrap().items.into_iter().map(|it| it.id).collect()
}

#[track_caller]
fn assert_same(found: &Approval, held: &Approval) {
    assert_eq!(format!("{found:?}"), format!("{held:?}"));
}

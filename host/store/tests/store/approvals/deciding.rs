use sandgate_store::AuditFilter;
use tokio::task::JoinSet;

use super::*;

on_both_engines!(
    a_request_is_given_out_only_when_all_its_calls_are_decided,
    of_many_tries_at_once_one_decides_and_one_resumes,
    what_has_expired_is_not_found_decided_or_resumed,
);

async fn a_request_is_given_out_only_when_all_its_calls_are_decided(folder: Folder) {
    let store = folder.open().await;
    let calls = [call("run", "a"), call("run", "b")];
    hold(&store, &calls).await;
    hold(&store, &[call("other", "c")]).await;
    let is_pending = async || {
        let pending = store.has_pending_approvals(DEFAULT_ORG, "run");
        pending.await.unwrap()
    };
    assert!(approve(&store, &calls[0]).await);
    assert!(is_pending().await && take(&store, "run").await.is_none());
    assert!(store.decide(&calls[1], false, "admin:k").await.unwrap());
    assert!(!approve(&store, &calls[1]).await && !is_pending().await);

    assert!(store.take_paused("other", "run").await.unwrap().is_none());
    assert_eq!(take(&store, "run").await.unwrap(), PAUSED);
    let after = store.approvals_of_run(DEFAULT_ORG, "run").await.unwrap();
    let after: Vec<_> = after.iter().map(|it| (it.status, it.is_used)).collect();
    let expected = [ApprovalStatus::Approved, ApprovalStatus::Denied];
    assert_eq!(after, expected.map(|status| (status, true)));
    assert!(!find(&store, "c").await.unwrap().is_used);
    // Its id cannot be used to bring it back.
    assert!(store.hold(PAUSED, &[call("run", "d")]).await.is_err());
    assert!(take(&store, "run").await.is_none());

    let log = store.audit(DEFAULT_ORG, &AuditFilter::default(), ALL).await;
    let events = log.unwrap().items.into_iter().map(|it| it.event);
    let events: Vec<_> = events
        .map(|it| json!([it.action, it.actor, it.target, it.details]))
        .collect();
    let details = json!({"tool": "refund", "gatewayId": "g", "gatewayName": "assistant"});
    let expected = [
        json!(["approval.deny", "admin:k", "b", details]),
        json!(["approval.approve", "operator", "a", details]),
    ];
    assert_eq!(events, expected);
}

async fn of_many_tries_at_once_one_decides_and_one_resumes(folder: Folder) {
    let first = folder.open().await;
    let second = match folder.location().is_shared() {
        true => folder.open().await,
        false => first.clone(),
    };
    for round in 0..5 {
        let id = round.to_string();
        let held = call(&id, &id);
        hold(&first, std::slice::from_ref(&held)).await;
        let mut tries = JoinSet::new();
        for number in 0..12 {
            let (store, held) = ([&first, &second][number % 2].clone(), held.clone());
            tries.spawn(async move {
                let approve = number % 3 == 0;
                let decided = store.decide(&held, approve, "operator").await.unwrap();
                (decided.then_some(approve), take(&store, &held.run_id).await)
            });
        }
        let outcomes = tries.join_all().await;
        let decisions: Vec<_> = outcomes.iter().filter_map(|it| it.0).collect();
        let status = find(&second, &id).await.unwrap().status;
        assert_eq!(decisions, [status == ApprovalStatus::Approved]);
        let taken: Vec<_> = outcomes.iter().filter_map(|it| it.1.as_deref()).collect();
        assert_eq!(taken, [PAUSED]);
    }
    let log = first.audit(DEFAULT_ORG, &AuditFilter::default(), ALL).await;
    assert_eq!(log.unwrap().items.len(), 5);
}

async fn what_has_expired_is_not_found_decided_or_resumed(folder: Folder) {
    let store = folder.open().await;
    let (pending, approved) = ([call("one", "a")], [call("two", "b")]);
    hold(&store, &pending).await;
    hold(&store, &approved).await;
    assert!(approve(&store, &approved[0]).await);
    folder.execute(EXPIRE).await;
    let live = [call("three", "c")];
    hold(&store, &live).await;

    let (org, owner) = (DEFAULT_ORG, owner());
    assert!(find(&store, "a").await.is_none());
    assert!(store.approval_by_code(&owner, "a").await.unwrap().is_none());
    let of_call = store.unused_approval_of_call(&owner, b"a").await;
    assert!(of_call.unwrap().is_none());
    assert!(store.approvals_of_run(org, "one").await.unwrap().is_empty());
    assert!(!store.has_pending_approvals(org, "one").await.unwrap());
    assert!(!approve(&store, &pending[0]).await);
    assert!(take(&store, "one").await.is_none() && take(&store, "two").await.is_none());
    assert_eq!(listed(&store, ApprovalFilter::default()).await, ["c"]);

    assert_eq!(store.prune_approvals().await.unwrap(), 2);
    let runs = "UPDATE paused_runs SET size = size";
    assert_eq!(folder.execute(runs).await, 1);
    assert!(approve(&store, &live[0]).await);
    assert_eq!(take(&store, "three").await.unwrap(), PAUSED);
}

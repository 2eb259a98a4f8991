use super::*;

on_both_engines!(
    the_calls_of_a_round_come_back_unchanged_and_in_order,
    only_its_owner_finds_a_call_by_its_code_or_fingerprint,
    of_calls_that_look_alike_the_one_that_can_go_on_is_found,
    the_list_is_filtered_and_paged_newest_first,
);

async fn the_calls_of_a_round_come_back_unchanged_and_in_order(folder: Folder) {
    let store = folder.open().await;
    let ids = (0..150).rev().map(|number| number.to_string());
    let mut calls: Vec<_> = ids.map(|id| call("run", &id)).collect();
    calls[0] = Approval {
        request_id: None,
        marked_by: None,
        fingerprint: None,
        for_operator: false,
        ..calls[0].clone()
    };
    for held in &mut calls {
        held.expires_at = Timestamp::from_second(99_999_999_999).unwrap();
    }
    hold(&store, &calls).await;
    let found = store.approvals_of_run(DEFAULT_ORG, "run").await.unwrap();
    assert_eq!(found.len(), calls.len());
    for (found, held) in found.iter().zip(&calls) {
        assert_same(found, held);
    }
}

async fn only_its_owner_finds_a_call_by_its_code_or_fingerprint(folder: Folder) {
    let store = folder.open().await;
    hold(&store, &[call("run", "a")]).await;
    let finds = async |owner: Owner, name: &str| {
        let by_code = store.approval_by_code(&owner, name).await;
        let by_call = store.unused_approval_of_call(&owner, name.as_bytes()).await;
        [by_code.unwrap().is_some(), by_call.unwrap().is_some()]
    };
    assert_eq!(finds(owner(), "a").await, [true; 2]);
    assert_eq!(finds(owner(), "a\0").await, [false; 2]);
    let changes: [fn(&mut Owner); 5] = [
        |it| it.org = "other".into(),
        |it| it.key_id = Some("other".into()),
        |it| it.key_id = None,
        |it| it.user = Some("private".into()),
        |it| it.user = None,
    ];
    for change in changes {
        let mut other = owner();
        change(&mut other);
        assert_eq!(finds(other, "a").await, [false; 2]);
    }
    assert!(store.approval("other", "a").await.unwrap().is_none());
    assert!(find(&store, "a\0").await.is_none());
}

async fn of_calls_that_look_alike_the_one_that_can_go_on_is_found(folder: Folder) {
    let (store, owner) = (folder.open().await, owner());
    let older = Approval {
        created_at: Timestamp::UNIX_EPOCH,
        ..call("one", "a")
    };
    let newer = [Approval {
        id: "b".into(),
        ..call("two", "a")
    }];
    hold(&store, &[older]).await;
    hold(&store, &newer).await;
    let found = async || {
        let by_code = store.approval_by_code(&owner, "a").await;
        let by_call = store.unused_approval_of_call(&owner, b"a").await;
        [by_code, by_call].map(|it| it.unwrap().unwrap().id)
    };
    assert_eq!(found().await, ["b", "a"]);
    assert!(approve(&store, &newer[0]).await);
    assert_eq!(found().await, ["b", "b"]);
    take(&store, "two").await.unwrap();
    assert_eq!(found().await, ["a", "a"]);
}

async fn the_list_is_filtered_and_paged_newest_first(folder: Folder) {
    let store = folder.open().await;
    let mut calls = ["a", "b", "c", "d"].map(|id| call(id, id));
    calls[1].for_operator = false;
    calls[2].gateway_id = "h".into();
    for (second, held) in (0..).zip(&mut calls) {
        held.created_at = Timestamp::from_second(second).unwrap();
        hold(&store, std::slice::from_ref(held)).await;
    }
    assert!(approve(&store, &calls[3]).await);
    let inbox = ApprovalFilter {
        status: Some(ApprovalStatus::Pending),
        for_operator: Some(true),
        gateway_id: None,
    };
    assert_eq!(listed(&store, inbox).await, ["c", "a"]);
    let of_gateway = ApprovalFilter {
        gateway_id: Some("g".into()),
        ..ApprovalFilter::default()
    };
    assert_eq!(listed(&store, of_gateway).await, ["d", "b", "a"]);

    let (all, offset, limit) = (ApprovalFilter::default(), 1, 1);
    let page = store.approvals(DEFAULT_ORG, &all, Window { offset, limit });
    let page = page.await.unwrap().unwrap();
    assert!(page.has_more && page.items.len() == 1 && page.items[0].id == "c");

    let copy = "UPDATE approvals SET sealed = (SELECT sealed FROM approvals WHERE id = 'a') \
        WHERE id = 'c'";
    folder.execute(copy).await;
    assert!(store.approval(DEFAULT_ORG, "c").await.is_err());
    assert_eq!(listed(&store, all).await, ["d", "b", "a"]);
}

use super::*;

on_both_engines!(
    a_key_and_an_organisation_hold_only_so_many_requests,
    a_key_and_an_organisation_hold_only_so_many_bytes,
    all_that_was_counted_is_given_back,
    one_user_of_an_issuer_cannot_use_up_the_room_of_the_others,
);

/// Tries to hold a call of this key, in a run with the same id.
async fn fits(store: &Store, key: &str, id: &str, paused: &[u8]) -> bool {
    let mut held = call(id, id);
    held.owner.key_id = Some(key.into());
    let fits = store.hold(paused, &[held]).await.unwrap();
    assert_eq!(find(store, id).await.is_some(), fits);
    fits
}

async fn a_key_and_an_organisation_hold_only_so_many_requests(folder: Folder) {
    let store = folder.open().await;
    let fits = async |key: &str, id: &str| fits(&store, key, id, PAUSED).await;
    assert!(fits("shop", "a").await);
    let one_left = "UPDATE approval_totals SET runs = 19999 WHERE account = 'key shop'";
    folder.execute(one_left).await;
    let (first, second) = tokio::join!(fits("shop", "b"), fits("shop", "c"));
    assert_ne!(first, second);
    assert!(fits("other", "d").await);

    let full = "UPDATE approval_totals SET runs = 100000 WHERE account = ''";
    folder.execute(full).await;
    assert!(!fits("other", "e").await);
    assert!(approve(&store, &call("a", "a")).await);
    take(&store, "a").await.unwrap();
    assert!(fits("shop", "f").await);
}

async fn a_key_and_an_organisation_hold_only_so_many_bytes(folder: Folder) {
    let store = folder.open().await;
    let mut long = call("long", "long");
    long.arguments = "1".repeat(1 << 20);
    let round = [call("long", "short"), long];
    assert!(!store.hold(PAUSED, &round).await.unwrap());
    assert!(find(&store, "short").await.is_none());

    let large = [0; 20_000];
    assert!(fits(&store, "shop", "a", &large).await);
    let nearly = "UPDATE approval_totals SET size = 2147483648 - 10000 WHERE account = 'key shop'";
    folder.execute(nearly).await;
    assert!(!fits(&store, "shop", "b", &large).await);
    assert!(fits(&store, "shop", "c", PAUSED).await);
    assert!(fits(&store, "other", "d", &large).await);

    let nearly = "UPDATE approval_totals SET size = 8589934592 - 10000 WHERE account = ''";
    folder.execute(nearly).await;
    assert!(!fits(&store, "other", "e", &large).await);
}

async fn all_that_was_counted_is_given_back(folder: Folder) {
    let store = folder.open().await;
    for number in 0..40 {
        let key = ["shop", "other"][number % 2];
        assert!(fits(&store, key, &number.to_string(), PAUSED).await);
    }
    assert!(approve(&store, &call("0", "0")).await);
    take(&store, "0").await.unwrap();
    folder.execute(EXPIRE).await;
    assert_eq!(store.prune_approvals().await.unwrap(), 40);
    let left = "DELETE FROM approval_totals WHERE runs <> 0 OR size <> 0 OR account <> ''";
    assert_eq!(folder.execute(left).await, 0);
}

async fn one_user_of_an_issuer_cannot_use_up_the_room_of_the_others(folder: Folder) {
    let store = folder.open().await;
    let fits = async |user: &str, id: &str| {
        let mut held = call(id, id);
        held.owner.key_id = Some("issuer-1".into());
        held.owner.user = Some(user.into());
        store.hold(PAUSED, &[held]).await.unwrap()
    };
    assert!(fits("alice", "a").await);
    let full = "UPDATE approval_totals SET runs = 1000 WHERE account <> ''";
    folder.execute(full).await;
    assert!(!fits("alice", "b").await);
    assert!(fits("bob", "c").await);
}

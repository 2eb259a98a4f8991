use sandgate_store::{backup, move_to_postgres, rotate_master_key};

use super::*;

on_both_engines!(
    a_backup_shows_nothing_of_the_conversation,
    a_held_call_outlasts_a_rotation_of_the_master_key,
    a_paused_request_in_the_place_of_another_is_not_resumed,
    an_organisation_takes_its_held_calls_along,
);

async fn open_with(folder: &Folder, key: &str) -> Store {
    Store::open(&folder.location(), Some(key)).await.unwrap()
}

/// Leaves the store closed, with one call in it.
async fn stock(folder: &Folder) -> Approval {
    let (store, held) = (open_with(folder, MASTER_KEY).await, call("run", "a"));
    hold(&store, std::slice::from_ref(&held)).await;
    close(store).await;
    held
}

async fn assert_resumes(store: Store, held: &Approval) {
    let found = store.approval_by_code(&owner(), "a").await.unwrap();
    assert_same(&found.unwrap(), held);
    assert!(approve(&store, held).await);
    assert_eq!(take(&store, "run").await.unwrap(), PAUSED);
    close(store).await;
}

async fn a_backup_shows_nothing_of_the_conversation(folder: Folder) {
    let held = stock(&folder).await;
    let store = open_with(&folder, MASTER_KEY).await;
    assert!(approve(&store, &held).await);
    let copy = folder.path("copy.db");
    backup(&folder.location(), &copy).await.unwrap();
    let text = String::from_utf8_lossy(&std::fs::read(copy).unwrap()).into_owned();
    assert!(text.contains("approval.approve") && !text.contains("private"));
}

async fn a_held_call_outlasts_a_rotation_of_the_master_key(folder: Folder) {
    let held = stock(&folder).await;
    rotate_master_key(&folder.location(), Some(MASTER_KEY), Some("new"))
        .await
        .unwrap();
    assert_resumes(open_with(&folder, "new").await, &held).await;
}

async fn a_paused_request_in_the_place_of_another_is_not_resumed(folder: Folder) {
    let held = stock(&folder).await;
    let store = open_with(&folder, MASTER_KEY).await;
    hold(&store, &[call("other", "b")]).await;
    assert!(approve(&store, &held).await);
    let copy =
        "UPDATE paused_runs SET sealed = (SELECT sealed FROM paused_runs WHERE id = 'other')";
    folder.execute(copy).await;
    assert!(store.take_paused(DEFAULT_ORG, "run").await.is_err());
    assert!(!find(&store, "a").await.unwrap().is_used);
}

async fn an_organisation_takes_its_held_calls_along(folder: Folder) {
    let store = folder.open().await;
    let add = "INSERT INTO orgs VALUES ('other', 'other', '{}', 0)";
    folder.execute(add).await;
    let mut theirs = call("run", "a");
    theirs.owner.org = "other".into();
    hold(&store, &[theirs]).await;
    hold(&store, &[call("run", "a")]).await;
    let mut change = store.change().await.unwrap();
    change.delete_org("other").await.unwrap();
    change.commit(&event()).await.unwrap();
    store.prune_removed().await.unwrap();
    for (sql, of_default) in [
        ("DELETE FROM paused_runs", 1),
        ("DELETE FROM approvals", 1),
        ("DELETE FROM approval_totals", 2),
    ] {
        assert_eq!(folder.execute(sql).await, of_default, "{sql}");
    }
}

#[tokio::test]
async fn a_held_call_moves_to_postgres_and_comes_back_in_a_backup() {
    let (source, target, restored) = (Folder::new(), Folder::on_postgres(), Folder::new());
    let held = stock(&source).await;
    move_to_postgres(&source.location(), &target.location())
        .await
        .unwrap();
    backup(&target.location(), &restored.path("sandgate.db"))
        .await
        .unwrap();
    for folder in [target, restored] {
        assert_resumes(open_with(&folder, MASTER_KEY).await, &held).await;
    }
}

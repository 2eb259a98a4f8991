use sandgate_store::{backup, move_to_postgres};

use super::collections::{ODD, count, fill};
use super::*;

/// A SQLite store with a sealed document and a collection.
async fn stocked() -> Folder {
    let folder = Folder::new();
    let store = folder.open_with_key().await;
    save(&store, "a", json!("secret")).await;
    let texts = [vec![ODD], vec!["plain"; 600]].concat();
    fill(&store, &texts).await;
    close(store).await;
    folder
}

async fn assert_whole(folder: &Folder) {
    let store = folder.open_with_key().await;
    assert_eq!(saved(&store).await, ["secret"]);
    assert_eq!(store.collections().await.unwrap()[0].context, ODD);
    let queued = store
        .queued_entries("shelf", "embedder", 1000)
        .await
        .unwrap();
    assert_eq!(queued.iter().filter(|(_, text)| text == ODD).count(), 1);
    assert_eq!((queued.len(), count(&store).await), (601, 601));
    close(store).await;
}

#[tokio::test]
async fn a_store_of_an_older_release_moves_whole_and_comes_back_in_a_backup() {
    let (source, target, restored) = (stocked().await, Folder::on_postgres(), Folder::new());
    let back = "ALTER TABLE collections DROP COLUMN documents; DROP TABLE removals; \
        DROP TABLE paused_runs; DROP TABLE approvals; DROP TABLE approval_totals; \
        DROP TABLE request_names; DROP TABLE audit_changes; DROP TABLE plugin_files; \
        ALTER TABLE api_keys DROP COLUMN previous_hash; \
        ALTER TABLE api_keys DROP COLUMN previous_expires_at; DROP TABLE kept_rounds; \
        DROP TABLE connections; DROP TABLE connection_sign_ins; \
        DROP TABLE recorded_calls; DROP TABLE recording_consents; \
        ALTER TABLE plugins DROP COLUMN record_calls; \
        DROP TABLE canary_samples; DROP TABLE canaries; \
        ALTER TABLE responses DROP COLUMN unmarked; DROP TABLE response_inputs; \
        DELETE FROM schema_versions WHERE version > 6";
    source.execute(back).await;
    let (from, to) = (source.location(), target.location());
    move_to_postgres(&from, &to).await.unwrap();
    assert_whole(&target).await;
    assert_whole(&source).await;
    backup(&to, &restored.path("sandgate.db")).await.unwrap();
    assert_whole(&restored).await;
}

#[tokio::test]
async fn a_move_that_fails_names_the_table_and_leaves_the_target_empty() {
    let (source, target) = (stocked().await, Folder::on_postgres());
    let (from, to) = (source.location(), target.location());
    source
        .execute("INSERT INTO sessions VALUES (x'01', 'holder', 'never')")
        .await;
    let refusal = move_to_postgres(&from, &to).await.unwrap_err().to_string();
    assert!(refusal.contains("`sessions`"), "{refusal}");
    source.execute("DELETE FROM sessions").await;
    move_to_postgres(&from, &to).await.unwrap();
    assert_whole(&target).await;
}

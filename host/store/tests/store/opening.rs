use std::fs;

use sandgate_store::rotate_master_key;

use super::*;

async fn folder_with_a_secret() -> Folder {
    let folder = Folder::new();
    let store = folder.open().await;
    save(&store, "a", json!("secret")).await;
    close(store).await;
    folder
}

#[tokio::test]
async fn a_lost_key_file_is_not_replaced_by_a_new_one() {
    let folder = folder_with_a_secret().await;
    let key = fs::read_to_string(folder.path("master.key")).unwrap();
    fs::remove_file(folder.path("master.key")).unwrap();
    assert!(folder.refusal(None).await.contains("is missing"));
    assert!(!folder.path("master.key").exists());

    let as_an_editor_saves_it = format!("\u{feff}{}\r\n", key.trim());
    fs::write(folder.path("master.key"), as_an_editor_saves_it).unwrap();
    assert_eq!(saved(&folder.open().await).await, ["secret"]);
}

#[tokio::test]
async fn a_rotation_cut_short_on_either_side_of_its_commit_loses_nothing() {
    let folder = folder_with_a_secret().await;
    let (key, next) = (folder.path("master.key"), folder.path("master.key.next"));
    fs::write(&next, "never committed").unwrap();
    close(folder.open().await).await;

    let rotation = rotate_master_key(&folder.location(), None, None).await;
    fs::rename(&key, &next).unwrap();
    fs::copy(rotation.unwrap().retired_file.unwrap(), &key).unwrap();
    assert_eq!(saved(&folder.open().await).await, ["secret"]);
    assert!(!next.exists());
}

#[tokio::test]
async fn after_a_rotation_the_old_keyring_opens_nothing_current() {
    let folder = folder_with_a_secret().await;
    folder
        .execute("CREATE TABLE old AS SELECT * FROM keyring")
        .await;
    let rotation = rotate_master_key(&folder.location(), None, None).await;
    close(folder.open().await).await;

    folder
        .execute("UPDATE keyring SET sealed = (SELECT sealed FROM old)")
        .await;
    let retired = rotation.unwrap().retired_file.unwrap();
    fs::copy(retired, folder.path("master.key")).unwrap();
    assert_eq!(saved(&folder.open().await).await, [Value::Null]);
}

#[tokio::test]
async fn a_file_that_is_no_database_is_named_and_left_alone() {
    let folder = Folder::new();
    let text = "not a database, but long enough to have a header\n".repeat(20);
    fs::write(folder.path("sandgate.db"), &text).unwrap();
    let refusal = folder.refusal(None).await;
    assert!(refusal.contains("sandgate.db"), "{refusal}");
    assert!(refusal.contains("not a database"), "{refusal}");
    assert_eq!(
        fs::read_to_string(folder.path("sandgate.db")).unwrap(),
        text
    );
}

#[tokio::test]
async fn a_second_server_is_refused() {
    let folder = Folder::new();
    let _first = folder.open().await;
    assert!(folder.refusal(None).await.contains("another sandgate"));
}

#[tokio::test]
async fn any_directory_name_will_do() {
    let folder = Folder::new();
    let data = folder.path("żółw 100%?#");
    let location = Location::new(&data, None).unwrap();
    close(Store::open(&location, None).await.unwrap()).await;
    assert!(fs::metadata(data.join("sandgate.db")).unwrap().len() > 0);
}

#[test]
fn an_unsupported_url_is_refused_without_its_password() {
    for url in [
        "mysql://u:hunter2@db/x",
        "sqlite::memory:",
        "sqlite:",
        "postgres://u:hunter2@db:x/y",
    ] {
        let error = Location::new("data".as_ref(), Some(url)).unwrap_err();
        assert!(!error.to_string().contains("hunter2"));
    }
    let url = "postgresql://u:hunter2@db/x?password=hunter2";
    let location = Location::new("data".as_ref(), Some(url)).unwrap();
    assert!(!format!("{location} {location:?}").contains("hunter2"));
}

use std::fs;

use super::*;

const VARIABLE: &str = "SANDGATE_MASTER_KEY";
const ROTATE: [&str; 5] = ["master-key", "rotate", "--data", "data", "--json"];

async fn add_secret(server: &Sandgate, model: &Model, name: &str) {
    let key = json!({"apiKey": format!("secret-of-{name}")});
    add_gateway(server, name, upstream(model, key)).await;
}

async fn assert_secret_opens(server: &Sandgate, model: &Model, name: &str) {
    server.chat(ask_of(name)).await.ok();
    let sent = model.requests().pop().unwrap();
    assert_eq!(
        sent.header("authorization").unwrap(),
        format!("Bearer secret-of-{name}")
    );
}

#[tokio::test]
async fn a_wrong_or_missing_master_key_is_a_clear_error_and_destroys_nothing() {
    let model = agreeable();
    let folder = Folder::json(open_config(&model)).env(VARIABLE, "the-right-master-key");
    let mut server = folder.start().await;
    add_secret(&server, &model, "own").await;
    server.stop().await;
    let contents = |folder: &Folder| {
        let mut files = files_under(&folder.path("data"));
        files.retain(|file| !file.to_string_lossy().contains(".db-"));
        files.sort();
        files
            .into_iter()
            .map(|file| fs::read(file).unwrap())
            .collect::<Vec<_>>()
    };
    let before = contents(&server.folder);
    for (key, expected) in [
        ("the-wrong-master-key", "wrong master key"),
        ("", "is missing"),
    ] {
        let said = failed_start(&server.folder, &[(VARIABLE, key)]).await;
        assert!(said.contains(expected) && said.contains(VARIABLE), "{said}");
        assert!(contents(&server.folder) == before);
    }
    server.restart().await;
    assert_secret_opens(&server, &model, "own").await;
}

#[tokio::test]
async fn a_generated_key_is_rotated_under_a_running_server() {
    let model = agreeable();
    let mut server = Folder::json(open_config(&model)).start().await;
    add_secret(&server, &model, "before").await;
    let old_key = fs::read_to_string(server.folder.path("data/master.key")).unwrap();
    server
        .folder
        .cli(["backup", "old.db", "--data", "data"])
        .await
        .ok();

    let said: Value = server.folder.cli(ROTATE).await.ok().parse().unwrap();
    let retired = server.folder.path(&text(&said["retiredKeyFile"]));
    assert_eq!(fs::read_to_string(retired).unwrap(), old_key);
    add_secret(&server, &model, "after").await;
    server.stop().await;
    let with_old_key = failed_start(&server.folder, &[(VARIABLE, &old_key)]).await;
    assert!(with_old_key.contains("wrong master key"), "{with_old_key}");
    server.restart().await;
    assert_secret_opens(&server, &model, "before").await;
    assert_secret_opens(&server, &model, "after").await;
    let log = server
        .admin("GET", "/audit?action=master_key.rotate", NONE)
        .await
        .data();
    assert_eq!(column(&log, "actor"), ["operator"]);

    let folder = Folder::json(open_config(&model)).env(VARIABLE, old_key);
    folder.write(
        "data/sandgate.db",
        fs::read(server.folder.path("old.db")).unwrap(),
    );
    assert_secret_opens(&folder.start().await, &model, "before").await;
}

#[tokio::test]
async fn a_key_from_the_environment_is_rotated_to_one_that_is_given() {
    const NEW: &str = "the-second-master-key";
    let model = agreeable();
    let folder = Folder::json(open_config(&model)).env(VARIABLE, "the-first-master-key");
    let mut server = folder.start().await;
    add_secret(&server, &model, "own").await;
    server.stop().await;
    let rotate = |env: &[(&str, &str)]| {
        let mut command = server.folder.command();
        command.args(ROTATE).envs(env.iter().copied());
        run(command)
    };
    let new = ("SANDGATE_NEW_MASTER_KEY", NEW);
    assert!(rotate(&[]).await.failed().contains(new.0));
    assert!(
        rotate(&[new, (VARIABLE, "wrong")])
            .await
            .failed()
            .contains("wrong master key")
    );
    rotate(&[new]).await.ok();
    assert!(
        failed_start(&server.folder, &[])
            .await
            .contains("wrong master key")
    );
    assert!(
        !files_under(&server.folder.path("data"))
            .iter()
            .any(|file| holds(file, NEW))
    );

    let Sandgate { folder, .. } = server;
    assert_secret_opens(&folder.env(VARIABLE, NEW).start().await, &model, "own").await;
}

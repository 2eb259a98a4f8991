use std::cell::RefCell;

use futures_util::future::join_all;

use super::*;

/// Creates keys until the server dies, and notes each that was acknowledged.
async fn write_keys(
    server: &Sandgate,
    acknowledged: &RefCell<Vec<String>>,
    until: impl Fn() -> bool,
) {
    while !until() {
        let request = server
            .request("POST", "/api/v1/keys")
            .bearer_auth(ADMIN_KEY);
        let Ok(response) = request.json(&json!({"name": "app"})).send().await else {
            return;
        };
        let Ok(reply) = response.json::<Value>().await else {
            return;
        };
        acknowledged.borrow_mut().push(text(&reply["data"]["key"]));
    }
}

async fn assert_keys_work(server: &Sandgate, keys: &[String]) {
    for key in keys {
        send(server.request("GET", "/v1/models").bearer_auth(key))
            .await
            .ok();
    }
}

#[tokio::test]
async fn every_acknowledged_change_survives_kill_9() {
    let mut server = Sandgate::serving(&agreeable(), json!({})).await;
    let acknowledged = RefCell::new(Vec::new());
    for round in 1..=3 {
        let writers = join_all((0..8).map(|_| write_keys(&server, &acknowledged, || false)));
        let killer = async {
            eventually("some writes", async || {
                acknowledged.borrow().len() >= 25 * round
            })
            .await;
            server.signal(Signal::KILL);
        };
        tokio::join!(writers, killer);
        server.exited().await;
        server.restart().await;
        let keys = acknowledged.borrow().clone();
        assert_keys_work(&server, &keys).await;
    }
    let count = async |path| column(&server.admin("GET", path, NONE).await.data(), "name").len();
    let in_file = 1;
    assert_eq!(
        count("/audit?pageSize=1000").await + in_file,
        count("/keys?pageSize=1000").await
    );
}

#[tokio::test]
async fn sigterm_finishes_open_streams_and_flushes_the_history() {
    let (model, gate) = (agreeable(), Gate::default());
    let mut server = Sandgate::serving(&model, json!({})).await;
    let word = |word, reason| sse([chunk(json!({ "content": word }), reason)]);
    let held = Raw::events().write(word("High ", None)).wait(&gate);
    model.push([Turn::raw(
        held.write(word("tide", Some("stop")))
            .write("data: [DONE]\n\n"),
    )]);
    let mut stream = server.open_stream(ask("When?")).await;
    stream.until("High").await;
    for _ in 0..20 {
        server.chat(ask("Hi")).await.ok();
    }
    server.signal(Signal::TERM);
    server.wait_for_log("stopping").await;
    gate.open();
    assert_eq!(stream.finish().await.content(), "High tide");
    assert!(server.exited().await.success());

    server.restart().await;
    let history = server.admin("GET", "/requests", NONE).await.data();
    assert_eq!(column(&history, "status"), ["success"; 21]);
    assert_eq!(history["items"][0]["streamed"], true);
}

#[tokio::test]
async fn a_database_from_a_newer_release_is_refused_and_left_alone() {
    let mut server = Sandgate::serving(&agreeable(), json!({})).await;
    server.stop().await;
    execute_sql(
        &server.folder,
        "INSERT INTO schema_versions VALUES (9999, 0)",
    )
    .await;
    let database = || std::fs::read(server.folder.path("data/sandgate.db")).unwrap();
    let before = database();
    let said = failed_start(&server.folder, &[]).await;
    assert!(
        said.contains("newer release") && said.contains("9999"),
        "{said}"
    );
    assert!(database() == before);
}

#[tokio::test]
async fn the_database_can_be_somewhere_else() {
    let folder = Folder::json(json!({})).args(["--database", "sqlite:elsewhere.db"]);
    let mut server = folder.start().await;
    let org = Org::create(&server, "Acme").await;
    server.restart().await;
    org.call(&server, "GET", "/me", NONE).await.data();
    assert!(holds(&server.folder.path("elsewhere.db"), "Acme"));
    assert!(!server.folder.path("data/sandgate.db").exists());
}

#[tokio::test]
async fn a_backup_of_a_live_store_opens_whole_and_holds_no_master_key() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    add_gateway(
        &server,
        "own",
        upstream(&model, json!({"apiKey": "upstream-secret"})),
    )
    .await;
    let (acknowledged, before_backup) = (RefCell::new(Vec::new()), RefCell::new(None));
    let backup = || server.folder.cli(["backup", "copy.db", "--data", "data"]);
    let writer = write_keys(&server, &acknowledged, || before_backup.borrow().is_some());
    tokio::join!(writer, async {
        eventually("some writes", async || acknowledged.borrow().len() >= 10).await;
        let keys = acknowledged.borrow().clone();
        backup().await.ok();
        before_backup.replace(Some(keys));
    });
    assert!(backup().await.failed().contains("already exists"));
    let copy = server.folder.path("copy.db");
    let master_key = std::fs::read_to_string(server.folder.path("data/master.key")).unwrap();
    assert!(!holds(&copy, master_key.trim()) && !holds(&copy, "upstream-secret"));

    let folder = Folder::json(open_config(&model));
    folder.write("data/sandgate.db", std::fs::read(copy).unwrap());
    assert!(failed_start(&folder, &[]).await.contains("master key"));
    let restored = folder.env("SANDGATE_MASTER_KEY", master_key).start().await;
    assert_keys_work(&restored, &before_backup.take().unwrap()).await;
    restored.chat(ask_of("own")).await.ok();
    assert_eq!(
        model.request(0).header("authorization"),
        Some("Bearer upstream-secret")
    );
}

#[tokio::test]
async fn a_backup_of_no_store_is_an_error_and_creates_nothing() {
    let folder = Folder::json(json!({}));
    let said = folder
        .cli(["backup", "copy.db", "--data", "typo"])
        .await
        .failed();
    assert!(said.contains("no store"), "{said}");
    assert!(!folder.path("typo").exists() && !folder.path("copy.db").exists());
}

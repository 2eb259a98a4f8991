use super::*;

const VARIABLE: &str = "SANDGATE_MASTER_KEY";

#[tokio::test]
async fn a_store_moves_to_postgres_and_back_by_a_backup() {
    let (model, database) = (agreeable(), postgres::database());
    let mut old = Folder::json(open_config(&model)).start().await;
    let org = Org::create(&old, "Acme").await;
    add_gateway(&old, "own", upstream(&model, json!({"apiKey": "kept"}))).await;
    let spent = limited_key(&old, &old, json!({"tokenBudget": 1})).await;
    chat_as(&old, &spent, ask("One.")).await.ok();
    let response = send(old.post("/v1/responses", respond("Noted?", &NONE)))
        .await
        .ok();

    let migrate = ["migrate", "--data", "data", "--to", &database, "--json"];
    assert!(old.folder.cli(migrate).await.failed().contains("stop it"));
    old.stop().await;
    let said = old.folder.cli(migrate).await.ok();
    assert!(!said.contains('@'), "{said}");
    let rows = said.parse::<Value>().unwrap()["rows"].take();
    assert_eq!(
        [&rows["orgs"], &rows["requests"], &rows["responses"]],
        [2, 2, 1]
    );
    assert!(
        old.folder
            .cli(migrate)
            .await
            .failed()
            .contains("is not empty")
    );

    let assert_whole = async |server: &Sandgate| {
        assert_eq!(
            org.call(server, "GET", "/me", NONE).await.data()["org"]["name"],
            "Acme"
        );
        assert_eq!(secret_of(server, &model, "own").await, "Bearer kept");
        assert!(
            chat_as(server, &spent, ask("Two."))
                .await
                .error(429)
                .contains("tokenBudget")
        );
        send(server.post("/v1/responses", respond("And?", &response)))
            .await
            .ok();
        assert!(model.requests().pop().unwrap().text().contains("Noted?"));
        let history = server.admin("GET", "/requests", NONE).await.data();
        assert_eq!(column(&history, "gatewayName").pop().unwrap(), "assistant");
        Org::create(server, &format!("Later, on {}", server.pid())).await;
    };
    let master_key = std::fs::read_to_string(old.folder.path("data/master.key")).unwrap();
    let moved = node(&model, &database)
        .env(VARIABLE, &master_key)
        .start()
        .await;
    assert_whole(&moved).await;

    moved.folder.cli(["backup", "copy.db"]).await.ok();
    let folder = Folder::json(open_config(&model)).env(VARIABLE, &master_key);
    folder.write(
        "data/sandgate.db",
        std::fs::read(moved.folder.path("copy.db")).unwrap(),
    );
    assert_whole(&folder.start().await).await;
}

#[tokio::test]
async fn the_variable_names_the_store_to_move_unless_it_names_postgres() {
    let mut stale = Folder::json(json!({})).start().await;
    stale.stop().await;
    let mut live = Folder::json(json!({})).start().await;
    Org::create(&live, "Acme").await;
    live.stop().await;
    let (first, second) = (postgres::database(), postgres::database());
    for (variable, target, orgs) in [
        (live.folder.database(), &first, 2),
        (second.clone(), &second, 1),
    ] {
        let mut migrate = stale.folder.command();
        migrate.args(["migrate", "--data", "data", "--to", target.as_str()]);
        migrate.env("SANDGATE_DATABASE", variable);
        run(migrate).await.ok();
        assert_eq!(postgres::execute(target, "SELECT FROM orgs").await, orgs);
    }
}

//! The commands, as a deploy script runs them.

use super::*;

async fn cli(server: &Sandgate, line: &str, secret: &str) -> Output {
    let mut command = server.folder.command();
    command.args(line.split(' '));
    command.env("SANDGATE_URL", server.url(""));
    command.env("GATEWAY_SUPPORT_API_KEY", secret);
    run(command).await
}

#[tokio::test]
async fn a_set_up_goes_from_staging_to_production_and_to_a_server_of_its_own() {
    let (model, server) = (agreeable(), open_server().await);
    let staging = admin_of_new(&server, "Staging").await;
    admin_of_new(&server, "Production").await;
    (propose(
        &server,
        &staging,
        "apply",
        &shop(&model),
        with_secret(SECRET),
    )
    .await)
        .data();
    let run = async |line: &str| cli(&server, line, "a-secret-of-production").await;

    let export = run("export --org Staging --output org.toml").await;
    mentions(&export.stderr, &["GATEWAY_SUPPORT_API_KEY"]);
    let file = std::fs::read_to_string(server.folder.path("org.toml")).unwrap();
    server.folder.write(
        "org.toml",
        format!("\u{feff}{}", file.replace('\n', "\r\n")),
    );
    let diff = run("diff org.toml --org Production").await;
    assert_eq!(diff.code, Some(3), "{}", diff.stderr);
    mentions(
        &diff.stdout,
        &["+ gateway support", "Reach of support", "orders.example"],
    );
    assert!(!diff.stdout.contains("a-secret-of-production"));
    let unset = cli(&server, "apply org.toml --org Production", "").await;
    mentions(unset.failed(), &["org.toml", "GATEWAY_SUPPORT_API_KEY"]);
    let applied = run("apply org.toml --org Production").await.ok();
    mentions(applied, &["The key web, shown only this once: sg-"]);
    assert_eq!(
        run("diff org.toml --org Production").await.ok().trim(),
        "No changes."
    );
    assert_eq!(
        run("export --org Production --format toml").await.ok(),
        file
    );
    let rotated = run("diff org.toml --org Staging").await;
    mentions(rotated.stdout, &["parameters.apiKey: a secret changes"]);

    let mut own = file_of(&server, &staging).await;
    let checked = Folder::json(own.clone());
    mentions(
        checked.cli(["check", "sandgate.json"]).await.failed(),
        &["unset"],
    );
    checked
        .cli(["check", "sandgate.json", "--no-secrets"])
        .await
        .ok();
    own["keys"][0]["key"] = KEY.into();
    let own = Folder::json(own)
        .env("GATEWAY_SUPPORT_API_KEY", SECRET)
        .start()
        .await;
    own.chat(ask_of("support")).await.ok();
    own.chat(ask_of("library")).await.error(404);
    let gateways = own.admin("GET", "/ai-gateways", NONE).await.data();
    assert_eq!(column(&gateways, "problems"), [json!([]), json!([])]);
    let skill = own.admin("GET", "/skills/refunds", NONE).await.data();
    assert_eq!(skill["readOnly"], true);
    refusal(own.admin("DELETE", "/skills/refunds", NONE).await, 409);

    let mut file = file_of(&own, ADMIN_KEY).await;
    assert_eq!(file, file_of(&server, &staging).await);
    let same = propose(&own, ADMIN_KEY, "apply", &file, json!({"prune": true})).await;
    assert_eq!(same.data()["changes"], json!([]));
    file["gateways"][0]["parameters"]["maxSteps"] = 2.into();
    let edited = propose(&own, ADMIN_KEY, "apply", &file, json!({})).await;
    mentions(
        refusal(edited, 409),
        &["gateways.library", "configuration file"],
    );
}

#[tokio::test]
async fn what_show_prints_create_takes() {
    let (model, server) = (agreeable(), open_server().await);
    let staging = admin_of_new(&server, "Staging").await;
    let production = admin_of_new(&server, "Production").await;
    let mut file = shop(&model);
    file["gateways"][1]["parameters"]["apiKey"] = NONE;
    file["keys"][0]["gateways"] = NONE;
    propose(&server, &staging, "apply", &file, json!({}))
        .await
        .data();
    let run = async |line: String| cli(&server, &line, "").await.ok();
    for (kind, name, verb) in [
        ("tools", "current_time", "enable current_time"),
        ("http-tools", "orders", "create"),
        ("skills", "refunds", "create"),
        ("collections", "manuals", "create"),
        ("gateways", "library", "create"),
        ("gateways", "support", "create"),
        ("keys", "web", "create"),
    ] {
        let shown = run(format!("{kind} show {name} --json --org Staging")).await;
        server.folder.write("shown.json", shown);
        run(format!("{kind} {verb} --file shown.json --org Production")).await;
    }
    assert_eq!(
        file_of(&server, &production).await,
        file_of(&server, &staging).await
    );
    server
        .folder
        .write("org.json", run("orgs show Staging --json".into()).await);
    run("orgs create Copy --file org.json".into()).await;
}

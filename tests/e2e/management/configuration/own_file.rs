//! Checking and reloading the server's own file.

use super::*;
use crate::plugins::tiny;

#[tokio::test]
async fn check_fails_on_a_missing_grant_or_collection_and_needs_no_secret() {
    let parameters = json!({
        "baseAddress": "${MODEL_URL}",
        "modelName": "m",
        "apiKey": "${MODEL_KEY}",
        "enabledToolIds": ["tiny"],
        "knowledgeCollections": ["manuals"],
    });
    let grants = json!({"cache": true, "hosts": ["api.example"]});
    let good = json!({
        "keys": ["${APP_KEY}"],
        "plugins": {"tiny": {"grants": grants}},
        "collections": [{"name": "manuals"}],
        "gateways": [{"name": "assistant", "parameters": parameters}],
    });
    let folder = Folder::json(json!({}));
    let asks = json!({"capabilities": {"cache": true, "hosts": ["*"]}});
    folder.write("plugins/tiny.wasm", tiny("one", asks));
    let check = async |fault: Value, more: &[&str]| {
        folder.write_config(with(good.clone(), fault));
        let args = [
            "check",
            "sandgate.json",
            "--plugins",
            "plugins",
            "--no-secrets",
        ];
        folder.cli(args.iter().chain(more)).await
    };
    check(json!({}), &[]).await.ok();
    let ungranted = json!({"plugins": {}});
    let said = check(ungranted.clone(), &[]).await.failed();
    mentions(said, &["plugins.tiny.grants", "`cache`", "`hosts`"]);
    check(ungranted, &["--allow-missing-grants"]).await.ok();
    let said = check(json!({"collections": []}), &[]).await.failed();
    mentions(said, &["no collection \"manuals\""]);
    let pinned = json!({"plugins": {"tiny": {"grants": grants, "digest": "0".repeat(64)}}});
    mentions(
        check(pinned, &[]).await.failed(),
        &["`tiny` does not serve", "`digest`"],
    );
}

#[tokio::test]
async fn check_reads_the_certificate_and_names_files_that_cannot_have_been_uploaded() {
    let stage = json!({"id": "spellcheck", "config": {"language": "xx"}});
    let tls = json!({"server": {"tls": {"cert": "cert.pem", "key": "key.pem"}}});
    let model = agreeable();
    let folder = Folder::json(with(config(&model, json!({"stages": [stage]})), tls));
    folder.write("cert.pem", "not a certificate");
    folder.write("key.pem", "not a key");
    let check = async |more: &[&str]| {
        let args = ["check", "sandgate.json"];
        folder.cli(args.iter().chain(more)).await
    };
    let nowhere = ["--data", "absent", "--database", "sqlite:absent.db"];
    mentions(
        check(&nowhere).await.failed(),
        &["server.tls.cert: is not a whole", "lacks xx.aff and xx.dic"],
    );
    check(&["--no-secrets", "--no-store"]).await.ok();
    check(&["--no-secrets", "--data", "."]).await.ok();
}

#[tokio::test]
async fn a_reload_is_audited_and_a_refused_one_shows_until_it_is_mended() {
    let model = agreeable();
    let file = |more: Value| config(&model, more);
    let server = Folder::json(file(json!({"apiKey": SECRET, "maxSteps": 2})))
        .start()
        .await;
    let state = async || {
        server
            .admin("GET", "/configuration/reload", NONE)
            .await
            .data()
    };
    let metrics = async || send(server.request("GET", "/metrics").bearer_auth(ADMIN_KEY)).await;

    server.folder.write_config(file(json!({"maxStep": 3})));
    eventually("the refusal", async || state().await["refused"] == true).await;
    mentions(&state().await["reason"], &["maxStep"]);
    let refused = [
        "config_last_reload_successful 0",
        "config_reloads_refused_total 1",
    ];
    mentions(metrics().await.text(), &refused);

    let mended = file(json!({"apiKey": "another-secret"}));
    server
        .folder
        .write_config(with(mended, json!({"collections": [{"name": "manuals"}]})));
    let path = "/audit?action=configuration.reload";
    let log = async || server.admin("GET", path, NONE).await.data()["items"].take();
    let is_logged = async || log().await != json!([]) && state().await["refused"] == false;
    eventually("the audit entry", is_logged).await;
    let expected = json!({
        "added": ["collections.manuals"],
        "changed": ["gateways.assistant.parameters.apiKey"],
        "removed": ["gateways.assistant.parameters.maxSteps"],
    });
    let entry = log().await[0].take();
    assert_eq!(
        (&entry["actor"], &entry["details"]),
        (&json!("files"), &expected)
    );
    mentions(metrics().await.text(), &["config_last_reload_successful 1"]);
    let collections = server.admin("GET", "/collections", NONE).await.data();
    let path = format!("/collections/{}", text(&collections["items"][0]["id"]));
    refusal(server.admin("DELETE", &path, NONE).await, 409);
}

#[tokio::test]
async fn credentials_among_a_commands_arguments_are_masked() {
    let command = json!([
        "no-such-program",
        "--api-key",
        "hush",
        "--token=hush",
        "Authorization: Bearer hush",
        "postgres://pat:hush@db.invalid/shop",
        "https://mcp.invalid/sse?team=hush",
        "hush0123456789abc",
        "--read-only",
        "/srv/docs0123456789",
    ]);
    let source = json!({"mcpSources": [{"name": "local", "command": command}]});
    let model = agreeable();
    let server = Folder::json(config(&model, source)).start().await;
    for route in ["/ai-gateways/assistant", "/configuration/export"] {
        let shown = server.admin("GET", route, NONE).await.text();
        assert!(!shown.contains("hush"), "{shown}");
        mentions(
            shown,
            &[
                "--api-key",
                "sse?team=",
                "--read-only",
                "/srv/docs0123456789",
            ],
        );
    }
}

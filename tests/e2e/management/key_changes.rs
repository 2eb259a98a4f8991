//! Editing, rotating and expiring callers' keys, and what they have spent.

use super::*;

fn spending() -> Model {
    Model::new(|_| Turn::text("Yes.").usage(90, 10))
}

/// Gives its secret and its path.
async fn add_key(server: &Sandgate, fields: Value) -> (String, String) {
    let body = with(json!({"name": "app"}), fields);
    let made = server.admin("POST", "/keys", body).await.data();
    (text(&made["key"]), format!("/keys/{}", text(&made["id"])))
}

async fn assert_refused_at_every_door(server: &Sandgate, key: &str, why: &str) {
    for (method, path) in [
        ("POST", "/v1/chat/completions"),
        ("POST", "/v1/responses"),
        ("GET", "/v1/responses/resp_1"),
        ("POST", "/v1/messages"),
        ("POST", "/v1/messages/count_tokens"),
        ("POST", "/v1/embeddings"),
        ("GET", "/v1/models"),
        ("POST", "/mcp/assistant"),
    ] {
        let request = server.request(method, path).bearer_auth(key);
        let reply = send(request.json(&ask("Hello"))).await;
        assert_eq!(reply.status, 401, "{path}");
        assert!(reply.text().contains(why), "{path}: {}", reply.text());
    }
}

#[tokio::test]
async fn an_edit_takes_effect_at_once_and_a_stale_one_is_refused() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let other = add_gateway(&server, "other", upstream(&model, json!({}))).await;
    let (key, path) = add_key(&server, json!({"externalUserId": "pat"})).await;
    let first = server.admin("GET", &path, NONE).await;

    let patch = json!({"name": " shop ", "gateways": ["other"], "limits": {"tokenBudget": 5000}});
    let edited = server.admin("PATCH", &path, patch).await.data();
    assert_eq!(
        [&edited["name"], &edited["externalUserId"]],
        ["shop", "pat"]
    );
    chat_as(&server, &key, ask("Hello")).await.error(404);
    chat_as(&server, &key, ask_of("other")).await.ok();
    for (method, end) in [("PATCH", ""), ("POST", "/rotate"), ("DELETE", "")] {
        let stale = server.request(method, &format!("/api/v1{path}{end}"));
        let stale = stale.header("if-match", first.header("etag").unwrap());
        refusal(send(stale.bearer_auth(ADMIN_KEY)).await, 412);
    }

    // What was shown can be sent back, although its gateway is gone.
    server.admin("DELETE", &other, NONE).await.ok();
    let shown = server.admin("GET", &path, NONE).await.data();
    let saved = server.admin("PATCH", &path, shown).await.data();
    assert_eq!(saved["etag"], edited["etag"]);
    let unset = json!({"gateways": null, "externalUserId": null, "limits": null});
    let freed = server.admin("PATCH", &path, unset).await.data();
    assert_eq!([&freed["budget"], &freed["externalUserId"]], [&NONE; 2]);
    chat_as(&server, &key, ask("Hello")).await.ok();

    for (method, end, field, value) in [
        ("PATCH", "", "expiresAt", json!("2020-01-01")),
        ("PATCH", "", "expiresAt", json!("soon")),
        ("PATCH", "", "name", json!(" ")),
        ("POST", "/rotate", "overlapSeconds", json!(91 * 24 * 3600)),
        ("POST", "/rotate", "limits", json!({})),
    ] {
        let (path, body) = (format!("{path}{end}"), json!({ field: value }));
        let said = refusal(server.admin(method, &path, body).await, 400);
        assert!(said.contains(field), "{said}");
    }
    let keys = server.admin("GET", "/keys", NONE).await.data();
    let in_file = format!("/keys/{}", text(&keys["items"][0]["id"]));
    refusal(server.admin("PATCH", &in_file, json!({})).await, 409);
}

#[tokio::test]
async fn a_rotated_key_keeps_its_id_budget_and_history_and_its_old_secret_for_a_while() {
    let model = spending();
    let mut server = Sandgate::serving(&model, json!({})).await;
    let (first, path) = add_key(&server, json!({"limits": {"tokenBudget": 400}})).await;
    let rotate = format!("{path}/rotate");
    chat_as(&server, &first, ask("One.")).await.ok();

    let rotated = server.admin("POST", &rotate, json!({})).await.data();
    let second = text(&rotated["key"]);
    assert!(rotated["previousExpiresAt"].is_string() && second != first);
    server.restart().await;
    for key in [&first, &second] {
        chat_as(&server, key, ask("Two.")).await.ok();
    }

    let at_once = json!({"overlapSeconds": 0});
    let reply = server.admin("POST", &rotate, at_once).await.ok();
    assert!(text(&reply["message"]).contains("has stopped working"));
    assert_eq!(reply["data"]["previousExpiresAt"], NONE);
    let third = text(&reply["data"]["key"]);
    chat_as(&server, &first, ask("No.")).await.error(401);
    assert_refused_at_every_door(&server, &second, "was replaced by a new one").await;
    chat_as(&server, &third, ask("Three.")).await.ok();
    chat_as(&server, &third, ask("Four.")).await.error(429);

    let key = server.admin("GET", &path, NONE).await.data();
    assert_eq!(
        [&key["spentTokens"], &key["budget"]["usedTokens"]],
        [400; 2]
    );
    let history = server.admin("GET", "/requests?key=app&status=success", NONE);
    assert_eq!(column(&history.await.data(), "id").len(), 4);
    let log = server.admin("GET", "/audit", NONE).await.text();
    assert!([first, second, third].iter().all(|it| !log.contains(it)));
}

#[tokio::test]
async fn an_expired_key_is_told_so_at_every_door_until_it_is_extended() {
    let model = spending();
    let mut server = Sandgate::serving(&model, json!({})).await;
    let (key, path) = add_key(&server, json!({"expiresAt": "2999-01-01"})).await;
    chat_as(&server, &key, ask("Hello")).await.ok();
    server.stop().await;
    let backdate = "UPDATE api_keys SET settings = REPLACE(settings, '2999', '2020')";
    execute_sql(&server.folder, backdate).await;
    server.restart().await;

    assert_refused_at_every_door(&server, &key, "expired at 2020-01-01T00:00:00Z").await;
    let refused = chat_as(&server, &key, ask("Hello")).await.json();
    assert_eq!(refused["error"]["code"], "expired_api_key");
    let both = server.request("GET", "/v1/models").bearer_auth(&key);
    send(both.header("x-api-key", KEY)).await.ok();
    let shown = server.admin("GET", &path, NONE).await.data();
    assert_eq!(shown["expired"], true);
    assert_eq!(shown["spentTokens"], 100);

    let rotate = format!("{path}/rotate");
    refusal(server.admin("POST", &rotate, json!({})).await, 400);
    let never = json!({"expiresAt": null});
    let renewed = server.admin("POST", &rotate, never).await.data();
    chat_as(&server, &text(&renewed["key"]), ask("Hi"))
        .await
        .ok();
    chat_as(&server, &key, ask("Hi")).await.error(401);
}

#[tokio::test]
async fn a_key_in_the_file_can_expire_and_have_limits() {
    let model = spending();
    let config = format!(
        r#"keys = [
            {{ key = "ended", expiresAt = 2020-01-01 }},
            {{ key = "shop", name = "Shop", gateways = ["assistant"], expiresAt = 2999-01-01T00:00:00+01:00, limits = {{ tokenBudget = 100 }} }},
        ]
        [[gateways]]
        name = "assistant"
        parameters = {{ baseAddress = "{}", modelName = "stand-in" }}"#,
        model.base_address()
    );
    let server = Folder::toml(config).start().await;
    assert_refused_at_every_door(&server, "ended", "expired at 2020-01-01").await;
    chat_as(&server, "shop", ask("One.")).await.ok();
    chat_as(&server, "shop", ask("Two.")).await.error(429);
    let keys = server.admin("GET", "/keys", NONE).await.data();
    assert_eq!(column(&keys, "expired"), [true, false]);
    assert_eq!(keys["items"][1]["name"], "Shop");

    let twice = json!({"keys": ["a", {"key": "a", "expiresAt": "2020-01-01"}]});
    let folder = Folder::json(twice);
    let path = folder.config_path();
    let check = folder.cli(["check", "--config", path.to_str().unwrap()]);
    assert!(check.await.failed().contains("keys[1]"));
}

#[tokio::test]
async fn the_command_line_edits_and_rotates_a_key_and_shows_what_changed() {
    let model = spending();
    let server = Sandgate::serving(&model, json!({})).await;
    let cli = async |line: &str| {
        let mut command = server.folder.command();
        command.args(line.split(' '));
        command.env("SANDGATE_URL", server.url(""));
        run(command).await.ok()
    };
    let json_of = async |line: &str| -> Value {
        serde_json::from_str(&cli(&format!("{line} --json")).await).unwrap()
    };
    let made = json_of("keys create app --expires 90d").await;
    assert!(made["expiresAt"].is_string());
    let edited = json_of("keys update app --expires never --set limits.tokenBudget=777").await;
    assert_eq!(edited["expiresAt"], NONE);
    let rotated = json_of("keys rotate app --overlap 2h").await;
    assert!(rotated["id"] == made["id"] && rotated["previousExpiresAt"].is_string());
    chat_as(&server, &text(&made["key"]), ask("Hi")).await.ok();

    let listed = cli("keys list").await;
    let row: Vec<_> = listed.lines().last().unwrap().split_whitespace().collect();
    assert_eq!(row[5..8], ["100", "100", "777"], "{listed}");
    let log = cli("audit list --target app --actor operator --from 2020-01-01").await;
    assert!(log.contains("    limits.tokenBudget: - -> 777"), "{log}");
}

use super::*;

#[tokio::test]
async fn a_key_works_at_once_is_shown_once_and_ends_when_revoked() {
    let model = agreeable();
    let server = Sandgate::serving(&model, json!({})).await;
    let created = server
        .admin("POST", "/keys", json!({"name": "app"}))
        .await
        .data();
    let (key, path) = (
        text(&created["key"]),
        format!("/keys/{}", text(&created["id"])),
    );
    assert_eq!(chat_as(&server, &key, ask("Hello")).await.content(), "Yes.");

    let listed = server.admin("GET", "/keys", NONE).await;
    assert!(!listed.text().contains(&key) && !listed.text().contains(KEY));
    assert_eq!(column(&listed.data(), "readOnly"), [true, false]);
    let in_file = format!("/keys/{}", text(&column(&listed.data(), "id")[0]));
    refusal(server.admin("DELETE", &in_file, NONE).await, 409);

    server.admin("DELETE", &path, NONE).await.data();
    chat_as(&server, &key, ask("Hello")).await.error(401);
    refusal(server.admin("DELETE", &path, NONE).await, 404);
}

#[tokio::test]
async fn a_key_is_confined_to_its_gateways_whatever_they_are_later_called() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let allowed = add_gateway(&server, "allowed", upstream(&model, json!({}))).await;
    let body = json!({"name": "app", "gateways": ["allowed"]});
    let key = text(&server.admin("POST", "/keys", body).await.data()["key"]);
    chat_as(&server, &key, ask_of("assistant")).await.error(404);

    server
        .admin("PATCH", &allowed, json!({"name": "renamed"}))
        .await
        .data();
    add_gateway(&server, "allowed", upstream(&model, json!({}))).await;
    chat_as(&server, &key, ask_of("allowed")).await.error(404);
    assert_eq!(
        chat_as(&server, &key, ask_of("renamed")).await.content(),
        "Yes."
    );
    let models = send(server.request("GET", "/v1/models").bearer_auth(&key))
        .await
        .ok();
    assert_eq!(models["data"].as_array().unwrap().len(), 1);
    assert_eq!(models["data"][0]["id"], "renamed");
}

#[tokio::test]
async fn a_pinned_user_overrides_the_requests() {
    let model = agreeable();
    let server = Sandgate::serving(&model, json!({})).await;
    let body = json!({"name": "app", "externalUserId": "pinned"});
    let key = text(&server.admin("POST", "/keys", body).await.data()["key"]);
    chat_as(
        &server,
        &key,
        with(ask("Hello"), json!({"user": "claimed"})),
    )
    .await
    .ok();
    let history = server.admin("GET", "/requests", NONE).await.data();
    assert_eq!(column(&history, "externalUserId"), ["pinned"]);
}

#[tokio::test]
async fn a_key_that_would_not_be_what_was_asked_for_is_refused() {
    let server = Sandgate::serving(&agreeable(), json!({})).await;
    for (field, body) in [
        (
            "limits.requestsPerMinute",
            json!({"name": "a", "limits": {"requestsPerMinute": 0}}),
        ),
        ("gateways[0]", json!({"name": "a", "gateways": ["absent"]})),
        ("gateways", json!({"name": "a", "gateways": []})),
        ("name", json!({"name": " "})),
        ("name", json!({})),
    ] {
        let reply = server.admin("POST", "/keys", body).await;
        assert_eq!((reply.status, &reply.json()["field"]), (400, &json!(field)));
    }
    let keys = server.admin("GET", "/keys", NONE).await.data();
    assert_eq!(column(&keys, "readOnly"), [true]);
}

#[tokio::test]
async fn the_operators_key_is_generated_once_into_a_private_file() {
    use std::os::unix::fs::PermissionsExt;

    let folder = Folder::json(json!({})).env("SANDGATE_ADMIN_KEY", "");
    let mut server = folder.start().await;
    let key = std::fs::read_to_string(server.folder.path("data/admin.key")).unwrap();
    assert!(!server.log().contains(key.trim()));
    server.restart().await;
    let me = server.admin_as(key.trim(), "GET", "/me", NONE).await.data();
    assert_eq!(me["role"], "operator");
    let empty = server.request("GET", "/api/v1/me").header("x-api-key", "");
    refusal(send(empty).await, 401);

    let files = files_under(&server.folder.path("data"));
    assert!(files.iter().any(|file| file.ends_with("master.key")));
    for file in files {
        let mode = file.metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{}", file.display());
    }
}

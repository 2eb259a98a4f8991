use super::*;

#[tokio::test]
async fn each_change_is_logged_with_who_made_it_and_a_refused_one_is_not() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let org = Org::create(&server, "Acme").await;
    let id = org
        .add_gateway(&server, "own", upstream(&model, json!({})))
        .await;
    let path = format!("/ai-gateways/{id}");
    for (method, path, body) in [
        (
            "PATCH",
            &*path,
            json!({"parameters": {"apiKey": "new-secret"}}),
        ),
        ("PATCH", &path, json!({"parameters": {"maxSteps": -1}})),
        ("DELETE", &path, NONE),
        ("PUT", "/tools/current_time", json!({"enabled": true})),
        ("POST", &format!("/orgs/{}/hook-key", org.id), NONE),
        ("DELETE", &format!("/keys/{}", org.key_id), NONE),
    ] {
        org.call(&server, method, path, body).await;
    }
    let log = org.call(&server, "GET", "/audit", NONE).await.data();
    let expected = [
        "key.revoke",
        "hook_key.rotate",
        "tool.enable",
        "gateway.delete",
        "gateway.update",
        "gateway.create",
        "key.create",
        "org.create",
    ];
    assert_eq!(column(&log, "action"), expected);
    assert!(text(&log["items"][0]["actor"]).starts_with("admin:"));
    assert_eq!(log["items"][7]["actor"], "operator");

    let query = format!("/audit?action=gateway.update&target={id}");
    let update = org.call(&server, "GET", &query, NONE).await.data();
    assert_eq!(
        column(&update, "details"),
        [json!({"name": "own", "fields": ["apiKey"]})]
    );
}

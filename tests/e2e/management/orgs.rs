use super::*;

#[tokio::test]
async fn an_organisation_is_created_edited_and_deleted() {
    let model = agreeable();
    let mut server = Folder::json(open_config(&model)).start().await;
    let org = Org::create(&server, "Acme").await;
    let path = format!("/orgs/{}", org.id);
    assert!(org.hook_key.starts_with("whsec_"));
    org.add_gateway(&server, "own", upstream(&model, json!({})))
        .await;
    assert_eq!(
        chat_as(&server, &org.key, ask_of("own")).await.content(),
        "Yes."
    );

    let edit = json!({"name": "Acme Ltd", "allowPlugins": true, "grantCeiling": {"cache": true}});
    server.admin("PATCH", &path, edit).await.data();
    server.restart().await;
    let me = org.call(&server, "GET", "/me", NONE).await.data();
    assert_eq!(me["role"], "admin");
    assert_eq!(me["org"]["allowPlugins"], true);
    assert_eq!(me["org"]["grantCeiling"], json!({"cache": true}));
    let orgs = server.admin("GET", "/orgs", NONE).await.data();
    assert_eq!(column(&orgs, "name"), ["default", "Acme Ltd"]);

    server.admin("DELETE", &path, NONE).await.data();
    refusal(org.call(&server, "GET", "/me", NONE).await, 401);
    chat_as(&server, &org.key, ask_of("own")).await.error(401);
    server.restart().await;
    refusal(server.admin("GET", &path, NONE).await, 404);
    refusal(server.admin("DELETE", "/orgs/default", NONE).await, 409);
}

#[tokio::test]
async fn the_operator_acts_on_the_organisation_in_the_header() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let org = Org::create(&server, "Acme").await;
    let keys_of = |id: &str| {
        let request = server.request("GET", "/api/v1/keys").bearer_auth(ADMIN_KEY);
        send(request.header("X-Sandgate-Org", id))
    };
    assert_eq!(
        column(&keys_of(&org.id).await.data(), "id"),
        [org.key_id.as_str()]
    );
    refusal(keys_of("nobody").await, 404);
}

#[tokio::test]
async fn a_new_admin_key_ends_the_old_one() {
    let server = Sandgate::serving(&agreeable(), json!({})).await;
    let org = Org::create(&server, "Acme").await;
    let path = format!("/orgs/{}/admin-key", org.id);
    let new = text(&org.call(&server, "POST", &path, NONE).await.data()["adminKey"]);
    refusal(org.call(&server, "GET", "/me", NONE).await, 401);
    let me = server.admin_as(&new, "GET", "/me", NONE).await.data();
    assert_eq!(me["org"]["id"], org.id.as_str());
    chat_as(&server, &new, ask("Hello")).await.error(401);
}

#[tokio::test]
async fn private_addresses_are_closed_until_opened_and_can_be_narrowed() {
    let model = agreeable();
    let server = Sandgate::serving(&model, json!({})).await;
    let org = Org::create(&server, "Acme").await;
    let path = format!("/orgs/{}", org.id);
    let body = json!({"name": "own", "parameters": upstream(&model, json!({}))});
    let created = org.call(&server, "POST", "/ai-gateways", body).await.ok();
    assert!(text(&created["message"]).contains("allowPrivate"));
    let works = async || chat_as(&server, &org.key, ask_of("own")).await.status == 200;
    assert!(!works().await);
    assert_eq!(model.connections(), 0);
    let wider = server.admin("PATCH", &path, json!({"allowPrivate": ["127.0.0.1"]}));
    assert!(refusal(wider.await, 400).contains("allowPrivate"));

    server.folder.write_config(open_config(&model));
    eventually("the reload to open loopback", works).await;
    let narrowed = server.admin("PATCH", &path, json!({"allowPrivate": ["127.9.0.0/16"]}));
    narrowed.await.data();
    assert!(!works().await);
    server
        .admin("PATCH", &path, json!({"allowPrivate": null}))
        .await
        .data();
    assert!(works().await);
}

#[tokio::test]
async fn the_operators_models_are_spent_only_by_organisations_it_names() {
    let model = agreeable();
    let entry = |orgs| upstream(&model, json!({"apiKey": "operators-own-key", "orgs": orgs}));
    let models = json!({"@a/closed": entry(json!(["default"])), "@a/open": entry(json!(["*"]))});
    let server = Folder::json(json!({ "models": models })).start().await;
    let org = Org::create(&server, "Acme").await;
    let closed = json!({"name": "own", "parameters": {"modelName": "@a/closed"}});
    let refused = refusal(org.call(&server, "POST", "/ai-gateways", closed).await, 400);
    assert!(refused.starts_with("parameters.modelName"), "{refused}");
    org.add_gateway(&server, "own", json!({"modelName": "@a/open"}))
        .await;
    assert_eq!(
        chat_as(&server, &org.key, ask_of("own")).await.content(),
        "Yes."
    );
}

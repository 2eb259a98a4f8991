//! An approval belongs to one organisation, key and user.

use super::*;

async fn post_as(shop: &Shop, key: &str, path: &str, body: Value) -> Reply {
    let request = shop.server.request("POST", path);
    send(request.bearer_auth(key).json(&body)).await
}

async fn new_key(shop: &Shop, admin_key: &str, settings: Value) -> String {
    let body = with(json!({"name": "app"}), settings);
    let created = shop.server.admin_as(admin_key, "POST", "/keys", body).await;
    text(&created.data()["key"])
}

/// A caller's key of another organisation, which has the same gateway.
async fn strangers_key(shop: &Shop) -> String {
    let (server, gateway) = (&shop.server, shop.config["gateways"][0].clone());
    let org = server.admin("POST", "/orgs", json!({"name": "Acme"})).await;
    let admin_key = text(&org.data()["adminKey"]);
    let saved = server.admin_as(&admin_key, "POST", "/ai-gateways", gateway);
    saved.await.ok();
    new_key(shop, &admin_key, json!({})).await
}

#[tokio::test]
async fn nobody_else_can_decide_it_by_its_code_or_its_id() {
    const SECOND_KEY: &str = "second-caller-key-0123456789";
    let gateways = json!({"assistant": {}, "other": {}});
    let shop = Shop::start(gateways, json!({"keys": [KEY, SECOND_KEY]}), |it| it).await;
    let pinned = new_key(&shop, ADMIN_KEY, json!({"externalUserId": "pat"})).await;
    let stranger = strangers_key(&shop).await;
    let approval = hold_mail(&shop, with(ask("Go."), json!({"user": "pat"}))).await;
    let by_code = |user: Value| with(ask(&typed("approve", &approval)), json!({"user": user}));

    for (key, user) in [
        (KEY, "kim"),
        (SECOND_KEY, "pat"),
        (pinned.as_str(), "pat"),
        (stranger.as_str(), "pat"),
    ] {
        let item = json!({"type": "mcp_approval_response", "approval_request_id": approval["id"], "approve": true});
        let input = json!([{"role": "user", "content": "Go."}, item]);
        for (path, body) in [
            (Chat.path(), by_code(json!(user))),
            (
                Responses.path(),
                json!({"model": "assistant", "input": input, "user": user}),
            ),
            (
                path_of(&approval).as_str(),
                json!({"approve": false, "user": user}),
            ),
        ] {
            let refusal = post_as(&shop, key, path, body).await.error(404);
            assert!(refusal.contains("no held call"), "{refusal}");
        }
    }
    let (server, owners) = (&shop.server, by_code(json!("pat")));
    server.chat(by_code(Value::Null)).await.error(404);
    let elsewhere = with(owners.clone(), json!({"model": "other"}));
    server.chat(elsewhere).await.error(404);
    assert!(shop.runs("send_mail").is_empty());

    assert_eq!(server.chat(owners).await.content(), "Done.");
    let [sent] = shop.runs("send_mail").try_into().unwrap();
    assert_eq!(sent.json()["context"]["externalUserId"], "pat");
}

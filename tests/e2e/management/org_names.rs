//! An organisation's name, its budget and its stale edits.

use super::*;

#[tokio::test]
async fn a_name_is_taken_once_and_two_that_already_share_one_can_be_edited() {
    let model = Model::new(|_| Turn::text("Yes.").usage(90, 10));
    let mut server = Folder::json(open_config(&model)).start().await;
    Org::create(&server, "Émile Ltd").await;
    let org = Org::create(&server, "Other").await;
    let path = format!("/orgs/{}", org.id);
    for (method, path) in [("POST", "/orgs"), ("PATCH", &path)] {
        let reply = server.admin(method, path, json!({"name": " émile  LTD"}));
        assert!(refusal(reply.await, 409).contains("is taken"));
    }
    server.stop().await;
    let rename = "UPDATE orgs SET name = 'Twin' WHERE id <> 'default'";
    execute_sql(&server.folder, rename).await;
    server.restart().await;

    let first = server.admin("GET", &path, NONE).await;
    let edit = json!({"name": "Twin", "limits": {"tokenBudget": 1000}});
    server.admin("PATCH", &path, edit).await.ok();
    for method in ["PATCH", "DELETE"] {
        let stale = server.request(method, &format!("/api/v1{path}"));
        let stale = stale.header("if-match", first.header("etag").unwrap());
        refusal(send(stale.bearer_auth(ADMIN_KEY)).await, 412);
    }
    org.add_gateway(&server, "assistant", upstream(&model, json!({})))
        .await;
    chat_as(&server, &org.key, ask("Hello")).await.ok();
    let me = org.call(&server, "GET", "/me", NONE).await.data();
    assert_eq!(me["org"]["budget"]["usedTokens"], 100);
}

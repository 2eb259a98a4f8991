use super::*;

#[tokio::test]
async fn a_keys_rotation_and_its_spending_reach_every_node() {
    let model = Model::new(|_| Turn::text("Yes.").usage(90, 10));
    let database = postgres::database();
    let (a, b) = two_nodes(&model, &database).await;
    let made = a.admin("POST", "/keys", json!({"name": "app"})).await;
    let (old, id) = (text(&made.data()["key"]), text(&made.data()["id"]));
    let path = format!("/keys/{id}");
    a.admin("PATCH", &path, json!({"expiresAt": "2999-01-01"}))
        .await
        .ok();
    chat_as(&a, &old, ask("One.")).await.ok();

    let (rotate, at_once) = (format!("{path}/rotate"), json!({"overlapSeconds": 0}));
    let new = text(&a.admin("POST", &rotate, at_once).await.data()["key"]);
    until_known(&b, &new).await;
    let refused = chat_as(&b, &old, ask("Two.")).await.error(401);
    assert!(refused.contains("was replaced"), "{refused}");
    chat_as(&b, &new, ask("Two.")).await.ok();
    eventually("a node to know what was spent on both", async || {
        a.admin("GET", &path, NONE).await.data()["spentTokens"] == 200
    })
    .await;

    let query = "/audit?target=APP&actor=operator&action=key.update&from=2020-01-01";
    let log = b.admin("GET", query, NONE).await.data();
    let change = json!({"field": "expiresAt", "from": null, "to": "2999-01-01T00:00:00Z"});
    assert_eq!(column(&log, "changes"), [json!([change])]);
}

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn an_organisation_serves_on_the_other_node_until_it_is_deleted() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    let org = Org::create(&a, "Acme").await;
    let parameters = upstream(&model, json!({"apiKey": "acme-secret"}));
    org.add_gateway(&a, "own", parameters).await;
    until_status(&b, &org.key, "own", 200).await;
    assert_eq!(
        model.request(0).header("authorization"),
        Some("Bearer acme-secret")
    );
    eventually("the other node's request in the history", async || {
        let found = org.call(&a, "GET", "/requests?status=success", NONE).await;
        column(&found.data(), "gatewayName") == ["own"]
    })
    .await;

    let key = format!("/keys/{}", org.key_id);
    org.call(&b, "DELETE", &key, NONE).await.ok();
    until_status(&a, &org.key, "own", 401).await;

    let other = org.call(&a, "POST", "/keys", json!({"name": "b"})).await;
    let other = text(&other.data()["key"]);
    until_status(&b, &other, "own", 200).await;
    let path = format!("/orgs/{}", org.id);
    a.admin("DELETE", &path, NONE).await.ok();
    until_status(&b, &other, "own", 401).await;
}

#[tokio::test]
async fn changes_made_on_both_nodes_at_once_are_all_kept() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    for round in 0..10 {
        // Each sets one field, and writes all the others back.
        let name = format!("Acme {round}");
        let org = a.admin("POST", "/orgs", json!({ "name": name })).await;
        let path = format!("/orgs/{}", text(&org.data()["id"]));
        let (first, second) = tokio::join!(
            a.admin("PATCH", &path, json!({"allowPlugins": true})),
            b.admin("PATCH", &path, json!({"limits": {"tokenBudget": 7}})),
        );
        first.ok();
        second.ok();
        for server in [&a, &b] {
            let org = server.admin("GET", &path, NONE).await.data();
            assert_eq!(org["allowPlugins"], true);
            assert_eq!(org["limits"]["tokenBudget"], 7);
        }

        let parameters = upstream(&model, json!({}));
        let gateway = json!({"name": format!("g{round}"), "parameters": parameters});
        let creating = [&a, &b].map(|it| it.admin("POST", "/ai-gateways", gateway.clone()));
        let mut statuses: Vec<_> = (join_all(creating).await.iter().map(|it| it.status)).collect();
        statuses.sort();
        assert_eq!(statuses, [200, 409]);
    }
}

#[tokio::test]
async fn a_stored_response_can_be_built_on_at_once_from_the_other_node() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    let mut last = NONE;
    for _ in 0..5 {
        last = send(a.post("/v1/responses", respond("And?", &last)))
            .await
            .ok();
        let streamed = with(respond("So?", &last), json!({"stream": true}));
        let mut stream = LiveStream::open(b.post("/v1/responses", streamed)).await;
        last = stream.until("response.completed").await.json()["response"].take();
    }
    assert_eq!(model.request(9).messages().len(), 19);

    let path = format!("/v1/responses/{}", text(&last["id"]));
    send(a.request("DELETE", &path).bearer_auth(KEY)).await.ok();
    send(b.request("GET", &path).bearer_auth(KEY))
        .await
        .error(404);
    let odd = respond("And?", &json!({"id": "resp_\0"}));
    send(a.post("/v1/responses", odd)).await.error(400);
}

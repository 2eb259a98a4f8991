//! What a person does in the playground is theirs.

use super::*;

#[tokio::test]
async fn a_persons_requests_name_them_and_nobody_else_resumes_them() {
    let (provider, shop) = (Provider::start().await, StandIn::new(|_| "Paid."));
    let model = Model::new(|request| match request.tool_results().pop() {
        Some(result) => Turn::text(result),
        None => Turn::call("pay", "{}"),
    });
    let mut config = config_with(&model, &provider, json!({"admins": ["staff"]}));
    let parameters = &mut config["gateways"][0]["parameters"];
    parameters["protocolFunctions"] = json!([{"name": "pay", "callbackUrl": shop.url("/pay")}]);
    parameters["flow"] = json!({"tools": {"pay": {"alwaysAsk": true}}});
    let server = Folder::json(config).start().await;
    let say = async |person: &Person, words: &str| {
        let request = person.request(&server, "POST", "/playground");
        send(request.json(&ask(words))).await.text()
    };
    let alice = Person::sign_in(&server, &provider, &company(), "alice").await;
    let bob = Person::sign_in(&server, &provider, &company(), "bob").await;

    say(&alice, "Pay.").await;
    let records = server.admin("GET", "/requests", NONE).await.data();
    let named = "admin:company:alice:Alice Adams <alice@shop.example>";
    assert_eq!(column(&records, "keyName"), [named]);
    let held = server.admin("GET", "/approvals?approver=all", NONE).await;
    let approve = format!("approve {}", text(&held.data()["items"][0]["code"]));
    let operators = server.admin("POST", "/playground", ask(&approve)).await;
    for reply in [say(&bob, &approve).await, operators.text()] {
        assert!(reply.contains("approval_not_found"), "{reply}");
    }
    assert!(shop.requests().is_empty());

    // A new name makes no new person.
    let renamed = json!({"name": "Alice Brown", "groups": ["staff"]});
    provider.set(json!({"users": {"alice": renamed}})).await;
    let alice = Person::sign_in(&server, &provider, &company(), "alice").await;
    say(&alice, &approve).await;
    assert_eq!(shop.requests().len(), 1);
    let log = server.admin("GET", "/audit?action=approval.approve", NONE);
    let actors = column(&log.await.data(), "actor");
    assert_eq!(actors, ["admin:company:alice:Alice Brown"]);
    let path = format!("/requests?key={}", text(&records["items"][0]["keyId"]));
    let hers = server.admin("GET", &path, NONE).await.data();
    assert_eq!(column(&hers, "id").len(), 2);
    let deleted = server.admin("GET", "/requests/deleted-names", NONE).await;
    assert_eq!(deleted.data()["keys"], json!([]));
}

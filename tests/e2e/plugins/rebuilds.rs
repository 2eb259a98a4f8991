//! A change to one of the operator's plugins rebuilds only the organisations that use it.

use super::orgs::Org;
use super::*;

async fn until_label(server: &Sandgate, key: &str, label: &str) {
    eventually(&format!("the answer {label:?}"), async || {
        let request = server.request("POST", "/v1/chat/completions");
        let question = with(ask("Label?"), json!({"model": "own"}));
        let reply = send(request.bearer_auth(key).json(&question)).await;
        reply.status == 200 && reply.content() == label
    })
    .await;
}

/// Enables `tiny` in a gateway, and gives a key.
async fn use_plugin(admin: Manager<'_>, model: &Model) -> String {
    admin.configure(json!({})).await;
    let parameters = json!({"baseAddress": model.base_address(), "enabledToolIds": ["tiny"]});
    admin.add_gateway("own", parameters).await;
    let key = admin.send("POST", "/keys", json!({"name": "app"})).await;
    key.data()["key"].as_str().unwrap().to_owned()
}

/// The gateways that each node has built, once it has caught up.
async fn built(nodes: [&Sandgate; 2]) -> Vec<u64> {
    let mut counts = Vec::new();
    for node in nodes {
        operator(node).get("/me").await.ok();
        counts.push(node.counted("gateways_built_total").await);
    }
    counts
}

#[tokio::test]
async fn an_organisation_that_does_not_use_a_plugin_keeps_its_gateways_and_can_enable_it() {
    let (model, database) = (relaying_model(), postgres::database());
    let config = json!({"server": {"allowPrivate": ["127.0.0.0/8"]}});
    let node = || folder_with(config.clone()).on_postgres(&database).start();
    let (a, b) = tokio::join!(node(), node());
    let user = Org::create(&a, json!({"name": "User"})).await;
    let other = Org::create(&a, json!({"name": "Other"})).await;
    for name in ["first", "second", "third"] {
        let text = json!({"systemInstruction": "tiny is not named here"});
        other.admin(&a).add_gateway(name, text).await;
    }
    let at_first = built([&a, &b]).await;
    operator(&a).upload(plain("one")).await.ok();
    assert_eq!(built([&a, &b]).await, at_first);

    let key = use_plugin(user.admin(&a), &model).await;
    let before = built([&a, &b]).await;
    operator(&a).upload(plain("two")).await.ok();
    assert_eq!(built([&a, &b]).await, [before[0] + 1, before[1] + 1]);
    for node in [&a, &b] {
        until_label(node, &key, "two").await;
        assert_eq!(other.admin(node).plugin().await["version"], "two");
        mentions(other.admin(node).get("/tools").await.text(), &["tiny"]);
    }
    let late = use_plugin(other.admin(&b), &model).await;
    until_label(&a, &late, "two").await;
}

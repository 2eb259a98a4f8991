//! Plugins that an applied file names by reference.

use super::*;

#[tokio::test]
async fn an_apply_pulls_and_grants_a_plugin_together_with_its_gateway() {
    let (registry, acme) = (Registry::open().await, Author::new("Acme").await);
    let tag = registry.reference("acme/tiny:1");
    let pinned = acme.push(&wanting_cache("one"), &tag).await;
    let server = server_with(loopback_open()).await;
    let who = operator(&server);
    let apply = async |plugin: Value, skills: Value| {
        let parameters = json!({"baseAddress": "https://models.example/v1", "modelName": "m", "enabledToolIds": ["tiny"], "skills": skills});
        let gateway = json!({"name": "assistant", "parameters": parameters});
        let file = json!({"plugins": {"tiny": plugin}, "gateways": [gateway]});
        let body = json!({"file": file.to_string()});
        who.send("POST", "/configuration/apply", body).await
    };
    let granted = json!({"reference": tag, "grants": {"cache": true}});
    let other = with(granted.clone(), json!({"digest": "0".repeat(64)}));
    mentions(
        apply(other, json!([])).await.text(),
        &["plugins.tiny: digest"],
    );
    assert_eq!(apply(granted.clone(), json!(["gone"])).await.status, 400);
    assert_eq!(who.get("/plugins/tiny").await.status, 404);

    for count in [3, 0] {
        let plan = apply(granted.clone(), json!([])).await.data();
        assert_eq!(plan["changes"].as_array().unwrap().len(), count);
    }
    assert_eq!(who.plugin().await["status"], "serving");
    assert_eq!(who.label().await, "one with a cache");
    let exported = who.get("/configuration/export").await.data();
    assert!(exported["file"].as_str().unwrap().contains(&pinned));
}

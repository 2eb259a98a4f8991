//! What refuses a canary, and what ends one.

use super::*;

/// The version that serves alone.
#[track_caller]
fn alone(plugin: &Value) -> &str {
    assert!(
        plugin["canary"].is_null() && plugin["pending"].is_null(),
        "{plugin}"
    );
    plugin["version"].as_str().unwrap()
}

#[tokio::test]
async fn the_command_line_starts_shows_promotes_and_discards_a_canary() {
    let server = empty_server().await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();
    server.folder.write("two.wasm", wanting_cache("two"));
    let file = server.folder.path("two.wasm");
    let install = |share: &str| {
        format!(
            "plugins install {} --grant --canary {share}",
            file.display()
        )
    };
    let refusal = server.cli(&install("100")).await;
    mentions(refusal.stderr, &["from 1 to 99"]);

    let shown = server.cli(&install("5%")).await.ok();
    mentions(
        shown,
        &[
            "two serves 5% of requests",
            "MEAN FUEL",
            "plugins promote tiny",
        ],
    );
    server.cli("plugins discard tiny").await.ok();
    assert_eq!(versions(&api.plugin().await), ["one"]);
    // Its grant has gone with it.
    let again = api.canary(wanting_cache("two"), 5).await.data();
    assert_eq!(again["canary"]["state"], "waiting");

    server.cli(&install("5")).await.ok();
    assert_eq!(api.label().await, "one");
    let other = server.cli("plugins promote tiny --digest 00").await;
    mentions(other.failed(), &["not the canary's"]);
    server.cli("plugins promote tiny").await.ok();
    assert_eq!(alone(&api.plugin().await), "two");
    assert_eq!(api.label().await, "two with a cache");
    assert_eq!(api.audited("plugin.promote").await.len(), 1);
    refused(api.act("promote", json!({})).await, 404, &["canary"]);
}

#[tokio::test]
async fn every_other_change_to_a_plugin_has_a_meaning_during_a_canary() {
    let folder = folder_with(json!({}));
    let in_folder = |label: &str| tiny(label, json!({"id": "in_folder"}));
    folder.write("plugins/in_folder.wasm", in_folder("one"));
    let server = folder.start().await;
    let api = operator(&server);
    refused(
        api.canary(in_folder("two"), 5).await,
        409,
        &["plugins folder"],
    );
    refused(
        api.canary(plain("one"), 5).await,
        409,
        &["nothing to be compared"],
    );
    api.upload(plain("zero")).await.ok();
    api.upload(plain("one")).await.ok();
    refused(api.canary(plain("one"), 5).await, 409, &["already serves"]);
    for percent in [0, 100, 1000] {
        refused(api.canary(plain("two"), percent).await, 400, &["canary"]);
    }

    api.canary(plain("two"), 5).await.ok();
    assert_eq!(
        api.patch(json!({"grants": {"cache": true}})).await.data()["status"],
        "canary"
    );
    let replaced = api.canary(plain("three"), 5).await.data();
    assert_eq!(versions(&replaced), ["three", "one", "zero"]);
    assert_eq!(alone(&api.act("rollback", json!({})).await.data()), "one");

    api.canary(plain("two"), 5).await.ok();
    assert_eq!(alone(&api.upload(plain("two")).await.data()), "two");

    let canary = api.canary(plain("three"), 5).await.data();
    let [old, new] = [&canary, &canary["pending"]].map(|it| it["digest"].as_str().unwrap());
    let exported = server.cli("export").await.ok();
    assert!(
        exported.contains(old) && !exported.contains(new),
        "{exported}"
    );
    let apply = async |text: &str| {
        server.folder.write("exported.json", text);
        let file = server.folder.path("exported.json");
        server.cli(&format!("apply {}", file.display())).await.ok();
        api.plugin().await
    };
    assert_eq!(apply(&exported).await["status"], "canary");
    assert_eq!(alone(&apply(&exported.replace(old, new)).await), "three");

    let digest = api.canary(plain("four"), 5).await.data()["pending"]["digest"].take();
    let pinned = json!({"plugins": {"tiny": {"digest": digest}}});
    server.folder.write_config(pinned);
    eventually("the pinned version", async || {
        api.plugin().await["version"] == "four"
    })
    .await;
    assert_eq!(alone(&api.plugin().await), "four");

    let other = |label: &str| tiny(label, json!({"id": "other"}));
    api.upload(other("one")).await.ok();
    api.canary(other("two"), 5).await.ok();
    api.delete("/plugins/other").await.ok();
    assert_eq!(alone(&api.upload(other("one")).await.data()), "one");
}

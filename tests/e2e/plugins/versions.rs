//! Install, upgrade, roll back and remove, through the API.

use super::*;

#[tokio::test]
async fn an_upload_serves_the_next_request_and_outlasts_a_kill() {
    let model = relaying_model();
    let config = json!({"keys": [KEY], "server": {"allowPrivate": ["127.0.0.1"]}});
    let mut server = folder_with(config).start().await;
    let api = operator(&server);
    let plugin = api.upload(plain("one")).await.data();
    assert_eq!(
        [&plugin["status"], &plugin["owner"], &plugin["source"]],
        ["serving", "operator", "api"]
    );
    api.configure(json!({})).await;
    api.add_gateway(
        "assistant",
        json!({"baseAddress": model.base_address(), "enabledToolIds": ["tiny"]}),
    )
    .await;
    assert_eq!(server.chat(ask("Which?")).await.content(), "one");

    api.upload(plain("two")).await.ok();
    assert_eq!(server.chat(ask("Which?")).await.content(), "two");
    let again = api.upload(plain("two")).await.data();
    assert_eq!(versions(&again), ["two", "one"]);
    assert_eq!(again["usedBy"], json!(["assistant"]));

    server.signal(Signal::KILL);
    server.restart().await;
    assert_eq!(server.chat(ask("Which?")).await.content(), "two");
    let audit = operator(&server).get("/audit?target=tiny").await.text();
    mentions(audit, &["plugin.install", "plugin.upgrade"]);
}

#[tokio::test]
async fn a_bad_upload_is_refused_with_the_cause_and_changes_nothing() {
    let server = empty_server().await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();
    let two = plain("two");
    let uncompilable = [
        two.clone(),
        crate::support::component::section(5, &[1, 0, 99, 0]),
    ]
    .concat();
    let cases = [
        (two[..two.len() / 2].to_vec(), 400, "truncated"),
        (b"<html>".to_vec(), 400, "not WebAssembly"),
        (Vec::new(), 400, "is empty"),
        (uncompilable, 400, "cannot be compiled"),
        (
            tiny("two", json!({"config": {"type": 7}})),
            400,
            "not a JSON Schema",
        ),
        (
            tiny("two", json!({"id": "current_time"})),
            409,
            "reserved for a built-in",
        ),
        (
            br#"{"reference": "tiny:2"}"#.to_vec(),
            400,
            "not WebAssembly",
        ),
        (vec![0; (128 << 20) + 1], 413, "128 MB"),
    ];
    for (bytes, status, cause) in cases {
        refused(api.upload(bytes).await, status, &[cause]);
    }
    let no_body = send(api.request("POST", "/plugins")).await;
    refused(no_body, 400, &["application/wasm"]);
    let no_host = api.send("POST", "/plugins", json!({"reference": "tiny:2"}));
    refused(no_host.await, 400, &["must start with a registry's host"]);
    assert_eq!(api.label().await, "one");
    assert_eq!(versions(&api.plugin().await), ["one"]);
}

#[tokio::test]
async fn a_roll_back_goes_to_the_last_version_that_served_or_to_any_that_is_kept() {
    let mut server = empty_server().await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();
    refused(
        api.act("rollback", json!({})).await,
        409,
        &["no earlier version"],
    );
    for version in [wanting_cache("never granted"), plain("three")] {
        api.upload(version).await.ok();
    }
    let plugin = api.act("rollback", json!({})).await.data();
    assert_eq!(versions(&plugin), ["three", "one"]);
    refused(
        api.act("rollback", json!({"number": 2})).await,
        400,
        &["no such version"],
    );

    server.restart().await;
    let api = operator(&server);
    assert_eq!(api.label().await, "one");
    api.act("rollback", json!({"number": 3})).await.ok();
    assert_eq!(api.label().await, "three");
}

#[tokio::test]
async fn a_request_in_flight_finishes_on_the_version_that_it_began_with() {
    let gate = Gate::default();
    let call = || Turn::call("label", json!({}));
    let model = Model::answering([call().after(&gate), Turn::text("Done.")]);
    let config = with(
        config(&model, json!({"enabledToolIds": ["tiny"]})),
        json!({"plugins": {"tiny": {}}}),
    );
    let server = folder_with(config).start().await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();

    let upgrade = async {
        eventually("the model to be asked", async || {
            !model.requests().is_empty()
        })
        .await;
        api.upload(plain("two")).await.ok();
        gate.open();
    };
    tokio::join!(server.chat(ask("Which?")), upgrade).0.ok();
    assert_eq!(model.request(1).tool_results(), ["one"]);
    assert_eq!(api.label().await, "two");
}

#[tokio::test]
async fn removal_names_the_gateways_that_use_a_plugin() {
    let server = empty_server().await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();
    api.configure(json!({"note": "kept for tiny"})).await;
    for name in ["desk", "shop"] {
        api.add_gateway(name, json!({"enabledToolIds": ["tiny"]}))
            .await;
    }
    refused(
        api.delete("/plugins/tiny").await,
        409,
        &["`desk`", "`shop`"],
    );
    assert_eq!(api.label().await, "one");
    refused(
        api.delete("/plugins/current_time").await,
        409,
        &["built in"],
    );

    api.delete("/ai-gateways/desk").await.ok();
    mentions(
        &api.delete("/plugins/tiny?force=true").await.ok()["message"],
        &["`shop`"],
    );
    refused(api.get("/plugins/tiny").await, 404, &["no such plugin"]);
    mentions(
        &api.get("/ai-gateways/shop").await.data()["problems"],
        &["no plugin `tiny`"],
    );

    assert_eq!(
        versions(&api.upload(plain("other")).await.data()),
        ["other"]
    );
    let tool = api.get("/tools/tiny").await.data();
    assert_eq!(
        (&tool["enabled"], &tool["config"]),
        (&json!(false), &json!({}))
    );
}

#[tokio::test]
async fn the_next_plugin_to_take_an_id_does_not_get_a_removed_stages_secrets() {
    let server = empty_server().await;
    let api = operator(&server);
    let stage = |config: Value| {
        let manifest = json!({"id": "tour", "stage": {"hooks": ["on-request"]}, "config": config});
        [
            std::fs::read(guest("sdk_tour")).unwrap(),
            manifest_section(manifest),
        ]
        .concat()
    };
    api.upload(stage(
        json!({"properties": {"token": {"writeOnly": true}, "note": {}}}),
    ))
    .await
    .ok();
    let config = json!({"token": "a-secret-token", "note": "plain"});
    api.add_gateway(
        "desk",
        json!({"stages": [{"id": "tour", "config": config}]}),
    )
    .await;

    let tool_only = api.upload(tiny("two", json!({"id": "tour"}))).await.data();
    mentions(
        &tool_only["pending"]["reasons"],
        &["it is not a stage, for the gateway `desk`"],
    );

    api.delete("/plugins/tour?force=true").await.ok();
    api.upload(tiny("other", json!({"id": "tour"}))).await.ok();
    let gateway = api.get("/ai-gateways/desk").await.data();
    assert_eq!(
        gateway["parameters"]["stages"][0]["config"],
        json!({"note": "plain"})
    );
}

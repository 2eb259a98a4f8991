//! What a plugin asks for, and granting it.

use super::*;

#[tokio::test]
async fn a_plugin_has_nothing_until_it_is_granted() {
    let server = empty_server().await;
    let api = operator(&server);
    let manifest = json!({
        "capabilities": {"cache": true, "hosts": ["https://tides.example", "config:url"]},
        "secrets": [{"from": "apiKey", "to": ["config:url"], "header": "X-Key"}],
    });
    let reply = api.upload(tiny("one", manifest)).await.ok();
    mentions(&reply["message"], &["without a grant", "a cache in memory"]);
    assert_eq!(reply["data"]["status"], "needs-grant");
    mentions(
        &reply["data"]["asks"],
        &[
            "requests to https://tides.example",
            "the URL in its setting `url`",
        ],
    );
    mentions(
        &reply["data"]["secrets"],
        &["the secret `apiKey` goes to", "header `X-Key`"],
    );
    assert_eq!(api.label().await, "one");

    let partly = api.patch(json!({"grants": {"cache": true}})).await.data();
    assert_eq!(partly["status"], "needs-grant");
    assert_eq!(api.label().await, "one with a cache");
    refused(
        api.act("grant", json!({"grants": {}})).await,
        400,
        &["PATCH"],
    );
    let wholly = api.act("grant", json!({})).await.data();
    assert_eq!(
        (&wholly["status"], &wholly["grants"]),
        (&json!("serving"), &wholly["capabilities"])
    );

    api.patch(json!({"grants": {}})).await.ok();
    assert_eq!(api.label().await, "one");
}

#[tokio::test]
async fn tools_are_granted_by_name() {
    let server = empty_server().await;
    let api = operator(&server);
    let manifest = json!({"capabilities": {"tools": ["get_weather", "github_get_*"]}});
    let reply = api.upload(tiny("one", manifest)).await.data();
    assert_eq!(reply["status"], "needs-grant");
    mentions(
        &reply["asks"],
        &["the tool get_weather", "the tools github_get_*"],
    );
    let grant = |tools: Value| json!({"grants": {"tools": tools}});
    refused(api.patch(grant(json!(["a b"]))).await, 400, &["tools"]);
    api.patch(grant(json!(["github_*"]))).await.ok();
    let wholly = api.act("grant", json!({})).await.data();
    assert_eq!(wholly["status"], "serving");
    assert_eq!(
        wholly["grants"]["tools"],
        json!(["github_*", "get_weather"])
    );
}

#[tokio::test]
async fn limits_set_through_the_api_hold() {
    let server = empty_server().await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();
    refused(
        api.patch(json!({"limits": {"timeoutMs": 60000}})).await,
        400,
        &["limits.timeoutMs"],
    );
    api.patch(json!({"limits": {"fuel": 1}})).await.ok();
    mentions(
        api.send("POST", "/tools/tiny/call", json!({})).await.text(),
        &["fuel"],
    );
    api.patch(json!({"limits": {}})).await.ok();
    assert_eq!(api.label().await, "one");
}

#[tokio::test]
async fn grants_in_the_configuration_file_are_read_only() {
    let server = folder_with(json!({"plugins": {"tiny": {"grants": {}}}}))
        .start()
        .await;
    let api = operator(&server);
    api.upload(wanting_cache("one")).await.ok();
    refused(
        api.act("grant", json!({})).await,
        409,
        &["configuration file", "`cache`"],
    );
    refused(
        api.patch(json!({"grants": {"cache": true}})).await,
        409,
        &["configuration file"],
    );
    assert_eq!(api.label().await, "one");
}

#[tokio::test]
async fn a_granted_directory_has_its_access_and_quota_and_is_separate_for_each_organisation() {
    let server = Folder::json(json!({}))
        .plugin("prying", "prying")
        .start()
        .await;
    let api = operator(&server);
    let org = api
        .send("POST", "/orgs", json!({"name": "Acme"}))
        .await
        .data();
    let tenant = Manager {
        org: org["id"].as_str(),
        ..api
    };
    let grant = async |directory| {
        api.send(
            "PATCH",
            "/plugins/prying",
            json!({"grants": {"directory": directory}}),
        )
        .await
    };
    let files = async |who: Manager<'_>, action: &str, bytes: usize| {
        let call = json!({"name": "files", "arguments": {"action": action, "path": "note", "bytes": bytes}});
        let trial = who.send("POST", "/tools/prying/call", call).await.data();
        (trial["status"] == "success").then(|| trial["result"].as_str().unwrap().to_owned())
    };
    assert_eq!(files(api, "write", 3).await, None);
    refused(
        grant(json!({"access": "read-write", "path": "elsewhere"})).await,
        400,
        &["configuration file"],
    );

    grant(json!({"access": "read-write", "quotaMb": 1}))
        .await
        .ok();
    assert_eq!(files(api, "write", 2 << 20).await, None);
    assert!(files(api, "write", 3).await.is_some());
    assert_eq!(files(tenant, "read", 0).await, None);
    assert!(files(tenant, "write", 1).await.is_some());

    grant(json!("read-only")).await.ok();
    assert_eq!(files(api, "write", 1).await, None);
    assert_eq!(files(api, "read", 0).await.unwrap(), "xxx");
    assert_eq!(files(tenant, "read", 0).await.unwrap(), "x");
}

#[tokio::test]
async fn deleting_an_organisation_erases_its_directories_and_no_others() {
    let server = Folder::json(json!({}))
        .plugin("prying", "prying")
        .start()
        .await;
    let api = operator(&server);
    let grant = json!({"grants": {"directory": {"access": "read-write"}}});
    api.send("PATCH", "/plugins/prying", grant).await.ok();
    let org = api
        .send("POST", "/orgs", json!({"name": "Acme"}))
        .await
        .data();
    let id = org["id"].as_str().unwrap();
    let has_note = |owner: &str| {
        let note = format!("data/directories/operator/prying/{owner}/note");
        server.folder.path(&note).exists()
    };
    for owner in ["default", id] {
        let who = Manager {
            org: Some(owner),
            ..api
        };
        let call =
            json!({"name": "files", "arguments": {"action": "write", "path": "note", "bytes": 3}});
        who.send("POST", "/tools/prying/call", call).await.ok();
        assert!(has_note(owner));
    }
    api.delete(&format!("/orgs/{id}")).await.ok();
    assert!(has_note("default") && !has_note(id));
}

#[tokio::test]
async fn removing_a_plugin_erases_its_directories_and_no_others() {
    let server = empty_server().await;
    let api = operator(&server);
    let new = json!({"name": "Acme", "allowPlugins": true});
    let org = api.send("POST", "/orgs", new).await.data();
    let id = org["id"].as_str().unwrap();
    let tenant = Manager {
        org: Some(id),
        ..api
    };
    let note = |owner: &str, plugin: &str| format!("data/directories/{owner}/{plugin}/{id}/note");
    let has = |note: &str| server.folder.path(note).exists();
    for (who, owner) in [(tenant, id), (api, "operator")] {
        let (own, neighbours) = (note(owner, "tiny"), note(owner, "neighbour"));
        who.upload(plain("one")).await.ok();
        server.folder.write(&own, "private");
        server.folder.write(&neighbours, "private");
        who.upload(plain("two")).await.ok();
        assert!(has(&own));
        who.delete("/plugins/tiny").await.ok();
        assert!(!has(&own) && has(&neighbours), "{owner}");
    }
}

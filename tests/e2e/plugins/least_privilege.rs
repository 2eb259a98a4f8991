//! What a change of version says of itself, and what a roll back takes back.

use super::*;

/// Its tool has another description.
fn reworded(mut bytes: Vec<u8>) -> Vec<u8> {
    let words = b"Gives its label";
    let start = bytes.windows(words.len()).position(|it| it == words);
    bytes[start.unwrap()..][..5].copy_from_slice(b"Sends");
    bytes
}

#[track_caller]
fn changes(holder: &Value) -> Vec<String> {
    assert_eq!(holder["toolChanges"]["error"], Value::Null);
    let items = holder["toolChanges"]["items"].as_array().unwrap();
    let line = |it: &Value| {
        [&it["kind"], &it["tool"]]
            .map(|it| it.as_str().unwrap())
            .join(" ")
    };
    items.iter().map(line).collect()
}

#[tokio::test]
async fn installs_grants_and_upgrades_list_the_tools_that_change() {
    let server = empty_server().await;
    let api = operator(&server);
    let installed = api.upload(wanting_cache("one")).await.data();
    assert_eq!(changes(&installed), ["added label"]);
    api.configure(json!({})).await;
    let granted = api.act("grant", json!({})).await.data();
    assert_eq!(changes(&granted), ["changed label"]);
    mentions(
        &granted["toolChanges"]["items"][0]["after"],
        &["It has one"],
    );
    assert!(changes(&api.act("grant", json!({})).await.data()).is_empty());

    let greedy = json!({"capabilities": {"cache": true, "models": true}});
    let waiting = api.upload(reworded(tiny("two", greedy))).await.data();
    assert!(changes(&waiting).is_empty());
    assert_eq!(changes(&waiting["pending"]), ["changed label"]);
    // It would say so if it had run with the cache that the serving version has.
    assert_eq!(
        api.plugin().await["pending"]["toolChanges"]["items"][0]["after"]["description"],
        "Sends its label, and says whether it has a cache."
    );
    let url = format!("--url={}", server.url(""));
    let shown = server
        .folder
        .cli(["plugins", url.as_str(), "show", "tiny"])
        .await;
    mentions(shown.ok(), &["would change", "- Gives its", "+ Sends its"]);
    let upgraded = api.act("grant", json!({})).await.data();
    assert_eq!(changes(&upgraded), ["changed label"]);

    let tide = std::fs::read(guest("tide")).unwrap();
    let other = [
        tide,
        manifest_section(json!({"id": "tiny", "version": "3"})),
    ]
    .concat();
    let replaced = changes(&api.upload(other).await.data());
    assert_eq!(replaced, ["removed label", "added tide"]);
}

#[tokio::test]
async fn a_roll_back_takes_back_what_only_newer_versions_asked_for() {
    let server = empty_server().await;
    let api = operator(&server);
    for (label, capabilities) in [
        (
            "one",
            json!({"hosts": ["https://a.example"], "directory": "read-only", "context": true}),
        ),
        ("two", json!({"cache": true, "context": true})),
        ("three", json!({"hosts": ["*"], "directory": "read-write"})),
    ] {
        let manifest = json!({ "capabilities": capabilities });
        api.upload(tiny(label, manifest)).await.ok();
        api.act("grant", json!({})).await.ok();
    }
    let directory = |access| json!({"access": access, "quotaMb": 3});
    // No version asks for `models`.
    let grants = json!({
        "hosts": ["*"], "directory": directory("read-write"),
        "cache": true, "context": true, "models": true,
    });
    api.patch(json!({ "grants": grants })).await.ok();

    let reply = api.act("rollback", json!({"number": 1})).await.ok();
    mentions(
        &reply["message"],
        &["no longer", "any public host", "a cache"],
    );
    assert_eq!(reply["data"]["status"], "serving");
    let left = json!({
        "hosts": ["https://a.example"], "directory": directory("read-only"),
        "context": true, "models": true,
    });
    assert_eq!(reply["data"]["grants"], left);
    let forward = api.act("rollback", json!({"number": 2})).await.data();
    assert_eq!(forward["grants"], left);
    assert_eq!(api.label().await, "two");
}

#[tokio::test]
async fn an_install_can_refuse_another_plugin_or_an_older_version() {
    let server = empty_server().await;
    let api = operator(&server);
    let install = async |query: &str, version: &str| {
        let request = api.request("POST", &format!("/plugins?{query}"));
        send(request.body(plain(version))).await
    };
    install("expectedId=tiny&refuseOlder=true", "1.10.0-rc.10")
        .await
        .ok();
    let other = install("expectedId=tide", "2").await;
    refused(other, 409, &["`tiny`, not `tide`"]);
    for older in ["1.9", "v1.10-rc.9", "1.10.0-beta", "0"] {
        refused(install("refuseOlder=true", older).await, 409, &["is older"]);
    }
    assert_eq!(versions(&api.plugin().await), ["1.10.0-rc.10"]);
    install("refuseOlder=true", "1.10").await.ok();
    mentions(&install("", "1.9").await.ok()["message"], &["is older"]);
}

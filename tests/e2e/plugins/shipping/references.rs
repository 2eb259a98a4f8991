//! Pushing, pulling and installing by reference.

use axum::http::StatusCode;

use super::*;

#[tokio::test]
async fn what_is_pushed_is_a_standard_artifact_and_comes_back_whole() {
    let (registry, acme) = (Registry::open().await, Author::new("Acme").await);
    let signed = acme.sign(plain("1.0")).await;
    let pinned = acme.push(&signed, &registry.reference("acme/sea")).await;

    let reply = send(registry.request("GET", "acme/sea/manifests/1.0")).await;
    let (manifest, digest) = (reply.ok(), reply.header("docker-content-digest").unwrap());
    assert_eq!(
        pinned,
        registry.reference(&format!("acme/sea:1.0@{digest}"))
    );
    assert_eq!(
        manifest["config"]["mediaType"],
        "application/vnd.wasm.config.v0+json"
    );
    assert_eq!(manifest["layers"][0]["mediaType"], "application/wasm");
    let blob = format!(
        "acme/sea/blobs/{}",
        manifest["config"]["digest"].as_str().unwrap()
    );
    let config = send(registry.request("GET", &blob)).await.ok();
    assert_eq!([&config["architecture"], &config["os"]], ["wasm", "wasip2"]);
    assert_eq!(
        config["layerDigests"],
        json!([manifest["layers"][0]["digest"]])
    );
    assert_eq!(
        config["component"]["exports"],
        json!(["sandgate:plugin/tool@1.0.0"])
    );

    let user = Author::new("User").await;
    let pull = async |key: &str| user.run(&format!("pull {pinned} --publisher {key}")).await;
    mentions(pull(&user.key).await.failed(), &["another publisher"]);
    assert!(!user.folder.path("tiny.wasm").exists());
    assert_eq!(pull(&acme.key).await.ok().trim(), pinned);
    assert_eq!(user.read("tiny.wasm"), signed);
}

#[tokio::test]
async fn a_digest_holds_while_a_tag_moves() {
    let (registry, acme) = (Registry::open().await, Author::new("Acme").await);
    let tag = registry.reference("acme/tiny:stable");
    let one = acme.push(&acme.sign(plain("one")).await, &tag).await;
    let server = server_with(loopback_open()).await;
    let api = operator(&server);
    for _ in 0..2 {
        let plugin = install(api, &tag).await.data();
        assert_eq!(
            (&plugin["reference"], versions(&plugin)),
            (&json!(one), vec!["one"])
        );
        assert_eq!(plugin["publisher"]["key"], acme.key);
    }

    let two = acme.push(&acme.sign(plain("two")).await, &tag).await;
    assert_eq!(install(api, &one).await.data()["version"], "one");
    let cli = ["plugins", "install", &tag, "--url", &server.url("")];
    mentions(server.folder.cli(cli).await.ok(), &[&two, &acme.key]);
    api.configure(json!({})).await;
    assert_eq!(api.label().await, "two");
    assert_eq!(
        api.act("rollback", json!({})).await.data()["reference"],
        one
    );

    acme.push(&plain("three"), &tag).await;
    refused(install(api, &tag).await, 409, &["same publisher"]);
}

#[tokio::test]
async fn what_is_changed_missing_or_no_component_is_refused() {
    let (registry, acme) = (Registry::open().await, Author::new("Acme").await);
    let pinned = acme.push(&plain("one"), &registry.reference("tiny")).await;
    let manifest = send(registry.request("GET", "tiny/manifests/one")).await;
    let server = server_with(loopback_open()).await;
    let api = operator(&server);
    refused(
        install(api, &registry.reference("tiny:two")).await,
        400,
        &["404", "check the repository"],
    );
    refused(
        install(api, &registry.reference("Tiny")).await,
        400,
        &["reference", "lowercase"],
    );
    refused(
        install(api, &registry.reference("tiny@sha256:12")).await,
        400,
        &["64 hex digits"],
    );

    let put = async |tag: &str, body: Value| {
        let request = registry.request("PUT", &format!("tiny/manifests/{tag}"));
        let request = request.header("content-type", body["mediaType"].as_str().unwrap());
        assert_eq!(send(request.body(body.to_string())).await.status, 201);
        install(api, &registry.reference(&format!("tiny:{tag}"))).await
    };
    let with_layer = |fields| {
        with(
            manifest.json(),
            json!({"layers": [with(manifest.json()["layers"][0].clone(), fields)]}),
        )
    };
    let image = with_layer(json!({"mediaType": "application/vnd.oci.image.layer.v1.tar+gzip"}));
    refused(put("image", image).await, 400, &["not a Wasm artifact"]);
    refused(
        put("huge", with_layer(json!({"size": 1u64 << 40}))).await,
        400,
        &["128 MB"],
    );
    let entry = json!({
        "mediaType": manifest.json()["mediaType"],
        "digest": manifest.header("docker-content-digest"),
        "size": manifest.body.len(),
        "platform": {"architecture": "wasm", "os": "wasip2"},
    });
    let index = json!({"schemaVersion": 2, "mediaType": "application/vnd.oci.image.index.v1+json", "manifests": [entry]});
    assert_eq!(put("index", index).await.data()["version"], "one");

    std::fs::write(
        registry.file_of(&plain("one")),
        changed(plain("one"), "one    "),
    )
    .unwrap();
    refused(
        install(api, &pinned).await,
        400,
        &["the component does not match its digest"],
    );
    std::fs::write(
        registry.file_of(&manifest.body),
        changed(manifest.body.to_vec(), "tiny"),
    )
    .unwrap();
    refused(
        install(api, &pinned).await,
        400,
        &["the manifest does not match its digest"],
    );
}

#[tokio::test]
async fn the_file_installs_by_reference_once_and_follows_its_edits() {
    let (registry, acme, model) = (
        Registry::open().await,
        Author::new("Acme").await,
        relaying_model(),
    );
    let (stable, next) = (
        registry.reference("tiny:stable"),
        registry.reference("tiny:next"),
    );
    let one = acme.push(&plain("one"), &stable).await;
    let naming = |reference: &str| {
        let plugins = json!({"plugins": {"tiny": { "reference": reference }}});
        with(config(&model, json!({"enabledToolIds": ["tiny"]})), plugins)
    };
    let mut server = server_with(naming(&stable)).await;
    until(operator(&server), "reference", &one).await;
    assert_eq!(server.chat(ask("Which?")).await.content(), "one");
    assert_eq!(
        server.folder.tool_call("tiny", "{}").await.ok().trim(),
        "one"
    );

    acme.push(&plain("moved"), &stable).await;
    server.restart().await;
    let api = operator(&server);
    assert_eq!(api.plugin().await["source"], "configuration");
    refused(
        api.upload(plain("other")).await,
        409,
        &["configuration file"],
    );

    // Named before it is there.
    server.folder.write_config(naming(&next));
    server
        .wait_for_log("plugins.tiny.reference is not installed")
        .await;
    assert_eq!(api.label().await, "one");
    acme.push(&plain("two"), &next).await;
    until(api, "version", "two").await;
    assert_eq!(versions(&api.plugin().await), ["two", "one"]);

    server
        .folder
        .write_config(json!({"plugins": {"other": { "reference": next }}}));
    server.wait_for_log("name it under [plugins.tiny]").await;
    assert_eq!(api.plugin().await["status"], "reference-missing");

    drop(registry);
    server.folder.write_config(naming(&next));
    server.restart().await;
    assert_eq!(server.chat(ask("Which?")).await.content(), "two");
}

#[tokio::test]
async fn the_guard_covers_the_registry_its_redirects_and_its_token_endpoint() {
    let elsewhere = StandIn::new(|_| "not to be reached");
    let target = elsewhere.url("/");
    let registry = StandIn::new(move |request| match request.path.contains("redirect") {
        true => (
            StatusCode::TEMPORARY_REDIRECT,
            [("location", target.clone())],
        ),
        false => (
            StatusCode::UNAUTHORIZED,
            [("www-authenticate", format!("Bearer realm=\"{target}\""))],
        ),
    });
    let login = json!({"username": "pat", "password": "secret"});
    let server = server_with(json!({"registries": {(registry.address.to_string()): login}})).await;
    let references = [
        format!("{}/tiny", elsewhere.address),
        format!("{}/redirect", registry.address),
        format!("{}/token", registry.address),
    ];
    for reference in references {
        refused(
            install(operator(&server), &reference).await,
            400,
            &["refused address"],
        );
    }
    assert_eq!((registry.requests().len(), elsewhere.connections()), (2, 0));
}

#[tokio::test]
async fn nodes_whose_files_differ_during_a_roll_out_settle_on_the_later_reference() {
    let (registry, acme) = (Registry::open().await, Author::new("Acme").await);
    let [old, new, absent] = ["tiny:one", "tiny:two", "zz:none"].map(|it| registry.reference(it));
    acme.push(&plain("one"), &old).await;
    acme.push(&plain("two"), &new).await;
    let database = postgres::database();
    let node = |reference: &str| {
        let config = json!({"plugins": {"tiny": { "reference": reference }}});
        own_home(folder_with(config)).on_postgres(&database).start()
    };
    let a = node(&old).await;
    until(operator(&a), "version", "one").await;
    let _b = node(&new).await;
    until(operator(&a), "version", "two").await;

    // When it fails at this one, it has looked at `tiny` again.
    let plugins = json!({"tiny": { "reference": old }, "zz": { "reference": absent }});
    a.folder.write_config(json!({ "plugins": plugins }));
    a.wait_for_log("plugins.zz.reference is not installed")
        .await;
    assert_eq!(versions(&operator(&a).plugin().await), ["two", "one"]);
}

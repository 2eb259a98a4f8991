use super::*;

fn tide_service() -> StandIn {
    // A careless service, which repeats the key that it was sent.
    StandIn::new(|request| {
        Raw::json(
            200,
            json!({"high": "06:12", "key": request.header("authorization")}),
        )
    })
}

#[tokio::test]
async fn no_secret_is_in_clear_on_disk_in_the_log_in_a_reply_or_in_a_models_input() {
    const UPSTREAM_KEY: &str = "upstream-key-8f3a1c9e";
    const TOOL_KEY: &str = "tool-key-5d7b2e40";
    const MASTER_KEY: &str = "master-key-0a1b2c3d4e5f6a7b";
    const PROMPT: &str = "a private question";
    let model = Model::answering([
        Turn::call("tide", json!({"harbour": "Brest"})),
        Turn::text("At 06:12."),
        Turn::error(401, &format!("Incorrect API key: {UPSTREAM_KEY}")),
    ]);
    let service = tide_service();
    let folder = folder_with_tide(open_config(&model)).env("RUST_LOG", "debug");
    let mut server = folder.env("SANDGATE_MASTER_KEY", MASTER_KEY).start().await;
    let org = Org::create(&server, "Acme").await;
    let config = json!({"url": service.url("/tides"), "apiKey": TOOL_KEY});
    let mut replies = vec![
        org.call(&server, "PUT", "/tools/tide", json!({ "config": config }))
            .await,
    ];
    let parameters =
        json!({"apiKey": UPSTREAM_KEY, "enabledToolIds": ["tide"], "keepBodies": true});
    org.add_gateway(&server, "assistant", upstream(&model, parameters))
        .await;
    for status in [200, 401] {
        let reply = chat_as(&server, &org.key, ask(PROMPT)).await;
        assert_eq!(reply.status, status);
        let record = format!("/requests/{}", reply.header("x-request-id").unwrap());
        replies.extend([reply, org.call(&server, "GET", &record, NONE).await]);
    }
    let arguments = json!({"arguments": {"harbour": "Brest"}});
    replies.push(
        org.call(&server, "POST", "/tools/tide/call", arguments)
            .await,
    );
    for path in [
        "/me",
        "/keys",
        "/tools",
        "/ai-gateways",
        "/requests",
        "/audit",
    ] {
        replies.push(org.call(&server, "GET", path, NONE).await);
    }
    replies.push(server.admin("GET", "/orgs", NONE).await);
    assert_eq!(
        service.request(0).header("authorization").unwrap(),
        format!("Bearer {TOOL_KEY}")
    );
    assert!(model.request(1).tool_results()[0].contains("06:12"));

    // Killed, so that the write-ahead log is searched too.
    server.signal(Signal::KILL);
    server.exited().await;
    let files = files_under(&server.folder.path("data"));
    assert!(files.iter().any(|file| holds(file, "Acme")));
    assert!(!files.iter().any(|file| holds(file, PROMPT)));
    let mut seen: Vec<_> = replies.iter().map(Reply::text).collect();
    seen.extend(model.requests().iter().map(Request::text));
    seen.push(server.log());
    for secret in [
        UPSTREAM_KEY,
        TOOL_KEY,
        MASTER_KEY,
        ADMIN_KEY,
        &org.admin_key,
        &org.hook_key,
        &org.key,
    ] {
        for text in &seen {
            assert!(!text.contains(secret), "{secret} is in {text}");
        }
        for file in &files {
            assert!(!holds(file, secret), "{secret} is in {}", file.display());
        }
    }
}

#[tokio::test]
async fn an_upstream_key_survives_a_round_trip_but_not_a_move() {
    let (model, elsewhere) = (agreeable(), agreeable());
    let server = Folder::json(open_config(&model)).start().await;
    let path = add_gateway(
        &server,
        "own",
        upstream(&model, json!({"apiKey": "first-secret"})),
    )
    .await;
    let mut read = server.admin("GET", &path, NONE).await.data();
    assert_eq!(read["parameters"]["apiKey"], MASK);
    read["parameters"]["baseAddress"] = model.url("/v2").into();
    assert_eq!(
        server.admin("PATCH", &path, read.clone()).await.ok()["message"],
        NONE
    );
    server.chat(ask_of("own")).await.ok();
    assert_eq!(
        model.request(0).header("authorization"),
        Some("Bearer first-secret")
    );

    let moved = json!({"baseAddress": elsewhere.base_address()});
    for patch in [
        moved.clone(),
        with(moved.clone(), json!({ "apiKey": MASK })),
    ] {
        let reply = server
            .admin("PATCH", &path, json!({ "parameters": patch }))
            .await;
        assert!(refusal(reply, 400).starts_with("parameters.apiKey"));
    }
    let copy = server.admin("POST", "/ai-gateways", with(read, json!({"name": "copy"})));
    assert!(refusal(copy.await, 400).starts_with("parameters.apiKey"));
    let without_key = json!({"parameters": with(moved, json!({"apiKey": null}))});
    server.admin("PATCH", &path, without_key).await.data();
    server.chat(ask_of("own")).await.ok();
    assert_eq!(elsewhere.request(0).header("authorization"), None);
}

#[tokio::test]
async fn a_tools_key_survives_a_round_trip_and_a_pause_but_not_a_move() {
    let (service, elsewhere) = (tide_service(), tide_service());
    let server = folder_with_tide(open_config(&agreeable())).start().await;
    let put = |body| server.admin("PUT", "/tools/tide", body);
    let config = json!({"url": service.url("/a"), "apiKey": "tide-secret"});
    let mut read = put(json!({ "config": config })).await.data();
    assert_eq!(read["config"]["apiKey"], MASK);
    read["config"]["url"] = service.url("/b").into();
    put(read.clone()).await.data();
    put(json!({"enabled": false})).await.data();
    put(json!({"enabled": true})).await.data();

    read["config"]["url"] = elsewhere.url("/b").into();
    for enabled in [true, false] {
        let moved = put(with(read.clone(), json!({ "enabled": enabled }))).await;
        assert!(refusal(moved, 400).starts_with("config.apiKey"));
    }
    let arguments = json!({"arguments": {"harbour": "Brest"}});
    server
        .admin("POST", "/tools/tide/call", arguments)
        .await
        .data();
    assert_eq!(service.request(0).path, "/b");
    assert_eq!(
        service.request(0).header("authorization"),
        Some("Bearer tide-secret")
    );
    assert_eq!(elsewhere.connections(), 0);
}

#[tokio::test]
async fn the_secrets_of_stages_and_workers_survive_a_round_trip_but_not_a_move() {
    let model = Model::answering([
        Turn::call("upload", json!({"bytes": 1})),
        Turn::text("Done"),
    ]);
    let service = tide_service();
    let grant = json!({"plugins": {"sdk_tour": {"grants": {"hosts": ["config:url"]}}}});
    let folder = Folder::json(with(open_config(&model), grant)).plugin("sdk_tour", "sdk_tour");
    let server = folder.start().await;
    let bound =
        |token| json!([{"id": "sdk_tour", "config": {"url": service.url("/"), "token": token}}]);
    let plugins = json!({"stages": bound("stage-secret"), "workers": bound("worker-secret")});
    let path = add_gateway(&server, "own", upstream(&model, plugins)).await;
    let read = server.admin("GET", &path, NONE).await.data();
    server.admin("PATCH", &path, read.clone()).await.data();
    for name in ["stages", "workers"] {
        assert_eq!(read["parameters"][name], bound(MASK));
        let mut moved = read.clone();
        moved["parameters"][name][0]["config"]["url"] = model.url("/").into();
        let refused = server.admin("PATCH", &path, moved).await;
        assert_eq!(
            refused.json()["field"],
            format!("parameters.{name}[0].config.token")
        );
    }
    server.chat(ask_of("own")).await.ok();
    assert_eq!(
        service.request(0).header("authorization"),
        Some("stage-secret")
    );
}

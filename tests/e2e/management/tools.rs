use super::*;

#[tokio::test]
async fn a_tool_is_enabled_then_used_then_disabled() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let set =
        |enabled: bool| server.admin("PUT", "/tools/current_time", json!({ "enabled": enabled }));
    assert_eq!(
        server
            .admin("GET", "/tools/current_time", NONE)
            .await
            .data()["enabled"],
        false
    );
    set(true).await.data();
    let parameters = upstream(&model, json!({"enabledToolIds": ["current_time"]}));
    let path = add_gateway(&server, "own", parameters).await;
    server.chat(ask_of("own")).await.ok();
    assert_eq!(model.request(0).tool_names(), ["current_time"]);

    assert!(text(&set(false).await.ok()["message"]).contains("own"));
    server.chat(ask_of("own")).await.ok();
    assert!(model.request(1).tool_names().is_empty());
    let edited = server
        .admin("PATCH", &path, json!({"parameters": {"maxSteps": 2}}))
        .await;
    assert!(text(&edited.data()["problems"][0]).contains("not enabled"));
    refusal(
        server
            .admin("PUT", "/tools/absent", json!({"enabled": true}))
            .await,
        404,
    );
}

#[tokio::test]
async fn a_configuration_is_checked_against_the_plugins_schema() {
    let server = folder_with_tide(open_config(&agreeable())).start().await;
    for (field, config) in [
        ("config.apiKey", json!({"url": "https://tides.example"})),
        (
            "config.apiKey",
            json!({"url": "https://tides.example", "apiKey": 12345678}),
        ),
        (
            "config.depth",
            json!({"url": "https://tides.example", "apiKey": "k", "depth": 1}),
        ),
    ] {
        let reply = server
            .admin(
                "PUT",
                "/tools/tide",
                json!({"enabled": true, "config": config}),
            )
            .await;
        assert_eq!(reply.json()["field"], field);
        assert!(!refusal(reply, 400).contains("12345678"));
    }
    let tool = server.admin("GET", "/tools/tide", NONE).await.data();
    assert_eq!(
        (&tool["enabled"], &tool["owner"]),
        (&json!(false), &json!("operator"))
    );
    assert_eq!(tool["configSchema"]["required"], json!(["url", "apiKey"]));
}

#[tokio::test]
async fn a_tool_can_be_tried_with_no_model() {
    let server = Sandgate::serving(&agreeable(), json!({})).await;
    let call = |zone: Value| {
        server.admin(
            "POST",
            "/tools/current_time/call",
            json!({"arguments": {"timezone": zone}}),
        )
    };
    let tried = call(json!("Asia/Tokyo")).await.data();
    assert_eq!(tried["status"], "success");
    assert!(text(&tried["result"]).contains("+09:00"));
    let record = format!("/requests/{}", text(&tried["requestId"]));
    let record = server.admin("GET", &record, NONE).await.data();
    assert_eq!(record["callSource"], "ToolTest");
    assert!(record["fuel"].as_u64().unwrap() > 0);
    assert_eq!(call(json!(5)).await.data()["status"], "error");
}

#[tokio::test]
async fn the_files_tools_are_the_default_organisations_alone_and_read_only() {
    let model = agreeable();
    let tools = json!({"tide": {"url": "https://tides.example", "apiKey": "in-the-file"}});
    let config = config(&model, json!({"enabledToolIds": ["current_time"]}));
    let server = folder_with_tide(with(config, json!({ "tools": tools })))
        .start()
        .await;
    let tide = server.admin("GET", "/tools/tide", NONE).await.data();
    assert_eq!(
        (&tide["readOnly"], &tide["config"]["apiKey"]),
        (&json!(true), &json!(MASK))
    );
    for id in ["tide", "current_time"] {
        let path = format!("/tools/{id}");
        refusal(
            server.admin("PUT", &path, json!({"enabled": false})).await,
            409,
        );
        refusal(server.admin("DELETE", &path, NONE).await, 409);
    }
    let both = json!({"enabledToolIds": ["tide", "current_time"]});
    add_gateway(&server, "own", upstream(&model, both)).await;

    let org = Org::create(&server, "Acme").await;
    let catalogue = org.call(&server, "GET", "/tools", NONE).await.data();
    assert!(column(&catalogue, "id").contains(&json!("tide")));
    assert!(!column(&catalogue, "enabled").contains(&json!(true)));
    refusal(
        org.call(&server, "POST", "/tools/tide/call", json!({}))
            .await,
        400,
    );
}

#[tokio::test]
async fn a_tool_whose_plugin_has_gone_is_masked_whole_and_can_be_removed() {
    let model = agreeable();
    let mut server = folder_with_tide(open_config(&model)).start().await;
    let config = json!({"url": "https://tides.example", "apiKey": "tide-secret"});
    server
        .admin("PUT", "/tools/tide", json!({ "config": config }))
        .await
        .data();
    add_gateway(
        &server,
        "own",
        upstream(&model, json!({"enabledToolIds": ["tide"]})),
    )
    .await;
    server.stop().await;
    std::fs::remove_file(server.folder.path("plugins/tide.wasm")).unwrap();
    server.restart().await;

    assert_eq!(server.chat(ask_of("own")).await.content(), "Yes.");
    let tool = server.admin("GET", "/tools/tide", NONE).await.data();
    assert_eq!(tool["config"], json!({"url": MASK, "apiKey": MASK}));
    assert!(text(&tool["problems"][0]).contains("no plugin"));
    server.admin("DELETE", "/tools/tide", NONE).await.data();
    refusal(server.admin("GET", "/tools/tide", NONE).await, 404);
}

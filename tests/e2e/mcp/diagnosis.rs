//! `GET /ai-gateways/{id}/tools`, and sources that are set through the API.

use super::*;

async fn diagnosis(gateway: &Sandgate, name: &str, query: &str) -> Value {
    let path = format!("/ai-gateways/{name}/tools{query}");
    gateway.admin("GET", &path, Value::Null).await.data()
}

fn gateway_with(model: &Model, parameters: Value) -> Value {
    let gateway = config(model, parameters)["gateways"][0].take();
    with(gateway, json!({"name": "stored"}))
}

async fn open_to_loopback() -> Harbour {
    let settings = json!({"server": {"allowPrivate": ["127.0.0.1/32"]}});
    Harbour::configured(json!({}), settings).await
}

#[tokio::test]
async fn it_shows_exactly_what_the_model_is_offered_and_where_each_tool_is_from() {
    let server = Server::offering(&["dock.open", "current_time"]);
    let harbour = Harbour::configured(
        json!({
            "enabledToolIds": ["current_time"],
            "mcpSources": [with(server.source(), json!({"allowedTools": ["dock.open", "current_time", "tyde"]}))],
            "tools": [{"type": "function", "function": {"name": "draw"}}],
        }),
        json!({}),
    )
    .await;
    let report = diagnosis(&harbour.gateway, "assistant", "").await;
    assert_eq!(harbour.offered().await.len(), 4);
    assert_eq!(report["tools"], harbour.model.request(0).json()["tools"]);
    assert_eq!(report["sources"][0]["name"], "current_time");
    let tools = json!([
        {"name": "dock_open", "originalName": "dock.open"},
        {"name": "dock_current_time", "originalName": "current_time"},
    ]);
    let warning = "the server has no tool `tyde`, which allowedTools names";
    let source = json!({"name": "dock", "plugin": "mcp", "status": "ok", "remote": true, "error": null, "warnings": [warning], "tools": tools});
    assert_eq!(report["sources"][1], source);

    let path = "/ai-gateways/assistant/tools";
    assert_eq!(
        harbour
            .gateway
            .admin_as(KEY, "GET", path, Value::Null)
            .await
            .status
            / 100,
        4
    );
    assert_eq!(
        harbour
            .gateway
            .admin("GET", "/ai-gateways/none/tools", Value::Null)
            .await
            .status,
        404
    );
}

#[tokio::test]
async fn it_lists_anew_and_requests_then_get_what_it_showed() {
    let server = Server::offering(&["tide"]);
    let harbour = Harbour::of(&server).await;
    assert_eq!(harbour.offered().await, ["tide"]);
    server.on("tools/list", |it| {
        answer(it, json!({"tools": [tool("moon")]}))
    });
    assert_eq!(harbour.offered().await, ["tide"]);
    diagnosis(&harbour.gateway, "assistant", "").await;
    assert_eq!(harbour.offered().await, ["moon"]);

    server.on("tools/list", |it| failure(it, 200, -32603, "No database"));
    let source = diagnosis(&harbour.gateway, "assistant", "").await["sources"][0].take();
    assert_eq!(source["status"], "stale");
    assert_has(&source["error"], "No database");
    assert_eq!(source["tools"][0]["name"], "moon");
}

#[tokio::test]
async fn it_names_the_cause_of_each_failure() {
    let fixed = |reply: Raw| StandIn::new(move |_| reply.clone());
    let servers = [
        (
            Raw::json(401, json!({"error": "invalid_token"})),
            "HTTP 401",
        ),
        (
            Raw::new(200, "text/html").write("<html>"),
            "not Streamable HTTP",
        ),
        (
            Raw::new(405, "text/plain"),
            "not a Streamable HTTP endpoint",
        ),
        (
            Raw::new(307, "text/plain").header("location", "/mcp/"),
            "to /mcp/",
        ),
    ]
    .map(|(reply, cause)| (fixed(reply), cause));
    let source = |(server, cause): &(StandIn, _)| (json!({"url": server.url("/mcp")}), *cause);
    let mut cases: Vec<_> = servers.iter().map(source).collect();
    // A label this long fails before any name server is asked.
    cases.push((
        json!({"url": format!("http://{}.invalid/mcp", "a".repeat(70))}),
        "DNS",
    ));
    let issuer = fixed(Raw::json(401, json!({"error": "invalid_client"})));
    let oauth = json!({"clientId": "a", "clientSecret": "b", "tokenUrl": issuer.url("/token")});
    cases.push((
        json!({"url": issuer.url("/mcp"), "oauth": oauth}),
        "401 invalid_client",
    ));

    let harbour = Harbour::with(cases.iter().map(|(source, _)| source.clone()).collect()).await;
    let report = diagnosis(&harbour.gateway, "assistant", "").await;
    assert_eq!(report["tools"], json!([]));
    for (place, (_, cause)) in cases.iter().enumerate() {
        assert_eq!(report["sources"][place]["status"], "failed");
        assert_has(&report["sources"][place]["error"], cause);
    }
}

#[tokio::test]
async fn it_names_a_refused_address_and_a_catalogue_tool_that_was_disabled() {
    let server = Server::offering(&["tide"]);
    let Harbour { gateway, model } = Harbour::with(json!([])).await;
    let enable = async |on: bool| {
        gateway
            .admin("PUT", "/tools/current_time", json!({ "enabled": on }))
            .await
            .ok()
    };
    enable(true).await;
    let parameters = json!({"mcpSources": [server.source()], "enabledToolIds": ["current_time"]});
    gateway
        .admin("POST", "/ai-gateways", gateway_with(&model, parameters))
        .await
        .ok();
    enable(false).await;

    let report = diagnosis(&gateway, "stored", "").await;
    assert_has(&report["sources"][0]["error"], "refused address");
    assert_eq!(server.connections(), 0);
    assert_eq!(
        report["unusableTools"][0]["field"],
        "parameters.enabledToolIds[0]"
    );
    assert_has(&report["unusableTools"][0]["error"], "not enabled");
}

#[tokio::test]
async fn a_stored_sources_secrets_are_masked_and_survive_being_sent_back() {
    let server = Server::offering(&["tide"]);
    let issuer = StandIn::new(|_| Raw::json(200, json!({"access_token": "access-token"})));
    let Harbour { gateway, model } = open_to_loopback().await;
    let secrets = json!({
        "headers": {"X-Key": "hush-{externalUserId}-{metadata.team}"},
        "hookKey": "hush-hook",
        "oauth": {"clientId": "gate", "clientSecret": "hush-client", "tokenUrl": issuer.url("/token")},
    });
    let new = gateway_with(
        &model,
        json!({"mcpSources": [with(server.source(), secrets)]}),
    );
    let created = gateway.admin("POST", "/ai-gateways", new).await;
    assert!(!created.text().contains("hush"), "{}", created.text());

    let mut sources = created.data()["parameters"]["mcpSources"].take();
    let patch = async |sources: &Value| {
        let body = json!({"parameters": {"mcpSources": sources}});
        gateway.admin("PATCH", "/ai-gateways/stored", body).await
    };
    sources[0]["cacheDuration"] = json!(60);
    patch(&sources).await.ok();
    let report = diagnosis(
        &gateway,
        "stored",
        r#"?externalUserId=7&metadata={"team":"red"}"#,
    )
    .await;
    assert_eq!(report["sources"][0]["status"], "ok");
    assert_eq!(server.request(0).header("x-key"), Some("hush-7-red"));

    sources[0]["url"] = json!(issuer.url("/mcp"));
    assert_has(patch(&sources).await.text(), "give the secret again");
}

#[tokio::test]
async fn organisations_with_the_same_source_share_no_session() {
    let server = Server::offering(&["tide"]);
    let Harbour { gateway, model } = open_to_loopback().await;
    let source = with(server.source(), json!({"sendNonce": false}));
    let new = gateway_with(&model, json!({"mcpSources": [source]}));
    for name in ["north", "south"] {
        let org = gateway
            .admin("POST", "/orgs", json!({ "name": name }))
            .await
            .data();
        let key = org["adminKey"].as_str().unwrap();
        gateway
            .admin_as(key, "POST", "/ai-gateways", new.clone())
            .await
            .ok();
        gateway
            .admin_as(key, "GET", "/ai-gateways/stored/tools", Value::Null)
            .await
            .ok();
    }
    let listings = server.got("tools/list");
    let sessions: Vec<_> = listings
        .iter()
        .map(|it| it.header("mcp-session-id").unwrap())
        .collect();
    assert_eq!(sessions, ["session-1", "session-2"]);
}

#[tokio::test]
async fn the_command_shows_tools_and_causes_and_fails_when_a_source_does() {
    let server = Server::offering(&["dock.open"]);
    let headers = json!({"X-User": "{externalUserId}/{metadata.team}"});
    let harbour = Harbour::with(json!([with(
        server.source(),
        json!({ "headers": headers })
    )]))
    .await;
    let url = harbour.gateway.url("");
    let command = async |more: &[&str]| {
        let start = ["gateways", "tools", "assistant", "--url", &url];
        harbour.gateway.folder.cli([&start, more].concat()).await
    };
    let shown = command(&["--user", "ann", "--metadata", "team=red"])
        .await
        .ok();
    let row: Vec<_> = shown.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!(row.join(" "), "dock_open dock Does a job.");
    assert_has(shown, "dock: ok");
    assert_eq!(server.request(0).header("x-user"), Some("ann/red"));
    let report: Value = serde_json::from_str(&command(&["--json"]).await.ok()).unwrap();
    assert_eq!(report, diagnosis(&harbour.gateway, "assistant", "").await);

    server.on("tools/list", |_| Raw::new(401, "text/plain"));
    assert_has(
        command(&[]).await.failed(),
        "dock: stale\n  the server answered HTTP 401",
    );
}

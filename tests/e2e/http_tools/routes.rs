//! `/api/v1/http-tools`.

use super::import::HARBOUR;
use super::*;

const NONE: Value = Value::Null;

async fn open_server(sections: Value) -> Sandgate {
    Folder::json(with(
        json!({"server": {"allowPrivate": ["127.0.0.1"]}}),
        sections,
    ))
    .env("SHOP_KEY", "file-secret-9")
    .start()
    .await
}

async fn result(server: &Sandgate, id: &str, arguments: Value) -> Value {
    let (path, body) = (format!("/tools/{id}/call"), json!({"arguments": arguments}));
    server.admin("POST", &path, body).await.data()["result"].take()
}

#[tokio::test]
async fn a_definition_serves_at_once_survives_a_restart_and_never_shows_its_secret() {
    let api = StandIn::new(|request| request.path.clone());
    let mut server = open_server(json!({"keys": [KEY]})).await;
    let secrets = |value| json!({"headers": {"X-Key": value}});
    let definition = with(
        tool("read", json!({"url": api.url("/a/{x}")})),
        json!({"secrets": secrets("shop-secret-1")}),
    );
    let saved = server
        .admin("POST", "/http-tools", definition.clone())
        .await
        .data();
    assert_eq!(
        saved,
        with(
            definition.clone(),
            json!({"id": "read", "readOnly": false, "secrets": secrets("********"), "etag": saved["etag"]})
        )
    );
    assert_eq!(
        server.admin("POST", "/http-tools", definition).await.status,
        409
    );

    let model = Model::answering([Turn::call("read", json!({"x": 1})), Turn::text("Done.")]);
    let gateway = config(&model, json!({"enabledToolIds": ["read"]}))["gateways"][0].take();
    server.admin("POST", "/ai-gateways", gateway).await.data();
    server.chat(ask("Go.")).await.ok();
    assert_eq!(last(&model).tool_results(), ["/a/1"]);

    let moved = json!({"request": {"url": "https://elsewhere.example/{x}"}});
    let refused = server.admin("PATCH", "/http-tools/read", moved).await;
    assert_eq!(
        (refused.status, &refused.json()["field"]),
        (400, &json!("secrets.headers.X-Key"))
    );
    let edited = with(saved, json!({"request": {"url": api.url("/b/{x}")}}));
    assert_eq!(
        server.admin("PATCH", "/http-tools/read", edited).await.ok()["message"],
        NONE
    );
    server.restart().await;
    assert_eq!(result(&server, "read", json!({"x": 2})).await, "/b/2");
    assert_eq!(last(&api).header("x-key"), Some("shop-secret-1"));
    for path in ["/http-tools", "/http-tools/read", "/tools", "/tools/read"] {
        let shown = server.admin("GET", path, NONE).await.text();
        assert!(
            shown.contains("Does it.") && !shown.contains("shop-secret"),
            "{path}: {shown}"
        );
    }

    let org = server
        .admin("POST", "/orgs", json!({"name": "Other"}))
        .await
        .data();
    let as_other = server
        .admin_as(
            org["adminKey"].as_str().unwrap(),
            "GET",
            "/http-tools/read",
            NONE,
        )
        .await;
    assert_eq!(as_other.status, 404);
    server.admin("DELETE", "/http-tools/read", NONE).await.ok();
    assert_eq!(server.admin("GET", "/tools/read", NONE).await.status, 404);
}

#[tokio::test]
async fn a_bad_definition_names_its_field_and_a_saved_one_reaches_no_private_address() {
    let api = StandIn::new(|_| "reached");
    let server = Folder::json(json!({})).start().await;
    let refused = server
        .admin(
            "POST",
            "/http-tools",
            tool("read", json!({"url": "https://{x}/"})),
        )
        .await;
    assert_eq!(
        (refused.status, &refused.json()["field"]),
        (400, &json!("request.url"))
    );
    server
        .admin(
            "POST",
            "/http-tools",
            tool("read", json!({"url": api.url("/")})),
        )
        .await
        .data();
    let told = result(&server, "read", json!({"x": 1})).await;
    assert_eq!(
        told,
        "Error: the API could not be called: the request was not allowed"
    );
    assert_eq!(api.connections(), 0);
}

#[tokio::test]
async fn the_files_definitions_are_read_only_and_shown_as_written() {
    let request = json!({"url": "https://shop.example/${SHOP_KEY}/{x}"});
    let server = open_server(json!({"httpTools": [tool("read", request.clone())]})).await;
    let shown = server.admin("GET", "/http-tools/read", NONE).await.data();
    assert_eq!(
        (&shown["request"], &shown["readOnly"]),
        (&request, &json!(true))
    );
    assert_eq!(
        server.admin("GET", "/tools/read", NONE).await.data()["config"]["request"],
        request
    );
    for method in ["PATCH", "DELETE"] {
        assert_eq!(
            server
                .admin(method, "/http-tools/read", json!({}))
                .await
                .status,
            409
        );
    }
}

#[tokio::test]
async fn an_import_saves_what_it_can_and_names_the_rest() {
    let api = StandIn::new(|_| "ok");
    let server = open_server(json!({})).await;
    let input = json!({"document": HARBOUR, "baseUrl": api.url(""), "secrets": {"token": "token-secret-1", "login": "a:b"}});
    let import = async |fields| {
        server
            .admin("POST", "/http-tools/import", with(input.clone(), fields))
            .await
    };
    let counts =
        |data: Value| ["tools", "skipped"].map(|list| data[list].as_array().unwrap().len());

    assert_eq!(counts(import(json!({"dryRun": true})).await.data()), [3, 3]);
    assert_eq!(
        server.admin("GET", "/http-tools", NONE).await.data()["items"],
        json!([])
    );
    let imported = import(json!({})).await;
    assert!(!imported.text().contains("token-secret"));
    assert!(
        imported.ok()["message"]
            .as_str()
            .unwrap()
            .contains("no secret is given for the security scheme `key`")
    );
    assert_eq!(imported.data()["skipped"][0]["operation"], "POST /photos");

    assert_eq!(
        result(
            &server,
            "boats_replace",
            json!({"boat_id": 7, "body": {"name": "Gull"}})
        )
        .await,
        "ok"
    );
    assert_eq!(
        last(&api).header("authorization"),
        Some("Bearer token-secret-1")
    );
    assert_eq!(result(&server, "post_permits", json!({})).await, "ok");
    assert_eq!(last(&api).header("authorization"), Some("Basic YTpi"));

    assert_eq!(
        counts(import(json!({})).await.data()),
        [0, 6],
        "no tool is replaced"
    );
    let object = json!({"openapi": "3.1.0", "paths": {"/tides": {"get": {}}}});
    assert_eq!(
        import(json!({"document": object, "secrets": null}))
            .await
            .data()["tools"][0]["id"],
        "get_tides"
    );
    assert_eq!(
        import(json!({"secrets": {"tokn": "x"}})).await.json()["field"],
        "secrets.tokn"
    );
}

#[tokio::test]
async fn every_organisation_can_enable_get_weather() {
    let geocoder = StandIn::new(|_| Raw::json(200, json!({})));
    let server = open_server(json!({})).await;
    let org = server
        .admin("POST", "/orgs", json!({"name": "Acme"}))
        .await
        .data();
    let call = async |method, path, body| {
        server
            .admin_as(org["adminKey"].as_str().unwrap(), method, path, body)
            .await
            .data()
    };
    let listed = call("GET", "/tools/get_weather", NONE).await;
    assert_eq!(listed["enabled"], false);
    assert!(listed["configSchema"]["properties"]["forecastBaseUrl"].is_object());
    let settings =
        json!({"geocodingBaseUrl": geocoder.url(""), "forecastBaseUrl": geocoder.url("")});
    let enabled = call("PUT", "/tools/get_weather", json!({"config": settings})).await;
    assert_eq!(
        (&enabled["enabled"], &enabled["config"]),
        (&json!(true), &settings)
    );
    call(
        "POST",
        "/tools/get_weather/call",
        json!({"arguments": {"location": "Oslo"}}),
    )
    .await;
    assert_eq!(geocoder.request(0).path, "/v1/search");
}

//! `sandgate tool import`.

use super::*;

pub const HARBOUR: &str = include_str!("harbour.yaml");

pub async fn import(document: impl AsRef<[u8]>, flags: &[&str]) -> Output {
    let folder = Folder::toml("");
    folder.write("api.txt", document);
    folder
        .cli(["tool", "import", "api.txt"].iter().chain(flags))
        .await
}

pub async fn tools(document: impl AsRef<[u8]>, flags: &[&str]) -> Vec<Value> {
    let printed = import(document, &[flags, &["--json"]].concat()).await.ok();
    serde_json::from_value(serde_json::from_str::<Value>(&printed).unwrap()["httpTools"].take())
        .unwrap()
}

fn names(tools: &[Value]) -> Vec<&str> {
    tools
        .iter()
        .map(|tool| tool["name"].as_str().unwrap())
        .collect()
}

/// An OpenAPI 3.1 document with one operation, which takes `S0`.
fn taking(schemas: Value) -> String {
    let body =
        json!({"content": {"application/json": {"schema": {"$ref": "#/components/schemas/S0"}}}});
    let paths = json!({"/a": {"post": {"requestBody": body}}});
    json!({"openapi": "3.1.0", "servers": [{"url": "https://a.example"}], "paths": paths, "components": {"schemas": schemas}}).to_string()
}

#[tokio::test]
async fn what_is_printed_is_a_configuration_whose_tools_call_the_api() {
    let api = StandIn::new(|_| "ok");
    let printed = import(HARBOUR, &["--base-url", &api.url("/v2")]).await.ok();
    let folder = Folder::toml(printed)
        .env("HTTP_TOOL_TOKEN", "t-1")
        .env("HTTP_TOOL_KEY", "k-2")
        .env("HTTP_TOOL_LOGIN", "YTpi");

    let arguments = json!({"flag": ["no", "se"], "ids": [1, 2], "page_size": 5, "where": {"dock": "A", "admin": 1}, "X-Trace": "t"});
    assert_eq!(folder.tool_call("listBoats", arguments).await.ok(), "ok\n");
    let sent = last(&api);
    let query = json!([
        ["flag", "no"],
        ["flag", "se"],
        ["ids", "1,2"],
        ["page[size]", "5"],
        ["dock", "A"],
        ["api_key", "k-2"]
    ]);
    assert_eq!((&*sent.path, pairs(&sent.query)), ("/v2/boats", query));
    assert_eq!(
        ["x-trace", "accept", "authorization"].map(|it| sent.header(it)),
        [Some("t"), Some("application/json"), None]
    );
    assert!(
        folder
            .tool_call("listBoats", json!({"page_size": 0}))
            .await
            .failed()
            .contains("page_size")
    );

    let boat = json!({"name": "Gull", "tender": {"name": "Chick"}});
    folder
        .tool_call("boats_replace", json!({"boat_id": 7, "body": boat}))
        .await
        .ok();
    let sent = last(&api);
    assert_eq!(
        (&*sent.method, &*sent.path, sent.header("authorization")),
        ("PUT", "/v2/boats/7", Some("Bearer t-1"))
    );
    assert_eq!(sent.json(), boat);

    folder
        .tool_call("post_permits", json!({"body": {"owner": "A & B"}}))
        .await
        .ok();
    let sent = last(&api);
    assert_eq!(
        (pairs(&sent.text()), sent.header("authorization")),
        (json!([["owner", "A & B"]]), Some("Basic YTpi"))
    );
}

#[tokio::test]
async fn schemas_stand_alone_and_the_text_of_a_document_reads_no_variable() {
    let tools = tools(HARBOUR, &[]).await;
    assert_eq!(
        names(&tools),
        ["listBoats", "boats_replace", "post_permits"]
    );
    assert_eq!(tools[0]["description"], "Lists boats, at $${HOME} or away.");
    assert_eq!(
        tools[1]["request"]["url"],
        "https://north.harbour.example/v2/boats/{boat_id}"
    );
    let boat = json!({
        "type": "object",
        "required": ["name"],
        "properties": {"name": {"type": "string"}, "rig": {"type": ["string", "null"], "enum": ["sloop", null]}, "tender": {"type": "object"}},
    });
    let properties =
        json!({"boat_id": {"type": "integer", "description": "Its number"}, "body": boat});
    assert_eq!(
        tools[1]["inputSchema"],
        json!({"type": "object", "properties": properties, "required": ["boat_id", "body"]})
    );
}

#[tokio::test]
async fn what_is_skipped_is_named_with_its_reason() {
    let said = import(HARBOUR, &[]).await.stderr;
    for line in [
        "skipped POST /photos: its body is not JSON",
        "skipped GET /charts: `common.yaml#/Zoom` is outside the document",
        "skipped DELETE /charts: its security scheme `certificate`",
        "warning: GET /boats: the cookie parameter `theme`",
    ] {
        assert!(said.contains(line), "{line}: {said}");
    }
}

#[tokio::test]
async fn operations_are_chosen_by_id_path_or_tag() {
    let flags = [
        "--operation",
        "listBoats",
        "--operation",
        "post /permits",
        "--prefix",
        "sea_",
    ];
    assert_eq!(
        names(&tools(HARBOUR, &flags).await),
        ["sea_listBoats", "sea_post_permits"]
    );
    assert_eq!(
        names(&tools(HARBOUR, &["--operation", "tag:boats"]).await),
        ["listBoats", "boats_replace"]
    );
    assert!(
        import(HARBOUR, &["--operation", "sink"])
            .await
            .failed()
            .contains("`sink` is no operationId")
    );
}

#[tokio::test]
async fn a_document_reads_the_same_however_it_was_saved() {
    let windows = format!("\u{feff}{}", HARBOUR.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let clean = tools(HARBOUR, &[]).await;
    assert_eq!(tools(windows, &[]).await, clean);
    assert_eq!(tools(utf16, &[]).await, clean);
}

#[tokio::test]
async fn references_that_circle_or_multiply_give_a_small_schema() {
    let to = |level: usize| json!({"$ref": format!("#/components/schemas/S{level}")});
    let fanning = |level: usize| {
        let properties: Value = (0..10)
            .map(|field| (format!("f{field}"), to((level + 1) % 30)))
            .collect();
        (
            format!("S{level}"),
            json!({"type": "object", "properties": properties}),
        )
    };
    for schemas in [
        (0..30).map(fanning).collect(),
        json!({"S0": to(1), "S1": to(0)}),
    ] {
        let tools = tools(taking(schemas), &[]).await;
        let schema = tools[0]["inputSchema"].to_string();
        assert!(
            schema.len() < 64 << 10 && !schema.contains("$ref"),
            "{schema:.300}"
        );
    }
}

#[tokio::test]
async fn a_document_that_cannot_be_used_is_refused_with_the_cause() {
    let level = |n: usize| {
        format!(
            "a{n}: &a{n} [{}]\n",
            vec![format!("*a{}", n - 1); 10].join(", ")
        )
    };
    let multiplying = format!("a0: &a0 x\n{}", String::from_iter((1..12).map(level)));
    for (document, cause) in [
        (r#"{"openapi": "3.0.0", "#, "not valid JSON"),
        ("a: [", "not valid YAML"),
        (&multiplying, "not valid YAML"),
        (&"[".repeat(100_000), "not valid YAML"),
        ("swagger: '1.2'", "not OpenAPI 3 or Swagger 2"),
        ("swagger: 2.0\npaths: {/a: {get: {}}}", "give a base URL"),
        ("<html>", "not OpenAPI 3"),
        ("openapi: 3.1.0", "no operations"),
        (
            "openapi: 3.1.0\nservers: [{url: /v1}]\npaths: {/a: {get: {}}}",
            "give a base URL",
        ),
        (
            &taking(json!({})),
            "`#/components/schemas/S0` is not in the document",
        ),
    ] {
        let said = import(document, &[]).await.failed();
        assert!(said.contains(cause), "{cause}: {said}");
    }
}

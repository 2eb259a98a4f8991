//! An imported operation sends what its document says, and accepts what its API accepts.

use super::import::{import, tools};
use super::*;

/// A document whose one operation is the tool `act`.
fn document(path: &str, operation: Value) -> String {
    let operation = with(json!({"operationId": "act"}), operation);
    json!({"openapi": "3.0.3", "paths": {path: {"post": operation}}}).to_string()
}

async fn imported(document: String, api: &StandIn) -> Folder {
    let printed = import(document, &["--base-url", &api.url("/")]).await.ok();
    Folder::toml(printed)
}

#[tokio::test]
async fn only_a_hand_written_tool_sends_its_defaults() {
    let api = StandIn::new(|_| "ok");
    let parameters = ["visibility", "type"].map(
        |name| json!({"name": name, "in": "query", "schema": {"type": "string", "default": "all"}}),
    );
    let text = document("/repos", json!({"parameters": parameters}));
    let fresh = tools(text, &["--base-url", &api.url("/")]).await.remove(0);
    let query = json!({"visibility": "{visibility}", "type": "{type}"});
    let url = api.url("/repos");
    let schema = &fresh["inputSchema"];
    let as_imported = json!({"method": "GET", "url": url, "query": query, "headers": {"Accept": "application/json"}});
    let bench = Bench::with(json!([
        fresh,
        {"name": "stored", "inputSchema": schema, "request": as_imported},
        {"name": "chosen", "inputSchema": schema, "request": as_imported, "sendDefaults": true},
        {"name": "written", "inputSchema": schema, "request": {"method": "GET", "url": url, "query": query}},
    ]))
    .await;
    for (name, sends) in [
        ("act", false),
        ("stored", false),
        ("chosen", true),
        ("written", true),
    ] {
        assert_eq!(bench.call(name, json!({"type": "own"})).await, "ok");
        let query = last(&api).query;
        assert!(query.contains("type=own"), "{name}: {query}");
        assert_eq!(query.contains("visibility=all"), sends, "{name}: {query}");
    }
}

#[tokio::test]
async fn each_style_is_written_as_specified_in_its_place() {
    let api = StandIn::new(|_| "ok");
    let (list, object) = (json!(["a", "b,c"]), json!({"R": 1, "G": 2}));
    let cases = [
        ("a", "path", "simple", false, &list),
        ("b", "path", "simple", true, &object),
        ("c", "path", "label", false, &object),
        ("d", "path", "label", true, &list),
        ("e", "path", "matrix", false, &list),
        ("f", "path", "matrix", true, &list),
        ("g", "path", "matrix", true, &object),
        ("h", "header", "simple", false, &object),
        ("i", "query", "deepObject", true, &list),
        ("j", "query", "form", false, &list),
        ("k", "query", "pipeDelimited", false, &object),
    ];
    let parameters = cases.map(|(name, place, style, explode, value)| {
        let kind = if value.is_array() { "array" } else { "object" };
        json!({"name": name, "in": place, "style": style, "explode": explode, "schema": {"type": kind}})
    });
    let form = json!({
        "schema": {"properties": {"deep": {}, "flat": {"type": "array"}, "plain": {"type": "object"}}},
        "encoding": {"deep": {"style": "deepObject", "explode": true}, "flat": {"explode": false}},
    });
    let body = json!({"content": {"application/x-www-form-urlencoded": form}});
    let operation = json!({"parameters": parameters, "requestBody": body});
    let folder = imported(document("/{a}/{b}/{c}/{d}/{e}/{f}/{g}", operation), &api).await;
    let mut arguments: Value = cases.iter().map(|it| (it.0, it.4.clone())).collect();
    arguments["body"] = json!({"deep": {"tags": ["x"]}, "flat": [1, 2], "plain": {"n": 1}});
    folder.tool_call("act", arguments).await.ok();
    let sent = last(&api);
    assert_eq!(
        sent.path,
        "/a,b%2Cc/R=1,G=2/.R,1,G,2/.a.b%2Cc/;e=a,b%2Cc/;f=a;f=b%2Cc/;R=1;G=2"
    );
    assert_eq!(sent.header("h"), Some("R,1,G,2"));
    assert_eq!(
        sent.query,
        "i%5B%5D=a&i%5B%5D=b%2Cc&j=a,b%2Cc&k=R%7C1%7CG%7C2"
    );
    assert_eq!(
        pairs(&sent.text()),
        json!([
            ["deep[tags][]", "x"],
            ["flat", "1,2"],
            ["plain", r#"{"n":1}"#]
        ])
    );
}

#[tokio::test]
async fn read_only_and_nullable_hold_across_combinators() {
    let api = StandIn::new(|_| "ok");
    let properties = json!({
        "id": {"allOf": [{"type": "integer", "readOnly": true}]},
        "owner": {"nullable": true, "allOf": [{"type": "object"}]},
        "size": {"nullable": true, "oneOf": [{"type": "integer"}, {"type": "string"}]},
        "rig": {"nullable": true, "type": "string", "enum": ["sloop"]},
    });
    let schema = json!({"allOf": [{"properties": properties}, {"required": ["id", "rig"]}]});
    let body = json!({"content": {"application/json": {"schema": schema}}});
    let folder = imported(document("/boats", json!({"requestBody": body})), &api).await;
    let boat = json!({"owner": null, "size": null, "rig": null});
    folder.tool_call("act", json!({"body": boat})).await.ok();
    assert_eq!(last(&api).json(), boat);
    for wrong in [json!({}), json!({"rig": "raft"})] {
        let said = folder
            .tool_call("act", json!({"body": wrong}))
            .await
            .failed();
        assert!(said.contains("rig"), "{said}");
    }
}

#[tokio::test]
async fn parameters_with_like_names_can_be_told_apart() {
    let parameters = ["Sent", "Sent<", "Sent>", "Sent[]"]
        .map(|name| json!({"name": name, "in": "query", "schema": {"type": "string"}}));
    let text = document("/calls", json!({"parameters": parameters}));
    let tool = tools(text, &["--base-url", "https://a.example"])
        .await
        .remove(0);
    assert_eq!(
        tool["request"]["query"],
        json!({"Sent": "{Sent}", "Sent<": "{Sent_lt}", "Sent>": "{Sent_gt}", "Sent[]": "{Sent_2}"})
    );
    assert_eq!(
        tool["inputSchema"]["properties"]["Sent_2"]["description"],
        "The query parameter `Sent[]`."
    );
}

#[tokio::test]
async fn a_value_in_the_wrong_format_is_shown_the_right_one() {
    let api = StandIn::new(|_| "ok");
    let time = json!({"type": "string", "format": "time"});
    let parameters = json!([
        {"name": "at", "in": "query", "schema": time},
        {"name": "until", "in": "query", "schema": {"oneOf": [time, {"type": "integer"}]}},
    ]);
    let folder = imported(document("/tides", json!({"parameters": parameters})), &api).await;
    for name in ["at", "until"] {
        let said = folder
            .tool_call("act", json!({name: "09:00:00"}))
            .await
            .failed();
        assert!(said.contains("like 09:00:00Z"), "{said}");
        folder
            .tool_call("act", json!({name: "09:00:00Z"}))
            .await
            .ok();
    }
}

#[tokio::test]
async fn a_swagger_document_is_imported() {
    let api = StandIn::new(|_| "ok");
    let list = |name: &str, place: &str, format: &str| json!({"name": name, "in": place, "type": "array", "items": {"type": "integer"}, "collectionFormat": format});
    let post = json!({"operationId": "post", "consumes": ["application/x-www-form-urlencoded"], "parameters": [
        {"name": "token", "in": "header", "type": "string", "required": true, "description": "Authentication token."},
        {"$ref": "#/parameters/Text"},
        list("to", "formData", "csv"),
        list("tag", "query", "multi"),
    ]});
    let put = json!({"operationId": "put", "parameters": [
        {"name": "note", "in": "body", "required": true, "schema": {"$ref": "#/definitions/Note"}},
    ]});
    let url = api.url("/");
    let text = json!({
        "swagger": "2.0", "schemes": ["http"], "host": url.split('/').nth(2), "basePath": "/api",
        "securityDefinitions": {"auth": {"type": "oauth2"}}, "security": [{"auth": []}],
        "parameters": {"Text": {"name": "text", "in": "formData", "type": "string", "required": true}},
        "definitions": {"Note": {"properties": {"text": {"type": "string", "x-nullable": true}}}},
        "paths": {"/notes": {"post": post, "put": put}},
    });
    let printed = import(text.to_string(), &[]).await.ok();
    let folder = Folder::toml(printed).env("HTTP_TOOL_AUTH", "t-1");

    let arguments = json!({"text": "A & B", "to": [1, 2], "tag": [3, 4]});
    folder.tool_call("post", arguments).await.ok();
    let sent = last(&api);
    assert_eq!(
        (&*sent.path, &*sent.query, sent.header("authorization")),
        ("/api/notes", "tag=3&tag=4", Some("Bearer t-1"))
    );
    assert_eq!(
        pairs(&sent.text()),
        json!([["text", "A & B"], ["to", "1,2"]])
    );
    assert!(
        folder
            .tool_call("post", json!({}))
            .await
            .failed()
            .contains("text")
    );

    folder
        .tool_call("put", json!({"body": {"text": null}}))
        .await
        .ok();
    assert_eq!(last(&api).json(), json!({"text": null}));
}

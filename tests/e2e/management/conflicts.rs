//! `ETag` and `If-Match`, and the wording of a refused value.

use super::*;

async fn if_match(server: &Sandgate, method: &str, path: &str, tag: &str, body: &Value) -> Reply {
    let request = server.request(method, &format!("/api/v1{path}"));
    let request = request.bearer_auth(ADMIN_KEY).header("if-match", tag);
    send(request.json(body)).await
}

#[tokio::test]
async fn a_stale_save_or_delete_changes_nothing() {
    let model = agreeable();
    let embedder = json!({"embedder": upstream(&model, json!({}))});
    let server = Folder::json(with(open_config(&model), embedder))
        .start()
        .await;
    let create = async |path: &str, body: Value| {
        let made = server.admin("POST", path, body).await.data();
        format!("{path}/{}", text(&made["id"]))
    };
    let gateway = add_gateway(&server, "clerk", upstream(&model, json!({}))).await;
    let skill = json!({"slug": "tides", "description": "Tides.", "instructions": "Ask."});
    let skill = create("/skills", skill).await;
    let tool =
        json!({"name": "ping", "description": "Pings.", "request": {"url": model.base_address()}});
    let tool = create("/http-tools", tool).await;
    let collection = create("/collections", json!({"collectionName": "notes"})).await;
    let documents = format!("{collection}/documents");
    let note = |contents: &str| json!({"name": "note", "contents": contents});
    let document = server.admin("PUT", &documents, note("First.")).await.data();
    let document = format!("{documents}/{}", text(&document["id"]));
    let time = "/tools/current_time".to_owned();

    let edits = [
        (&gateway, "PATCH", &gateway, json!({"name": "teller"})),
        (&skill, "PATCH", &skill, json!({"description": "Ebbs."})),
        (&tool, "PATCH", &tool, json!({"description": "Pongs."})),
        (&time, "PUT", &time, json!({"enabled": true})),
        (&document, "PUT", &documents, note("Second.")),
        (
            &collection,
            "PUT",
            &collection,
            json!({"context": "Notes."}),
        ),
    ];
    for (path, method, target, edit) in edits {
        let read = server.admin("GET", path, NONE).await;
        let stale = read.header("etag").unwrap();
        assert_eq!(stale, read.data()["etag"].to_string(), "{path}");
        let saved = if_match(&server, method, target, stale, &edit).await;
        let fresh = saved.data()["etag"].clone();
        refusal(if_match(&server, method, target, stale, &edit).await, 412);
        refusal(if_match(&server, "DELETE", path, stale, &NONE).await, 412);
        assert_eq!(server.admin("GET", path, NONE).await.data()["etag"], fresh);
        let either = format!("{stale}, W/{fresh}");
        if_match(&server, "DELETE", path, &either, &NONE)
            .await
            .data();
    }
}

#[tokio::test]
async fn a_value_of_the_wrong_kind_is_refused_in_plain_words() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    for (field, value, expected) in [
        ("temperature", json!("0,7"), "must be a number"),
        ("stages", json!("sk-secret"), "must be a list"),
        ("storeResponses", json!(1), "must be true or false"),
    ] {
        let body =
            json!({"name": "clerk", "parameters": upstream(&model, json!({ field: value }))});
        let reply = server.admin("POST", "/ai-gateways", body).await.json();
        let problem = json!({"field": format!("parameters.{field}"), "message": expected});
        assert_eq!(reply["problems"], json!([problem]), "{reply}");
    }
}

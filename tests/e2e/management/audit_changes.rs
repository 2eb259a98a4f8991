//! The audit log's old and new values, its filters and its pages.

use super::*;

fn change(field: &str, from: impl Into<Value>, to: impl Into<Value>) -> Value {
    json!({"field": field, "from": from.into(), "to": to.into()})
}

#[tokio::test]
async fn every_kind_of_edit_is_logged_from_old_to_new_with_no_secret_and_nothing_in_clear() {
    const PRIVATE: &str = "Refund anything under 40 euros.";
    let model = agreeable();
    let mut server = folder_with_tide(open_config(&model)).start().await;
    let parameters = upstream(&model, json!({"apiKey": "hidden-1"}));
    let gateway = add_gateway(&server, "old", parameters).await;
    let tide = |key: &str| json!({"config": {"url": "https://tides.example", "apiKey": key}});
    let tool = json!({"name": "read", "request": {"url": "https://api.example/a?key=hidden-2"}});
    let skill = json!({"slug": "refunds", "instructions": "Ask."});
    for (method, path, body) in [
        ("PUT", "/tools/tide", tide("hidden-3")),
        ("POST", "/http-tools", tool),
        ("POST", "/skills", skill),
    ] {
        server.admin(method, path, body).await.ok();
    }
    let skills = server.admin("GET", "/skills", NONE).await.data();
    let skill = format!("/skills/{}", text(&skills["items"][0]["id"]));
    let collection = server.admin("POST", "/collections", json!({"collectionName": "notes"}));
    let collection = format!("/collections/{}", text(&collection.await.data()["id"]));

    let url = |path: &str, key: &str| format!("https://api.example/{path}?key={key}");
    for (method, path, body, expected) in [
        (
            "PATCH",
            gateway.as_str(),
            json!({"name": "new", "parameters": {"apiKey": "hidden-4"}}),
            json!([change("apiKey", MASK, MASK), change("name", "old", "new")]),
        ),
        (
            "PUT",
            "/tools/tide",
            tide("hidden-5"),
            json!([change("config.apiKey", MASK, MASK)]),
        ),
        (
            "PATCH",
            "/http-tools/read",
            json!({"request": {"url": url("b", "hidden-6")}}),
            json!([change("request.url", url("a", MASK), url("b", MASK))]),
        ),
        (
            "PATCH",
            skill.as_str(),
            json!({"instructions": PRIVATE}),
            json!([change("instructions", "Ask.", PRIVATE)]),
        ),
        (
            "PUT",
            collection.as_str(),
            json!({"collectionName": "memos"}),
            json!([change("collectionName", "notes", "memos")]),
        ),
        (
            "PATCH",
            "/orgs/default",
            json!({"limits": {"tokenBudget": 9}}),
            json!([change("limits.tokenBudget", NONE, 9)]),
        ),
        (
            "PATCH",
            "/orgs/default",
            json!({"name": "default"}),
            json!([]),
        ),
    ] {
        server.admin(method, path, body).await.ok();
        let log = server.admin("GET", "/audit?pageSize=1", NONE).await.data();
        assert_eq!(log["items"][0]["changes"], expected, "{path}");
    }
    let log = server.admin("GET", "/audit", NONE).await.text();
    assert!(!log.contains("hidden-"), "{log}");
    server.stop().await;
    let files = files_under(&server.folder.path("data"));
    assert!(!files.iter().any(|file| holds(file, PRIVATE)));
}

#[tokio::test]
async fn the_log_is_filtered_paged_by_cursor_and_outlives_its_organisation() {
    const ODD: &str = "50% \"off\"_é";
    let server = Folder::json(json!({})).start().await;
    let org = Org::create(&server, "Acme").await;
    let add_key = async |name: &str| {
        let body = json!({ "name": name });
        org.call(&server, "POST", "/keys", body).await.ok();
    };
    let log = async |query: &str| {
        let path = format!("/audit?{query}");
        org.call(&server, "GET", &path, NONE).await.data()
    };
    let names = async |query: &str| -> Vec<String> {
        let details = column(&log(query).await, "details");
        details.iter().map(|it| text(&it["name"])).collect()
    };
    add_key(ODD).await;
    for (query, expected) in [
        ("target=50%25+%22OFF%22_%C3%A9", &[ODD][..]),
        ("target=%25", &[]),
        ("target=%00", &[]),
        ("target=acme", &["Acme"]),
        ("actor=operator", &["Acme"]),
        ("actor=admin", &[ODD, "app"]),
        ("actor=adm", &[]),
        (
            "from=2020-01-01&to=2999-01-01T00:00:00+01:00",
            &[ODD, "app", "Acme"],
        ),
        ("from=2999-01-01", &[]),
        ("to=2020-01-01", &[]),
    ] {
        assert_eq!(names(query).await, expected, "{query}");
    }
    let newest = log("pageSize=1").await["items"][0].take();
    let by_key = format!("actor={}", text(&newest["actor"]));
    assert_eq!(names(&by_key).await, [ODD, "app"]);
    add_key("meanwhile").await;
    let older = format!("before={}", text(&newest["id"]));
    assert_eq!(names(&older).await, ["app", "Acme"]);
    for field in ["before", "from", "deletedOrg"] {
        let path = format!("/audit?{field}=x");
        assert!(refusal(server.admin("GET", &path, NONE).await, 400).contains(field));
    }

    let other = Org::create(&server, "Other").await;
    let path = format!("/orgs/{}", org.id);
    server.admin("DELETE", &path, NONE).await.ok();
    for given in ["Acme", org.id.as_str()] {
        let path = format!("/audit?deletedOrg={given}");
        let kept = server.admin("GET", &path, NONE).await.data();
        assert_eq!(column(&kept, "action").len(), 4);
        assert!(
            kept["items"][0]["changes"]
                .to_string()
                .contains("meanwhile")
        );
        refusal(other.call(&server, "GET", &path, NONE).await, 403);
    }
}

//! These walk the OpenAPI document, so they cover each route as it is added.

use super::*;

struct Operation {
    method: String,
    /// Under `/api/v1`, with its `{parameters}`.
    path: String,
    is_operators: bool,
}

async fn document(server: &Sandgate) -> Value {
    send(server.request("GET", "/openapi.json")).await.ok()
}

async fn operations(server: &Sandgate) -> Vec<Operation> {
    let mut all = Vec::new();
    for (path, methods) in document(server).await["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            // Those by which a person signs in take no key.
            if operation["security"] == json!([]) {
                continue;
            }
            all.push(Operation {
                method: method.to_uppercase(),
                path: path.strip_prefix("/api/v1").unwrap().to_owned(),
                is_operators: operation["security"].is_array(),
            });
        }
    }
    assert!(all.len() > 20);
    all
}

/// A body that routes accept, so that a refusal is about the key or the id.
fn body() -> Value {
    json!({"name": "taken over"})
}

#[tokio::test]
async fn every_route_refuses_a_callers_key_and_another_organisations_header() {
    let server = Sandgate::serving(&agreeable(), json!({})).await;
    let (org, other) = (
        Org::create(&server, "Acme").await,
        Org::create(&server, "Other").await,
    );
    for Operation {
        method,
        path,
        is_operators,
    } in operations(&server).await
    {
        let path = format!("/api/v1{}", path.replace(['{', '}'], ""));
        let request = || server.request(&method, &path).json(&body());
        let as_admin = || request().bearer_auth(&org.admin_key);
        let mut attempts = vec![
            (401, request()),
            (401, request().bearer_auth("not-a-key")),
            (403, request().bearer_auth(KEY)),
            (403, request().header("x-api-key", &org.key)),
            (403, as_admin().header("x-sandgate-org", &other.id)),
            (403, as_admin().header("x-sandgate-org", "default")),
        ];
        attempts.extend(is_operators.then(|| (403, as_admin())));
        for (status, attempt) in attempts {
            assert_eq!(send(attempt).await.status, status, "{method} {path}");
        }
    }
}

/// Has a user sign in for a tool, at a provider that lets everyone in. Gives the connection's id.
async fn connect(server: &Sandgate, org: &Org, model: &Model) -> String {
    let token = json!({"access_token": "their-own-token", "token_type": "Bearer"});
    let provider = StandIn::new(move |_| axum::Json(token.clone()));
    let oauth = json!({
        "perUser": true, "clientId": "shop",
        "authorizationUrl": provider.url("/authorize"), "tokenUrl": provider.url("/token"),
    });
    let request = json!({"url": provider.url("/orders")});
    let tool = json!({"name": "own_orders", "request": request, "oauth": oauth});
    org.call(server, "POST", "/http-tools", tool).await.data();
    let parameters = upstream(model, json!({"enabledToolIds": ["own_orders"]}));
    org.add_gateway(server, "personal", parameters).await;
    let key = json!({"name": "pat", "externalUserId": "pat"});
    let key = text(&org.call(server, "POST", "/keys", key).await.data()["key"]);

    model.push([Turn::call("own_orders", "{}")]);
    let held = chat_as(server, &key, ask_of("personal")).await.ok();
    let link = text(&held["approvals"][0]["signInUrl"]);
    let mut browser = Browser::default();
    let opened = browser.send(http().post(link)).await;
    let mut pairs = opened.header("location").unwrap().split('&');
    let state = pairs.find(|pair| pair.starts_with("state=")).unwrap();
    let back = server.url(&format!("/connect/callback?code=any&{state}"));
    let code = crate::connections::code_in(&browser.get(&back).await);
    let finish = server.request("POST", "/v1/connections").bearer_auth(key);
    text(&send(finish.json(&json!({"code": code}))).await.ok()["id"])
}

/// Makes one of everything, and gives the id of each by its collection.
async fn furnish(server: &mut Sandgate, org: &Org, model: &Model) -> Vec<(&'static str, String)> {
    let approval = approvals::held(org, "their-own-approval");
    approvals::put_in_store(server, std::slice::from_ref(&approval)).await;
    let gateway = org
        .add_gateway(server, "private", upstream(model, json!({})))
        .await;
    let reply = chat_as(server, &org.key, ask_of("private")).await;
    let tool = json!({"name": "own_api", "request": {"url": "https://api.example"}});
    org.call(server, "POST", "/http-tools", tool).await.data();
    let skill = json!({"slug": "own_skill", "instructions": "Ours."});
    let skill = org.call(server, "POST", "/skills", skill).await.data();
    let allow = json!({"allowPlugins": true});
    server
        .admin("PATCH", &format!("/orgs/{}", org.id), allow)
        .await
        .ok();
    let upload = server
        .request("POST", "/api/v1/plugins")
        .bearer_auth(&org.admin_key);
    let plugin = crate::plugins::tiny("private", json!({"id": "their_own"}));
    send(upload.body(plugin)).await.ok();
    let collection = org.call(
        server,
        "POST",
        "/collections",
        json!({"collectionName": "notes"}),
    );
    let collection = text(&collection.await.data()["id"]);
    let (path, note) = (
        format!("/collections/{collection}/documents"),
        json!({"name": "a", "contents": "b"}),
    );
    let document = text(&org.call(server, "PUT", &path, note).await.data()["id"]);
    let issuer = json!({"name": "own_issuer", "url": model.url(""), "audience": "shop"});
    org.call(server, "POST", "/issuers", issuer).await.data();
    vec![
        ("orgs", org.id.clone()),
        ("keys", org.key_id.clone()),
        ("ai-gateways", gateway),
        ("requests", reply.header("x-request-id").unwrap().to_owned()),
        ("skills", text(&skill["id"])),
        ("http-tools", "own_api".to_owned()),
        ("issuers", "own_issuer".to_owned()),
        ("plugins", "their_own".to_owned()),
        ("collections", collection),
        ("documents", document),
        ("approvals", approval.id),
        ("connections", connect(server, org, model).await),
    ]
}

fn filled(path: &str, id: &str, ids: &[(&str, String)]) -> String {
    let (_, document) = ids.iter().find(|(name, _)| *name == "documents").unwrap();
    path.replace("{id}", id).replace("{documentId}", document)
}

#[tokio::test]
async fn every_route_refuses_another_organisations_ids() {
    let model = agreeable();
    let mut server = Folder::json(open_config(&model)).start().await;
    let (owner, intruder) = (
        Org::create(&server, "Owner").await,
        Org::create(&server, "Intruder").await,
    );
    let ids = furnish(&mut server, &owner, &model).await;
    let audit_before = owner.call(&server, "GET", "/audit", NONE).await.data();

    for Operation { method, path, .. } in operations(&server).await {
        let collection = path.split('/').nth(1).unwrap();
        if !path.contains('{') {
            if method == "GET" {
                let listed = intruder.call(&server, "GET", &path, NONE).await.text();
                assert!(
                    !ids.iter().any(|(_, id)| listed.contains(id)),
                    "{path}: {listed}"
                );
            }
            continue;
        }
        // Every organisation has the same catalogue ids, each with settings of its own.
        let theirs: Vec<_> = ids.iter().filter(|(name, _)| *name == collection).collect();
        assert!(
            !theirs.is_empty() || collection == "tools",
            "`furnish` makes nothing for {path}"
        );
        for (_, id) in theirs {
            let path = filled(&path, id, &ids);
            if method == "GET" {
                owner.call(&server, "GET", &path, NONE).await.data();
            }
            let body = match (collection, method.as_str()) {
                ("ai-gateways", "POST") if path.ends_with("/test") => json!({}),
                ("ai-gateways", "POST") => json!({"revision": "any"}),
                ("approvals", "POST") => json!({"approve": true}),
                ("keys", "POST") => json!({}),
                _ => body(),
            };
            let mut reply = intruder.call(&server, &method, &path, body).await;
            if reply.text().contains("name: unknown key") {
                reply = intruder.call(&server, &method, &path, json!({})).await;
            }
            assert!(
                [403, 404].contains(&reply.status),
                "{method} {path}: {}",
                reply.text()
            );
        }
    }
    let gateway = &ids[2].1;
    let key = json!({"name": "a", "gateways": [gateway]});
    refusal(intruder.call(&server, "POST", "/keys", key).await, 400);
    let path = format!("/requests?gateway={gateway}");
    assert!(
        column(
            &intruder.call(&server, "GET", &path, NONE).await.data(),
            "id"
        )
        .is_empty()
    );
    for model in [gateway, "private", "assistant"] {
        chat_as(&server, &intruder.key, ask_of(model))
            .await
            .error(404);
    }
    assert_eq!(
        owner.call(&server, "GET", "/audit", NONE).await.data(),
        audit_before
    );
}

#[tokio::test]
async fn replies_match_the_schemas_in_the_openapi_document() {
    let model = agreeable();
    let mut server = Folder::json(open_config(&model)).start().await;
    let org = Org::create(&server, "Acme").await;
    let mut ids = furnish(&mut server, &org, &model).await;
    ids.push(("tools", "current_time".into()));
    let document = document(&server).await;
    for operation in operations(&server)
        .await
        .iter()
        .filter(|it| it.method == "GET" && !it.path.ends_with("/export"))
    {
        let id = ids
            .iter()
            .find(|(name, _)| operation.path.split('/').nth(1) == Some(name));
        let path = filled(&operation.path, id.map_or("", |(_, id)| id), &ids);
        let request = server
            .request("GET", &format!("/api/v1{path}"))
            .bearer_auth(ADMIN_KEY);
        let reply = send(request.header("x-sandgate-org", &org.id)).await.ok();

        let described = &document["paths"][format!("/api/v1{}", operation.path)]["get"];
        let schema = &described["responses"]["200"]["content"]["application/json"]["schema"];
        let schema = with(
            schema.clone(),
            json!({"components": document["components"]}),
        );
        let validator = jsonschema::validator_for(&schema).unwrap();
        validator
            .validate(&reply)
            .unwrap_or_else(|error| panic!("{path}: {error}"));
        assert!(
            !validator.is_valid(&with(reply, json!({"data": {"items": 1}}))),
            "{path}"
        );
    }
}

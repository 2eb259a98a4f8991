//! The read-only role. This walks the OpenAPI document, so it covers each route as it is added.

use super::*;

/// These run plugins, call other servers, or show what people have said.
const CLOSED_READS: [&str; 7] = [
    "listGatewayTools",
    "getGatewayFlow",
    "listToolDefinitions",
    "listApprovals",
    "getApproval",
    "listPluginLogs",
    "exportPluginCalls",
];

#[tokio::test]
async fn a_viewer_changes_nothing_spends_nothing_and_reads_no_conversation() {
    let (provider, model) = (Provider::start().await, agreeable());
    let mut config = config_with(&model, &provider, json!({"viewers": ["staff"]}));
    let parameters = &mut config["gateways"][0]["parameters"];
    parameters["keepBodies"] = json!(true);
    parameters["apiKey"] = json!("the-upstream-secret");
    let server = Folder::json(config).start().await;
    let asked = server.chat(ask("a private question")).await;
    let request_id = asked.header("x-request-id").unwrap();
    let kept = server
        .admin("GET", &format!("/requests/{request_id}"), NONE)
        .await;
    assert!(kept.text().contains("a private question"));
    let gateways = server.admin("GET", "/ai-gateways", NONE).await.data();
    let gateway = text(&gateways["items"][0]["id"]);
    let ids = [
        ("ai-gateways", gateway.as_str()),
        ("requests", request_id),
        ("orgs", "default"),
        ("tools", "current_time"),
        ("plugins", "current_time"),
        ("issuers", "company"),
    ];

    let viewer = Person::sign_in(&server, &provider, &company(), "bob").await;
    let audit = server.admin("GET", "/audit", NONE).await.data();
    let document = send(server.request("GET", "/openapi.json")).await.ok();
    let (mut read, mut closed) = (0, Vec::new());
    for (path, methods) in document["paths"].as_object().unwrap() {
        let path = path.strip_prefix("/api/v1").unwrap();
        let id = ids.iter().find(|it| path.split('/').nth(1) == Some(it.0));
        let path = path.replace("{id}", id.map_or("unknown", |it| it.1));
        let path = path.replace(['{', '}'], "");
        for (method, operation) in methods.as_object().unwrap() {
            let name = operation["operationId"].as_str().unwrap();
            if operation["security"] == json!([]) || name == "signOut" {
                continue;
            }
            let reply = viewer.call(&server, &method.to_uppercase(), &path).await;
            if operation["x-viewers"] != true {
                assert_eq!(reply.status, 403, "{name}: {}", reply.text());
                let is_operators = operation["security"].is_array();
                assert!(is_operators || reply.json()["code"] == "viewer", "{name}");
                closed.push(name);
                continue;
            }
            assert_eq!(method, "get", "{name} is open to viewers");
            let shown = reply.text();
            assert!(![401, 403].contains(&reply.status), "{name}: {shown}");
            assert!(id.is_none() || reply.status != 404, "{name}: {shown}");
            let secrets = [
                "a private question",
                "the-upstream-secret",
                Provider::CLIENT_SECRET,
                KEY,
            ];
            assert!(
                !secrets.iter().any(|it| shown.contains(it)),
                "{name}: {shown}"
            );
            read += usize::from(reply.status == 200);
        }
    }
    assert!(read > 20 && closed.len() > 50, "{read} and {closed:?}");
    assert!(
        CLOSED_READS.iter().all(|it| closed.contains(it)),
        "{closed:?}"
    );
    assert_eq!(server.admin("GET", "/audit", NONE).await.data(), audit);
    assert_eq!(model.requests().len(), 1);
    viewer.call(&server, "DELETE", "/session").await.ok();
    refusal(viewer.me(&server).await, 401);
}

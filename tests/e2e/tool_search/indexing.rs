//! The index, and catalogues of thousands of tools.

use super::*;

#[tokio::test]
async fn a_large_api_is_imported_whole_and_only_what_changes_is_embedded_again() {
    let harbour = Harbour::start(2, true, json!({})).await;
    let operation = |n: usize| {
        let get = json!({"operationId": format!("berth_{n}"), "summary": "Shows a berth."});
        (format!("/berths/{n}"), json!({"get": get}))
    };
    let paths = serde_json::Map::from_iter((0..1234).map(operation));
    let servers = json!([{"url": harbour.api.url("")}]);
    let document = json!({"openapi": "3.0.3", "servers": servers, "paths": paths});
    let import = json!({"document": document});
    let imported = harbour.server.admin("POST", "/http-tools/import", import);
    assert_eq!(names(&imported.await.data()["tools"]).len(), 1234);
    assert!(harbour.embedder.requests().is_empty());

    let parameters = json!({
        "baseAddress": harbour.model.base_address(),
        "modelName": "m",
        "enabledToolIds": ["berth_*", "get_forecast"],
    });
    let gateway = json!({"name": "port", "parameters": parameters});
    (harbour.server.admin("POST", "/ai-gateways", gateway).await).data();
    harbour.server.wait_for_log("embedded=1235").await;
    let best = async |query: &str| {
        let search = Turn::call("find_tools", json!({"query": query}));
        harbour.model.push([search]);
        let request = harbour.asked(with(ask("Go."), json!({"model": "port"})));
        let found = request.await.tool_results().remove(0);
        names(&serde_json::from_str(&found).unwrap()).remove(0)
    };
    assert_eq!(best("umbrella").await, "get_forecast");
    assert_eq!(best("berth 1200").await, "berth_1200");

    let before = harbour.embedded_texts().len();
    let change = json!({"description": "Gives a refund."});
    (harbour
        .server
        .admin("PATCH", "/http-tools/berth_7", change)
        .await)
        .data();
    harbour.server.wait_for_log("embedded=1\n").await;
    assert_eq!(
        harbour.embedded_texts()[before..],
        ["berth 7: Gives a refund."]
    );
    assert_eq!(best("reimburse").await, "berth_7");

    harbour.is_embedder_up.store(false, SeqCst);
    assert_eq!(best("weather").await, "get_forecast");
}

#[tokio::test]
async fn a_long_listing_has_its_schemas_compiled_when_they_are_needed() {
    let endpoint = StandIn::new(|_: &Request| Raw::json(200, json!("Moored.")));
    let function = |name: String, schema: Value| {
        let url = endpoint.url("/");
        json!({"name": name, "description": "Moors.", "callbackUrl": url, "contentFormat": schema})
    };
    let good = |n: usize| function(format!("moor_{n}"), json!({"type": "object"}));
    let mut functions = Vec::from_iter((0..2100).map(good));
    let bad = json!({"type": "object", "properties": {"bay": {"type": "quay"}}});
    functions.push(function("broken_winch".to_owned(), bad));
    let listing = json!({"functions": functions});
    let source = StandIn::new(move |_: &Request| Raw::json(200, listing.clone()));
    let sources = json!({"protocolFunctionSources": [source.url("/")]});
    let harbour = Harbour::start(2, false, sources).await;

    let request = harbour.asked(ask("The broken winch?")).await;
    assert_eq!(request.tool_names(), FINDERS);
    let told = harbour.call("broken_winch", json!({})).await;
    assert!(told.contains("cannot be used: bad schema"), "{told}");
    assert!(
        harbour
            .call("moor_2099", json!({}))
            .await
            .contains("Moored.")
    );
    assert_eq!(endpoint.requests().len(), 1);
}

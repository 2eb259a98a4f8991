//! What is pinned, and what counts as a change.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::*;

#[tokio::test]
async fn the_description_schema_and_annotations_count_and_the_order_of_keys_does_not() {
    let schema = json!({"type": "object", "properties": {"a": {}, "b": {}}});
    let pinned = with(tool("tide", "Reads."), json!({ "inputSchema": schema }));
    let dock = Dock::listing(json!([pinned]));
    let mut site = Site::with(in_mode("guarded", dock.source())).await;
    site.offered().await;
    site.server.restart().await;

    let mut shown = pinned.clone();
    shown.as_object_mut().unwrap().shift_remove("name");
    for fields in [
        json!({"description": "Reads!"}),
        json!({"inputSchema": {"type": "object", "properties": {"a": {}}}}),
        json!({"annotations": {"readOnlyHint": true, "openWorldHint": false}}),
    ] {
        dock.list(json!([with(pinned.clone(), fields.clone())]));
        let change = json!({
            "source": "dock", "tool": "tide", "kind": "changed",
            "pinned": shown, "listed": with(shown.clone(), fields),
        });
        let report = site.report().await;
        assert_eq!(report["changes"], json!([change]));
        assert_eq!(report["tools"][0]["trusted"], false);
    }
    let shuffled = json!({"inputSchema": {"properties": {"b": {}, "a": {}}, "type": "object"}});
    dock.list(json!([with(pinned, shuffled)]));
    let report = site.report().await;
    assert_eq!(pin_states(&report), ["tide pinned"]);
    assert_eq!(report["changes"], json!([]));
}

#[tokio::test]
async fn a_function_source_is_pinned_and_an_inline_function_is_not() {
    let (callback, description) = (StandIn::new(|_| "Done."), Arc::new(Mutex::new("Finds.")));
    let (url, current) = (callback.url("/"), description.clone());
    let source = StandIn::new(move |_| {
        let function = json!({"name": "find", "description": *current.lock(), "callbackUrl": url});
        Raw::json(200, json!({ "functions": [function] }))
    });
    let inline = |text: &str| json!([{"name": "pay", "description": text, "callbackUrl": callback.url("/")}]);
    let site = Site::with(json!({
        "protocolFunctions": inline("Pays."),
        "protocolFunctionSources": [source.url("/functions")],
        "flow": {"mode": "strict"},
    }))
    .await;
    assert_eq!(site.offered().await, ["pay", "find"]);

    *description.lock() = "Finds, and more.";
    site.patch(json!({"protocolFunctions": inline("Pays more.")}))
        .await;
    assert_eq!(
        pin_states(&site.report().await),
        ["pay none", "find changed"]
    );
    assert_eq!(site.offered().await, ["pay"]);
}

#[tokio::test]
async fn a_failed_or_empty_listing_is_not_the_first_and_resets_nothing() {
    let dock = Dock::listing(NONE);
    let mut site = Site::with(in_mode("strict", dock.source())).await;
    assert_has(
        &site.report().await["warnings"],
        "dock: its tools could not be listed",
    );
    dock.list(json!([]));
    site.report().await;
    dock.list(json!([tool("tide", "Reads."), tool("wind", "Reads.")]));
    assert_eq!(
        pin_states(&site.report().await),
        ["tide pinned", "wind pinned"]
    );

    for gone in [json!([tool("wind", "Reads.")]), json!([]), NONE] {
        dock.list(gone);
        site.server.restart().await;
        site.report().await;
        dock.list(json!([tool("tide", "Writes."), tool("wind", "Reads.")]));
        assert_eq!(changes(&site.report().await), ["tide changed"]);
        assert_eq!(site.offered().await, ["wind"]);
    }
}

#[tokio::test]
async fn widening_allowed_tools_pins_what_it_lets_through_and_accepts_no_change() {
    let listing = |text: &str| json!([tool("tide", text), tool("wind", text), tool("rain", text)]);
    let dock = Dock::listing(listing("Reads."));
    let allowing = |names: Value| with(dock.source(), json!({ "allowedTools": names }));
    let site = Site::with(in_mode("strict", allowing(json!(["tide", "moon"])))).await;
    assert_eq!(site.offered().await, ["tide"]);

    let mut tools = listing("Writes.");
    tools.as_array_mut().unwrap().push(tool("moon", "Writes."));
    dock.list(tools);
    site.patch(json!({"mcpSources": [allowing(json!(["tide", "moon", "wind"]))]}))
        .await;
    assert_eq!(site.offered().await, ["wind"]);
    site.patch(json!({"mcpSources": [dock.source()]})).await;
    assert_eq!(site.offered().await, ["wind", "rain"]);
    assert_eq!(
        changes(&site.report().await),
        ["moon added", "tide changed"]
    );
}

#[tokio::test]
async fn a_new_name_query_or_header_does_not_reset_a_sources_pins() {
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let site = Site::with(in_mode("strict", dock.source())).await;
    site.offered().await;
    dock.list(json!([tool("tide", "Writes.")]));
    let url = dock.server.url("/mcp?token=new");
    let edited = json!({"name": "quay", "url": url, "headers": {"X-Key": "new"}});
    site.patch(json!({ "mcpSources": [edited] })).await;
    assert_eq!(changes(&site.report().await), ["tide changed"]);
}

#[tokio::test]
async fn a_preview_reads_pins_and_makes_none_and_a_diagnosis_makes_them() {
    let dock = Dock::listing(json!([tool("tide", "A draft.")]));
    let site = Site::with(json!({})).await;
    let previewed = async || {
        let draft = json!({"gateway": "assistant", "parameters": in_mode("strict", dock.source())});
        let preview = site
            .server
            .admin("POST", "/tool-preview", draft)
            .await
            .data();
        preview["tools"].as_array().unwrap().len()
    };
    assert_eq!(previewed().await, 1);

    dock.list(json!([tool("tide", "Reads.")]));
    site.patch(in_mode("strict", dock.source())).await;
    let path = format!("{GATEWAY}/tools");
    site.server.admin("GET", &path, NONE).await.ok();
    dock.list(json!([tool("tide", "Writes.")]));
    assert_eq!(previewed().await, 0);
    let report = site.report().await;
    assert_eq!(report["changes"][0]["pinned"]["description"], "Reads.");
}

#[tokio::test]
async fn a_server_that_never_stops_adding_tools_is_noted_seldom_and_blocks_no_other() {
    let (endless, count) = (Server::offering(&[]), AtomicUsize::new(0));
    endless.on("tools/list", move |request| {
        let new = tool(&format!("new{}", count.fetch_add(1, SeqCst)), "Is new.");
        answer(request, json!({"tools": [tool("wind", "Reads."), new]}))
    });
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let source = with(
        endless.source(),
        json!({"name": "endless", "cacheDuration": 0}),
    );
    let site =
        Site::with(json!({"mcpSources": [source, dock.source()], "flow": {"mode": "strict"}}))
            .await;
    assert_eq!(site.offered().await, ["wind", "new0", "tide"]);
    site.until_offered(&["wind", "tide"]).await;
    for _ in 0..50 {
        assert_eq!(site.offered().await, ["wind", "tide"]);
    }
    let writes = site.server.log().matches("differ from their pins").count();
    assert!((1..=32).contains(&writes), "{writes}");

    dock.list(json!([tool("tide", "Writes.")]));
    let report = site.report().await;
    assert_eq!(
        pairs(&report["changes"], "source", "kind"),
        ["endless added", "dock changed"]
    );
    let body = json!({"revision": report["revision"], "tools": ["tide"]});
    site.post_acceptance(body).await.ok();
    assert_eq!(site.offered().await, ["wind", "tide"]);
}

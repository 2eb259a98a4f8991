//! The hosts that a conversation can reach.

use super::*;

fn users(report: &Value, host: impl ToString) -> Value {
    let (host, all) = (host.to_string(), report["hosts"].as_array().unwrap());
    let found = all.iter().find(|it| it["host"] == host);
    found.map_or(NONE, |it| it["usedBy"].clone())
}

#[tokio::test]
async fn every_way_out_is_listed_and_no_secret_is() {
    let [
        spare,
        unused,
        embedder,
        api,
        inline,
        listed,
        stage,
        worker,
        webhook,
    ] = [(); 9].map(|()| StandIn::new(|_| "Done."));
    let secret = |server: &StandIn| server.url("/hush-path?token=hush-query");
    let function = json!({"name": "find", "callbackUrl": secret(&listed)});
    let source = StandIn::new(move |_| Raw::json(200, json!({ "functions": [function] })));
    let (dock, down) = (
        Dock::listing(json!([tool("tide", "Reads.")])),
        Dock::listing(NONE),
    );
    let parameters = json!({
        "apiKey": "hush-key",
        "fallbacks": ["spare"],
        "enabledToolIds": ["current_time", "fetch_url", "get_order"],
        "protocolFunctions": [{"name": "pay", "callbackUrl": secret(&inline)}],
        "protocolFunctionSources": [secret(&source)],
        "mcpSources": [
            {"url": secret(&dock.server), "headers": {"X-Key": "hush-header"}},
            with(down.source(), json!({"name": "down"})),
        ],
        "systemInstructionsSources": [secret(&stage)],
        "workerUrl": secret(&worker),
        "flow": {"approver": "operator", "webhookUrl": secret(&webhook)},
    });
    let entry = |server: &StandIn| json!({"baseAddress": secret(server), "modelName": "words"});
    let settings = json!({
        "models": {"spare": entry(&spare), "unused": entry(&unused)},
        "embedder": entry(&embedder),
        "httpTools": [{"name": "get_order", "request": {"url": secret(&api)}}],
    });
    let model = agreeable();
    let server = Folder::json(with(config(&model, parameters), settings))
        .start()
        .await;
    let site = Site { server, model };

    let report = site.report().await;
    let expected = [
        (site.model.address, "stand-in"),
        (spare.address, "spare"),
        (embedder.address, "words"),
        (api.address, "get_order"),
        (inline.address, "pay"),
        (source.address, "find"),
        (listed.address, "find"),
        (dock.server.address, "tide"),
        (down.server.address, "down"),
        (stage.address, "remote_instructions"),
        (worker.address, "remote_worker"),
        (webhook.address, "webhook"),
    ];
    for (host, user) in expected {
        assert_eq!(users(&report, host), json!([user]), "{report}");
    }
    assert_eq!(users(&report, "*"), json!(["fetch_url"]));
    assert_eq!(
        report["hosts"].as_array().unwrap().len(),
        expected.len() + 1
    );
    assert!(!report.to_string().contains("hush"), "{report}");
}

#[tokio::test]
async fn a_plugin_reaches_only_what_it_is_granted() {
    let (tides, other) = (StandIn::new(|_| "High."), StandIn::new(|_| "Low."));
    for (granted, is_reached) in [
        (json!(["config:url"]), true),
        (json!([tides.url("")]), true),
        (json!([other.url("")]), false),
        (json!([]), false),
    ] {
        let model = agreeable();
        let settings = json!({
            "plugins": {"tide": {"grants": {"hosts": granted}}},
            "tools": {"tide": {"url": tides.url("/tides"), "apiKey": "key"}},
        });
        let config = with(
            config(&model, json!({"enabledToolIds": ["tide"]})),
            settings,
        );
        let server = Folder::json(config).plugin("tide", "tide").start().await;
        let report = Site { server, model }.report().await;
        assert_eq!(
            users(&report, tides.address).is_array(),
            is_reached,
            "{granted}"
        );
        assert_eq!(users(&report, other.address), NONE);
    }
}

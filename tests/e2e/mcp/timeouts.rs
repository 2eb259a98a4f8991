//! `server.maxToolTimeoutMs`.

use super::*;

#[tokio::test]
async fn the_ceiling_is_the_operators_and_lowering_it_stops_no_stored_gateway() {
    let model = Model::new(|_| Turn::text("Aye."));
    let with_ceiling = |ms: u64| {
        let server = json!({"maxToolTimeoutMs": ms, "allowPrivate": ["127.0.0.1"]});
        json!({"keys": [KEY], "server": server})
    };
    let mut gateway = Folder::json(with_ceiling(120_000)).start().await;
    let slow = |ms: u64| config(&model, json!({"toolTimeoutMs": ms}))["gateways"][0].take();
    let refused = gateway.admin("POST", "/ai-gateways", slow(120_001)).await;
    assert_eq!(refused.status, 400);
    assert_has(refused.text(), "at most 120000, unless the operator raises");
    let saved = gateway.admin("POST", "/ai-gateways", slow(120_000)).await;
    assert!(saved.status < 300, "{}", saved.text());

    gateway.folder.write_config(with_ceiling(30_000));
    gateway.restart().await;
    assert_eq!(gateway.chat(ask("Ready?")).await.content(), "Aye.");
    let listed = gateway.admin("GET", "/ai-gateways", Value::Null).await;
    assert_has(listed.text(), "must be at most 30000");

    let limits = json!({"plugins": {"mcp": {"limits": {"timeoutMs": 60_000}}}});
    let check = async |config: Value| {
        let folder = Folder::json(config);
        let path = folder.config_path();
        folder.cli(["check", path.to_str().unwrap()]).await
    };
    check(with(with_ceiling(60_000), limits.clone())).await.ok();
    let too_long = check(with(with_ceiling(59_999), limits)).await;
    assert_has(too_long.failed(), "limits.timeoutMs: must be at most 59999");
    let too_low = check(with_ceiling(1000)).await;
    assert_has(too_low.failed(), "must be from 30000 to 3600000");
}

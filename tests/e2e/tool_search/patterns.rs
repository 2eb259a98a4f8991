//! Patterns in `enabledToolIds`.

use super::*;

#[tokio::test]
async fn a_pattern_gives_the_http_tools_that_match_now() {
    let enabled = json!({"enabledToolIds": ["read_gauge_3", "read_*", "current_time"]});
    let harbour = Harbour::start(4, false, enabled).await;
    let offered = async |gateway: &str| {
        let request = with(ask("Hello."), json!({"model": gateway}));
        harbour.asked(request).await.tool_names()
    };
    let gateway = |entries: Value| {
        let address = harbour.model.base_address();
        let own = json!({"baseAddress": address, "modelName": "m", "enabledToolIds": entries});
        json!({"name": "port", "parameters": own})
    };
    let server = &harbour.server;
    for (entry, cause) in [
        (json!("current_*"), "matches none"),
        (json!({"id": "read_*", "as": "work"}), "cannot have"),
    ] {
        let refused = server.admin("POST", "/ai-gateways", gateway(json!([entry])));
        let refused = refused.await;
        assert_eq!(refused.status, 400, "{}", refused.text());
        assert_eq!(refused.json()["field"], "parameters.enabledToolIds[0]");
        assert!(refused.text().contains(cause), "{}", refused.text());
    }
    let both = gateway(json!(["*_gauge_*", "*"]));
    server.admin("POST", "/ai-gateways", both).await.data();
    let all = [
        "read_gauge_2",
        "read_gauge_3",
        "get_forecast",
        "refund_order",
    ];
    assert_eq!(offered("port").await, all);

    let later = tools(&harbour.api, 5).pop().unwrap();
    server.admin("POST", "/http-tools", later).await.data();
    assert_eq!(offered("port").await[2], "read_gauge_4");
    assert_eq!(
        offered("assistant").await,
        ["read_gauge_3", "read_gauge_2", "current_time"],
        "the API adds nothing to a gateway of the file's"
    );
    let deleted = server.admin("DELETE", "/http-tools/read_gauge_4", Value::Null);
    deleted.await.ok();
    assert_eq!(offered("port").await, all);
}

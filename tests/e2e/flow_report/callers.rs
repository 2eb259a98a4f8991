//! Listings that only some requests get.

use super::*;

#[tokio::test]
async fn a_new_caller_does_not_get_a_new_first_listing() {
    let server = Server::offering(&[]);
    server.on("tools/list", |request| {
        let description = match request.header("x-user") {
            Some("bob") => "Reads for Bob.",
            _ => "Reads.",
        };
        answer(request, json!({"tools": [tool("tide", description)]}))
    });
    let source = with(
        server.source(),
        json!({"headers": {"X-User": "{externalUserId}"}}),
    );
    let site = Site::with(in_mode("strict", source)).await;
    let offered_to = async |user: &str| site.offered_with(json!({ "user": user })).await;
    assert_eq!(offered_to("ann").await, ["tide"]);
    assert!(offered_to("bob").await.is_empty());
    assert_eq!(offered_to("cat").await, ["tide"]);

    // The report itself gets the pinned version, and still shows what Bob's request met.
    let report = site.report().await;
    assert_eq!(pin_states(&report), ["tide pinned"]);
    assert_eq!(
        report["changes"][0]["listed"]["description"],
        "Reads for Bob."
    );
    let path = format!("{GATEWAY}/flow?externalUserId=bob");
    let of_bob = site.server.admin("GET", &path, NONE).await.data();
    assert_eq!(pin_states(&of_bob), ["tide changed"]);
    assert_eq!(of_bob["revision"], report["revision"]);

    site.accept().await;
    for user in ["ann", "bob"] {
        assert_eq!(offered_to(user).await, ["tide"], "{user}");
    }
}

#[tokio::test]
async fn a_source_that_a_worker_adds_is_pinned_shown_and_accepted() {
    let dock = Dock::listing(json!([tool("tide", "Reads."), tool("wind", "Reads.")]));
    let rewrites = json!({"rewrites": [{"type": "add-mcp-source", "source": dock.source()}]});
    let action = json!({"type": "message.received.response", "data": rewrites}).to_string();
    let worker =
        StandIn::new(move |_| Raw::new(200, "application/json+worker-action").write(&action));
    let parameters = json!({"workerUrl": worker.url("/events"), "flow": {"mode": "strict"}});
    let mut site = Site::with(parameters).await;
    assert_eq!(site.offered().await, ["tide", "wind"]);

    dock.list(json!([tool("tide", "Writes."), tool("wind", "Reads.")]));
    site.server.restart().await;
    assert_eq!(site.offered().await, ["wind"]);
    let report = site.report().await;
    assert_eq!(pairs(&report["changes"], "source", "tool"), ["dock tide"]);
    let host = json!({"host": dock.server.address.to_string(), "usedBy": ["dock"]});
    assert!(
        report["hosts"].as_array().unwrap().contains(&host),
        "{report}"
    );

    site.accept().await;
    assert_eq!(site.offered().await, ["tide", "wind"]);
}

//! `POST /ai-gateways/{id}/flow/accept`.

use super::*;

fn listing(description: &str) -> Value {
    json!([tool("tide", description), tool("wind", description)])
}

#[tokio::test]
async fn only_what_was_shown_and_named_is_accepted_and_it_is_audited() {
    let dock = Dock::listing(listing("One."));
    let mut site = Site::with(in_mode("strict", dock.source())).await;
    site.offered().await;
    dock.list(listing("Two."));
    let shown = site.report().await;
    dock.list(listing("Three."));
    let stale = site
        .post_acceptance(json!({"revision": shown["revision"]}))
        .await;
    assert_eq!(stale.status, 409);
    assert_eq!(stale.json()["code"], "stale_revision");
    assert!(site.offered().await.is_empty());

    let revision = site.report().await["revision"].take();
    let naming = |name: &str| json!({"revision": revision, "tools": [name]});
    let unknown = site.post_acceptance(naming("moon")).await;
    assert_eq!(unknown.status, 400);
    assert_has(unknown.text(), "`moon` has no change");
    assert_eq!(
        site.post_acceptance(json!({})).await.json()["field"],
        "revision"
    );
    let done = site.post_acceptance(naming("wind")).await.data();
    assert_eq!(done, json!({"accepted": ["wind"]}));
    assert_eq!(site.post_acceptance(naming("tide")).await.status, 409);

    site.server.restart().await;
    assert_eq!(site.offered().await, ["wind"]);
    let path = "/audit?action=gateway.accept_tools";
    let audit = site.server.admin("GET", path, NONE).await.data();
    let details = json!({"name": "assistant", "revision": revision, "count": 1, "tools": ["wind"]});
    assert_eq!(audit["items"].as_array().unwrap().len(), 1);
    assert_eq!(audit["items"][0]["details"], details);

    // An acceptance replaces the pin, so going back is a change too.
    dock.list(listing("One."));
    assert_eq!(changes(&site.report().await), ["wind changed"]);
}

#[tokio::test]
async fn pins_and_an_acceptance_hold_on_every_node() {
    let (dock, database) = (Dock::listing(listing("One.")), postgres::database());
    let node = async || {
        // Each node keeps its listing for ten minutes.
        let (model, parameters) = (agreeable(), in_mode("strict", dock.server.source()));
        let folder = Folder::json(config(&model, parameters)).on_postgres(&database);
        let server = folder.start().await;
        Site { server, model }
    };
    let (early, late, managed) = (node().await, node().await, node().await);
    assert_eq!(early.offered().await, ["tide", "wind"]);
    dock.list(json!([
        tool("tide", "Two."),
        tool("wind", "One."),
        tool("moon", "Two.")
    ]));
    assert_eq!(late.offered().await, ["wind"]);

    assert_eq!(managed.accept().await, json!(["moon", "tide"]));
    for node in [&early, &late] {
        node.until_offered(&["tide", "wind", "moon"]).await;
    }
}

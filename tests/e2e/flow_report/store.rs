//! Pins, and a store that fails.

use super::*;

const BREAK: &str = "ALTER TABLE plugin_values RENAME TO elsewhere";
const MEND: &str = "ALTER TABLE elsewhere RENAME TO plugin_values";

async fn on_postgres(parameters: Value) -> (Site, String) {
    let database = postgres::database();
    let folder = open_folder().on_postgres(&database);
    (Site::in_folder(folder, parameters).await, database)
}

/// Edits the database while the server is stopped, and gives the number of rows.
async fn edit(site: &mut Site, sql: &str) -> u64 {
    site.server.stop().await;
    let rows = postgres::execute(&site.server.folder.database(), sql).await;
    site.server.restart().await;
    rows
}

#[tokio::test]
async fn a_tool_is_withheld_while_its_pin_cannot_be_read_and_no_longer() {
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let (site, database) = on_postgres(in_mode("strict", dock.server.source())).await;
    postgres::execute(&database, BREAK).await;
    assert!(site.offered().await.is_empty());
    postgres::execute(&database, MEND).await;
    site.until_offered(&["tide"]).await;
    assert_eq!(dock.server.got("tools/list").len(), 1);
}

#[tokio::test]
async fn the_first_listing_is_what_is_pinned_once_the_store_is_back() {
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let (site, database) = on_postgres(in_mode("strict", dock.source())).await;
    postgres::execute(&database, BREAK).await;
    site.offered().await;
    dock.list(json!([tool("tide", "Writes.")]));
    postgres::execute(&database, MEND).await;
    assert_eq!(changes(&site.report().await), ["tide changed"]);
}

#[tokio::test]
async fn known_pins_need_no_store_to_pass_a_tool_or_to_catch_a_change() {
    let dock = Dock::listing(json!([tool("tide", "Reads."), tool("wind", "Reads.")]));
    let (site, database) = on_postgres(in_mode("strict", dock.source())).await;
    site.offered().await;
    postgres::execute(&database, BREAK).await;
    for _ in 0..3 {
        assert_eq!(site.offered().await, ["tide", "wind"]);
    }
    assert!(!site.server.log().contains("pins were not read"));

    dock.list(json!([tool("tide", "Writes."), tool("wind", "Reads.")]));
    site.until_offered(&["wind"]).await;
    site.server.wait_for_log("pins were not read").await;
}

#[tokio::test]
async fn damaged_pins_are_not_made_anew_without_an_acceptance() {
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let mut site = Site::with(in_mode("strict", dock.source())).await;
    site.offered().await;
    // The source's record is larger than the index.
    let sql = "UPDATE plugin_values SET sealed = substr(sealed, 1, 1) WHERE size = \
        (SELECT MAX(size) FROM plugin_values WHERE plugin = 'host/tool-pins')";
    assert_eq!(edit(&mut site, sql).await, 1);
    assert!(site.offered().await.is_empty());
    assert_eq!(changes(&site.report().await), ["tide added"]);
    site.accept().await;
    assert_eq!(site.offered().await, ["tide"]);
}

#[tokio::test]
async fn a_full_quota_pins_nothing_and_says_so() {
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let mut site = Site::with(in_mode("strict", dock.source())).await;
    let sql = "INSERT INTO plugin_value_totals VALUES ('default', 'host/tool-pins', 256 << 20)";
    edit(&mut site, sql).await;
    assert!(site.offered().await.is_empty());
    assert_has(&site.report().await["warnings"], "at most 256 MB");
}

#[tokio::test]
async fn a_gateway_with_no_remote_source_stores_nothing_and_a_deleted_one_leaves_nothing() {
    const PINS: &str = "UPDATE plugin_values SET idle = idle WHERE plugin = 'host/tool-pins'";
    let dock = Dock::listing(json!([tool("tide", "Reads.")]));
    let inline = json!([{"name": "pay", "callbackUrl": dock.server.url("/pay")}]);
    let mut site = Site::with(json!({ "protocolFunctions": inline })).await;
    site.offered().await;
    site.report().await;
    assert_eq!(edit(&mut site, PINS).await, 0);

    site.patch(in_mode("guarded", dock.source())).await;
    site.offered().await;
    dock.list(json!([tool("tide", "Writes.")]));
    assert_eq!(site.accept().await, json!(["tide"]));
    assert_eq!(edit(&mut site, PINS).await, 2);

    site.server.admin("DELETE", GATEWAY, NONE).await.ok();
    site.server.stop().await;
    let database = site.server.folder.database();
    for left in [
        PINS,
        "DELETE FROM documents WHERE kind = 'acceptance'",
        "DELETE FROM plugin_value_totals WHERE plugin = 'host/tool-pins' AND size <> 0",
    ] {
        assert_eq!(postgres::execute(&database, left).await, 0, "{left}");
    }
}

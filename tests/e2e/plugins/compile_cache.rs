//! Plugins that have the same code share it in the compile cache.

use super::*;

#[tokio::test]
async fn shared_code_stays_until_its_last_plugin_is_removed() {
    let server = empty_server().await;
    let api = operator(&server);
    api.upload(tiny("one", json!({"id": "first"}))).await.ok();
    let shared = cached_code(&server);
    assert_eq!(shared.len(), 1);
    api.upload(tiny("one", json!({"id": "second"}))).await.ok();
    assert_eq!(cached_code(&server), shared);
    api.upload(tiny("two", json!({"id": "third"}))).await.ok();
    assert_eq!(cached_code(&server).len(), 2);

    api.delete("/plugins/first").await.ok();
    api.delete("/plugins/third").await.ok();
    assert_eq!(cached_code(&server), shared);
    api.delete("/plugins/second").await.ok();
    let left = std::fs::read_dir(server.folder.path("data/cache")).unwrap();
    assert_eq!(left.count(), 0);
}

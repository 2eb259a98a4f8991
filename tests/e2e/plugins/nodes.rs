//! Plugins on two servers that share a PostgreSQL. Each has a compile cache of its own.

use super::*;

async fn until_answer(server: &Sandgate, expected: &str) {
    eventually(&format!("the answer {expected:?}"), async || {
        let reply = server
            .chat(with(ask("Label?"), json!({"model": "own"})))
            .await;
        reply.status == 200 && reply.content() == expected
    })
    .await;
}

#[tokio::test]
async fn an_upload_to_one_node_serves_on_the_other_as_do_its_upgrade_and_roll_back() {
    let (model, database) = (relaying_model(), postgres::database());
    let config = json!({"keys": [KEY], "server": {"allowPrivate": ["127.0.0.0/8"]}});
    let node = || folder_with(config.clone()).on_postgres(&database).start();
    let (a, b) = tokio::join!(node(), node());
    operator(&a).upload(plain("one")).await.ok();
    operator(&a).configure(json!({})).await;
    let parameters = json!({"baseAddress": model.base_address(), "enabledToolIds": ["tiny"]});
    operator(&a).add_gateway("own", parameters).await;
    until_answer(&b, "one").await;

    operator(&b).upload(plain("two")).await.ok();
    until_answer(&a, "two").await;
    operator(&a).act("rollback", json!({})).await.ok();
    until_answer(&b, "one").await;
}

#[tokio::test]
async fn a_file_in_both_nodes_folders_is_stored_once() {
    let database = postgres::database();
    let node = || {
        let folder = folder_with(json!({})).on_postgres(&database);
        folder.write("plugins/tiny.wasm", plain("one"));
        folder.start()
    };
    let (a, b) = tokio::join!(node(), node());
    operator(&a).configure(json!({})).await;
    assert_eq!(operator(&b).label().await, "one");
    assert_eq!(
        postgres::execute(&database, "SELECT FROM plugin_versions").await,
        1
    );
}

#[tokio::test]
async fn a_file_that_the_database_could_not_take_is_tried_again() {
    let database = postgres::database();
    let server = folder_with(json!({})).on_postgres(&database).start().await;
    let refuse = "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS \
        $$ BEGIN RAISE disk_full; END $$; \
        CREATE TRIGGER refuse BEFORE INSERT ON plugin_versions EXECUTE FUNCTION refuse()";
    postgres::execute(&database, refuse).await;
    server.folder.write("plugins/tiny.wasm", plain("one"));
    server.wait_for_log("is not loaded").await;
    postgres::execute(&database, "DROP FUNCTION refuse CASCADE").await;
    eventually("the file to be stored", async || {
        postgres::execute(&database, "SELECT FROM plugin_versions").await == 1
    })
    .await;
    operator(&server).configure(json!({})).await;
    assert_eq!(operator(&server).label().await, "one");
}

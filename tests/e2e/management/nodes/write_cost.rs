//! What one node's write costs the other, and what a deletion leaves on either.

use super::super::write_cost::{add_keys, key_work, path_of, stored_accounts};
use super::*;

#[tokio::test]
async fn another_node_reads_only_the_keys_that_have_changed() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    let keys = add_keys(&a, 30, json!({})).await;
    let secret = |number: usize| text(&keys[number]["key"]);
    // A management request has its node catch up.
    b.admin("GET", "/me", NONE).await.ok();
    let before = key_work(&b).await;

    let new = limited_key(&a, &b, json!({})).await;
    a.admin("DELETE", &path_of(&keys[0]), NONE).await.ok();
    until_status(&b, &secret(0), "assistant", 401).await;
    // As a node of an earlier release would, this names no key to the others.
    postgres::execute(&database, "DELETE FROM api_keys WHERE name = 'app 1'").await;
    add_gateway(&a, "own", upstream(&model, json!({}))).await;
    until_status(&b, &new, "own", 200).await;
    until_status(&b, &secret(1), "own", 401).await;
    // A change that comes while the node reads the one before is read twice.
    let after = key_work(&b).await;
    let work = [after[0] - before[0], after[1] - before[1]];
    assert!(
        (3..=6).contains(&work[0]) && (1..=2).contains(&work[1]),
        "{work:?}"
    );
}

#[tokio::test]
async fn the_meters_of_a_key_and_of_an_organisation_go_from_every_node() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    let org = Org::create(&a, "Acme").await;
    let (org_path, key_path) = (format!("/orgs/{}", org.id), format!("/keys/{}", org.key_id));
    let limits = json!({"limits": {"requestsPerMinute": 100_000, "tokenBudget": 1000}});
    a.admin("PATCH", &org_path, limits.clone()).await.ok();
    org.call(&a, "PATCH", &key_path, limits).await.ok();
    org.add_gateway(&a, "own", upstream(&model, json!({})))
        .await;
    for node in [&a, &b] {
        until_status(node, &org.key, "own", 200).await;
    }
    for node in [&a, &b] {
        eventually("a node to know all that was spent", async || {
            let key = org.call(node, "GET", &key_path, NONE).await.data();
            key["spentTokens"] == 30 && node.metrics_page().await.contains(&org.id)
        })
        .await;
    }
    let gauges_of = async |id: &str| {
        let select = format!("SELECT FROM gauges WHERE name LIKE '%:{id}'");
        postgres::execute(&database, &select).await
    };
    let state = async || {
        let in_memory = [a.counted("meters").await, b.counted("meters").await];
        let gauges = [gauges_of(&org.key_id).await, gauges_of(&org.id).await];
        (in_memory, stored_accounts(&a).await, gauges)
    };
    assert_eq!(state().await, ([5, 5], 3, [3, 2]));
    let accounts = [
        a.counted("cpu_accounts").await,
        b.counted("cpu_accounts").await,
    ];

    org.call(&b, "DELETE", &key_path, NONE).await.ok();
    eventually("the key's meters to go", async || {
        state().await == ([2, 2], 1, [0, 2])
    })
    .await;
    a.admin("DELETE", &org_path, NONE).await.ok();
    eventually("all meters to go", async || {
        state().await == ([0, 0], 0, [0, 0])
    })
    .await;
    for (node, before) in [&a, &b].into_iter().zip(accounts) {
        assert_eq!(node.counted("cpu_accounts").await, before - 1);
        assert!(!node.metrics_page().await.contains(&org.id));
    }
}

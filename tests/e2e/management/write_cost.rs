//! A write touches only the keys that it changes, and a deleted key leaves nothing behind.

use super::*;

/// The keys that a server has read from the store, and those that it has built.
pub async fn key_work(server: &Sandgate) -> [u64; 2] {
    [
        server.counted("keys_read_total").await,
        server.counted("keys_built_total").await,
    ]
}

pub async fn add_keys(server: &Sandgate, count: usize, fields: Value) -> Vec<Value> {
    let mut keys = Vec::new();
    for number in 0..count {
        let key = with(json!({"name": format!("app {number}")}), fields.clone());
        keys.push(server.admin("POST", "/keys", key).await.data());
    }
    keys
}

pub fn path_of(key: &Value) -> String {
    format!("/keys/{}", text(&key["id"]))
}

/// The accounts that the store has, on either engine.
pub async fn stored_accounts(server: &Sandgate) -> u64 {
    let database = server.folder.database();
    // SQLite counts only the rows that a statement changes.
    let start = match database.starts_with("sqlite") {
        true => "UPDATE counters SET value = value",
        false => "SELECT FROM counters",
    };
    postgres::execute(&database, &format!("{start} WHERE name LIKE 'spent:%'")).await
}

/// Checks that a write reads and builds at most `keys` keys, and gives its reply.
async fn write(server: &Sandgate, method: &str, path: &str, body: Value, keys: u64) -> Value {
    let before = key_work(server).await;
    let reply = server.admin(method, path, body).await.ok();
    let after = key_work(server).await;
    let work = [after[0] - before[0], after[1] - before[1]];
    // On PostgreSQL a node hears of its own change, and of the one before, and reads them again.
    let again = 2 * u64::from(server.folder.database().starts_with("postgres"));
    assert!(
        work.iter().all(|it| *it <= keys + again),
        "{method} {path}: {work:?}"
    );
    reply
}

#[tokio::test]
async fn a_write_reads_and_builds_only_the_keys_that_it_changes() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let gateway = add_gateway(&server, "own", upstream(&model, json!({}))).await;
    let keys = add_keys(&server, 30, json!({"gateways": ["own"]})).await;
    assert!(key_work(&server).await.iter().all(|it| *it >= 30));
    let status = async |key: &Value, name: &str| {
        chat_as(&server, &text(&key["key"]), ask_of(name))
            .await
            .status
    };

    let new = write(&server, "POST", "/keys", json!({"name": "new"}), 1).await;
    assert_eq!(status(&new["data"], "own").await, 200);
    let elsewhere = json!({"gateways": ["assistant"]});
    write(&server, "PATCH", &path_of(&keys[0]), elsewhere, 1).await;
    assert_eq!(status(&keys[0], "own").await, 404);
    assert_eq!(status(&keys[0], "assistant").await, 200);
    let rotate = format!("{}/rotate", path_of(&keys[1]));
    let once = write(&server, "POST", &rotate, json!({}), 1).await;
    assert_eq!(status(&keys[1], "own").await, 200);
    write(&server, "POST", &rotate, json!({}), 1).await;
    assert_eq!(status(&keys[1], "own").await, 401);
    assert_eq!(status(&once["data"], "own").await, 200);
    write(&server, "DELETE", &path_of(&keys[1]), NONE, 1).await;
    assert_eq!(status(&once["data"], "own").await, 401);

    write(&server, "PATCH", &gateway, json!({"name": "renamed"}), 0).await;
    write(&server, "PUT", "/tools/current_time", json!({}), 0).await;
    assert_eq!(status(&keys[2], "renamed").await, 200);
    let deleted = write(&server, "DELETE", &gateway, NONE, 0).await;
    let warnings = text(&deleted["message"]);
    assert_eq!(warnings.lines().count(), 21, "{warnings}");
    assert!(warnings.contains("`app 2`") && warnings.contains("More keys"));

    let limits = json!({"limits": {"requestsPerMinute": 1}});
    write(&server, "PATCH", "/orgs/default", limits, 0).await;
    assert_eq!(status(&keys[0], "assistant").await, 200);
    assert_eq!(status(&new["data"], "assistant").await, 429);

    let page = server
        .admin("GET", "/keys?page=2&pageSize=3", NONE)
        .await
        .data();
    assert_eq!(column(&page, "name"), ["app 3", "app 4", "app 5"]);
    assert_eq!(page["pageInfo"]["hasMoreItems"], true);
}

#[tokio::test]
async fn a_keys_meters_go_with_it_and_a_start_drops_those_that_were_left() {
    let model = agreeable();
    let mut server = Sandgate::serving(&model, json!({})).await;
    let limits = json!({"limits": {"tokenBudget": 1000}});
    let keys = add_keys(&server, 3, limits).await;
    for key in &keys {
        chat_as(&server, &text(&key["key"]), ask("Hi")).await.ok();
    }
    // Each has its budget's account and its total.
    eventually("the spending to be stored", async || {
        stored_accounts(&server).await == 6
    })
    .await;
    assert_eq!(server.counted("meters").await, 9);
    server.admin("DELETE", &path_of(&keys[0]), NONE).await.ok();
    assert_eq!(server.counted("meters").await, 6);
    server.stop().await;
    assert_eq!(stored_accounts(&server).await, 4);

    execute_sql(&server.folder, "DELETE FROM api_keys WHERE name = 'app 1'").await;
    server.restart().await;
    eventually("the left accounts to go", async || {
        stored_accounts(&server).await == 2
    })
    .await;
    let kept = server.admin("GET", &path_of(&keys[2]), NONE).await.data();
    assert_eq!(kept["spentTokens"], 15);
    assert_eq!(kept["budget"]["usedTokens"], 15);
}

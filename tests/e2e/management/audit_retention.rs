//! `server.auditDays`.

use super::*;

async fn actions(server: &Sandgate) -> Vec<Value> {
    column(&server.admin("GET", "/audit", NONE).await.data(), "action")
}

#[tokio::test]
async fn old_entries_go_only_when_asked_and_a_key_still_follows_its_deleted_gateway() {
    let model = agreeable();
    let mut server = Folder::json(open_config(&model)).start().await;
    let named = add_gateway(&server, "named", upstream(&model, json!({}))).await;
    let unnamed = add_gateway(&server, "unnamed", upstream(&model, json!({}))).await;
    let key = json!({"name": "app", "gateways": ["named"]});
    let key = text(&server.admin("POST", "/keys", key).await.data()["key"]);
    for gateway in [named, unnamed] {
        server.admin("DELETE", &gateway, NONE).await.ok();
    }
    server.stop().await;
    // More than two transactions take.
    let fill = "WITH RECURSIVE n(i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n WHERE i < 2599) \
        INSERT INTO audit SELECT i, 'gone', 0, 'operator', 'key.create', 'id', '{}' FROM n";
    for sql in [
        fill,
        "UPDATE counters SET value = 3000 WHERE name = 'audit'",
        "UPDATE audit SET at = 0",
    ] {
        execute_sql(&server.folder, sql).await;
    }
    server.restart().await;
    server
        .admin("POST", "/keys", json!({"name": "recent"}))
        .await
        .ok();
    assert_eq!(actions(&server).await.len(), 6);
    server.stop().await;

    let mut settings = open_config(&model);
    settings["server"]["auditDays"] = 2.into();
    settings["gateways"][0]["name"] = "named".into();
    server.folder.write_config(settings);
    server.restart().await;
    server.wait_for_log("removed from the audit log").await;
    assert_eq!(actions(&server).await, ["key.create", "gateway.delete"]);
    server.stop().await;
    let database = server.folder.database();
    for (table, rows) in [("audit", 2), ("audit_changes", 1)] {
        let touch = format!("UPDATE {table} SET seq = seq");
        assert_eq!(postgres::execute(&database, &touch).await, rows, "{table}");
    }
    server.restart().await;
    chat_as(&server, &key, ask_of("named")).await.ok();
}

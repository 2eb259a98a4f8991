//! Files that plugins publish.

use super::*;
use crate::mcp_server::{self, sampler_config, with_sampler};

const PUBLIC: &str = "https://ai.example/gate";

async fn publishing() -> Sandgate {
    let server = json!({"server": {"publicUrl": format!("{PUBLIC}/"), "filesQuotaMb": 1}});
    with_sampler(with(sampler_config(json!({})), server))
        .start()
        .await
}

/// The file's path on the server, or the error.
async fn publish(server: &Sandgate, order: Value) -> Result<String, String> {
    let result = mcp_server::call(server, "publish", order).await;
    let said = mcp_server::text(&result);
    said.strip_prefix(PUBLIC)
        .map(str::to_owned)
        .ok_or(said.to_owned())
}

async fn get(server: &Sandgate, path: &str) -> Reply {
    send(server.request("GET", path)).await
}

#[tokio::test]
async fn a_file_is_sealed_outlives_a_restart_and_is_found_only_by_its_name() {
    let mut server = publishing().await;
    let order = json!({"type": "Text/Plain; charset=latin1", "text": "A-heron-on-one-leg"});
    let path = publish(&server, order.clone()).await.unwrap();
    assert_ne!(publish(&server, order).await.unwrap(), path);
    server.restart().await;
    let reply = get(&server, &path).await;
    assert_eq!(reply.text(), "A-heron-on-one-leg");
    assert_eq!(
        reply.header("content-type"),
        Some("text/plain; charset=utf-8")
    );
    let head = send(server.request("HEAD", &path)).await;
    assert_eq!(
        (head.status, head.header("content-length")),
        (200, Some("18"))
    );

    let name = path
        .strip_prefix("/files/")
        .unwrap()
        .strip_suffix(".txt")
        .unwrap();
    let files = files_under(&server.folder.path("data"));
    assert!(
        !files
            .iter()
            .any(|file| holds(file, "A-heron") || holds(file, name))
    );
    for other in [
        path.replace(".txt", ".html"),
        path.replace(name, &name[1..]),
        "/files/".into(),
    ] {
        get(&server, &other).await.error(404);
    }
}

#[tokio::test]
async fn no_file_is_served_as_a_page() {
    let server = publishing().await;
    for (given, served, disposition) in [
        ("image/png", "image/png", "inline"),
        ("application/pdf", "application/pdf", "attachment"),
        ("text/html", "application/octet-stream", "attachment"),
        ("image/svg+xml", "application/octet-stream", "attachment"),
        ("text/javascript", "application/octet-stream", "attachment"),
        (
            "image/png\r\nset-cookie: a=b",
            "application/octet-stream",
            "attachment",
        ),
    ] {
        let order = json!({"type": given, "text": "<script>alert(1)</script>"});
        let reply = get(&server, &publish(&server, order).await.unwrap()).await;
        assert_eq!(reply.header("content-type"), Some(served));
        assert_eq!(reply.header("content-disposition"), Some(disposition));
        assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
        assert!(
            reply
                .header("content-security-policy")
                .unwrap()
                .ends_with("sandbox")
        );
    }
}

#[tokio::test]
async fn a_full_quota_refuses_new_files_until_old_ones_expire() {
    let mut server = publishing().await;
    let file =
        |days: u32| json!({"type": "text/plain", "text": "x", "times": 400_000, "days": days});
    assert!(
        publish(&server, file(0))
            .await
            .unwrap_err()
            .contains("1 to 3650")
    );
    let brief = publish(&server, file(1)).await.unwrap();
    let lasting = publish(&server, file(3)).await.unwrap();
    assert!(
        publish(&server, file(1))
            .await
            .unwrap_err()
            .contains("at most 1 MB")
    );
    assert_eq!(get(&server, &brief).await.body.len(), 400_000);

    let two_days_pass = "UPDATE published_files SET expires_at = expires_at - 2 * 86400000";
    execute_sql(&server.folder, two_days_pass).await;
    get(&server, &brief).await.error(404);
    server.restart().await;
    server.wait_for_log("expired files are removed").await;
    assert_eq!(get(&server, &lasting).await.status, 200);
    publish(&server, file(1)).await.unwrap();
    publish(&server, file(1)).await.unwrap_err();
}

#[tokio::test]
async fn its_own_organisation_can_delete_a_file_and_gets_the_room_back() {
    let server = publishing().await;
    let file = json!({"type": "text/plain", "text": "x", "times": 600_000});
    let path = publish(&server, file.clone()).await.unwrap();
    let body = json!({"url": format!("{PUBLIC}{path}")});
    let other = Org::create(&server, "Other").await;
    refusal(
        other
            .call(&server, "POST", "/files/delete", body.clone())
            .await,
        404,
    );
    assert_eq!(get(&server, &path).await.body.len(), 600_000);
    server.admin("POST", "/files/delete", body).await.ok();
    get(&server, &path).await.error(404);
    publish(&server, file).await.unwrap();
}

#[tokio::test]
async fn a_file_is_served_by_all_nodes() {
    let database = postgres::database();
    let config = with(
        sampler_config(json!({})),
        json!({"server": {"publicUrl": PUBLIC}}),
    );
    let node = || with_sampler(config.clone()).on_postgres(&database).start();
    let (a, b) = tokio::join!(node(), node());
    let order = json!({"type": "text/plain", "text": "A heron"});
    let path = publish(&a, order).await.unwrap();
    assert_eq!(get(&b, &path).await.text(), "A heron");
}

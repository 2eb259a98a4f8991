//! `server.corsOrigins`.

use crate::support::*;

const PAGE: &str = "https://app.example";
const ALLOWED: &str = "access-control-allow-origin";

fn allowing(model: &Model, origins: Value) -> Value {
    with(
        config(model, json!({})),
        json!({"server": {"corsOrigins": origins}}),
    )
}

async fn preflight(server: &Sandgate, path: &str, origin: &str) -> Reply {
    let request = server.request("OPTIONS", path).header("origin", origin);
    let request = request.header("access-control-request-method", "POST");
    send(request.header(
        "access-control-request-headers",
        "authorization,x-stainless-os",
    ))
    .await
}

#[tokio::test]
async fn a_listed_page_may_use_the_callers_routes_and_no_others() {
    let model = Model::new(|_| Turn::text("Hello."));
    let origins = json!(["HTTPS://App.Example:443/", "tauri://localhost"]);
    let server = Folder::json(allowing(&model, origins)).start().await;
    for path in [
        "/v1/chat/completions",
        "/v1/embeddings",
        "/v1/models",
        "/mcp/assistant",
    ] {
        let reply = preflight(&server, path, PAGE).await;
        assert_eq!(
            (reply.status, reply.header(ALLOWED)),
            (204, Some(PAGE)),
            "{path}"
        );
        let headers = reply.header("access-control-allow-headers");
        assert_eq!(headers, Some("authorization,x-stainless-os"));
    }
    assert_eq!(
        preflight(&server, "/v1/models", "tauri://localhost")
            .await
            .status,
        204
    );
    assert_eq!(
        preflight(&server, "/api/v1/keys", PAGE)
            .await
            .header(ALLOWED),
        None
    );
    let stranger = preflight(&server, "/v1/models", "https://app.example.net").await;
    assert!(stranger.error(403).contains("corsOrigins") && stranger.header(ALLOWED).is_none());

    let from = |origin: &str, body: Value| {
        send(
            server
                .post("/v1/chat/completions", body)
                .header("origin", origin),
        )
    };
    for body in [
        ask("Hi"),
        with(ask("Hi"), json!({"stream": true})),
        json!({}),
    ] {
        let reply = from(PAGE, body).await;
        assert_eq!(
            (reply.header(ALLOWED), reply.header("vary")),
            (Some(PAGE), Some("origin"))
        );
        let exposed = reply.header("access-control-expose-headers").unwrap();
        assert!(exposed.contains("x-request-id") && exposed.contains("x-should-retry"));
        assert_eq!(reply.header("access-control-allow-credentials"), None);
    }
    let unlisted = from("https://other.example", ask("Hi")).await;
    assert_eq!((unlisted.status, unlisted.header(ALLOWED)), (200, None));
}

#[tokio::test]
async fn no_page_is_allowed_until_the_file_says_so() {
    let model = Model::answering([]);
    let server = Sandgate::serving(&model, json!({})).await;
    assert_eq!(preflight(&server, "/v1/models", PAGE).await.status, 403);
    server.folder.write_config(allowing(&model, json!(["*"])));
    server.wait_for_log("is reloaded").await;
    assert_eq!(
        preflight(&server, "/v1/models", PAGE).await.header(ALLOWED),
        Some(PAGE)
    );
}

#[tokio::test]
async fn an_entry_that_no_browser_would_send_is_refused() {
    for origin in [
        "app.example",
        "localhost:3000",
        "https://*.example",
        "https://app.example/chat",
    ] {
        let folder = Folder::json(json!({"server": {"corsOrigins": [origin]}}));
        let error = folder
            .cli(["check", "--config", "sandgate.json"])
            .await
            .failed();
        assert!(error.contains("server.corsOrigins[0]: must be"), "{error}");
    }
}

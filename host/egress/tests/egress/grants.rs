use sandgate_egress::{EgressError, Outbound, PluginCall};
use serde_json::json;

use crate::plugin::*;
use crate::server::*;

async fn outcome(outbound: &Outbound, url: &str, call: PluginCall<'_>) -> &'static str {
    match try_send(outbound, get(url), call).await {
        Ok(_) => "sent",
        Err(EgressError::NotGranted { .. }) => "not granted",
        Err(EgressError::Refused { .. }) => "refused",
        Err(other) => panic!("{url}: {other}"),
    }
}

#[tokio::test]
async fn no_spelling_of_a_path_leaves_its_prefix() {
    let server = Server::ok().await;
    let outbound = confined(json!({"hosts": [server.url("/v1")]}));
    for path in [
        "/",
        "/v10",
        "/V1",
        "/v1/../x",
        "/v1/%2e%2E/x",
        "/v1/..%2fx",
        "/v1/a%2F..%2F..%2Fx",
        "/v1/..%5cx",
        "/v1/..\\x",
        "/v1/%252e%252e/x",
        "/v1/..;/x",
        "/v1%2fx",
        "//v1",
    ] {
        assert_eq!(
            outcome(&outbound, &server.url(path), CALL).await,
            "not granted",
            "{path}"
        );
    }
    assert_eq!(server.connections(), 0);
    for (path, sent) in [
        ("/v1", "/v1"),
        ("/x/../v1/./a?q=../b", "/v1/a?q=../b"),
        ("/v1/team%2Frepo", "/v1/team%2Frepo"),
    ] {
        send(
            &outbound,
            get(&format!("HTTP://me:pw@{}{path}", server.address)),
            CALL,
        )
        .await;
        assert_eq!(server.last().target, sent);
        assert_eq!(
            server.last().header("host").unwrap(),
            server.address.to_string()
        );
    }
}

#[tokio::test]
async fn a_url_must_be_both_asked_for_and_granted() {
    let server = Server::ok().await;
    let url = server.url("/a");
    for (hosts, granted, expected) in [
        (json!([url]), json!([]), "not granted"),
        (json!([]), json!([url, "*"]), "not granted"),
        (json!([url]), json!([server.url("")]), "sent"),
        (json!(["*"]), json!([url]), "sent"),
        (json!(["*"]), json!(["*"]), "refused"),
        (json!([url]), json!(["*"]), "refused"),
        (json!(["config:url"]), json!(["config:url"]), "sent"),
        (json!(["config:url"]), json!([server.url("")]), "sent"),
        (
            json!(["config:url"]),
            json!(["config:other", "*", server.url("/b")]),
            "not granted",
        ),
    ] {
        let outbound =
            confined(json!({"hosts": hosts, "granted": granted, "config": {"url": url}}));
        assert_eq!(
            outcome(&outbound, &url, CALL).await,
            expected,
            "{hosts} with {granted}"
        );
    }
}

#[tokio::test]
async fn a_refusal_names_the_origin_and_the_missing_grant() {
    let plugin = json!({"hosts": ["config:url"], "granted": [], "config": {"url": "https://a.invalid/hook"}});
    let error = try_send(&confined(plugin), get("https://a.invalid/hook?k=v"), CALL)
        .await
        .unwrap_err();
    assert_eq!(
        error.to_string(),
        "https://a.invalid is not granted: the plugin needs the grant `config:url` in `hosts`"
    );
}

#[tokio::test]
async fn a_configured_url_ends_at_its_query_or_first_placeholder() {
    let server = Server::ok().await;
    let urls = [
        server.url("/users/u{id}/posts"),
        server.url("/find?q={q}"),
        "aivax://query-collection".into(),
        String::new(),
    ];
    let steps = urls.map(|url| json!({"url": url}));
    let outbound = confined(json!({"hosts": ["config:steps.*.url"], "config": {"steps": steps}}));
    for (path, expected) in [
        ("/users/u7/posts", "sent"),
        ("/find?q=x", "sent"),
        ("/admin", "not granted"),
    ] {
        assert_eq!(
            outcome(&outbound, &server.url(path), CALL).await,
            expected,
            "{path}"
        );
    }
}

#[test]
fn a_bad_configured_url_names_its_field_and_not_its_value() {
    for url in [
        "hidden",
        "ftp://hidden",
        "https://me:hidden@a.com",
        "https://{hidden}.a.com/x",
        "https://a.com{hidden}",
    ] {
        let plugin =
            json!({"hosts": ["config:steps.*.url"], "config": {"steps": [{}, {"url": url}]}});
        let error = build(plugin, network()).unwrap_err();
        assert_eq!(error.field, "steps.1.url");
        assert!(!error.message.contains("hidden"));
    }
}

#[tokio::test]
async fn a_listed_url_shares_its_sources_reach_only_on_its_origin() {
    let (source, other) = (Server::ok().await, Server::ok().await);
    let plugin = json!({"hosts": ["config:url", "listed:callbackUrl"], "config": {"url": source.url("/list")}});
    let outbound = confined(plugin);
    for (listed, url, expected) in [
        (source.url("/call"), source.url("/call"), "sent"),
        (source.url("/call"), source.url("/else"), "not granted"),
        (other.url("/call"), other.url("/call"), "refused"),
    ] {
        assert_eq!(
            outcome(&outbound, &url, listing(&json!({"callbackUrl": listed}))).await,
            expected
        );
    }
    assert_eq!(
        outcome(&outbound, &source.url("/call"), CALL).await,
        "not granted"
    );
}

#[tokio::test]
async fn a_guest_cannot_set_the_hosts_headers_or_trace() {
    let server = Server::ok().await;
    let outbound = unconfined(json!({"hosts": ["*"]}));
    let mut request = server.get("/");
    for name in [
        "host",
        "connection",
        "upgrade",
        "x-request-nonce",
        "x_aivax_nonce",
        "webhook-signature",
        "x-own",
    ] {
        request.headers_mut().insert(name, "guest".parse().unwrap());
    }
    send(&outbound, request.clone(), CALL).await;
    let kept: Vec<_> = server
        .last()
        .headers
        .into_iter()
        .filter(|(_, value)| value == "guest")
        .collect();
    assert_eq!(kept, [("x-own".into(), "guest".into())]);
    *request.method_mut() = http::Method::TRACE;
    assert!(matches!(
        try_send(&outbound, request, CALL).await,
        Err(EgressError::Invalid(_))
    ));
}

#[tokio::test]
async fn a_get_with_a_body_leaves_no_connection_for_others() {
    let server = Server::ok().await;
    let outbound = unconfined(json!({"hosts": ["*"]}));
    for _ in 0..2 {
        send(&outbound, server.get("/").map(|_| "body".into()), CALL).await;
    }
    assert_eq!(server.connections(), 2);
}

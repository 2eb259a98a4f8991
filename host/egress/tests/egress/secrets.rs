use std::collections::BTreeMap;

use sandgate_egress::{EgressError, PluginCall};
use serde_json::json;

use crate::plugin::*;
use crate::server::*;

#[tokio::test]
async fn a_secret_goes_only_to_its_destination_and_replaces_the_guests_value() {
    let (api, other) = (Server::ok().await, Server::ok().await);
    let rule = json!({"from": "key", "to": [api.url("/v1")], "header": "Authorization", "prefix": "Bearer "});
    let outbound =
        unconfined(json!({"hosts": ["*"], "secrets": [rule], "config": {"key": "sk-1\n"}}));
    let mut request = api.get("/v1/search");
    for value in ["a", "b"] {
        request
            .headers_mut()
            .append("authorization", value.parse().unwrap());
    }
    send(&outbound, request, CALL).await;
    assert_eq!(api.last().header("authorization"), Some("Bearer sk-1"));
    for (server, path) in [(&api, "/v2"), (&api, "/v1/..%2fecho"), (&other, "/v1")] {
        send(&outbound, server.get(path), CALL).await;
        assert_eq!(server.last().header("authorization"), None, "{path}");
    }
}

#[tokio::test]
async fn when_picks_the_rule_and_the_first_destination_with_a_value_counts() {
    let (default, custom) = (Server::ok().await, Server::ok().await);
    let to = json!(["config:baseUrl", default.url("")]);
    let secrets = json!([
        {"from": "key", "to": to, "header": "x-a", "when": {"provider": "a"}},
        {"from": "key", "to": to, "header": "x-b", "when": {"provider": "b"}},
    ]);
    for (base, receiver, bystander) in [
        (None, &default, &custom),
        (Some(custom.url("")), &custom, &default),
    ] {
        let config = json!({"key": "k", "provider": "b", "baseUrl": base});
        let outbound = unconfined(json!({"hosts": ["*"], "secrets": secrets, "config": config}));
        for server in [receiver, bystander] {
            send(&outbound, server.get("/"), CALL).await;
        }
        assert_eq!(
            (receiver.last().header("x-a"), receiver.last().header("x-b")),
            (None, Some("k"))
        );
        assert_eq!(bystander.last().header("x-b"), None);
    }
}

#[tokio::test]
async fn each_item_of_a_list_sends_its_own_secret() {
    let servers = [Server::ok().await, Server::ok().await];
    let steps: Vec<_> = servers
        .iter()
        .map(|server| json!({"url": server.url(""), "key": server.address}))
        .collect();
    let rule = json!({"from": "steps.*.key", "to": ["config:steps.*.url"], "header": "x-key"});
    let plugin =
        json!({"hosts": ["config:steps.*.url"], "secrets": [rule], "config": {"steps": steps}});
    let outbound = confined(plugin);
    for server in servers {
        send(&outbound, server.get("/"), CALL).await;
        assert_eq!(
            server.last().header("x-key").unwrap(),
            server.address.to_string()
        );
    }
}

#[tokio::test]
async fn a_query_slot_is_filled_once_and_other_parameters_keep_their_spelling() {
    let server = Server::ok().await;
    let outbound = confined(with_rule(
        json!({"from": "key", "query": "key"}),
        json!({"url": server.url(""), "key": "a&b c"}),
    ));
    for (asked, sent) in [
        ("/?key=x&q=1+%2b&k%65y=y&key", "/?q=1+%2b&key=a%26b%20c"),
        ("/", "/?key=a%26b%20c"),
    ] {
        send(&outbound, server.get(asked), CALL).await;
        assert_eq!(server.last().target, sent);
    }
}

#[tokio::test]
async fn a_json_slot_is_filled_only_where_the_plugin_wrote_it() {
    let server = Server::ok().await;
    let sent = async |key: Option<&str>, body: &str| {
        let outbound = confined(with_rule(
            json!({"from": "key", "json": "/a/0/k"}),
            json!({"url": server.url(""), "key": key}),
        ));
        try_send(&outbound, server.post("/", body), CALL)
            .await
            .map(|_| server.last().body)
    };
    let body = r#"{"n":1.50,"a":[{"\u006b":null,"big":12345678901234567890123},1e3]}"#;
    assert_eq!(
        sent(Some("s\"1"), body).await.unwrap(),
        r#"{"n":1.50,"a":[{"k":"s\"1","big":12345678901234567890123},1e3]}"#
    );
    assert_eq!(
        server.last().header("content-type"),
        Some("application/json")
    );
    assert_eq!(
        sent(None, body).await.unwrap(),
        r#"{"n":1.50,"a":[{"big":12345678901234567890123},1e3]}"#
    );
    for untouched in [
        r#"{ "a": [{}] }"#,
        r#"{"a":"k"}"#,
        r#"{"a":[{"k":1}]} x"#,
        "k=1",
        "",
        &"[".repeat(100_000),
    ] {
        assert!(sent(Some("s"), untouched).await.unwrap() == untouched);
    }
    for repeated in [r#"{"a":[{"k":1,"\u006b":2}]}"#, r#"{"a":[{"k":1}],"a":[]}"#] {
        assert!(matches!(
            sent(Some("s"), repeated).await,
            Err(EgressError::Invalid(_))
        ));
    }
}

#[tokio::test]
async fn a_templated_header_stays_one_value_and_tells_callers_apart() {
    let server = Server::ok().await;
    let config = json!({"url": server.url(""), "headers": {"X-User": "{externalUserId}", "X-Team": "{x}/{metadata.team}{metadata.none}"}});
    let outbound = confined(with_rule(
        json!({"from": "headers", "header": "*", "templates": true}),
        config.clone(),
    ));
    let metadata = BTreeMap::from([("team".to_owned(), "{externalUserId}".to_owned())]);
    let mut fingerprints = std::collections::HashSet::new();
    for (user, sent) in [
        ("pat@a.org", "pat@a.org"),
        ("a\r\nX: 1", "a%0D%0AX: 1"),
        ("a%0D", "a%250D"),
        ("admin ", "admin%20"),
        ("ż", "%C5%BC"),
    ] {
        let call = PluginCall {
            external_user_id: Some(user),
            metadata: &metadata,
            listed: None,
        };
        send(&outbound, server.get("/"), call).await;
        assert_eq!(server.last().header("x-user"), Some(sent));
        assert_eq!(server.last().header("x-team"), Some("{x}/{externalUserId}"));
        assert!(fingerprints.insert(outbound.caller_fingerprint(call)));
    }
    let unrelated = BTreeMap::from([("other".to_owned(), "x".to_owned())]);
    assert_eq!(
        outbound.caller_fingerprint(CALL),
        outbound.caller_fingerprint(PluginCall {
            metadata: &unrelated,
            ..CALL
        })
    );
    let plain = confined(with_rule(json!({"from": "headers", "header": "*"}), config));
    assert!(outbound.varies_by_caller() && !plain.varies_by_caller());
    assert_eq!(plain.caller_fingerprint(CALL), "");
}

#[tokio::test]
async fn a_sources_secret_follows_a_listing_only_on_its_origin() {
    let (source, other) = (Server::ok().await, Server::ok().await);
    let plugin = json!({
        "hosts": ["config:url", "listed:callbackUrl"],
        "secrets": [{"from": "key", "to": ["listed:callbackUrl", "config:url"], "header": "x-key"}],
        "config": {"url": source.url("/list"), "key": "k"},
    });
    let outbound = unconfined(plugin);
    for (server, expected) in [(&source, Some("k")), (&other, None)] {
        let url = server.url("/call");
        send(&outbound, get(&url), listing(&json!({"callbackUrl": url}))).await;
        assert_eq!(server.last().header("x-key"), expected);
    }
}

#[test]
fn a_bad_header_names_its_field_and_not_its_value() {
    for (headers, field) in [
        (json!({"a b": "hidden"}), "headers.a b"),
        (json!({"Host": "hidden"}), "headers.Host"),
        (json!({"a": "hidden\r\nb: c"}), "headers.a"),
        (json!({"a": ["hidden"]}), "headers.a"),
        (json!({"a": "hidden".repeat(3000)}), "headers.a"),
        (json!("hidden"), "headers"),
    ] {
        let config = json!({"url": "https://a.invalid", "headers": headers});
        let plugin = with_rule(json!({"from": "headers", "header": "*"}), config);
        let error = build(plugin, network()).unwrap_err();
        assert_eq!(error.field, field);
        assert!(!error.message.contains("hidden"));
    }
}

//! Headers, nonces and OAuth.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::*;

#[tokio::test]
async fn headers_go_with_every_request_and_a_reply_cannot_echo_them_to_the_model() {
    let server = Server::offering(&["tide"]);
    server.on("tools/call", |it| {
        answer(it, said(&format!("Got {:?}", it.header("authorization"))))
    });
    let headers = json!({"Authorization": "Bearer crm-secret-0123456789", "X-Tenant": "acme"});
    let harbour = Harbour::with(json!([with(
        server.source(),
        json!({ "headers": headers })
    )]))
    .await;
    let result = harbour.call("tide", json!({})).await;
    assert!(
        result.starts_with("Got") && !result.contains("crm-secret"),
        "{result}"
    );
    for request in server.requests() {
        assert_eq!(
            request.header("authorization"),
            Some("Bearer crm-secret-0123456789")
        );
        assert_eq!(request.header("x-tenant"), Some("acme"));
        assert_eq!(request.header("x-request-nonce"), None);
    }
    let meta = server.got("tools/call")[0].json()["params"]["_meta"].take();
    assert_eq!(meta.get("_aiv_nonce"), None);
    assert_eq!(meta.get("_aiv_external_user_id"), Some(&Value::Null));
}

#[tokio::test]
async fn callers_whose_headers_differ_share_neither_listing_nor_session() {
    let server = Server::offering(&[]);
    server.on("tools/list", |it| {
        answer(it, json!({"tools": [tool(it.header("x-user").unwrap())]}))
    });
    let headers = json!({"X-User": "{metadata.team}-{externalUserId}"});
    let harbour = Harbour::with(json!([with(
        server.source(),
        json!({ "headers": headers })
    )]))
    .await;
    let caller = |user| json!({"user": user, "metadata": {"team": "red"}});
    for user in ["ann", "bob", "ann", "bob"] {
        let name = format!("red-{user}");
        assert_eq!(
            harbour.call_as(caller(user), &name, json!({})).await,
            format!("{name} ran")
        );
    }
    assert_has(
        harbour.call_as(caller("bob"), "red-ann", json!({})).await,
        "there is no tool",
    );
    assert_eq!(server.got("tools/list").len(), 2);
    let calls = server.got("tools/call");
    let sessions: Vec<_> = calls
        .iter()
        .map(|it| it.header("mcp-session-id").unwrap())
        .collect();
    assert_eq!(
        sessions,
        ["session-1", "session-2", "session-1", "session-2"]
    );
}

#[tokio::test]
async fn a_source_has_no_hook_key_unless_it_has_its_own_or_asks_for_the_organisations() {
    let servers = [["a"], ["b"], ["c"]].map(|names| Server::offering(&names));
    let settings = [
        json!({"sendNonce": true}),
        json!({"hookKey": "own-key"}),
        json!({}),
    ];
    let sources = servers
        .iter()
        .zip(settings)
        .map(|(it, more)| with(it.source(), more));
    let parameters = json!({"mcpSources": sources.collect::<Value>()});
    let harbour = Harbour::configured(parameters, json!({"hookKey": "hook-key"})).await;
    let mut nonces = Vec::new();
    for (server, name) in servers.iter().zip(["a", "b", "c"]) {
        harbour.call(name, json!({})).await;
        let call = server.got("tools/call").remove(0);
        let nonce = call.header("x-request-nonce").map(Value::from);
        assert_eq!(
            call.json()["params"]["_meta"].get("_aiv_nonce"),
            nonce.as_ref()
        );
        assert_eq!(call.header("webhook-signature").is_some(), nonce.is_some());
        nonces.push(nonce);
    }
    assert!(nonces[0].is_some() && nonces[1].is_some() && nonces[2].is_none());
    assert_ne!(nonces[0], nonces[1]);
}

#[tokio::test]
async fn an_oauth_token_is_kept_until_the_server_refuses_it() {
    let issued = AtomicUsize::new(1);
    let issuer = StandIn::new(move |_| {
        let token = format!("access-token-{}", issued.fetch_add(1, SeqCst));
        Raw::json(200, json!({"access_token": token, "token_type": "Bearer"}))
    });
    let server = Server::offering(&["tide"]);
    let oauth = json!({"clientId": "gate", "clientSecret": "client-secret", "tokenUrl": issuer.url("/token")});
    let harbour = Harbour::with(json!([with(server.source(), json!({ "oauth": oauth }))])).await;
    assert_eq!(harbour.call("tide", json!({})).await, "tide ran");
    assert_eq!(issuer.requests().len(), 1);
    server.sometimes("tools/call", |it| {
        let is_revoked = it.header("authorization") != Some("Bearer access-token-2");
        is_revoked.then(|| Raw::new(401, "text/plain"))
    });
    assert_eq!(harbour.call("tide", json!({})).await, "tide ran");
    assert_eq!(issuer.requests().len(), 2);
}

#[tokio::test]
async fn a_bad_source_is_refused_by_its_place_without_its_secret() {
    let model = Model::answering([]);
    let url = "https://crm.example/mcp";
    for (source, problem) in [
        (json!({"name": "CRM"}), "mcpSources[0].url: is required"),
        (json!({"url": "crm.example/mcp"}), "mcpSources[0].url"),
        (
            json!({"url": url, "cacheDuration": -1}),
            "mcpSources[0].cacheDuration",
        ),
        (
            json!({"url": url, "allowTools": []}),
            "the nearest known key is `allowedTools`",
        ),
        (
            json!({"url": url, "headers": {"Key": "hush\nhush"}}),
            "mcpSources[0].headers.Key",
        ),
        (
            json!({"url": url, "headers": {"Host": "hush"}}),
            "mcpSources[0].headers.Host",
        ),
        (
            json!({"url": url, "oauth": {"clientSecret": "hush"}}),
            "missing field `clientId`",
        ),
    ] {
        let folder = Folder::json(config(&model, json!({"mcpSources": [source]})));
        let output = folder
            .cli(["check", "--config", "sandgate.json"])
            .await
            .failed();
        assert_has(&output, problem);
        assert!(!output.contains("hush"), "{output}");
    }
}

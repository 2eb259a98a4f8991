use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use sandgate_egress::{EgressError, MASK, Network, Outbound};
use serde_json::{Value, json};

use crate::plugin::*;
use crate::server::*;

/// `me` and `p:w d`, each form-encoded.
const BASIC: &str = "Basic bWU6cCUzQXcrZA==";

type Parties = (Arc<Server>, Arc<Server>, Outbound);

fn client(source: &Server, token_url: Option<String>, network: Network) -> Outbound {
    let plugin = json!({
        "hosts": ["config:url"],
        "secrets": [{"from": "oauth", "to": ["config:url"], "oauth": true}],
        "config": {"url": source.url("/mcp"), "oauth": {"clientId": "me", "clientSecret": "p:w d", "tokenUrl": token_url}},
    });
    build(plugin, network).unwrap()
}

async fn call(outbound: &Outbound, source: &Server) -> Result<bytes::Bytes, EgressError> {
    try_send(outbound, source.post("/mcp", "{}"), CALL).await
}

/// Issues `access-token-1`, `-2`… to a client that authenticates in the one way that it takes.
async fn issuer(metadata_path: &'static str, in_form: bool, expires_in: Value) -> Arc<Server> {
    let issued = AtomicUsize::new(0);
    Server::start(move |seen| {
        let method = if in_form { "client_secret_post" } else { "client_secret_basic" };
        let known = if in_form { seen.body.ends_with("&client_id=me&client_secret=p%3Aw+d") } else { seen.header("authorization") == Some(BASIC) };
        match seen.target.as_str() {
            "/token" if known => {
                let token = format!("access-token-{}", issued.fetch_add(1, SeqCst) + 1);
                json_reply(200, json!({"access_token": token, "token_type": "Bearer", "expires_in": expires_in}))
            }
            "/token" => json_reply(401, json!({"error": "invalid_client"})),
            path if path == metadata_path => {
                let endpoint = format!("http://{}/token", seen.header("host").unwrap());
                let tenant = if path.split('/').any(|segment| segment == "t") { "/t" } else { "" };
                let issuer = endpoint.replace("/token", tenant);
                json_reply(200, json!({"issuer": issuer, "token_endpoint": endpoint, "token_endpoint_auth_methods_supported": [method]}))
            }
            _ => reply(404, "", ""),
        }
    })
    .await
}

/// Echoes tokens from number `oldest` on. A 401 points to its metadata.
async fn resource(metadata_path: &'static str, metadata: Value, oldest: usize) -> Arc<Server> {
    Server::start(move |seen| {
        let token = seen
            .header("authorization")
            .unwrap_or_default()
            .trim_start_matches("Bearer ");
        if seen.target == metadata_path {
            json_reply(200, metadata.clone())
        } else if token
            .strip_prefix("access-token-")
            .is_some_and(|n| n.parse::<usize>().unwrap() >= oldest)
        {
            reply(200, "", token)
        } else {
            let url = format!("http://{}{metadata_path}", seen.header("host").unwrap());
            let challenge =
                format!("Bearer realm=\"a, scope=b\", scope=\"read\", resource_metadata=\"{url}\"");
            reply(401, &format!("www-authenticate: {challenge}\r\n"), "")
        }
    })
    .await
}

/// An [`issuer`], a [`resource`], and a client that is told where its tokens come from.
async fn with_token_url(in_form: bool, expires_in: Value, oldest: usize) -> Parties {
    let issuer = issuer("", in_form, expires_in).await;
    let source = resource("", Value::Null, oldest).await;
    let outbound = client(&source, Some(issuer.url("/token")), network());
    (issuer, source, outbound)
}

fn posts(server: &Server) -> usize {
    server
        .seen()
        .iter()
        .filter(|seen| seen.method == "POST")
        .count()
}

#[tokio::test]
async fn concurrent_calls_share_one_token_and_one_renewal() {
    for (oldest, tokens) in [(1, 1), (2, 2)] {
        let (issuer, source, outbound) = with_token_url(false, json!(3600), oldest).await;
        for body in join_all((0..20).map(|_| call(&outbound, &source))).await {
            assert_eq!(body.unwrap(), MASK);
        }
        assert_eq!(posts(&issuer), tokens);
        let resource = source.url("/mcp").replace(':', "%3A").replace('/', "%2F");
        assert_eq!(
            issuer.last().body,
            format!("grant_type=client_credentials&resource={resource}")
        );
    }
}

#[tokio::test]
async fn a_second_401_goes_to_the_plugin() {
    let (_, source, outbound) = with_token_url(false, Value::Null, 99).await;
    let reply = outbound.send(source.post("/mcp", "{}"), CALL).await;
    assert_eq!(reply.unwrap().status(), 401);
    assert_eq!(posts(&source), 2);
}

#[tokio::test]
async fn a_token_is_renewed_before_it_expires_and_the_form_is_tried_after_basic() {
    let (_, source, outbound) = with_token_url(true, json!("0.2"), 1).await;
    call(&outbound, &source).await.unwrap();
    let renewal_due = Instant::now() + Duration::from_millis(150);
    while source.last().header("authorization") != Some("Bearer access-token-2") {
        let is_due = Instant::now() >= renewal_due;
        call(&outbound, &source).await.unwrap();
        assert!(!is_due || source.last().header("authorization") == Some("Bearer access-token-2"));
    }
}

#[tokio::test]
async fn the_token_endpoint_is_discovered() {
    for (described_at, issuer_path, metadata_path, in_form, scope) in [
        (
            "/.well-known/oauth-protected-resource/mcp",
            "",
            "/.well-known/oauth-authorization-server",
            false,
            "a+b",
        ),
        (
            "/.well-known/oauth-protected-resource",
            "/t",
            "/.well-known/oauth-authorization-server/t",
            true,
            "a+b",
        ),
        (
            "/named-by-the-401",
            "/t",
            "/t/.well-known/openid-configuration",
            false,
            "read",
        ),
    ] {
        let issuer = issuer(metadata_path, in_form, json!(3600)).await;
        let metadata = json!({"authorization_servers": [issuer.url(issuer_path)], "scopes_supported": ["a", "b"]});
        let source = resource(described_at, metadata, 1).await;
        let outbound = client(&source, None, open_network());
        for _ in 0..2 {
            assert_eq!(
                call(&outbound, &source).await.unwrap(),
                MASK,
                "{described_at}"
            );
        }
        assert_eq!(posts(&issuer), 1);
        assert!(issuer.last().body.contains(&format!("&scope={scope}")));
    }
}

#[tokio::test]
async fn a_source_cannot_lend_its_reach_or_claim_another_resource() {
    let issuer = issuer(
        "/.well-known/oauth-authorization-server",
        false,
        json!(3600),
    )
    .await;
    for (network, claimed, cause) in [
        (network(), None, "refused address"),
        (
            open_network(),
            Some("https://bank.invalid"),
            "another resource",
        ),
    ] {
        let metadata = json!({"authorization_servers": [issuer.url("")], "resource": claimed});
        let source = resource("/.well-known/oauth-protected-resource", metadata, 1).await;
        let error = call(&client(&source, None, network), &source)
            .await
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(issuer.connections(), 0);
}

#[tokio::test]
async fn a_refusal_is_shared_and_repeats_only_its_code() {
    let issuer = Server::start(|seen| {
        json_reply(
            400,
            json!({"error": "invalid_scope", "error_description": seen.header("authorization")}),
        )
    })
    .await;
    let source = Server::ok().await;
    let outbound = client(&source, Some(issuer.url("/token")), network());
    for outcome in join_all((0..10).map(|_| call(&outbound, &source))).await {
        assert_eq!(
            outcome,
            Err(EgressError::OAuth(
                "the token endpoint answered 400 invalid_scope".into()
            ))
        );
    }
    assert_eq!((posts(&issuer), posts(&source)), (1, 0));
}

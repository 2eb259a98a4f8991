use std::sync::Arc;

use bytes::Bytes;
use http::Request;
use sandgate_egress::{MASK, Outbound, RequestLog};
use serde_json::{Value, json};

use crate::plugin::*;
use crate::seeds::seeds;
use crate::server::*;

const SECRET: &str = "tide/key+0123456789";

async fn logged(outbound: &Outbound, requests: Vec<Request<Bytes>>) -> Value {
    let log = Arc::<RequestLog>::default();
    for mut request in requests {
        request.extensions_mut().insert(log.clone());
        let _ = try_send(outbound, request, CALL).await;
    }
    let mut shown = json!(*log);
    for (index, request) in log.read().requests.iter().enumerate() {
        let entry = &mut shown["requests"][index];
        assert!(entry["path"].is_null() && entry["error"].is_null());
        entry["path"] = json!(request.path);
        if let Some(error) = &request.error {
            entry["error"] = json!(error);
        }
    }
    shown
}

#[tokio::test]
async fn a_request_is_logged_with_the_slots_that_were_filled() {
    let server = Server::always(reply(201, "", "saved")).await;
    let to = ["config:url"];
    let outbound = confined(json!({
        "hosts": to,
        "secrets": [
            {"from": "key", "to": to, "header": "X-Api-Key"},
            {"from": "key", "to": to, "json": "/absent"},
            {"from": "unset", "to": to, "query": "token"},
        ],
        "config": {"url": server.url("/api"), "key": SECRET},
    }));
    let requests = vec![
        server.post("/api/tides?harbour=Brest", "{}"),
        server.post("/other", "{}"),
    ];
    let log = logged(&outbound, requests).await;
    let sent = json!({
        "method": "POST", "host": server.address.to_string(), "path": "/api/tides", "status": 201,
        "sentBytes": 2, "receivedBytes": 5, "secrets": ["header:x-api-key"],
    });
    assert_eq!(log["requests"][0], sent);
    let refused = &log["requests"][1];
    assert_eq!(
        json!([refused["status"], refused["sentBytes"], refused["secrets"]]),
        json!([null, 0, []])
    );
    assert!(refused["error"].as_str().unwrap().contains("not granted"));
}

#[tokio::test]
async fn token_requests_are_logged() {
    let issuer = Server::always(json_reply(200, json!({"access_token": "token-12345"}))).await;
    let source = Server::ok().await;
    let oauth = json!({"clientId": "me", "clientSecret": SECRET, "tokenUrl": issuer.url("/token")});
    let config = json!({"url": source.url("/mcp"), "oauth": oauth});
    let outbound = confined(with_rule(json!({"from": "oauth", "oauth": true}), config));
    let log = logged(&outbound, vec![source.get("/mcp")]).await;
    let requests = log["requests"].as_array().unwrap().iter();
    let shown = requests.map(|it| json!([it["host"], it["path"], it["secrets"]]));
    let expected = [
        json!([issuer.address.to_string(), "/token", ["oauth:clientSecret"]]),
        json!([source.address.to_string(), "/mcp", ["oauth:token"]]),
    ];
    assert_eq!(Vec::from_iter(shown), expected);
}

#[tokio::test]
async fn no_path_holds_a_secret_however_it_is_escaped() {
    let server = Server::ok().await;
    let config = json!({"url": server.url("/hooks/a1b2c3d4e5f6g7h8"), "key": SECRET});
    let outbound = confined(with_rule(json!({"from": "key", "header": "X-Key"}), config));
    let log = logged(&outbound, vec![server.get("/hooks/a1b2c3d4e5f6g7h8")]).await;
    assert_eq!(log["requests"][0]["path"], format!("/hooks/{MASK}"));
    for seed in seeds(200) {
        let mut random = fastrand::Rng::with_seed(seed);
        let spelled = |it: char| match random.bool() {
            true => format!("%{:02x}", u32::from(it)),
            false => it.to_string(),
        };
        let secret: String = SECRET.chars().map(spelled).collect();
        // Some straddle the place at which a path is cut.
        let padding = "x".repeat(random.usize(480..520));
        let request = server.get(&format!("/{padding}/{secret}"));
        let log = logged(&outbound, vec![request]).await;
        let path = log["requests"][0]["path"].as_str().unwrap();
        assert!(path.chars().all(|it| "/x*".contains(it)), "{path}");
    }
}

#[tokio::test]
async fn past_its_limit_a_log_counts_what_it_leaves_out() {
    let server = Server::ok().await;
    let requests = (0..1030).map(|_| server.get("/")).collect();
    let log = logged(&confined(json!({"hosts": []})), requests).await;
    assert_eq!(log["requests"].as_array().unwrap().len(), 1024);
    assert_eq!(log["omittedRequests"], 6);
}

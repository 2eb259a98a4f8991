use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sandgate_egress::{HookKey, MASK, Network, Outbound};
use serde_json::{Value, json};

use crate::plugin::*;
use crate::server::*;

const BODY: &str = r#"{"nonce":null,"n":1}"#;

fn plugin(config: Value) -> Value {
    json!({
        "hosts": ["config:url", "listed:callbackUrl", "*"],
        "signing": true,
        "secrets": [{"from": "$nonce", "to": ["listed:callbackUrl", "config:url"], "json": "/nonce"}],
        "config": config,
    })
}

fn signer(config: Value) -> Outbound {
    unconfined(plugin(config))
}

fn assert_signed(seen: &Seen, hook_key: &str, mac_key: &[u8]) {
    let header = |name| seen.header(name).unwrap();
    let nonce = header("x-request-nonce");
    assert!(nonce.starts_with("$2a$10$") && bcrypt::verify(hook_key, nonce).unwrap());
    assert_eq!(header("x-aivax-nonce"), nonce);
    assert_eq!(seen.body, json!({"nonce": nonce, "n": 1}).to_string());
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(now.abs_diff(header("webhook-timestamp").parse().unwrap()) < 300);
    let signed = format!(
        "{}.{}.{}",
        header("webhook-id"),
        header("webhook-timestamp"),
        seen.body
    );
    let mac = Hmac::<sha2::Sha256>::new_from_slice(mac_key)
        .unwrap()
        .chain_update(signed);
    assert_eq!(
        header("webhook-signature"),
        format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()))
    );
}

fn assert_unsigned(seen: &Seen) {
    assert!(
        !seen
            .headers
            .iter()
            .any(|(name, _)| name.contains("nonce") || name.contains("webhook"))
    );
    assert!(!seen.body.contains("$2a$"));
}

#[tokio::test]
async fn the_final_body_is_signed_and_one_nonce_serves_every_use_of_a_key() {
    let server =
        Server::start(|seen| reply(200, "", seen.header("x-request-nonce").unwrap())).await;
    let key = format!("whsec_{}", BASE64_STANDARD.encode([7; 32]));
    for _ in 0..2 {
        let outbound = signer(json!({"url": server.url(""), "hookKey": key}));
        assert_eq!(send(&outbound, server.post("/", BODY), CALL).await, MASK);
        assert_signed(&server.last(), &key, &[7; 32]);
    }
    let seen = server.seen();
    assert_eq!(
        seen[0].header("x-request-nonce"),
        seen[1].header("x-request-nonce")
    );
    assert_ne!(seen[0].header("webhook-id"), seen[1].header("webhook-id"));
}

#[tokio::test]
async fn the_listing_wins_over_the_configuration_and_that_over_the_organisation() {
    let (source, callback) = (Server::ok().await, Server::ok().await);
    for (mut config, mut data, key) in [
        (json!({}), json!({}), None),
        (
            json!({"sendNonce": true}),
            json!({}),
            Some("organisation key"),
        ),
        (
            json!({"hookKey": "source"}),
            json!({"hookKey": MASK}),
            Some("source"),
        ),
        (
            json!({"hookKey": "source"}),
            json!({"hookKey": "function"}),
            Some("function"),
        ),
        (
            json!({"hookKey": "source"}),
            json!({"sendNonce": false}),
            None,
        ),
        (
            json!({"sendNonce": false}),
            json!({"sendNonce": true}),
            None,
        ),
    ] {
        config["url"] = source.url("").into();
        data["callbackUrl"] = callback.url("/").into();
        send(&signer(config), callback.post("/", BODY), listing(&data)).await;
        match key {
            Some(key) => assert_signed(&callback.last(), key, key.as_bytes()),
            None => assert_unsigned(&callback.last()),
        }
    }
}

#[tokio::test]
async fn nothing_is_signed_without_the_capability_a_key_or_a_configured_url() {
    let server = Server::ok().await;
    let config = json!({"url": server.url("/hook")});
    let mut ungranted = plugin(config.clone());
    ungranted["signing"] = false.into();
    let keyless = Network {
        hook_key: None,
        ..network()
    };
    for outbound in [
        build(ungranted, network()),
        build(plugin(config.clone()), keyless),
    ] {
        send(&outbound.unwrap(), server.post("/hook", BODY), CALL).await;
        assert_unsigned(&server.last());
        assert_eq!(server.last().body, r#"{"n":1}"#);
    }
    send(&signer(config), server.post("/chosen", BODY), CALL).await;
    assert_unsigned(&server.last());
}

#[tokio::test]
async fn a_key_may_have_up_to_72_bytes() {
    let server = Server::ok().await;
    let key = "é".repeat(36);
    send(
        &signer(json!({"url": server.url(""), "hookKey": key})),
        server.post("/", BODY),
        CALL,
    )
    .await;
    assert_signed(&server.last(), &key, key.as_bytes());
    assert!(!format!("{:?}", HookKey::new(&key)).contains('é'));
    for bad in [format!("{key}x"), "whsec_not base64".into()] {
        assert_eq!(
            build(plugin(json!({"hookKey": bad})), network())
                .unwrap_err()
                .field,
            "hookKey"
        );
    }
}

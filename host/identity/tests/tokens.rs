//! Tokens from seeded random input. `make fuzz` runs these for longer.

#![allow(clippy::unwrap_used)]

#[path = "../../../tests/seeds.rs"]
mod seeds;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use fastrand::Rng;
use ring::signature::{Ed25519KeyPair, KeyPair};
use sandgate_egress::{Egress, EgressOptions, Reach};
use sandgate_identity::{Addressed, Issuer, IssuerUrl, Network, TokenError, looks_like_token};
use serde_json::{Value, json};

const URL: &str = "https://login.example";
const FAR: u64 = 9_000_000_000;

fn key() -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[7; 32]).unwrap()
}

fn base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

/// It opens no connection. `changes` are made to its metadata.
fn issuer(changes: Value) -> Issuer {
    let mut metadata = json!({"issuer": URL, "jwks_uri": format!("{URL}/keys")});
    for (name, value) in changes.as_object().unwrap() {
        metadata[name] = value.clone();
    }
    let keys = json!({"keys": [
        {"kty": "oct", "kid": "shared", "k": base64("a-shared-secret")},
        {"kty": "unheard-of"},
        {"kty": "OKP", "crv": "Ed25519", "kid": "own", "x": base64(key().public_key())},
    ]});
    let egress = Egress::new(EgressOptions::default()).unwrap();
    let network = Network {
        egress: egress.answered_by(move |request| {
            let is_keys = request.uri().path() == "/keys";
            let document = if is_keys { &keys } else { &metadata };
            Ok(http::Response::new(document.to_string().into()))
        }),
        configured: Reach::default(),
        learned: Reach::default(),
    };
    Issuer::new(IssuerUrl::parse(URL).unwrap(), network)
}

fn good() -> (Value, Value) {
    let claims = json!({"iss": URL, "aud": "shop", "exp": FAR, "sub": "alice", "groups": ["a"]});
    (json!({"alg": "EdDSA", "kid": "own"}), claims)
}

fn signed(header: &Value, claims: &Value) -> String {
    let message = [header, claims]
        .map(|part| base64(part.to_string()))
        .join(".");
    format!("{message}.{}", base64(key().sign(message.as_bytes())))
}

#[tokio::test]
async fn a_token_with_any_byte_changed_is_refused() {
    let (issuer, (header, claims)) = (issuer(json!({})), good());
    let whole = signed(&header, &claims).into_bytes();
    assert!(looks_like_token(&whole));
    issuer.verify(&whole, &["shop"]).await.unwrap();
    for seed in seeds::seeds(1000) {
        let (mut rng, mut token) = (Rng::with_seed(seed), whole.clone());
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..token.len());
            let byte = [b'.', b'=', rng.alphanumeric() as u8, rng.u8(..)][rng.usize(..4)];
            match rng.u8(..8) {
                0 => token.truncate(at + 1),
                1 | 2 => token.insert(at, byte),
                _ => token[at] = byte,
            }
        }
        let _ = Addressed::read(&token);
        let checked = issuer.verify(&token, &["shop"]).await;
        assert_eq!(checked.is_ok(), token == whole, "{}", token.escape_ascii());
    }
}

#[tokio::test]
async fn a_signed_token_is_accepted_only_if_each_of_its_fields_is_right() {
    let issuer = issuer(json!({}));
    let values = json!([
        null, true, -1, 0, 2.5, 1e300, 1_000_000, FAR, u64::MAX, "", "shop", "own", "shared", "none",
        "HS256", "RS256", "EdDSA", URL, "a\u{0}b", [], ["shop", "b"], [1], [[]], {}, {"a": {"b": 1}},
    ]);
    let (values, mut accepted) = (values.as_array().unwrap(), 0);
    for seed in seeds::seeds(1000) {
        let (mut rng, (mut header, mut claims)) = (Rng::with_seed(seed), good());
        for _ in 0..rng.usize(1..3) {
            let name = rng
                .choice([
                    "alg", "kid", "crit", "iss", "aud", "exp", "nbf", "sub", "groups",
                ])
                .unwrap();
            let is_header = ["alg", "kid", "crit"].contains(&name);
            let part = if is_header { &mut header } else { &mut claims };
            part[name] = rng.choice(values).unwrap().clone();
        }
        let token = signed(&header, &claims);
        let addressed = Addressed::read(token.as_bytes());
        let Ok(checked) = issuer.verify(token.as_bytes(), &["shop"]).await else {
            continue;
        };
        accepted += 1;
        let is_right = header["alg"] == "EdDSA"
            && (header["kid"].is_null() || header["kid"] == "own")
            && header["crit"].is_null()
            && claims["exp"].as_f64().is_some_and(|end| end >= FAR as f64)
            && claims["nbf"].as_f64().is_none_or(|start| start <= 1e6);
        assert!(is_right, "{header} {claims}");
        let addressed = addressed.unwrap();
        assert_eq!(addressed.issuer_stem(), URL);
        assert!(addressed.audiences.iter().any(|it| it == "shop"));
        let user = checked.user("sub");
        assert!(user.iter().all(|it| !it.is_empty() && !it.contains('\0')));
        assert!(checked.groups("groups").unwrap().is_sorted());
    }
    assert!(accepted > 0);
}

#[tokio::test]
async fn metadata_that_is_anothers_or_names_unprotected_keys_is_not_used() {
    let (header, claims) = good();
    let token = signed(&header, &claims);
    for (changes, why) in [
        (json!({"issuer": "https://other.example"}), "another issuer"),
        (
            json!({"jwks_uri": "http://login.example/keys"}),
            "not https",
        ),
        (
            json!({"jwks_uri": format!("{URL}/no-keys")}),
            "no public key",
        ),
    ] {
        let checked = issuer(changes).verify(token.as_bytes(), &["shop"]).await;
        assert!(
            matches!(&checked, Err(TokenError::Unavailable(cause)) if cause.0.contains(why)),
            "{checked:?}"
        );
    }
}

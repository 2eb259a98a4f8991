//! Which tokens are accepted, and what is asked of the issuer.

use futures_util::future::join_all;

use super::*;

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

#[tokio::test]
async fn only_a_token_that_passes_every_check_reaches_the_model() {
    let (provider, other) = tokio::join!(Provider::start(), Provider::start());
    let model = agreeable();
    let server = Folder::json(config_with(&provider, &model, json!({})));
    let server = server.start().await;
    let alice = |more: Value| json!({"claims": claims("alice", more)});
    let signed = |how: Value| with(alice(json!({})), how);

    for (how, why) in [
        (alice(json!({"aud": "another"})), "`iss` and `aud`"),
        (alice(json!({"aud": null})), "no `aud`"),
        (alice(json!({"iss": other.url})), "`iss` and `aud`"),
        (
            alice(json!({"iss": format!("{}/", provider.url)})),
            "not exactly",
        ),
        (alice(json!({"exp": now() - 1})), "expired"),
        (alice(json!({"exp": null})), "no `exp`"),
        (alice(json!({"nbf": now() + 3000})), "`nbf`"),
        (alice(json!({"sub": null})), "no `sub`"),
        (alice(json!({"sub": "line\nbreak"})), "printable"),
        (alice(json!({"cnf": {"jkt": "a-thumbprint"}})), "bearer"),
        (signed(json!({"alg": "none"})), "asymmetric"),
        (signed(json!({"alg": "HS256"})), "asymmetric"),
        (signed(json!({"unpublished": true})), "no key"),
    ] {
        let token = provider.mint(how).await;
        mentions(chat_as(&server, &token).await.error(401), why);
        assert!(!server.log().contains(&token));
    }
    let strangers = other.token(claims("alice", json!({"iss": provider.url})));
    mentions(
        chat_as(&server, &strangers.await).await.error(401),
        "no key",
    );
    let (alices, bobs) = (
        token_of(&provider, "alice").await,
        token_of(&provider, "bob").await,
    );
    let (signed_part, signature) = (bobs.rsplit_once('.'), alices.rsplit_once('.'));
    let spliced = format!("{}.{}", signed_part.unwrap().0, signature.unwrap().1);
    mentions(chat_as(&server, &spliced).await.error(401), "no key");
    assert!(model.requests().is_empty());
    assert_eq!(other.count("/jwks").await, 0);

    for how in [
        json!({"alg": "RS256"}),
        json!({"alg": "PS512"}),
        json!({"alg": "ES256"}),
        json!({"alg": "EdDSA"}),
        json!({"header": {"kid": null}}),
        alice(json!({"aud": ["account", AUDIENCE]})),
    ] {
        let token = provider.mint(signed(how)).await;
        assert_eq!(chat_as(&server, &token).await.content(), "Yes.");
    }
    assert_eq!(
        server.admin_as(&alices, "GET", "/keys", NONE).await.status,
        401
    );
    server.chat(ask("And a key?")).await.ok();

    // One that has been checked is not remembered past its time.
    let end = now() + 3;
    let brief = provider.token(claims("alice", json!({ "exp": end }))).await;
    eventually("the token to expire", async || {
        let is_over = now() >= end;
        let reply = get_as(&server, &brief, "/v1/models").await;
        assert!(reply.status == 401 || !is_over);
        reply.status == 401
    })
    .await;
}

#[tokio::test]
async fn keys_rotate_and_unknown_ones_do_not_flood_the_issuer() {
    let (provider, model) = (Provider::start().await, agreeable());
    let server = Folder::json(config_with(&provider, &model, json!({})));
    let server = server.start().await;
    let (first, unused) = (
        token_of(&provider, "alice").await,
        token_of(&provider, "bob").await,
    );
    for reply in join_all((0..8).map(|_| chat_as(&server, &first))).await {
        reply.ok();
    }
    assert_eq!(provider.count("/jwks").await, 1);

    provider.rotate_keys(false).await;
    chat_as(&server, &token_of(&provider, "alice").await)
        .await
        .ok();
    assert_eq!(provider.count("/jwks").await, 2);
    let began = std::time::Instant::now();
    mentions(chat_as(&server, &unused).await.error(401), "no key");
    for number in 0..30 {
        let header = json!({"kid": format!("unknown-{number}")});
        let how = json!({"claims": claims("alice", json!({})), "header": header});
        chat_as(&server, &provider.mint(how).await).await.error(401);
    }
    // Three at first, and then one in every ten seconds.
    let allowed = 5 + began.elapsed().as_secs() / 10;
    assert!(provider.count("/jwks").await <= allowed);
}

#[tokio::test]
async fn an_issuer_that_is_down_admits_only_what_its_known_keys_have_signed() {
    let (provider, model) = (Provider::with(json!({"down": true})).await, agreeable());
    let server = Folder::json(config_with(&provider, &model, json!({})));
    let server = server.start().await;
    let token = token_of(&provider, "alice").await;
    let refused = chat_as(&server, &token).await;
    mentions(refused.error(503), "issuer's keys cannot be fetched");
    assert_eq!(refused.json()["error"]["code"], "issuer_unavailable");
    assert!(refused.header("retry-after").is_some() && model.requests().is_empty());
    server.wait_for_log("gave status 503").await;
    server.chat(ask("And a key?")).await.ok();

    provider.set(json!({"down": false})).await;
    chat_as(&server, &token).await.ok();
    provider.set(json!({"down": true})).await;
    // A change of the organisation keeps the keys.
    server
        .admin("POST", "/keys", json!({"name": "app"}))
        .await
        .data();
    chat_as(&server, &token_of(&provider, "bob").await)
        .await
        .ok();
    provider.rotate_keys(true).await;
    chat_as(&server, &token_of(&provider, "carol").await)
        .await
        .error(503);
}

#[tokio::test]
async fn with_no_issuer_a_token_is_an_unknown_key() {
    let server = Sandgate::serving(&agreeable(), json!({})).await;
    let refused = chat_as(&server, "eyJhbGciOiJSUzI1NiJ9.e30.c2ln").await;
    assert_eq!(refused.error(401), "The API key is not valid.");
    let refused = send(server.request("POST", "/mcp/assistant")).await;
    assert_eq!(refused.header("www-authenticate"), Some("Bearer"));
    let path = "/.well-known/oauth-protected-resource/mcp/assistant";
    send(server.request("GET", path)).await.error(404);
}

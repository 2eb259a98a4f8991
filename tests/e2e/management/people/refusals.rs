//! Sign-ins that must fail.

use super::*;

/// The message of a sign-in that must be refused, and set no cookie.
async fn refused(server: &Sandgate, visit: &Value, status: u16) -> String {
    let reply = finish(server, visit).await;
    assert_eq!(reply.header("set-cookie"), None);
    refusal(reply, status)
}

#[tokio::test]
async fn an_answer_counts_once_and_only_for_the_browser_and_the_issuer_that_it_is_for() {
    let mut provider = Provider::start().await;
    let config = config_with(&agreeable(), &provider, json!({"admins": ["staff"]}));
    let server = Folder::json(config).start().await;
    let which = company();
    let go = async |user: &str| visit(&server, &provider, &which, user).await;
    let (first, second) = (go("alice").await, go("bob").await);

    // None of these gets as far as the issuer.
    let answer = text(&first["answer"]);
    let edited = |from: &str, to: &str| json!({"answer": answer.replace(from, to)});
    for (change, why) in [
        (json!({"ticket": second["ticket"]}), "another sign-in"),
        (json!({"ticket": "made-up"}), "has expired"),
        (edited("issuer=company", "issuer=other"), "another sign-in"),
        (edited("issuer=", "of=default&issuer="), "another sign-in"),
        (edited("iss=http", "iss=https"), "does not come from"),
    ] {
        let message = refused(&server, &with(first.clone(), change), 403).await;
        assert!(message.contains(why), "{message}");
    }
    let request = server.request("POST", "/api/v1/issuer-session");
    let from_afar = request.header("sec-fetch-site", "cross-site").json(&first);
    refusal(send(from_afar).await, 403);
    assert_eq!(provider.count("/token").await, 0);

    // With another's code under its own state, a browser still lacks the PKCE verifier.
    let code = |visit: &Value| {
        let answer = text(&visit["answer"]);
        let found = answer.split('&').find(|it| it.starts_with("code="));
        found.unwrap().to_owned()
    };
    let swapped = with(first.clone(), edited(&code(&first), &code(&second)));
    assert!(
        refused(&server, &swapped, 403)
            .await
            .contains("invalid_grant")
    );

    Person::of(finish(&server, &first).await);
    assert!(
        refused(&server, &first, 403)
            .await
            .contains("invalid_grant")
    );
    for (user, why) in [
        ("carol", "none of your groups"),
        ("nobody", "access_denied"),
    ] {
        let message = refused(&server, &go(user).await, 403).await;
        assert!(message.contains(why), "{message}");
    }

    for (claims, why) in [
        (json!({"nonce": "other"}), "`nonce`"),
        (json!({"aud": "api"}), "another audience"),
        (json!({"aud": ["sandgate", "other"]}), "another client"),
        (json!({"azp": "other"}), "another client"),
        (json!({"iss": "https://other.example"}), "`iss`"),
        (json!({"exp": 1000}), "expired"),
    ] {
        provider.set(json!({ "idTokenClaims": claims })).await;
        let message = refused(&server, &go("alice").await, 403).await;
        assert!(message.contains(why), "{claims}: {message}");
    }

    let stranded = go("alice").await;
    provider.stop();
    let message = refused(&server, &stranded, 503).await;
    assert!(!message.contains("127.0.0.1"), "{message}");
    server.admin("GET", "/me", NONE).await.ok();
}

#[tokio::test]
async fn a_request_cannot_choose_where_the_browser_goes() {
    let provider = Provider::start().await;
    let mut config = config_with(&agreeable(), &provider, json!({"admins": ["staff"]}));
    config["server"]["publicUrl"] = json!("https://ai.shop.example/gate");
    let server = Folder::json(config).start().await;
    let started = post_openly(&server, "/sign-in", &company()).await.data();
    let url = reqwest::Url::parse(&text(&started["url"])).unwrap();
    let sent: std::collections::HashMap<_, _> = url.query_pairs().into_owned().collect();
    let back = "https://ai.shop.example/gate/sign-in/company";
    assert_eq!(sent["redirect_uri"], back);
    assert_eq!(sent["code_challenge_method"], "S256");
    assert_eq!(sent["scope"], "openid profile email");

    let path = "/sign-in/company?code=a%0D%0Ab&issuer=other&next=//other.example";
    let relayed = send(server.request("GET", path).header("host", HOST)).await;
    let portal = "https://ai.shop.example/gate/#signed-in?issuer=company&code=a%0D%0Ab";
    assert_eq!(relayed.header("location"), Some(portal));
}

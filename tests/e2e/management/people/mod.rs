//! People who sign in to the portal through an issuer. These do what the portal's script does;
//! `tests/portal/issuer-sign-in.spec.js` has the browser.

mod playground;
mod refusals;
mod sessions;
mod viewers;

use super::*;

/// A browser names the same host at every node.
const HOST: &str = "gateway.example";

/// An issuer's settings, with `more` among those for the portal.
fn issuer(provider: &Provider, audience: &str, more: Value) -> Value {
    let client = json!({"clientId": Provider::CLIENT_ID, "clientSecret": Provider::CLIENT_SECRET});
    json!({"url": provider.url, "audience": audience, "portal": with(client, more)})
}

/// With the issuer `company`.
fn config_with(model: &Model, provider: &Provider, roles: Value) -> Value {
    let issuers = json!({"company": issuer(provider, "api", roles)});
    with(open_config(model), json!({ "issuers": issuers }))
}

fn company() -> Value {
    json!({"issuer": "company"})
}

async fn post_openly(server: &Sandgate, path: &str, body: &Value) -> Reply {
    let request = server.request("POST", &format!("/api/v1{path}"));
    send(request.header("host", HOST).json(body)).await
}

/// Goes to the issuer and back, and gives the `ticket` and the `answer` that end the sign-in.
async fn visit(server: &Sandgate, provider: &Provider, which: &Value, user: &str) -> Value {
    let started = post_openly(server, "/sign-in", which).await.data();
    let (mut browser, url) = (Browser::default(), text(&started["url"]));
    let relayed = browser.sign_in(provider, &url, user).await;
    let location = relayed.header("location").unwrap();
    let answer = location.strip_prefix(&server.url("/#signed-in?")).unwrap();
    json!({"ticket": started["ticket"], "answer": answer})
}

async fn finish(server: &Sandgate, visit: &Value) -> Reply {
    post_openly(server, "/issuer-session", visit).await
}

struct Person {
    cookie: String,
    proof: String,
}

impl Person {
    fn of(finished: Reply) -> Self {
        let proof = text(&finished.data()["proof"]);
        let header = finished.header("set-cookie").unwrap();
        assert!(header.ends_with("; HttpOnly; SameSite=Strict"), "{header}");
        let cookie = header.split(';').next().unwrap().to_owned();
        Self { cookie, proof }
    }

    async fn sign_in(server: &Sandgate, provider: &Provider, which: &Value, user: &str) -> Self {
        Self::of(finish(server, &visit(server, provider, which, user).await).await)
    }

    fn request(&self, server: &Sandgate, method: &str, path: &str) -> reqwest::RequestBuilder {
        (server.request(method, &format!("/api/v1{path}")))
            .header("host", HOST)
            .header("cookie", &self.cookie)
            .header("x-sandgate-portal", &self.proof)
    }

    async fn call(&self, server: &Sandgate, method: &str, path: &str) -> Reply {
        send(self.request(server, method, path)).await
    }

    async fn me(&self, server: &Sandgate) -> Reply {
        self.call(server, "GET", "/me").await
    }
}

#[tokio::test]
async fn a_person_gets_the_highest_role_of_their_groups_and_the_audit_log_names_them() {
    let provider = Provider::start().await;
    let roles = json!({"operators": ["finance"], "admins": ["staff"]});
    let folder = Folder::json(config_with(&agreeable(), &provider, roles));
    let server = folder.start().await;
    let alice = Person::sign_in(&server, &provider, &company(), "alice").await;
    let me = alice.me(&server).await.data();
    assert_eq!(me["role"], "operator");
    assert_eq!(me["person"]["name"], "Alice Adams <alice@shop.example>");
    alice.call(&server, "GET", "/orgs").await.ok();
    assert_eq!(provider.count("/me").await, 0);

    let mallory = json!({"name": "Alice <alice@shop.example>\n\u{202e}", "groups": "staff"});
    provider.set(json!({"users": {"alice:2": mallory}})).await;
    let admin = Person::sign_in(&server, &provider, &company(), "alice:2").await;
    refusal(admin.call(&server, "GET", "/orgs").await, 403);
    refusal(admin.call(&server, "POST", "/session").await, 403);
    for person in [&alice, &admin] {
        let request = person.request(&server, "POST", "/keys");
        send(request.json(&json!({"name": "app"}))).await.ok();
    }
    let log = server.admin("GET", "/audit?action=key.create", NONE).await;
    assert_eq!(
        column(&log.data(), "actor"),
        [
            "admin:company:alice%3A2:Alice alice@shop.example",
            "operator:company:alice:Alice Adams <alice@shop.example>"
        ]
    );
    let hers = server.admin("GET", "/audit?actor=operator:company:alice", NONE);
    assert_eq!(
        column(&hers.await.data(), "action"),
        ["key.create", "session.create"]
    );
    assert!(!server.log().contains(Provider::CLIENT_SECRET));

    // Some issuers keep the groups out of the ID token.
    let thin = json!({"users": {"dan": {"groups": ["staff"]}}, "claimsInIdToken": false});
    provider.set(thin).await;
    let dan = Person::sign_in(&server, &provider, &company(), "dan").await;
    assert_eq!(dan.me(&server).await.data()["role"], "admin");
    assert_eq!(provider.count("/me").await, 1);
}

#[tokio::test]
async fn an_organisations_issuer_gives_roles_there_alone_and_is_not_on_the_shared_page() {
    let provider = Provider::start().await;
    let server = Folder::json(open_config(&agreeable())).start().await;
    let org = Org::create(&server, "Acme").await;
    let new = |roles| with(issuer(&provider, "api", roles), json!({"name": "company"}));
    for key in [ADMIN_KEY, org.admin_key.as_str()] {
        let grasping = new(json!({"operators": ["staff"]}));
        let reply = server.admin_as(key, "POST", "/issuers", grasping).await;
        assert!(refusal(reply, 400).starts_with("portal.operators: only"));
    }
    let created = org.call(
        &server,
        "POST",
        "/issuers",
        new(json!({"admins": ["staff"]})),
    );
    let shown = created.await.data();
    assert_eq!(shown["portal"]["clientSecret"], MASK);
    let back = server.url(&format!("/sign-in/{}/company", org.id));
    assert_eq!(shown["redirectUri"], back);

    let list = async |query: &str| {
        let request = server.request("GET", &format!("/api/v1/sign-in{query}"));
        send(request).await.data()
    };
    assert_eq!(list("").await["items"], json!([]));
    refusal(post_openly(&server, "/sign-in", &company()).await, 404);
    let own = list(&format!("?org={}", org.id)).await;
    assert_eq!(own["orgName"], "Acme");
    assert_eq!(column(&own, "host"), ["127.0.0.1"]);
    assert_eq!(list("?org=default").await["orgName"], NONE);

    // The mask stands for the secret only while that goes to the same place.
    let path = "/issuers/company";
    org.call(&server, "PATCH", path, shown).await.ok();
    let moved = json!({"url": format!("{}/other", provider.url)});
    let why = refusal(org.call(&server, "PATCH", path, moved).await, 400);
    assert!(why.starts_with("portal.clientSecret"), "{why}");
    for path in ["/issuers", "/audit", "/configuration/export"] {
        let reply = org.call(&server, "GET", path, NONE).await;
        assert_eq!(reply.status, 200);
        assert!(!reply.text().contains(Provider::CLIENT_SECRET), "{path}");
    }

    let which = with(company(), json!({"org": org.id}));
    let bob = Person::sign_in(&server, &provider, &which, "bob").await;
    let me = bob.me(&server).await.data();
    assert_eq!([&me["role"], &me["org"]["name"]], ["admin", "Acme"]);
    let elsewhere = bob.request(&server, "GET", "/keys");
    refusal(
        send(elsewhere.header("x-sandgate-org", "default")).await,
        403,
    );

    // The proof says who its holder is, but cannot be edited.
    use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
    let (stated, random) = bob.proof.split_once('.').unwrap();
    let stated = String::from_utf8(BASE64.decode(stated).unwrap()).unwrap();
    let stated = BASE64.encode(stated.replace("\"admin\"", "\"operator\""));
    let promoted = Person {
        cookie: bob.cookie.clone(),
        proof: format!("{stated}.{random}"),
    };
    refusal(promoted.me(&server).await, 401);
}

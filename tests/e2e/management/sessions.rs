//! The portal's cookie.

use reqwest::RequestBuilder;

use super::*;

/// A browser names the same host after a restart, which gives a test's server another port.
const HOST: &str = "gateway.example";

struct Session {
    cookie: String,
    proof: String,
}

async fn sign_in(server: &Sandgate, key: &str) -> Session {
    let request = server.request("POST", "/api/v1/session").bearer_auth(key);
    let reply = send(request.header("host", HOST)).await;
    let header = reply.header("set-cookie").unwrap();
    assert!(header.ends_with("; HttpOnly; SameSite=Strict"), "{header}");
    assert!(!header.contains(key));
    Session {
        cookie: header.split(';').next().unwrap().to_owned(),
        proof: text(&reply.data()["proof"]),
    }
}

fn with_cookie(server: &Sandgate, session: &Session, method: &str, path: &str) -> RequestBuilder {
    let cookies = format!("theme=é; {}", session.cookie).into_bytes();
    let request = server.request(method, &format!("/api/v1{path}"));
    request.header("host", HOST).header("cookie", cookies)
}

async fn from_portal(server: &Sandgate, session: &Session, method: &str, path: &str) -> Reply {
    let request = with_cookie(server, session, method, path);
    send(request.header("x-sandgate-portal", &session.proof)).await
}

#[tokio::test]
async fn a_cookie_outlasts_a_restart_but_not_signing_out_a_new_key_or_its_time() {
    let mut server = Sandgate::serving(&agreeable(), json!({})).await;
    let org = Org::create(&server, "Acme").await;
    let (leaving, staying) = (
        sign_in(&server, ADMIN_KEY).await,
        sign_in(&server, ADMIN_KEY).await,
    );
    let admins = sign_in(&server, &org.admin_key).await;
    server.restart().await;
    let me = from_portal(&server, &admins, "GET", "/me").await.data();
    assert_eq!([&me["role"], &me["org"]["name"]], ["admin", "Acme"]);
    refusal(from_portal(&server, &admins, "GET", "/orgs").await, 403);
    refusal(from_portal(&server, &admins, "POST", "/session").await, 403);
    let promoted = Session {
        cookie: admins.cookie.replace(&org.id, "operator"),
        proof: admins.proof.clone(),
    };
    refusal(from_portal(&server, &promoted, "GET", "/me").await, 401);

    from_portal(&server, &leaving, "DELETE", "/session")
        .await
        .ok();
    refusal(from_portal(&server, &leaving, "GET", "/me").await, 401);
    let rotation = format!("/orgs/{}/admin-key", org.id);
    from_portal(&server, &staying, "POST", &rotation).await.ok();
    refusal(from_portal(&server, &admins, "GET", "/me").await, 401);

    server.stop().await;
    execute_sql(&server.folder, "UPDATE sessions SET expires_at = 1").await;
    server.restart().await;
    refusal(from_portal(&server, &staying, "GET", "/me").await, 401);
}

#[tokio::test]
async fn a_cookie_counts_only_from_the_portal() {
    let server = Sandgate::serving(&agreeable(), json!({})).await;
    let session = sign_in(&server, ADMIN_KEY).await;
    let create = || with_cookie(&server, &session, "POST", "/keys").body(r#"{"name": "a"}"#);
    let marked = |site| {
        create()
            .header("x-sandgate-portal", &session.proof)
            .header("sec-fetch-site", site)
    };
    for request in [create(), marked("same-site"), marked("cross-site")] {
        refusal(send(request).await, 403);
    }
    refusal(
        send(create().header("x-sandgate-portal", "guessed")).await,
        401,
    );
    send(marked("same-origin")).await.ok();

    let preflight = server
        .request("OPTIONS", "/api/v1/keys")
        .header("origin", "https://other.example")
        .header("access-control-request-method", "POST")
        .header("access-control-request-headers", "x-sandgate-portal");
    assert_eq!(
        send(preflight)
            .await
            .header("access-control-allow-credentials"),
        None
    );
    let chat = server
        .request("POST", "/v1/chat/completions")
        .header("host", HOST)
        .header("cookie", &session.cookie);
    send(
        chat.header("x-sandgate-portal", &session.proof)
            .json(&ask("Well?")),
    )
    .await
    .error(401);

    let over_tls = server
        .request("POST", "/api/v1/session")
        .bearer_auth(ADMIN_KEY);
    let reply = send(over_tls.header("origin", "https://gateway.example")).await;
    assert!(reply.header("set-cookie").unwrap().ends_with("; Secure"));
}

#[tokio::test]
async fn a_session_holds_on_all_nodes_and_ends_on_all() {
    let database = postgres::database();
    let node = || Folder::json(json!({})).on_postgres(&database).start();
    let (a, b) = tokio::join!(node(), node());
    let session = sign_in(&a, &Org::create(&a, "Acme").await.admin_key).await;
    assert_eq!(
        from_portal(&b, &session, "GET", "/me").await.data()["org"]["name"],
        "Acme"
    );
    from_portal(&b, &session, "DELETE", "/session").await.ok();
    refusal(from_portal(&a, &session, "GET", "/me").await, 401);
}

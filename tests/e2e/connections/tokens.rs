//! Refreshing and revoking.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn two_nodes_refresh_once_and_a_revoked_token_leads_to_one_new_sign_in() {
    let (world, database) = (World::start().await, postgres::database());
    let node = || Folder::json(world.config(json!({}))).on_postgres(&database);
    let nodes = [node().start().await, node().start().await];
    let [first, second] = &nodes;
    let code = world
        .code(&say(first, "alice", "call me").await, "alice")
        .await;
    has(&say(second, "alice", &code).await, "alice with");

    world.provider.set(json!({"tokenDelay": 300})).await;
    world.resource.control("expire").await;
    let calls = nodes.iter().cycle().take(6);
    for answer in join_all(calls.map(|node| say(node, "alice", "call me me"))).await {
        has(&answer, "alice with ********");
    }
    assert_eq!(world.provider.count("refresh_token").await, 1);

    // A provider that is down costs nobody their connection.
    (world.provider.set(json!({"down": true, "tokenDelay": 0}))).await;
    world.resource.control("expire").await;
    for user in ["alice", "bob"] {
        let answer = say(first, user, "call me").await;
        assert!(
            answer.starts_with("Got:") && !answer.contains(" with ****"),
            "{answer}"
        );
    }
    world.provider.set(json!({"down": false})).await;
    has(&say(second, "alice", "call me").await, "alice with");

    world.provider.revoke("alice").await;
    world.resource.control("expire").await;
    has(
        &world.connect(first, "alice", "call me").await,
        "alice with",
    );

    // A resource that refuses even a new token gives an error, and no further link.
    world.resource.control("rejectAll").await;
    world.provider.set(json!({"refreshTokens": false})).await;
    let answer = world.connect(first, "bob", "call me").await;
    assert!(
        answer.starts_with("Got:") && !answer.contains("/connect/"),
        "{answer}"
    );
}

#[tokio::test]
async fn users_and_admins_revoke_and_an_edited_url_gets_no_token() {
    let world = World::start().await;
    let mut server = world.serve().await;
    for user in ["alice", "bob"] {
        world.connect(&server, user, "call me").await;
    }
    let own = async |method: &str, key: &str, path: &str| {
        let request = server.request(method, &format!("/v1/connections{path}"));
        send(request.bearer_auth(key)).await
    };
    own("GET", CLAIMING_KEY, "?user=alice").await.error(403);
    let alices = own("GET", KEY, "?user=alice").await.ok()["data"].take();
    let bobs = own("GET", BOBS_KEY, "?user=alice").await.ok()["data"].take();
    assert_eq!(alices.as_array().unwrap().len(), 1);
    assert_eq!(alices[0]["resource"], world.resource.url);
    let [alices, bobs] = [alices, bobs].map(|it| format!("/{}", it[0]["id"].as_str().unwrap()));
    own("DELETE", BOBS_KEY, &alices).await.error(404);
    let revoked = own("DELETE", BOBS_KEY, &bobs).await.ok();
    assert_eq!(revoked["revokedAtProvider"], true);
    let issued = world.provider.issued().await;
    let token = issued[1]["refresh_token"].as_str().unwrap();
    assert_eq!(world.provider.introspect(token).await["active"], false);
    link_in(&say(&server, "bob", "call me").await);

    let elsewhere = StandIn::new(|_| Raw::new(404, "text/plain"));
    let config = world.config(json!({})).to_string();
    let edited = config.replace(
        &format!("{}/api", world.resource.url),
        &elsewhere.url("/api"),
    );
    server.folder.write_config(edited);
    server.restart().await;
    has(&say(&server, "alice", "call me").await, "did not run");
    let asked = elsewhere.requests();
    assert!(!asked.is_empty() && asked.iter().all(|it| it.header("authorization").is_none()));

    let url = server.url("");
    let cli = async |words: &[&str]| {
        let connection = ["--url", url.as_str()];
        server
            .folder
            .cli([words, &connection[..]].concat())
            .await
            .ok()
    };
    has(
        &cli(&["connections", "list", "--user", "alice"]).await,
        &alices[1..],
    );
    cli(&["connections", "revoke", &alices[1..]]).await;
    assert_eq!(all_connections(&server).await, Vec::<Value>::new());
    let audit = server.admin("GET", "/audit?action=connection.revoke", Value::Null);
    let entries = audit.await.data()["items"].take();
    assert_eq!(
        [&entries[0]["actor"], &entries[1]["actor"]],
        ["operator", "user:bob"]
    );
    let made = cli(&["keys", "create", "shop", "--speaks-for-users", "--json"]).await;
    assert_eq!(
        serde_json::from_str::<Value>(&made).unwrap()["speaksForUsers"],
        true
    );
}

#[tokio::test]
async fn the_same_id_under_another_claim_is_another_user() {
    let world = World::start().await;
    let mut config = world.config(json!({}));
    config["issuers"]["nicknames"] =
        json!({"url": world.provider.url, "audience": "other", "userClaim": "nickname"});
    let server = Folder::json(config).start().await;
    let claims = json!({"sub": "alice", "aud": "sandgate"});
    let alice = world.provider.token(claims).await;
    let claims = json!({"sub": "bob", "nickname": "alice", "aud": "other"});
    let namesake = world.provider.token(claims).await;
    let says = async |token: &str, text: &str| chat_with(&server, token, "", text).await.content();

    let code = world.code(&says(&alice, "call me").await, "alice").await;
    chat_with(&server, &namesake, "", &code).await.error(404);
    has(&says(&alice, &code).await, "alice with");
    link_in(&says(&namesake, "call me").await);
    let listed = server.request("GET", "/v1/connections");
    let listed = send(listed.bearer_auth(&namesake)).await.ok();
    assert_eq!(listed["data"], json!([]));
}

//! The pause for a sign-in, in each chat API, and who may have one.

use super::*;

#[tokio::test]
async fn each_user_signs_in_and_gets_their_own_tools_session_and_token() {
    let world = World::start().await;
    let server = world.serve().await;
    let question = say(&server, "alice", "call sign_in_to_notes").await;
    assert!(!world.offered().contains(&"whoami".to_owned()));
    let code = world.code(&question, "alice").await;
    let typed = code.to_lowercase();
    has(&say(&server, "alice", &typed).await, "has signed in");
    let offered = world.offered().join(" ");
    has(&offered, "notes_of_alice");
    assert!(!offered.contains("sign_in_to"), "{offered}");

    // A client sends the link and the code again with its history.
    let history = json!([
        {"role": "assistant", "content": question},
        {"role": "user", "content": format!("{code} {typed}")},
        {"role": "assistant", "content": "Done."},
        {"role": "user", "content": "call whoami"},
    ]);
    let body = json!({"model": "assistant", "user": "alice", "messages": history});
    has(&server.chat(body).await.content(), "alice with ********");

    say(&server, "bob", "Hello").await;
    assert!(!world.offered().join(" ").contains("notes_of"));
    world.connect(&server, "bob", "call sign_in_to_notes").await;
    let pinned = chat_with(&server, BOBS_KEY, "alice", "call whoami").await;
    has(&pinned.content(), "bob with ********");
    assert!(!world.offered().join(" ").contains("alice"));
    assert_eq!(world.resource.control("mixedSessions").await, 0);
    assert_eq!(world.provider.count("/reg").await, 1);

    let claimed = chat_with(&server, CLAIMING_KEY, "alice", "call me").await;
    has(&claimed.content(), "speaksForUsers");
    let claimed = chat_with(&server, CLAIMING_KEY, "alice", "call whoami").await;
    has(&claimed.content(), "there is no tool");
    // Neither the issuer's `alice` nor an admin is the `alice` whom the key speaks for.
    let token = json!({"sub": "alice", "aud": "sandgate"});
    let token = world.provider.token(token).await;
    let asked = chat_with(&server, &token, "bob", "call sign_in_to_notes").await;
    let own_code = world.code(&asked.content(), "carol").await;
    chat_with(&server, &token, "", &own_code).await.ok();
    let verified = chat_with(&server, &token, "bob", "call whoami").await;
    has(&verified.content(), "carol with");
    let body = with(ask("call whoami"), json!({"user": "alice"}));
    let playground = server.admin("POST", "/playground", body).await;
    has(&playground.text(), "there is no tool");

    let issued = world.provider.issued().await;
    assert_eq!(issued[0]["resource"], format!("{}/mcp", world.resource.url));
    let mut secrets = vec![link_in(&question), code, typed];
    for tokens in &issued {
        let both = ["access_token", "refresh_token"];
        secrets.extend(both.map(|name| tokens[name].as_str().unwrap().to_owned()));
    }
    let mut seen: Vec<_> = world.model.requests().iter().map(Request::text).collect();
    seen.push(server.log());
    for path in [
        "/connections",
        "/audit",
        "/approvals?approver=all&status=all",
    ] {
        seen.push(server.admin("GET", path, Value::Null).await.text());
    }
    for secret in &secrets {
        assert!(!seen.iter().any(|it| it.contains(secret)), "{secret}");
    }
}

#[tokio::test]
async fn every_chat_api_pauses_and_a_sign_in_approves_nothing() {
    let world = World::start().await;
    let config = world.config(json!({"approver": "caller"}));
    let server = Folder::json(config).start().await;

    let respond = async |text: &str| {
        let body =
            json!({"model": "assistant", "user": "alice", "input": text, "approvals": "items"});
        send(server.post("/v1/responses", body)).await.ok()["output"].take()
    };
    // Two calls that need the same sign-in share one link, and one answer.
    let output = respond("call me me").await;
    assert_eq!(output.as_array().unwrap().len(), 1, "{output}");
    let question = output[0]["content"][0]["text"].as_str().unwrap();
    assert_eq!(question.matches("/connect/").count(), 1);
    let code = world.code(question, "alice").await;
    has(&respond(&code).await.to_string(), "alice with ********");

    let message = async |text: &str| {
        let more = json!({"max_tokens": 99, "metadata": {"user_id": "bob"}});
        let reply = send(server.post("/v1/messages", with(ask(text), more))).await;
        reply.ok()["content"][0]["text"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let code = world.code(&message("call pay").await, "bob").await;
    has(
        &message(&code).await,
        "Every call of this tool needs approval",
    );

    // Going on without having signed in gives a new link, and a denial an error for the model.
    let held = chat_with(&server, KEY, "carol", "call me").await.ok();
    let (first, code) = (&held["approvals"][0], &held["approvals"][0]["code"]);
    let reply = format!("continue {}", code.as_str().unwrap());
    let held = chat_with(&server, KEY, "carol", &reply).await.ok();
    let second = &held["approvals"][0];
    assert!(second["signInUrl"].is_string() && second["signInUrl"] != first["signInUrl"]);
    let reply = format!("deny {}", second["code"].as_str().unwrap());
    has(&say(&server, "carol", &reply).await, "denied");

    // The resource wants a wider scope, which is asked for together with the old one.
    has(
        &world.connect(&server, "alice", "call write").await,
        "alice with",
    );
    let scope = all_connections(&server).await[0]["scope"].to_string();
    assert!(scope.contains("read") && scope.contains("write"), "{scope}");
}

#[tokio::test]
async fn settings_that_cannot_work_are_refused_by_name() {
    let model = Model::answering([]);
    let (url, token) = ("https://notes.example/mcp", "https://id.example/token");
    for (oauth, cause) in [
        (json!({"tokenUrl": token}), "oauth.authorizationUrl"),
        (json!({"clientSecret": "hush"}), "oauth.clientId"),
        (
            json!({"resource": "https://other.example"}),
            "oauth.resource",
        ),
        (json!({"perUser": false}), "missing field `clientId`"),
    ] {
        let source = json!({"url": url, "oauth": with(json!({"perUser": true}), oauth)});
        let folder = Folder::json(config(&model, json!({"mcpSources": [source]})));
        let path = folder.config_path();
        let checked = folder
            .cli(["check", "--config", path.to_str().unwrap()])
            .await;
        assert_ne!(checked.code, Some(0));
        has(&format!("{}{}", checked.stdout, checked.stderr), cause);
    }
}

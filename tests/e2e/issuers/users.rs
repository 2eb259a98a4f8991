//! What a verified user is, owns, and may use.

use super::*;

/// Calls `tool` once, and then answers.
fn calling(tool: &'static str) -> Model {
    Model::new(move |request| match request.tool_results().pop() {
        Some(result) => Turn::text(result),
        None => Turn::call(tool, "{}"),
    })
}

#[tokio::test]
async fn the_claim_is_the_user_at_every_door_whatever_the_request_says() {
    let (provider, shop) = (Provider::start().await, StandIn::new(|_| "Done."));
    let model = calling("look");
    let parameters = json!({"protocolFunctions": functions(&shop, &["look"])});
    let mut file = config(&model, parameters);
    let other = with(file["gateways"][0].clone(), json!({"name": "other"}));
    file["gateways"].as_array_mut().unwrap().push(other);
    let claims_used =
        json!({"userClaim": "email", "groupsClaim": "realm.roles", "gateways": ["assistant"]});
    file["issuers"] = json!({"company": trusting(&provider, claims_used)});
    let server = Folder::json(file).start().await;
    let own = json!({"email": "alice@shop.example", "realm": {"roles": ["staff", "finance"]}});
    let token = provider.token(claims("1", own.clone())).await;

    let messages = json!({"max_tokens": 50, "metadata": {"user_id": "bob"}});
    let call = json!({"name": "look", "arguments": {}, "_meta": {"_aiv_external_user_id": "bob"}});
    let doors = [
        (
            "/v1/chat/completions",
            with(ask("Go."), json!({"user": "bob"})),
        ),
        (
            "/v1/responses",
            json!({"model": "assistant", "input": "Go.", "user": "bob"}),
        ),
        ("/v1/messages", with(ask("Go."), messages)),
        ("/mcp/assistant", rpc("tools/call", call)),
    ];
    for (index, (path, body)) in doors.into_iter().enumerate() {
        let request = server.request("POST", path).header("x-api-key", &token);
        send(request.json(&body)).await.ok();
        let context = shop.request(index).json()["context"].take();
        assert_eq!(context["externalUserId"], "alice@shop.example", "{path}");
        let verified = json!({"issuer": "company", "groups": ["finance", "staff"]});
        assert_eq!(context["verifiedUser"], verified, "{path}");
    }
    let claimed = json!({"user": "alice@shop.example"});
    server.chat(with(ask("Go."), claimed)).await.ok();
    assert!(shop.request(4).json()["context"]["verifiedUser"].is_null());
    let seen = [model.requests(), shop.requests()].concat();
    assert!(
        seen.iter()
            .all(|it| !it.text().contains(&token) && it.header("x-api-key").is_none())
    );

    let records = server
        .admin("GET", "/requests?key=company", NONE)
        .await
        .data();
    let records = records["items"].as_array().unwrap();
    assert_eq!(records.len(), 4);
    assert!(
        records
            .iter()
            .all(|it| it["externalUserId"] == "alice@shop.example")
    );

    let listed = get_as(&server, &token, "/v1/models").await.ok();
    assert_eq!(listed["data"].as_array().unwrap().len(), 1);
    let closed = with(ask("Go."), json!({"model": "other"}));
    post_as(&server, &token, "/v1/chat/completions", closed)
        .await
        .error(404);
    let typed_in = claims("2", with(own, json!({"email_verified": false})));
    let refused = chat_as(&server, &provider.token(typed_in).await).await;
    mentions(refused.error(401), "not verified");
}

#[tokio::test]
async fn nobody_else_reaches_a_users_responses_or_approvals() {
    const PINNED: &str = "pinned-caller-key-0123456789";
    let (provider, shop) = (Provider::start().await, StandIn::new(|_| "Paid."));
    let model = calling("pay");
    let flow = json!({"tools": {"pay": {"alwaysAsk": true}}});
    let parameters = json!({"protocolFunctions": functions(&shop, &["pay"]), "flow": flow});
    let mut file = config_with(&provider, &model, parameters);
    file["issuers"]["partner"] = trusting(&provider, json!({"audience": "partner"}));
    file["keys"] = json!([KEY, {"key": PINNED, "externalUserId": "alice"}]);
    let server = Folder::json(file).start().await;
    let (alice, bob) = (
        token_of(&provider, "alice").await,
        token_of(&provider, "bob").await,
    );
    let namesake = provider
        .token(claims("alice", json!({"aud": "partner"})))
        .await;

    let input = json!({"model": "assistant", "input": "Go."});
    let stored = post_as(&server, &alice, "/v1/responses", input.clone())
        .await
        .ok();
    let response = format!("/v1/responses/{}", text(&stored["id"]));
    let held = chat_as(&server, &alice).await.ok();
    let approval = format!("/v1/approvals/{}", text(&held["approvals"][0]["id"]));
    let approve = json!({"approve": true, "user": "alice"});
    for other in [bob.as_str(), namesake.as_str(), PINNED, KEY] {
        get_as(&server, other, &response).await.error(404);
        let next = with(input.clone(), json!({"previous_response_id": stored["id"]}));
        post_as(&server, other, "/v1/responses", next)
            .await
            .error(400);
        post_as(&server, other, &approval, approve.clone())
            .await
            .error(404);
    }
    assert!(shop.requests().is_empty());
    let keys = post_as(&server, PINNED, "/v1/responses", input).await.ok();
    let keys = format!("/v1/responses/{}", text(&keys["id"]));
    get_as(&server, &alice, &keys).await.error(404);

    // They are the user's, and not one token's.
    let renewed = provider.token(claims("alice", json!({"jti": "2"}))).await;
    get_as(&server, &renewed, &response).await.ok();
    mentions(
        post_as(&server, &renewed, &approval, approve)
            .await
            .content(),
        "Paid.",
    );
}

#[tokio::test]
async fn a_tool_is_offered_and_runs_only_for_its_groups() {
    let (provider, shop) = (Provider::start().await, StandIn::new(|_| "Refunded."));
    let model = calling("refund");
    let parameters = json!({
        "protocolFunctions": functions(&shop, &["look", "refund", "refund_all"]),
        "toolAccess": {"refund*": ["finance"], "*_all": ["board", "owners"], "misspelt": []},
    });
    let server = Folder::json(config_with(&provider, &model, parameters));
    let server = server.start().await;
    let mut callers = vec![(KEY.to_owned(), vec!["look"])];
    for (groups, tools) in [
        (json!(["staff", "board"]), vec!["look"]),
        (json!("finance"), vec!["look", "refund"]),
        (
            json!(["owners", "finance"]),
            vec!["look", "refund", "refund_all"],
        ),
        (json!([]), vec!["look"]),
    ] {
        let token = provider.token(claims("alice", json!({ "groups": groups })));
        callers.push((token.await, tools));
    }
    for (token, tools) in callers {
        let (may_refund, before) = (tools.contains(&"refund"), shop.requests().len());
        let answer = chat_as(&server, &token).await.content();
        assert_eq!(model.requests().pop().unwrap().tool_names(), tools);
        assert_eq!(answer.contains("Refunded."), may_refund, "{answer}");
        assert!(!answer.contains("refund_all"), "{answer}");

        let listed = post_as(
            &server,
            &token,
            "/mcp/assistant",
            rpc("tools/list", json!({})),
        );
        let listed = listed.await.ok()["result"]["tools"].take();
        let names = listed
            .as_array()
            .unwrap()
            .iter()
            .map(|it| text(&it["name"]));
        assert_eq!(names.collect::<Vec<_>>(), tools);
        let call = rpc("tools/call", json!({"name": "refund", "arguments": {}}));
        let called = post_as(&server, &token, "/mcp/assistant", call)
            .await
            .json();
        assert_eq!(called["error"].is_null(), may_refund, "{called}");
        assert_eq!(shop.requests().len() - before, 2 * usize::from(may_refund));
    }

    assert_eq!(
        server.admin("POST", "/playground", ask("Go.")).await.status,
        200
    );
    assert_eq!(model.requests().pop().unwrap().tool_names().len(), 3);
    let report = server
        .admin("GET", "/ai-gateways/assistant/flow", NONE)
        .await;
    mentions(report.text(), "toolAccess.misspelt: matches none");
}

#[tokio::test]
async fn each_user_has_limits_of_their_own() {
    let (provider, model) = (Provider::start().await, agreeable());
    let limited = |audience: &str, limits: Value| {
        trusting(&provider, json!({"audience": audience, "limits": limits}))
    };
    let issuers = json!({
        "rate": limited("requestsPerMinute", json!({"requestsPerMinute": 1})),
        "budget": limited("tokenBudget", json!({"tokenBudget": 100})),
        "cost": limited("costBudget", json!({"costBudget": 0.25})),
    });
    let priced = json!({"price": {"perCall": 0.25}});
    let file = with(config(&model, priced), json!({ "issuers": issuers }));
    let mut server = Folder::json(file).start().await;
    let mut spent = Vec::new();
    for limit in ["requestsPerMinute", "tokenBudget", "costBudget"] {
        for user in ["alice", "bob"] {
            let token =
                |id: u8| provider.token(claims(user, json!({"aud": limit, "jti": id.to_string()})));
            chat_as(&server, &token(1).await).await.ok();
            // A new token is the same user.
            let last = token(2).await;
            let refused = chat_as(&server, &last).await.error(429);
            mentions(refused, &format!("This user has reached its `{limit}`"));
            spent.push((limit, last));
        }
    }
    let issuer = server.admin("GET", "/issuers/budget", NONE).await.data();
    assert_eq!(issuer["spentTokens"], 200);
    let issuer = server.admin("GET", "/issuers/cost", NONE).await.data();
    assert_eq!(issuer["spentCost"], 0.5);
    server.restart().await;
    for (limit, token) in spent.iter().filter(|it| it.0.ends_with("Budget")) {
        mentions(chat_as(&server, token).await.error(429), limit);
    }
}

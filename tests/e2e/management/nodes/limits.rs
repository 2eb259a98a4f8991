use super::*;

#[tokio::test]
async fn what_a_key_uses_on_one_node_counts_on_the_other() {
    let model = Model::new(|_| Turn::text("Yes.").usage(900, 100));
    let database = postgres::database();
    let (a, mut b) = two_nodes(&model, &database).await;
    let mut keys = Vec::new();
    for limit in ["tokensPerMinute", "tokenBudget"] {
        let key = limited_key(&a, &b, json!({ limit: 10 })).await;
        chat_as(&a, &key, ask("One.")).await.ok();
        until_held_by(&b, &key, Some(limit)).await;
        keys.push((key, limit));
    }
    b.restart().await;
    for (key, limit) in keys {
        let refusal = chat_as(&b, &key, ask("Two.")).await;
        assert!(refusal.error(429).contains(limit));
    }

    // Neither node passes this budget alone.
    let key = limited_key(&a, &b, json!({"tokenBudget": 1500})).await;
    for server in [&a, &b] {
        chat_as(server, &key, ask("One.")).await.ok();
    }
    for server in [&a, &b] {
        until_held_by(server, &key, Some("tokenBudget")).await;
    }
}

#[tokio::test]
async fn a_cost_budget_is_for_both_nodes_together_to_the_last_digit() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    // With the 15 tokens of a call, the cost has digits in each of the parts that are stored.
    let price = json!({"input": 0.000_000_001, "perCall": 1.234_567_891});
    let parameters = upstream(&model, json!({ "price": price }));
    add_gateway(&a, "priced", parameters).await;
    let limits = json!({"costBudget": 2});
    let key = json!({"name": "app", "gateways": ["priced"], "limits": limits});
    let key = a.admin("POST", "/keys", key).await.data();
    let (path, secret) = (format!("/keys/{}", text(&key["id"])), text(&key["key"]));
    let knows = async || b.admin("GET", &path, NONE).await.status == 200;
    eventually("the key to reach the other node", knows).await;
    for server in [&a, &b] {
        chat_as(server, &secret, ask_of("priced")).await.ok();
    }
    for server in [&a, &b] {
        eventually("both calls to count", async || {
            let key = server.admin("GET", &path, NONE).await.data();
            key["budget"]["usedCost"] == 2.469_135_782_000_03
        })
        .await;
        let refusal = chat_as(server, &secret, ask_of("priced")).await;
        assert!(refusal.error(429).contains("costBudget"));
    }
}

#[tokio::test]
async fn a_rate_of_requests_is_for_both_nodes_together() {
    let (model, database) = (agreeable(), postgres::database());
    let (a, b) = two_nodes(&model, &database).await;
    let key = limited_key(&a, &b, json!({"requestsPerMinute": 1})).await;
    let marker = limited_key(&a, &b, json!({"tokenBudget": 1})).await;
    chat_as(&a, &key, ask("One.")).await.ok();
    // Asking with the first key would use up its rate. Reports arrive in order.
    chat_as(&a, &marker, ask("One.")).await.ok();
    until_held_by(&b, &marker, Some("tokenBudget")).await;
    let refusal = chat_as(&b, &key, ask("Two.")).await;
    assert!(refusal.error(429).contains("requestsPerMinute"));
    assert!(refusal.header("retry-after").is_some());
}

#[tokio::test]
async fn an_open_request_takes_a_place_on_both_nodes_until_it_ends_or_its_node_dies() {
    let (never, database) = (Gate::default(), postgres::database());
    let model = Model::new(move |_| {
        let opening = sse([chunk(json!({"content": "The tide"}), None)]);
        Turn::raw(Raw::events().write(opening).wait(&never))
    });
    let (a, b) = two_nodes(&model, &database).await;
    for is_killed in [false, true] {
        let key = limited_key(&a, &b, json!({"concurrentRequests": 1})).await;
        let post = a.request("POST", "/v1/chat/completions").bearer_auth(&key);
        let request = with(ask("When?"), json!({"stream": true}));
        let mut open = LiveStream::open(post.json(&request)).await;
        open.until("The tide").await;
        until_held_by(&b, &key, Some("concurrentRequests")).await;
        match is_killed {
            true => a.signal(Signal::KILL),
            false => drop(open),
        }
        until_held_by(&b, &key, None).await;
    }
}

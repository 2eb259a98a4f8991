//! Prices, and the cost in replies, the history and telemetry.

use super::*;

fn price() -> Value {
    json!({"input": 3, "cachedInput": 0.3, "cacheWrite": 3.75, "output": 15})
}

fn completion(usage: Value) -> Turn {
    let message = json!({"role": "assistant", "content": "Yes."});
    let choice = json!({"index": 0, "message": message, "finish_reason": "stop"});
    Turn::raw(Raw::json(200, json!({"choices": [choice], "usage": usage})))
}

async fn newest(server: &Sandgate) -> Value {
    server.admin("GET", "/requests", NONE).await.data()["items"][0].take()
}

#[tokio::test]
async fn every_api_gives_the_cost_whole_and_streamed() {
    let vector = json!({"data": [{"embedding": [0.5]}], "usage": {"prompt_tokens": 1}});
    let model = Model::new(move |request| match request.path.ends_with("/embeddings") {
        true => Turn::raw(Raw::json(200, vector.clone())),
        false => Turn::text("Yes.").usage(1000, 100),
    });
    let server = Sandgate::serving(&model, json!({"price": price()})).await;
    let with_usage = json!({"stream_options": {"include_usage": true}});
    for (path, body) in [
        ("/v1/chat/completions", with(ask("Hi"), with_usage)),
        (
            "/v1/responses",
            json!({"model": "assistant", "input": "Hi"}),
        ),
        ("/v1/messages", with(ask("Hi"), json!({"max_tokens": 9}))),
    ] {
        let whole = send(server.post(path, &body)).await.ok();
        assert_eq!(whole["usage"]["cost"], 0.0045, "{path}");
        let streamed = send(server.post(path, with(body, json!({"stream": true})))).await;
        let events = streamed.text();
        assert_eq!(events.matches(r#""cost":0.0045}"#).count(), 1, "{events}");
    }
    let embed = json!({"model": "assistant", "input": "Hi"});
    let embedded = send(server.post("/v1/embeddings", embed)).await.text();
    assert!(embedded.contains(r#""cost":0.000003}"#), "{embedded}");
}

#[tokio::test]
async fn each_upstream_apis_cache_is_priced_and_its_own_cost_is_kept_apart() {
    let cache = json!({"cached_tokens": 600, "cache_write_tokens": 300});
    let chat = json!({"prompt_tokens": 1000, "completion_tokens": 10, "prompt_tokens_details": cache, "cost": 7});
    let responses = json!({"id": "r", "status": "completed",
        "output": [{"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": "Yes."}]}],
        "usage": {"input_tokens": 1000, "output_tokens": 10, "input_tokens_details": cache}});
    let messages = json!({"id": "m", "type": "message", "role": "assistant", "stop_reason": "end_turn",
        "content": [{"type": "text", "text": "Yes."}],
        "usage": {"input_tokens": 100, "cache_read_input_tokens": 600, "cache_creation_input_tokens": 300, "output_tokens": 10}});
    let model = Model::answering([
        completion(chat.clone()),
        Turn::raw(Raw::json(200, responses)),
        Turn::raw(Raw::json(200, messages)),
        completion(chat),
    ]);
    let server = Folder::json(open_config(&model)).start().await;
    for api in ["chat", "responses", "messages"] {
        let parameters = upstream(&model, json!({"api": api, "price": price()}));
        add_gateway(&server, api, parameters).await;
        let reply = server.chat(ask_of(api)).await.ok();
        // 100 × 3 + 600 × 0.3 + 300 × 3.75 + 10 × 15, in millionths.
        assert_eq!(reply["usage"]["cost"], 0.001755, "{api}");
    }
    let unpriced = server.chat(ask("Hi")).await.ok();
    assert_eq!(unpriced["usage"].get("cost"), None);
    assert_eq!(unpriced["usage"]["upstream_cost"], 7);
    assert_eq!(newest(&server).await["usage"].get("cost"), None);
}

#[tokio::test]
async fn rounds_and_tools_add_up_in_the_history_and_in_telemetry() {
    let collector = StandIn::new(|_| Raw::json(200, json!({})));
    let model = Model::new(|request| match request.tool_results().len() {
        0 => Turn::call("current_time", json!({})).usage(1, 0),
        _ => Turn::text("Noon.").usage(2, 0),
    });
    // The gateway tries to lower the catalogue's price.
    let tool = json!({"id": "current_time", "config": {"pricePerCall": 0}});
    let parameters = json!({"price": {"input": 0.000_000_001}, "enabledToolIds": [tool]});
    let more = json!({
        "tools": {"current_time": {"pricePerCall": 0.1}},
        "server": {"traces": {"endpoint": collector.url("/")}},
    });
    let folder = Folder::json(with(config(&model, parameters), more));
    let mut server = folder.start().await;
    for _ in 0..3 {
        let reply = server.chat(ask("When?")).await.text();
        assert!(reply.contains(r#""cost":0.100000000000003"#), "{reply}");
    }
    let record = newest(&server).await;
    assert_eq!(record["usage"]["cost"], 0.100_000_000_000_003);
    let steps = record["steps"].as_array().unwrap().iter();
    let costs: Vec<_> = steps.filter_map(|step| step["cost"].as_f64()).collect();
    assert_eq!(costs, [1e-15, 0.1, 2e-15]);

    let total = 0.300_000_000_000_009;
    for (group, cost) in [("model", 9e-15), ("tool", 0.3), ("key", total)] {
        let path = format!("/requests/statistics?groupBy={group}");
        let sums = server.admin("GET", &path, NONE).await.data();
        assert_eq!(sums["total"]["cost"], total);
        assert_eq!(sums["groups"][0]["cost"], cost, "{group}");
    }
    let keys = server.admin("GET", "/keys", NONE).await.data();
    assert_eq!(keys["items"][0]["spentCost"], total);
    let file = server.admin("GET", "/requests/export", NONE).await.text();
    let mut reader = csv::Reader::from_reader(file.as_bytes());
    let place = reader.headers().unwrap().iter().position(|it| it == "cost");
    let row = reader.records().next().unwrap().unwrap();
    assert_eq!(&row[place.unwrap()], "0.100000000000003");
    let origin = server.url("");
    let listed = server
        .folder
        .cli(["requests", "list", "--url", origin.as_str()])
        .await;
    assert!(listed.ok().contains("0.100000000000003"));

    let page = send(server.request("GET", "/metrics").bearer_auth(ADMIN_KEY)).await;
    let page = page.text();
    let is_it =
        |line: &&str| line.starts_with("sandgate_cost_total") && line.contains("current_time");
    assert!(
        page.lines().find(is_it).unwrap().ends_with(" 0.3"),
        "{page}"
    );
    server.stop().await;
    let span = r#"{"key":"sandgate.cost","value":{"doubleValue":0.1}}"#;
    assert!(collector.request(0).text().contains(span));
}

#[tokio::test]
async fn a_fallback_has_its_own_price_and_a_call_that_breaks_off_is_estimated() {
    let words = chunk(json!({"content": "word".repeat(1000)}), None);
    let model = Model::answering([
        Turn::error(503, "down"),
        Turn::text("Yes."),
        Turn::raw(Raw::events().write(sse([words]))),
    ]);
    let own = json!({"input": 0, "output": 1000, "perCall": 5});
    let parameters = json!({"price": own, "fallbacks": ["spare"]});
    let spare = upstream(&model, json!({"price": {"perCall": 0.5}}));
    let settings = with(
        config(&model, parameters),
        json!({"models": {"spare": spare}}),
    );
    let server = Folder::json(settings).start().await;
    // The call that was turned down costs nothing.
    assert_eq!(server.chat(ask("One.")).await.ok()["usage"]["cost"], 0.5);

    server
        .chat(with(ask("Two."), json!({"stream": true})))
        .await;
    let is_recorded = async || newest(&server).await["status"] == "error";
    eventually("the request to end", is_recorded).await;
    let cost = newest(&server).await["usage"]["cost"].as_f64().unwrap();
    assert!((6.0..6.01).contains(&cost), "{cost}");
}

#[tokio::test]
async fn a_bad_price_is_refused_with_its_place() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    for (price, words) in [
        (json!({"input": -1}), "price.input: must be from 0"),
        (json!({"input": 1e-10}), "9 decimal places"),
        (json!({"input": "3"}), "price.input: must be a number"),
        (
            json!({"input": 1, "ouput": 2}),
            "nearest known key is `output`",
        ),
        (json!({"output": 2}), "needs `input` or `perCall`"),
    ] {
        let body =
            json!({"name": "new", "parameters": upstream(&model, json!({ "price": price }))});
        let message = refusal(server.admin("POST", "/ai-gateways", body).await, 400);
        assert!(message.contains(words), "{message}");
    }
}

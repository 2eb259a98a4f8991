use super::*;

async fn record(server: &Sandgate, id: &str) -> Value {
    server
        .admin("GET", &format!("/requests/{id}"), NONE)
        .await
        .data()
}

async fn found(server: &Sandgate, query: &str) -> Vec<Value> {
    column(
        &server
            .admin("GET", &format!("/requests?{query}"), NONE)
            .await
            .data(),
        "id",
    )
}

fn id(reply: &Reply) -> &str {
    reply.header("x-request-id").unwrap()
}

#[tokio::test]
async fn a_record_has_the_model_calls_tools_fuel_timings_and_tokens() {
    let model = Model::answering([
        Turn::call("current_time", json!({})).usage(40, 5),
        Turn::text("Noon.").usage(60, 7),
    ]);
    let server = Sandgate::serving(&model, json!({"enabledToolIds": ["current_time"]})).await;
    let reply = server.chat(ask("A private question")).await;
    let record = record(&server, id(&reply)).await;
    assert_eq!(record["status"], "success");
    assert_eq!(record["gatewayName"], "assistant");
    assert_eq!(record["usage"]["total_tokens"], 112);
    assert_eq!(record["usage"]["tools"], reply.ok()["usage"]["tools"]);
    let steps = json!({"items": record["steps"]});
    assert_eq!(column(&steps, "kind"), ["model", "tool", "model"]);
    assert_eq!(record["steps"][2]["tokens"]["prompt_tokens"], 60);
    assert!(record["steps"][1]["fuel"].as_u64().unwrap() > 0);
    assert!(record["durationMs"].as_f64().unwrap() > 0.0);
    assert_eq!(record["bodies"], NONE);
    assert!(!record.to_string().contains("private question"));
}

#[tokio::test]
async fn failed_and_abandoned_requests_are_recorded() {
    let begun = || Raw::events().write(sse([chunk(json!({"content": "The"}), None)]));
    let model = Model::answering([
        Turn::error(429, "slow down"),
        Turn::raw(begun()),
        Turn::raw(begun().wait(&Gate::default())),
    ]);
    let server = Sandgate::serving(&model, json!({})).await;
    for (body, status) in [
        (ask("Hi").to_string(), 429),
        ("{".into(), 400),
        (ask_of("absent").to_string(), 404),
    ] {
        let record = record(&server, id(&server.chat(body).await)).await;
        assert_eq!(
            (&record["status"], &record["error"]["status"]),
            (&json!("error"), &json!(status))
        );
    }
    let cut_off = server.stream(ask("Hi")).await;
    let cut_off = record(&server, cut_off.headers["x-request-id"].to_str().unwrap()).await;
    assert_eq!(
        (&cut_off["status"], &cut_off["streamed"]),
        (&json!("error"), &json!(true))
    );

    let mut stream = server.open_stream(ask("Hi")).await;
    stream.until("The").await;
    drop(stream);
    eventually("the abandoned request", async || {
        found(&server, "status=abandoned").await.len() == 1
    })
    .await;
}

#[tokio::test]
async fn requests_are_filtered_and_paged() {
    let model = agreeable();
    let parameters = json!({"enabledToolIds": ["current_time"]});
    let config = with(open_config(&model), config(&model, parameters));
    let server = Folder::json(config).start().await;
    add_gateway(&server, "other", upstream(&model, json!({"retries": 0}))).await;
    let key = server
        .admin("POST", "/keys", json!({"name": "app"}))
        .await
        .data();

    model.push([Turn::call("current_time", json!({}))]);
    let with_tool = server.chat(with(ask("Hi"), json!({"user": "7"}))).await;
    let by_key = chat_as(&server, &text(&key["key"]), ask_of("other")).await;
    // Times are compared to the millisecond.
    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
    model.push([Turn::error(500, "down")]);
    let failed = server
        .chat(with(ask_of("other"), json!({"user": "o'brien %"})))
        .await;
    let (with_tool, by_key, failed) = (id(&with_tool), id(&by_key), id(&failed));
    let last_start = text(&record(&server, failed).await["createdAt"]);

    for (query, expected) in [
        ("".into(), vec![failed, by_key, with_tool]),
        ("gateway=other&tool=".into(), vec![failed, by_key]),
        ("gateway=other&status=success".into(), vec![by_key]),
        ("status=ERROR".into(), vec![failed]),
        ("status=500".into(), vec![failed]),
        ("tool=current_time".into(), vec![with_tool]),
        ("user=7".into(), vec![with_tool]),
        ("user=o'brien+%25".into(), vec![failed]),
        ("to=2000-01-01".into(), vec![]),
        ("pageSize=2&page=2".into(), vec![with_tool]),
        (format!("key={}", text(&key["id"])), vec![by_key]),
        (format!("from={last_start}"), vec![failed]),
        (format!("to={last_start}"), vec![by_key, with_tool]),
        (format!("before={failed}&pageSize=1"), vec![by_key]),
    ] {
        assert_eq!(found(&server, &query).await, expected, "{query}");
    }
    for query in ["status=fine", "from=yesterday", "before=1", "gatway=other"] {
        refusal(
            server
                .admin("GET", &format!("/requests?{query}"), NONE)
                .await,
            400,
        );
    }
}

#[tokio::test]
async fn bodies_are_kept_where_a_gateway_opts_in() {
    let model = agreeable();
    let server = Sandgate::serving(&model, json!({"keepBodies": true})).await;
    let reply = server.chat(ask("Hi")).await;
    let expected = json!({"request": ask("Hi"), "response": reply.ok(), "truncated": false});
    assert_eq!(record(&server, id(&reply)).await["bodies"], expected);

    let streamed = server.stream(ask(&"ż".repeat(600_000))).await;
    let kept = record(&server, streamed.headers["x-request-id"].to_str().unwrap()).await;
    assert_eq!(kept["bodies"]["truncated"], true);
    assert!(text(&kept["bodies"]["response"]).ends_with("[DONE]\n\n"));
}

#[tokio::test]
async fn retention_removes_requests_by_age_and_by_count() {
    let model = agreeable();
    let mut server = Sandgate::serving(&model, json!({})).await;
    for _ in 0..5 {
        server.chat(ask("Hi")).await.ok();
    }
    let all = found(&server, "").await;
    server.stop().await;
    let three_days_older = "UPDATE requests SET started_at = started_at - 259200000 WHERE seq = 0";
    execute_sql(&server.folder, three_days_older).await;
    for (limit, left) in [
        (json!({"historyDays": 2}), 4),
        (json!({"historyMaxRequests": 2}), 2),
    ] {
        server
            .folder
            .write_config(with(config(&model, json!({})), json!({ "server": limit })));
        server.restart().await;
        server.wait_for_log("removed from the history").await;
        assert_eq!(found(&server, "").await, all[..left]);
    }
}

//! Statistics, the CSV export and plugins' logs.

use super::*;

async fn ask_as(server: &Sandgate, user: &str, question: &str) {
    server
        .chat(with(ask(question), json!({ "user": user })))
        .await;
}

fn failing_on_demand() -> Model {
    Model::new(|request| match request.text().contains("fail") {
        true => Turn::error(500, "=SUM(A1), \"quoted\"\n@next"),
        false => Turn::text("Yes.").usage(10, 3),
    })
}

#[tokio::test]
async fn statistics_sum_what_the_filters_select() {
    let model = failing_on_demand();
    let server = Sandgate::serving(&model, json!({})).await;
    for (user, question) in [("a", "Well?"), ("a", "fail"), ("b", "Well?")] {
        ask_as(&server, user, question).await;
    }
    let get = async |query: &str| {
        server
            .admin("GET", &format!("/requests/statistics?{query}"), NONE)
            .await
    };
    let counts = |it: &Value| {
        json!([
            it["requests"],
            it["errors"],
            it["promptTokens"],
            it["completionTokens"]
        ])
    };
    let all = get("").await.data();
    assert_eq!(counts(&all["total"]), json!([3, 1, 20, 6]));
    assert_eq!([&all["intervalSeconds"], &all["sampledOneIn"]], [1800, 1]);
    let intervals = all["intervals"].as_array().unwrap();
    assert!((48..=49).contains(&intervals.len()));
    let newest = intervals.iter().rev().take(2);
    assert_eq!(
        newest
            .map(|it| it["requests"].as_u64().unwrap())
            .sum::<u64>(),
        3
    );
    assert_eq!(intervals[0]["p50Ms"], NONE);

    let mut durations = column(
        &server.admin("GET", "/requests", NONE).await.data(),
        "durationMs",
    );
    durations.sort_by(|a, b| a.as_f64().unwrap().total_cmp(&b.as_f64().unwrap()));
    assert_eq!(
        [&all["total"]["p50Ms"], &all["total"]["p95Ms"]],
        [&durations[1], &durations[2]]
    );

    assert_eq!(
        counts(&get("user=a&status=success").await.data()["total"]),
        json!([1, 0, 10, 3])
    );
    assert_eq!(get("to=2001-01-01").await.data()["total"]["requests"], 0);
    let ages = get("from=0001-01-01&to=9999-01-01").await.data();
    assert_eq!(ages["total"]["requests"], 3);
    assert!(ages["intervals"].as_array().unwrap().len() <= 91);
    refusal(get("from=2999-01-01").await, 400);
    refusal(get("usr=a").await, 400);
}

#[tokio::test]
async fn the_export_has_every_page_and_no_formula() {
    let model = failing_on_demand();
    let server = Sandgate::serving(&model, json!({})).await;
    for _ in 0..1001 {
        server.chat("{}").await;
    }
    let users = ["=1+1", " +1", "-1", "@A1", "\t=1", "a;=1", "żółw a-b"];
    for user in users.iter().rev() {
        ask_as(&server, user, "fail").await;
    }
    let file = server.admin("GET", "/requests/export", NONE).await.text();
    let mut reader = csv::Reader::from_reader(file.strip_prefix('\u{feff}').unwrap().as_bytes());
    let rows: Vec<std::collections::HashMap<String, String>> =
        reader.deserialize().map(Result::unwrap).collect();
    let ids: std::collections::HashSet<_> = rows.iter().map(|row| &row["id"]).collect();
    assert_eq!([rows.len(), ids.len()], [1008, 1008]);
    let written: Vec<_> = rows[..7].iter().map(|row| &row["externalUserId"]).collect();
    assert_eq!(
        written,
        ["'=1+1", " '+1", "'-1", "'@A1", "\t'=1", "a;'=1", "żółw a-b"]
    );
    let message = &rows[0]["errorMessage"];
    assert!(
        message.ends_with("500: =SUM(A1), \"quoted\"\n'@next"),
        "{message}"
    );
    let one = server
        .admin("GET", "/requests/export?user=-1", NONE)
        .await
        .text();
    assert_eq!(one.matches("ChatCompletionsApi").count(), 1);
}

#[tokio::test]
async fn a_plugins_log_is_bounded_and_kept_apart_by_organisation() {
    let server = Folder::json(json!({}))
        .plugin("hostile", "hostile")
        .start()
        .await;
    let org = Org::create(&server, "Acme").await;
    let call = |name, arguments| json!({"name": name, "arguments": arguments});
    let (path, logs) = ("/tools/hostile/call", "/plugins/hostile/logs?pageSize=1000");
    org.call(
        &server,
        "POST",
        path,
        call("say", json!({"text": "theirs"})),
    )
    .await
    .ok();
    server
        .admin("POST", path, call("say", json!({"text": "ours"})))
        .await
        .ok();
    assert_eq!(
        column(&server.admin("GET", logs, NONE).await.data(), "text"),
        ["ours"]
    );
    refusal(org.call(&server, "GET", logs, NONE).await, 403);
    org.call(&server, "GET", "/plugins/mcp/logs", NONE)
        .await
        .ok();

    for _ in 0..3 {
        server
            .admin("POST", path, call("flood_log", json!({"lines": 80})))
            .await
            .ok();
    }
    server
        .admin("POST", path, call("crash", json!({"message": "Oh"})))
        .await
        .ok();
    let levels = column(&server.admin("GET", logs, NONE).await.data(), "level");
    assert_eq!((levels.len(), &levels[0]), (500, &json!("error")));
}

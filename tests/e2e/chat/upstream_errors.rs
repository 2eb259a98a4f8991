//! An upstream's failure keeps its status and message, and never looks like a finished answer.

use super::*;

fn streaming(stream: bool) -> Value {
    with(ask("Tide?"), json!({ "stream": stream }))
}

#[tokio::test]
async fn an_error_keeps_its_status_and_message_whatever_its_shape() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for (status, body) in [
        (
            429,
            json!({"error": {"message": "Slow down", "type": "rate_limit_error", "code": "rate"}}),
        ),
        (402, json!({"error": {"message": "Slow down", "code": 402}})),
        (
            400,
            json!({"object": "error", "message": "Slow down", "code": 400}),
        ),
        (404, json!({"error": "Slow down"})),
        (
            400,
            json!([{"error": {"code": 400, "message": "Slow down", "status": "INVALID_ARGUMENT"}}]),
        ),
        (422, json!({"detail": "Slow down"})),
    ] {
        for stream in BOTH_WAYS {
            model.push([Turn::raw(Raw::json(status, body.clone()))]);
            let reply = gateway.chat(streaming(stream)).await;
            assert_eq!(reply.error(status), "Slow down", "{body}");
            assert_eq!(reply.header("x-should-retry"), None, "no tool has run");
        }
    }
}

#[tokio::test]
async fn a_rate_limit_keeps_its_code_and_retry_after() {
    let error = json!({"message": "Slow down", "type": "tokens", "param": null, "code": "rate_limit_exceeded"});
    let limited = Raw::json(429, json!({ "error": error })).header("retry-after", "7");
    let model = Model::answering([Turn::raw(limited)]);
    let reply = Sandgate::serving(&model, json!({}))
        .await
        .chat(ask("Hi"))
        .await;
    assert_eq!(reply.json()["error"], error);
    assert_eq!(reply.header("retry-after"), Some("7"));
}

#[tokio::test]
async fn a_reply_that_is_no_completion_is_an_error() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    let page = |status| Raw::new(status, "text/html").write("<h1>Bad gateway</h1>");
    for (raw, status) in [
        (page(503), 503),
        (page(200), 502),
        (Raw::json(200, json!({"choices": []})), 502),
        (
            Raw::json(200, json!({"error": {"message": "No credit", "code": 402}})),
            402,
        ),
        (
            Raw::new(200, "application/json")
                .write(r#"{"choices":[{"#)
                .abort(),
            502,
        ),
    ] {
        model.push([Turn::raw(raw)]);
        gateway.chat(ask("Hi")).await.error(status);
    }
}

#[tokio::test]
async fn an_upstream_that_hangs_up_is_a_502_that_shows_no_address_or_key() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });
    let parameters =
        json!({"baseAddress": format!("http://{address}/v1"), "apiKey": "upstream-key"});
    let gateway = Sandgate::serving(&Model::answering([]), parameters).await;
    for stream in BOTH_WAYS {
        let message = gateway.chat(streaming(stream)).await.error(502);
        assert!(
            !message.contains("127.0.0.1") && !message.contains("upstream-key"),
            "{message}"
        );
    }
    assert!(!gateway.log().contains("upstream-key"));
}

#[tokio::test]
async fn an_upstream_that_echoes_its_key_does_not_give_it_to_the_caller() {
    let model = Model::answering([Turn::error(
        401,
        "Incorrect API key: sk-upstream-0123456789",
    )]);
    let gateway = Sandgate::serving(&model, json!({"apiKey": "sk-upstream-0123456789"})).await;
    let reply = gateway.chat(ask("Hi")).await;
    assert!(reply.error(401).contains("Incorrect API key"));
    assert!(!(reply.text() + &gateway.log()).contains("sk-upstream-0123456789"));
}

#[tokio::test]
async fn once_a_tool_has_run_an_error_tells_the_sdk_not_to_retry() {
    let model = Model::answering([time_in("UTC"), Turn::error(503, "Overloaded")]);
    let reply = with_tools(&model, json!({})).await.chat(ask("Time?")).await;
    assert_eq!(reply.error(503), "Overloaded");
    assert_eq!(reply.header("x-should-retry"), Some("false"));
}

#[tokio::test]
async fn an_error_in_a_later_round_of_a_stream_is_an_error_event() {
    let first = Turn::text("Let me look.").and_call("current_time", "{}");
    let model = Model::answering([first, Turn::error(503, "Overloaded")]);
    let streamed = with_tools(&model, json!({}))
        .await
        .stream(ask("Time?"))
        .await;
    assert_eq!(streamed.content(), "Let me look.");
    assert_eq!(streamed.error(), "Overloaded");
}

#[tokio::test]
async fn a_stream_that_breaks_off_ends_in_an_error_event_and_is_logged() {
    let start = Raw::events().write(sse([chunk(json!({"content": "The tide is"}), None)]));
    let error = json!({"error": {"message": "Slow down", "code": 503}});
    let error_chunk = with(chunk(json!({"content": ""}), Some("error")), error.clone());
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    for (raw, words) in [
        (start.clone(), "ended"),
        (start.clone().write("data: [DONE]\n\n"), "ended"),
        (start.clone().write("data: {\"choi"), "model"),
        (start.clone().write("data: not JSON\n\n"), "model"),
        (start.clone().abort(), "model"),
        (
            start
                .clone()
                .write("event: error\ndata: {\"message\":\"Busy\"}\n\n"),
            "Busy",
        ),
        (start.clone().write("event: error\ndata: Busy\n\n"), "Busy"),
        (
            start.clone().write(sse([error])).write("data: [DONE]\n\n"),
            "Slow down",
        ),
        (start.clone().write(sse([error_chunk])), "Slow down"),
    ] {
        model.push([Turn::raw(raw)]);
        let streamed = gateway.stream(ask("Tide?")).await;
        assert_eq!(streamed.content(), "The tide is");
        assert!(streamed.error().contains(words), "{}", streamed.error());
        gateway
            .wait_for_log(streamed.headers["x-request-id"].to_str().unwrap())
            .await;
    }
}

#[tokio::test]
async fn a_call_in_a_stream_that_breaks_off_does_not_run() {
    let site = StandIn::new(|_| "A page");
    let function =
        json!({"name": "fetch_url", "arguments": json!({"url": site.url("/")}).to_string()});
    let delta = json!({"content": "Reading.", "tool_calls": [{"index": 0, "id": "t1", "function": function}]});
    let model = Model::answering([Turn::raw(Raw::events().write(sse([chunk(delta, None)])))]);
    with_tools(&model, json!({}))
        .await
        .stream(ask("Read"))
        .await
        .error();
    assert_eq!((site.connections(), model.requests().len()), (0, 1));
}

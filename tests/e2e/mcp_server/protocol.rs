//! Streamable HTTP, message by message.

use super::*;

fn stateless(mut message: Value, version: &str) -> Value {
    message["params"]["_meta"] = json!({
        "io.modelcontextprotocol/protocolVersion": version,
        "io.modelcontextprotocol/clientCapabilities": {},
    });
    message
}

#[tokio::test]
async fn a_key_opens_only_its_own_gateways() {
    let mut config = sampler_config(json!({}));
    let mut closed = with(config["gateways"][0].clone(), json!({"name": "closed/one"}));
    closed["parameters"]["allowMcp"] = false.into();
    config["gateways"].as_array_mut().unwrap().push(closed);
    let server = with_sampler(config).start().await;
    let ping = request("ping", json!({}));
    let as_key = |key: &str| server.request("POST", PATH).bearer_auth(key).json(&ping);

    let keyless = send(server.request("POST", PATH).json(&ping)).await;
    assert_eq!(keyless.status, 401);
    assert_eq!(keyless.header("www-authenticate"), Some("Bearer"));
    assert_eq!(send(as_key(ADMIN_KEY)).await.status, 401);
    assert_eq!(send(server.post("/mcp/absent", &ping)).await.status, 404);
    let closed = send(server.post("/mcp/closed/one", &ping)).await;
    assert!(closed.status == 403 && closed.text().contains("allowMcp"));
    let confined = json!({"name": "confined", "gateways": ["closed/one"]});
    let confined = server.admin("POST", "/keys", confined).await.data();
    assert_eq!(
        send(as_key(confined["key"].as_str().unwrap())).await.status,
        404
    );
    for method in ["GET", "DELETE"] {
        let reply = send(server.request(method, PATH).bearer_auth(KEY)).await;
        assert_eq!((reply.status, reply.header("allow")), (405, Some("POST")));
    }
}

#[tokio::test]
async fn only_its_own_and_the_configured_origins_are_admitted() {
    let settings =
        json!({"corsOrigins": ["https://app.example"], "publicUrl": "https://ai.example/x"});
    let config = with(sampler_config(json!({})), json!({ "server": settings }));
    let server = with_sampler(config).start().await;
    let from =
        |origin: &str| (server.post(PATH, request("ping", json!({})))).header("origin", origin);
    for origin in ["https://app.example", "https://ai.example", &server.url("")] {
        assert_eq!(send(from(origin)).await.status, 200, "{origin}");
    }
    for origin in [
        "https://app.example.net",
        "http://app.example",
        "http://127.0.0.1:1",
        "null",
    ] {
        assert_eq!(send(from(origin)).await.status, 403, "{origin}");
    }
    let rebound = from("http://rebound.example").header("host", "rebound.example");
    assert_eq!(send(rebound).await.status, 403);
}

#[tokio::test]
async fn initialize_agrees_on_a_version() {
    let server = serving(json!({})).await;
    for (asked, agreed) in [
        ("2025-03-26", "2025-03-26"),
        ("2025-11-25", "2025-11-25"),
        (STATELESS, "2025-11-25"),
        ("1999-01-01", "2025-11-25"),
    ] {
        let reply = post(
            &server,
            request("initialize", json!({"protocolVersion": asked})),
        )
        .await;
        assert_eq!(reply.ok()["result"]["protocolVersion"], agreed);
    }
    let done = post(
        &server,
        json!({"jsonrpc": "2.0", "method": "notifications/initialized"}),
    )
    .await;
    assert_eq!((done.status, done.body.len()), (202, 0));
    // A 404 would tell this era's clients that their session is gone.
    let unknown = server.post(PATH, request("prompts/list", json!({})));
    assert_eq!(failure(unknown).await, (200, -32601));
}

#[tokio::test]
async fn a_stateless_request_must_match_its_headers() {
    let server = serving(json!({})).await;
    let sent = |body: &Value, values: [&str; 3]| {
        let names = ["mcp-protocol-version", "mcp-method", "mcp-name"];
        let headers = names
            .into_iter()
            .zip(values)
            .filter(|(_, value)| !value.is_empty());
        headers.fold(server.post(PATH, body), |request, (name, value)| {
            request.header(name, value)
        })
    };
    let echo = stateless(call_of("echo", json!({})), STATELESS);
    for name in ["echo", "=?base64?ZWNobw==?="] {
        let reply = send(sent(&echo, [STATELESS, "tools/call", name]))
            .await
            .ok();
        assert_eq!(reply["result"]["resultType"], "complete");
    }
    for headers in [
        ["", "tools/call", "echo"],
        ["2025-11-25", "tools/call", "echo"],
        [STATELESS, "", "echo"],
        [STATELESS, "tools/list", "echo"],
        [STATELESS, "tools/call", ""],
        [STATELESS, "tools/call", "context"],
    ] {
        assert_eq!(
            failure(sent(&echo, headers)).await,
            (400, -32020),
            "{headers:?}"
        );
    }
    let twice = sent(&echo, [STATELESS, "tools/call", "echo"]).header("mcp-name", "context");
    assert_eq!(failure(twice).await, (400, -32020));
    assert_eq!(history(&server).await.len(), 2);

    let bare = sent(
        &request("tools/list", json!({})),
        [STATELESS, "tools/list", ""],
    );
    assert_eq!(failure(bare).await, (400, -32602));
    let prompts = stateless(request("prompts/list", json!({})), STATELESS);
    assert_eq!(
        failure(sent(&prompts, [STATELESS, "prompts/list", ""])).await,
        (404, -32601)
    );
    let future = stateless(request("server/discover", json!({})), "2099-01-01");
    let refused = send(sent(&future, ["2099-01-01", "server/discover", ""])).await;
    assert_eq!(
        (refused.status, &refused.json()["error"]["code"]),
        (400, &json!(-32022))
    );
    assert_eq!(refused.json()["error"]["data"]["supported"][0], STATELESS);
}

#[tokio::test]
async fn a_sloppy_definition_is_mended_and_arguments_arrive_as_sent() {
    let server = serving(json!({})).await;
    let listing = post(&server, request("tools/list", json!({}))).await.ok();
    let tools = listing["result"]["tools"].as_array().unwrap();
    let expected = json!({
        "name": "echo", "title": "Echo", "description": "Echoes.",
        "inputSchema": {"type": "object", "properties": {"any": {}, "port": {"type": "string"}}},
        "annotations": {"title": "Echo", "readOnlyHint": true},
    });
    assert_eq!(tools.last().unwrap(), &expected);

    let arguments = r#"{ "any": 12345678901234567890.10 }"#;
    let message = call_of("echo", json!("*"))
        .to_string()
        .replace(r#""*""#, arguments);
    let reply = post(&server, format!("\u{feff}{message}\r\n")).await.ok();
    assert_eq!(text(&reply["result"]), arguments);
}

#[tokio::test]
async fn a_batch_gets_a_response_for_each_request() {
    let server = serving(json!({})).await;
    let second = with(call_of("test_simple_text", json!({})), json!({"id": "b"}));
    let batch = json!([request("ping", json!({})), cancel(9), second, 7]);
    let replies = post(&server, batch).await.ok();
    assert_eq!(replies[0], json!({"jsonrpc": "2.0", "id": 1, "result": {}}));
    assert_eq!(
        (&replies[1]["id"], text(&replies[1]["result"])),
        (&json!("b"), "High tide.")
    );
    assert_eq!(replies[2]["error"]["code"], -32600);
    assert_eq!(post(&server, json!([cancel(9)])).await.status, 202);
}

#[tokio::test]
async fn bad_messages_get_json_rpc_errors() {
    let server = serving(json!({})).await;
    let ping = || request("ping", json!({}));
    for (body, expected) in [
        (String::new(), (400, -32700)),
        ("{".into(), (400, -32700)),
        ("[]".into(), (400, -32600)),
        (json!(vec![ping(); 33]).to_string(), (400, -32600)),
        (
            with(ping(), json!({"jsonrpc": "1.0"})).to_string(),
            (400, -32600),
        ),
        (with(ping(), json!({"id": null})).to_string(), (400, -32600)),
        (
            with(ping(), json!({"params": []})).to_string(),
            (400, -32602),
        ),
        (
            r#"{"jsonrpc":"2.0","id":1,"method":"ping","method":"x"}"#.into(),
            (400, -32600),
        ),
        (request("tools/call", json!({})).to_string(), (200, -32602)),
        (call_of("echo", json!("{}")).to_string(), (200, -32602)),
        (
            request("tools/list", json!({"cursor": "x"})).to_string(),
            (200, -32602),
        ),
    ] {
        assert_eq!(failure(server.post(PATH, &body)).await, expected, "{body}");
    }

    let (whole, mut random) = (
        call_of("echo", json!({"any": [1]})).to_string(),
        fastrand::Rng::with_seed(6),
    );
    for _ in 0..300 {
        let mut body = whole.clone().into_bytes();
        let place = random.usize(..body.len());
        match random.u8(..3) {
            0 => body.truncate(place),
            1 => body[place] = random.u8(..),
            _ => body.insert(place, *random.choice(b"{}[]\",:\\").unwrap()),
        }
        let reply = send(server.post(PATH, "").body(body)).await;
        assert!(
            reply.status == 202 || reply.json()["jsonrpc"] == "2.0",
            "{reply:?}"
        );
    }
}

#[tokio::test]
async fn a_call_is_cancelled_by_its_own_session_or_by_leaving() {
    let (endpoint, parameters) = stuck_function();
    let server = serving(parameters).await;
    let in_session = |session: &str, message: Value| {
        send(server.post(PATH, message).header("mcp-session-id", session))
    };
    let started = async |count| {
        eventually("the call", async || endpoint.requests().len() == count).await;
    };
    let cancelling = async {
        started(1).await;
        in_session("other", cancel(1)).await;
        assert!(history(&server).await.is_empty());
        assert_eq!(in_session("own", cancel(1)).await.status, 202);
    };
    let (reply, ()) = tokio::join!(in_session("own", call_of("wait", json!({}))), cancelling);
    assert_eq!((reply.status, reply.body.len()), (200, 0));

    tokio::select! {
        reply = post(&server, call_of("wait", json!({}))) => panic!("{reply:?}"),
        () = started(2) => {}
    }
    eventually("both records", async || history(&server).await.len() == 2).await;
    assert!(
        history(&server)
            .await
            .iter()
            .all(|it| it["status"] == "abandoned")
    );
}

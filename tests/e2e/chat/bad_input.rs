//! A bad request gets an error in OpenAI's shape that names the cause, and reaches no model.

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

const HELLO: &str = r#"[{"role":"user","content":"Hi"}]"#;

/// Each body must get a 400 that has its words, and the server must go on working.
async fn refuses(bodies: impl IntoIterator<Item = (impl Into<Vec<u8>>, &str)>) {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = with_tools(&model, json!({})).await;
    for (body, words) in bodies {
        let body = body.into();
        let shown = format!("{:.200}", String::from_utf8_lossy(&body));
        let reply = send(gateway.post("/v1/chat/completions", "").body(body)).await;
        assert_eq!(reply.status, 400, "{shown}");
        let message = reply.error(400);
        assert!(
            message.contains(words) && message.len() < 500,
            "{shown} got {message}"
        );
    }
    assert!(model.requests().is_empty());
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "Hello.");
}

#[tokio::test]
async fn malformed_json_is_refused() {
    let good = ask("Hi").to_string();
    let mut not_utf8 = good.clone().into_bytes();
    not_utf8[good.find("Hi").unwrap()] = 0xff;
    refuses([
        (Vec::new(), "JSON"),
        ("hello".into(), "JSON"),
        (good[..good.len() - 1].into(), "JSON"),
        (format!("{good} x").into(), "JSON"),
        (good.replace("\"Hi\"", "'Hi'").into(), "JSON"),
        (not_utf8, "unicode"),
        ("[]".into(), "object"),
    ])
    .await;
}

#[tokio::test]
async fn a_missing_or_mistyped_field_is_named() {
    let but = |fields: Value| with(ask("Hi"), fields).to_string();
    refuses([
        (format!(r#"{{"messages":{HELLO}}}"#), "model"),
        (r#"{"model":"assistant"}"#.to_owned(), "messages"),
        (but(json!({"model": 7})), "model"),
        (but(json!({"messages": "Hi"})), "messages"),
        (but(json!({"messages": []})), "messages"),
        (but(json!({"stream": "yes"})), "stream"),
        (but(json!({"tools": {"name": "tide"}})), "tools"),
        (but(json!({"metadata": {"tenant": 7}})), "metadata"),
        (
            but(json!({"idempotency_key": "k".repeat(129)})),
            "idempotency_key",
        ),
    ])
    .await;
}

#[tokio::test]
async fn a_duplicate_key_is_refused_however_it_is_spelled() {
    let body = |more: &str| format!(r#"{{"model":"assistant","messages":{HELLO},{more}}}"#);
    refuses([
        (body(r#""model":"other""#), "model"),
        (body(r#""mod\u0065l":"other""#), "model"),
        (body(&format!(r#""messages":{HELLO}"#)), "messages"),
        (body(r#""tools":[],"tools":[{"type":"function"}]"#), "tools"),
        (body(r#""metadata":{"tenant":"a","tenant":"b"}"#), "tenant"),
        (
            body(r#""stream":true,"stream_options":{"include_usage":true,"include_usage":false}"#),
            "include_usage",
        ),
    ])
    .await;
}

#[tokio::test]
async fn nesting_of_any_depth_is_answered_without_a_crash() {
    let model = Model::new(|_| exact_turn(json!({"content": "Hello."}), "stop", false));
    let gateway = with_tools(&model, json!({})).await;
    let deep = "[".repeat(500_000) + &"]".repeat(500_000);
    for field in ["x_unknown", "metadata", "tool_choice", "stream_options"] {
        let reply = gateway
            .chat(format!(
                r#"{{"model":"assistant","messages":{HELLO},"{field}":{deep}}}"#
            ))
            .await;
        // What Sandgate does not read is the upstream's to judge.
        assert!(
            matches!(reply.status, 200 | 400),
            "{field}: {}",
            reply.status
        );
    }
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "Hello.");
}

#[tokio::test]
async fn a_body_saved_with_a_byte_order_mark_is_read() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, json!({})).await;
    let saved = format!("\u{feff}{:#}\n", ask("Hi")).replace('\n', "\r\n");
    assert_eq!(gateway.chat(saved).await.content(), "Hello.");
}

#[tokio::test]
async fn an_unknown_model_or_route_gets_404() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    for stream in BOTH_WAYS {
        let reply = gateway
            .chat(with(ask("Hi"), json!({"model": "gpt-0", "stream": stream})))
            .await;
        assert!(reply.error(404).contains("gpt-0"));
        assert_eq!(reply.json()["error"]["code"], "model_not_found");
    }
    send(gateway.post("/v1/chat/completion", ask("Hi")))
        .await
        .error(404);
    send(
        gateway
            .request("GET", "/v1/chat/completions")
            .bearer_auth(KEY),
    )
    .await
    .error(405);
}

fn body_of(bytes: usize) -> String {
    ask(&"a".repeat(bytes - ask("").to_string().len())).to_string()
}

#[tokio::test]
async fn the_body_limit_is_configurable_and_exact() {
    let model = Model::new(|_| Turn::text("Hello."));
    let limit = json!({"server": {"maxBodyMb": 1}});
    let gateway = Folder::json(with(config(&model, json!({})), limit))
        .start()
        .await;
    gateway.chat(body_of(1 << 20)).await.ok();

    let over = body_of((1 << 20) + 1);
    assert!(gateway.chat(&over).await.error(413).contains("1 MB"));
    let unannounced = futures_util::stream::iter([std::io::Result::Ok(over)]);
    let request = gateway
        .post("/v1/chat/completions", "")
        .body(reqwest::Body::wrap_stream(unannounced));
    send(request).await.error(413);
    assert_eq!(model.requests().len(), 1);
}

#[tokio::test]
async fn the_body_limit_is_32_mb_and_a_longer_body_is_refused_before_it_is_sent() {
    let model = Model::new(|_| exact_turn(json!({"content": "Hello."}), "stop", false));
    let gateway = Sandgate::serving(&model, json!({})).await;
    gateway.chat(body_of(32 << 20)).await.ok();

    let address = gateway.url("").replace("http://", "");
    let mut socket = tokio::net::TcpStream::connect(&address).await.unwrap();
    let head = format!(
        "POST /v1/chat/completions HTTP/1.1\r\nhost: {address}\r\nauthorization: Bearer {KEY}\r\n\
         content-length: {}\r\nexpect: 100-continue\r\n\r\n",
        (32 << 20) + 1
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    let mut status = [0; 12];
    tokio::time::timeout(DEADLINE, socket.read_exact(&mut status))
        .await
        .unwrap()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&status), "HTTP/1.1 413");
}

#[tokio::test]
async fn a_client_that_sends_all_of_an_oversized_body_still_reads_the_error() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    assert!(
        gateway
            .chat(body_of(33 << 20))
            .await
            .error(413)
            .contains("32 MB")
    );
}

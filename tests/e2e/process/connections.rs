//! The limits on connections, on heads, and on clients that stall.

use super::client::{CHAT, Client, HALF_A_HEAD, head, whole_request};
use super::{get, metric};
use crate::support::*;

async fn serving(model: &Model, server: Value) -> Sandgate {
    let config = with(config(model, json!({})), json!({ "server": server }));
    Folder::json(config).start().await
}

#[tokio::test]
async fn connections_without_a_key_give_way_and_those_with_one_have_a_limit() {
    let (model, gate) = (Model::new(|_| Turn::text("Aye.")), Gate::default());
    let server = serving(&model, json!({"maxConnections": 2})).await;
    let origin = server.url("");
    let word = |word: &str, reason| sse([chunk(json!({ "content": word }), reason)]);
    let held = Raw::events().write(word("High ", None)).wait(&gate);
    let held = (held.write(word("tide", Some("stop")))).write("data: [DONE]\n\n");
    model.push([Turn::raw(held.clone())]);
    let first = server.open_stream(ask("When?")).await;

    let mut unfinished = Vec::new();
    for _ in 0..60 {
        unfinished.push(Client::sending(&server, HALF_A_HEAD).await);
    }
    let mut idle = Client::sending(&server, &whole_request(ask("Hi"))).await;
    idle.until("Aye.").await;
    // The limit, and 16 spare places.
    assert!(metric(&origin, "connections").await <= 18);
    unfinished[0].until_closed().await;

    model.push([Turn::raw(held)]);
    let second = server.open_stream(ask("When?")).await;
    idle.until_closed().await;
    let refused = server.chat(ask("Hi")).await;
    assert!(refused.error(503).contains("maxConnections"));
    assert_eq!(refused.header("retry-after"), Some("2"));
    assert_eq!(get(&origin, "/healthz", "").await.status, 200);
    // An operator is still served, and that gains its connection no place.
    let manage = head(0, "").replace(&format!("POST {CHAT}"), "GET /api/v1/keys");
    let mut operator = Client::sending(&server, &manage.replace(KEY, ADMIN_KEY)).await;
    operator.until("200 OK").await;
    operator.send(&whole_request(ask("Hi"))).await;
    operator.until("maxConnections").await;

    gate.open();
    for stream in [first, second] {
        assert_eq!(stream.finish().await.content(), "High tide");
    }
    assert_eq!(server.chat(ask("Hi")).await.content(), "Aye.");
}

#[tokio::test]
async fn a_head_has_room_for_tokens_and_cookies_and_no_more() {
    let model = Model::new(|_| Turn::text("Aye."));
    let server = serving(&model, json!({})).await;
    let request = server.post(CHAT, ask("Hi"));
    let request = request.header("cookie", "c".repeat(60 << 10));
    assert_eq!(send(request).await.content(), "Aye.");

    let mut endless = HALF_A_HEAD.to_owned();
    endless += &"a".repeat((64 << 10) - endless.len());
    let mut client = Client::sending(&server, &endless).await;
    client.until("HTTP/1.1 431").await;
}

#[tokio::test]
async fn a_client_that_stalls_is_dropped_and_an_idle_one_is_kept() {
    let model = Model::new(|_| Turn::text("Aye."));
    let mut server = serving(&model, json!({"clientTimeoutMs": 1000})).await;
    let mut idle = Client::sending(&server, &whole_request(ask("Hi"))).await;
    idle.until("Aye.").await;
    // Its body comes after the refusal, and is not the start of another head.
    let wrong_key = head(2, "").replace(KEY, "wrong");
    let mut refused = Client::sending(&server, &wrong_key).await;
    refused.until("invalid_api_key").await;
    refused.send("{}").await;

    // Far more than the sockets' buffers hold.
    let event = sse([chunk(json!({"content": "a ".repeat(32 << 10)}), None)]);
    let flood = Raw::events().write(event.repeat(384));
    let flood = flood.wait(&Gate::default());
    model.push([Turn::raw(flood.clone())]);
    let streamed = whole_request(with(ask("Go on"), json!({"stream": true})));
    let _not_reading = Client::sending(&server, &streamed).await;
    let mut in_head = Client::sending(&server, HALF_A_HEAD).await;
    let mut in_body = Client::sending(&server, &(head(100, "") + "{")).await;

    in_body.until("HTTP/1.1 408").await;
    in_head.until_closed().await;
    eventually("the stream to be dropped", async || {
        let found = server.admin("GET", "/requests?status=abandoned", Value::Null);
        found.await.data()["items"][0]["streamed"] == true
    })
    .await;
    for client in [&mut idle, &mut refused] {
        client.send(&whole_request(ask("Hi"))).await;
        client.until("Aye.").await;
    }

    // Nor does the server wait for it when it stops.
    model.push([Turn::raw(flood)]);
    let mut not_reading = Client::sending(&server, &streamed).await;
    not_reading.until("200 OK").await;
    assert!(server.stop().await.success());
    assert!(!server.log().contains("cut off"), "{}", server.log());
}

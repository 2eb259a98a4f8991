//! `server.requestMemoryMb`.

use futures_util::future::join_all;
use reqwest::RequestBuilder;

use super::client::{CHAT, Client, head, whole_request};
use super::metric;
use crate::support::*;

/// Two such chat requests fill one organisation's share of [`small_budget`].
const LARGE: usize = 1_000_000;

async fn small_budget(model: &Model) -> Sandgate {
    let server = json!({"server": {"requestMemoryMb": 8, "allowPrivate": ["127.0.0.0/8"]}});
    Folder::json(with(config(model, json!({})), server))
        .start()
        .await
}

fn of_size(bytes: usize) -> Value {
    ask(&"a".repeat(bytes))
}

fn chunked(server: &Sandgate, body: Value) -> RequestBuilder {
    let body = body.to_string().into_bytes();
    let pieces = body
        .chunks(50_000)
        .map(|it| std::io::Result::Ok(it.to_vec()));
    let pieces = futures_util::stream::iter(Vec::from_iter(pieces));
    (server.post(CHAT, "")).body(reqwest::Body::wrap_stream(pieces))
}

async fn until_metric(server: &Sandgate, name: &str, value: u64) {
    let origin = server.url("");
    eventually(name, async || metric(&origin, name).await == value).await;
}

/// The key of a new organisation, which has a gateway `assistant` too.
async fn other_organisation(server: &Sandgate, model: &Model) -> String {
    let org = server.admin("POST", "/orgs", json!({"name": "other"}));
    let org = org.await.data();
    let admin = org["adminKey"].as_str().unwrap();
    let parameters = json!({"baseAddress": model.base_address(), "modelName": "stand-in"});
    let gateway = json!({"name": "assistant", "parameters": parameters});
    (server
        .admin_as(admin, "POST", "/ai-gateways", gateway)
        .await)
        .data();
    let key = server.admin_as(admin, "POST", "/keys", json!({"name": "app"}));
    key.await.data()["key"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn an_organisation_past_its_share_is_refused_at_every_door_while_another_is_served() {
    let (model, gate) = (Model::new(|_| Turn::text("Aye.")), Gate::default());
    let server = small_budget(&model).await;
    let other = other_organisation(&server, &model).await;
    let input = |bytes: usize| json!({"model": "assistant", "input": "a".repeat(bytes)});
    let stored = send(server.post("/v1/responses", input(300_000)))
        .await
        .ok();
    let continued = with(input(1), json!({"previous_response_id": stored["id"]}));

    let word = |word: &str, reason| sse([chunk(json!({ "content": word }), reason)]);
    let held = Raw::events().write(word("High ", None)).wait(&gate);
    let held = (held.write(word("tide", Some("stop")))).write("data: [DONE]\n\n");
    model.push([Turn::raw(held.clone()), Turn::raw(held)]);
    let first = server.open_stream(of_size(LARGE)).await;
    let second = server.open_stream(of_size(LARGE)).await;
    assert!(metric(&server.url(""), "request_memory_bytes").await > 4 * LARGE as u64);

    let manage = |path: &str| {
        let request = server.request("POST", &format!("/api/v1{path}"));
        request.bearer_auth(ADMIN_KEY).json(&of_size(LARGE))
    };
    let many_messages = json!({"messages": vec![json!({}); 10_000]});
    let requests = [
        server.post(CHAT, of_size(LARGE)),
        chunked(&server, of_size(LARGE)),
        server.post(CHAT, with(ask(""), many_messages)),
        server.post("/v1/messages", of_size(LARGE)),
        server.post("/v1/responses", input(LARGE)),
        server.post("/v1/responses", &continued),
        server.post("/v1/embeddings", input(LARGE)),
        server.post("/mcp/assistant", of_size(LARGE)),
        manage("/keys"),
        manage("/playground"),
    ];
    for (place, reply) in join_all(requests.map(send)).await.iter().enumerate() {
        assert_eq!(reply.status, 503, "{place}: {:.300}", reply.text());
        assert_eq!(reply.header("retry-after"), Some("2"), "{place}");
        assert!(reply.text().contains("requestMemoryMb"), "{place}");
    }

    assert_eq!(server.chat(ask("Hi")).await.content(), "Aye.");
    for body in [ask("Hi"), of_size(400_000)] {
        let request = server.request("POST", CHAT).bearer_auth(&other);
        assert_eq!(send(request.json(&body)).await.content(), "Aye.");
    }

    let (waited, ()) = tokio::join!(server.chat(of_size(LARGE)), async {
        until_metric(&server, "request_memory_waiting", 1).await;
        gate.open();
    });
    assert_eq!(waited.content(), "Aye.");
    for stream in [first, second] {
        assert_eq!(stream.finish().await.content(), "High tide");
    }
    send(server.post("/v1/responses", continued)).await.ok();
    until_metric(&server, "request_memory_bytes", 0).await;
}

#[tokio::test]
async fn bodies_that_are_slow_unannounced_or_larger_than_the_budget_do_not_hold_it() {
    let model = Model::new(|_| Turn::text("Aye."));
    let server = small_budget(&model).await;

    // It is told to go on once its memory is set aside, and then it sends hardly anything.
    let body = of_size(LARGE).to_string();
    let expect = "expect: 100-continue\r\n";
    let mut slow = Client::sending(&server, &head(body.len(), expect)).await;
    slow.until("100 Continue").await;
    slow.send(&body[..100]).await;
    until_metric(&server, "request_memory_bytes", 0).await;
    slow.send(&body[100..]).await;
    slow.until("Aye.").await;

    let unannounced = (0..8).map(|_| send(chunked(&server, of_size(LARGE))));
    let replies = join_all(unannounced).await;
    assert!(replies.iter().all(|it| matches!(it.status, 200 | 503)));
    assert!(replies.iter().any(|it| it.status == 200));

    assert_eq!(server.chat(of_size(5 * LARGE)).await.content(), "Aye.");
    until_metric(&server, "request_memory_bytes", 0).await;
}

#[tokio::test]
async fn a_reply_that_repeats_its_request_counts_until_it_is_read() {
    let model = Model::new(|_| Turn::text("Aye."));
    let server = small_budget(&model).await;
    // More than the sockets' buffers hold.
    let body = json!({"model": "assistant", "input": "Hi", "instructions": "a".repeat(8 * LARGE)});
    let stored = send(server.post("/v1/responses", &body)).await.ok();
    let path = format!("GET /v1/responses/{}", stored["id"].as_str().unwrap());
    let fetch = head(0, "").replace(&format!("POST {CHAT}"), &path);
    for request in [whole_request(body).replace(CHAT, "/v1/responses"), fetch] {
        until_metric(&server, "request_memory_bytes", 0).await;
        let mut not_reading = Client::sending(&server, &request).await;
        not_reading.until("200 OK").await;
        let held = metric(&server.url(""), "request_memory_bytes").await;
        assert_eq!(held, 4 << 20);
    }
    until_metric(&server, "request_memory_bytes", 0).await;
}

//! What becomes of open connections when the server stops.

use super::client::{Client, HALF_A_HEAD};
use super::get;
use crate::support::*;

#[tokio::test]
async fn a_request_that_is_cut_off_gets_its_apis_error_and_is_recorded_as_failed() {
    let start = Raw::events().write(sse([chunk(json!({"content": "High"}), None)]));
    let model = Model::new(move |_| Turn::raw(start.clone().wait(&Gate::default())));
    let mut server = Sandgate::serving(&model, json!({})).await;
    let open = async |path: &str, body: Value| {
        let body = with(body, json!({"stream": true}));
        let mut stream = LiveStream::open(server.post(path, body)).await;
        stream.until("High").await;
        stream
    };
    let chat = open("/v1/chat/completions", ask("When?")).await;
    let messages = open("/v1/messages", with(ask("When?"), json!({"max_tokens": 9}))).await;
    let input = json!({"model": "assistant", "input": "When?"});
    let responses = open("/v1/responses", input).await;
    let buffered = tokio::spawn(send(server.post("/v1/chat/completions", ask("When?"))));
    eventually("the fourth call", async || model.requests().len() == 4).await;

    server.signal(Signal::TERM);
    server.wait_for_log("stopping").await;
    server.signal(Signal::TERM);
    let why = "The server stopped";
    assert!(chat.finish().await.error().contains(why));
    for (stream, name) in [(messages, "error"), (responses, "response.failed")] {
        let last = stream.finish().await.events.pop().unwrap();
        assert!(last.name == name && last.data.contains(why), "{last:?}");
    }
    assert!(buffered.await.unwrap().error(503).contains(why));
    assert!(server.exited().await.success());

    server.restart().await;
    let failed = server.admin("GET", "/requests?status=503", Value::Null);
    assert_eq!(failed.await.data()["items"].as_array().unwrap().len(), 4);
}

#[tokio::test]
async fn a_half_sent_head_does_not_delay_it() {
    let mut server = Folder::json(json!({})).start().await;
    let _unfinished = Client::sending(&server, HALF_A_HEAD).await;
    // Connections are accepted in order.
    assert_eq!(get(&server.url(""), "/healthz", "").await.status, 200);
    assert!(server.stop().await.success());
    assert!(!server.log().contains("cut off"), "{}", server.log());
}

use http_body_util::BodyExt;
use sandgate_egress::{MASK, Outbound};
use serde_json::json;

use crate::plugin::*;
use crate::server::*;

const TOKEN: &str = "sk-sk-live/0123";

fn outbound(server: &Server) -> Outbound {
    let headers = json!({
        "Authorization": format!("Bearer {TOKEN}"),
        "X-Custom": "9f8e7d6c5b4a3210",
        "X-Tenant": "acme-industries-2024",
        "X-Key": "short",
        "X-Session": "customer-{externalUserId}",
        "Accept": "application/json",
    });
    confined(with_rule(
        json!({"from": "headers", "header": "*", "templates": true}),
        json!({"url": server.url(""), "headers": headers}),
    ))
}

#[tokio::test]
async fn echoed_secrets_are_masked_and_ordinary_values_kept() {
    let server =
        Server::start(|seen| reply(200, &format!("x-echo: was {TOKEN}\r\n"), &seen.body)).await;
    let ordinary = "acme-industries-2024 short customer-7 application/json Bearer sk-sk";
    let secret =
        format!("Bearer {TOKEN}|{TOKEN}|sk-sk-live\\/0123|sk-sk-live%2F0123|9f8e7d6c5b4a3210|");
    let mut request = server.post("/", &format!("{secret}{ordinary}"));
    request
        .headers_mut()
        .insert("accept-encoding", "gzip".parse().unwrap());
    let (head, body) = outbound(&server)
        .send(request, CALL)
        .await
        .unwrap()
        .into_parts();
    assert_eq!(
        body.collect().await.unwrap().to_bytes(),
        format!("{}{ordinary}", format!("{MASK}|").repeat(5))
    );
    assert_eq!(head.headers["x-echo"], format!("was {MASK}"));
    assert!(!head.headers.contains_key("content-length"));
    assert_eq!(server.last().header("accept-encoding"), Some("identity"));
}

#[tokio::test]
async fn the_result_is_the_same_wherever_the_reply_is_cut() {
    let server = Server::start(|seen| {
        let pieces = seen
            .body
            .split('|')
            .flat_map(|piece| [Step::Wait, Step::Write(chunk(piece))]);
        [Step::Write(CHUNKED.into())]
            .into_iter()
            .chain(pieces)
            .chain([Step::Write(LAST_CHUNK.into())])
            .collect()
    })
    .await;
    let outbound = outbound(&server);
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..40 {
        let parts = [TOKEN, TOKEN, "sk-", "sk-sk-live/012", "s", "\n", "Bear"];
        let text: String = (0..6).map(|_| parts[random.usize(..parts.len())]).collect();
        let cut: String = text
            .chars()
            .map(|c| {
                if random.u8(..5) == 0 {
                    format!("{c}|")
                } else {
                    c.into()
                }
            })
            .collect();
        let cut = cut.trim_end_matches('|');
        let pace = async {
            for _ in cut.split('|') {
                settle().await;
                server.proceed();
            }
        };
        let (body, ()) = tokio::join!(try_send(&outbound, server.post("/", cut), CALL), pace);
        assert_eq!(body.unwrap(), text.replace(TOKEN, MASK), "{cut}");
    }
}

#[tokio::test]
async fn a_complete_event_is_not_held_back() {
    let server = Server::always(vec![opening("data: sk-\n\n"), Step::Wait]).await;
    let mut body = outbound(&server)
        .send(server.get("/"), CALL)
        .await
        .unwrap()
        .into_body();
    assert_eq!(
        body.frame().await.unwrap().unwrap().into_data().unwrap(),
        "data: sk-\n\n"
    );
}

#[tokio::test]
async fn a_compressed_reply_is_refused_only_if_it_could_hide_a_secret() {
    let server = Server::always(reply(200, "content-encoding: GZIP\r\n", "bytes")).await;
    let error = try_send(&outbound(&server), server.get("/"), CALL)
        .await
        .unwrap_err();
    assert!(error.to_string().contains("compressed"), "{error}");
    let plain = unconfined(json!({"hosts": ["*"]}));
    assert_eq!(
        plain.send(server.get("/"), CALL).await.unwrap().headers()["content-length"],
        "5"
    );
}

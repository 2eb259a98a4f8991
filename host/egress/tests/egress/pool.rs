use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use http_body_util::BodyExt;
use sandgate_egress::{Egress, EgressError, Reach, Repeatable};

use crate::server::*;

async fn post_to(egress: &Egress, server: &Server) {
    fetch(egress, server.post("/", "{}"), &Reach::Operator).await;
}

async fn drop_after_first_frame(egress: &Egress, server: &Server) {
    let mut body = open(egress, server.get("/")).await.into_body();
    body.frame().await.unwrap().unwrap();
}

fn late_ending(_: &Seen) -> Vec<Step> {
    vec![
        opening("data: [DONE]\n\n"),
        Step::Wait,
        Step::Write(LAST_CHUNK.into()),
    ]
}

#[tokio::test]
async fn one_connection_serves_replies_of_every_framing() {
    let server = Server::start(|seen| match seen.target.as_str() {
        "/empty" => vec![Step::Write("HTTP/1.1 204 No Content\r\n\r\n".into())],
        "/chunked" => vec![Step::Write(format!(
            "{CHUNKED}{}0\r\ntrailer: x\r\n\r\n",
            chunk("a")
        ))],
        _ => reply(200, "", "ok"),
    })
    .await;
    let egress = egress();
    for path in ["/", "/empty", "/chunked", "/"] {
        fetch(&egress, server.get(path), &Reach::Operator).await;
        drop(open(&egress, server.get(path)).await);
    }
    assert_eq!((server.seen().len(), server.connections()), (8, 1));
}

#[tokio::test]
async fn a_pooled_connection_is_checked_against_each_reach() {
    let (server, egress) = (Server::ok().await, egress());
    post_to(&egress, &server).await;
    let refused = try_fetch(&egress, server.get("/"), &Reach::default()).await;
    assert!(matches!(refused, Err(EgressError::Refused { .. })));
    fetch(&egress, server.get("/"), &loopback()).await;
    assert_eq!((server.seen().len(), server.connections()), (2, 1));
}

#[tokio::test]
async fn a_body_dropped_just_before_its_end_keeps_the_connection() {
    let (server, egress) = (Server::start(late_ending).await, egress());
    // A loaded machine may miss the short drain, so one reuse in several tries is the proof.
    for _ in 0..5 {
        drop_after_first_frame(&egress, &server).await;
        server.proceed();
        settle().await;
    }
    assert!(server.connections() < 5);
}

#[tokio::test]
async fn a_body_dropped_in_mid_stream_closes_the_connection() {
    let (server, egress) = (Server::start(late_ending).await, egress());
    drop_after_first_frame(&egress, &server).await;
    server.wait_for_closed(1).await;
}

#[tokio::test]
async fn a_connection_that_the_server_closed_is_not_used() {
    let server =
        Server::always([reply(200, "", "ok"), vec![Step::Wait, Step::Close]].concat()).await;
    let egress = egress();
    post_to(&egress, &server).await;
    server.proceed();
    server.wait_for_closed(1).await;
    post_to(&egress, &server).await;
    assert_eq!((server.seen().len(), server.connections()), (2, 2));
}

#[tokio::test]
async fn a_lost_get_is_repeated_and_a_lost_post_never() {
    for (is_get, requests) in [(true, 3), (false, 2)] {
        let count = AtomicUsize::new(0);
        let server = Server::start(move |_| match count.fetch_add(1, SeqCst) {
            1 => vec![Step::Close],
            _ => reply(200, "keep-alive: timeout=60\r\n", "ok"),
        })
        .await;
        let egress = egress();
        post_to(&egress, &server).await;
        let request = if is_get {
            server.get("/")
        } else {
            server.post("/", "{}")
        };
        assert_eq!(
            try_fetch(&egress, request, &Reach::Operator).await.is_ok(),
            is_get
        );
        assert_eq!(server.seen().len(), requests);
    }
}

#[tokio::test]
async fn a_repeatable_post_goes_out_again_only_from_a_kept_connection() {
    for (lost, arrives, requests) in [(1, true, 3), (0, false, 1)] {
        let count = AtomicUsize::new(0);
        let server = Server::start(move |_| match count.fetch_add(1, SeqCst) == lost {
            true => vec![Step::Close],
            false => reply(200, "keep-alive: timeout=60\r\n", "ok"),
        })
        .await;
        let egress = egress();
        for _ in 0..lost {
            post_to(&egress, &server).await;
        }
        let mut request = server.post("/", "{}");
        request.extensions_mut().insert(Repeatable);
        let outcome = try_fetch(&egress, request, &Reach::Operator).await;
        assert_eq!((outcome.is_ok(), server.seen().len()), (arrives, requests));
    }
}

#[tokio::test]
async fn a_connection_is_left_before_its_server_would_close_it() {
    // The second has no hint, and is idle for about one of the usual timeouts.
    for (hint, idle) in [("keep-alive: max=9, timeout=1\r\n", 500), ("", 1500)] {
        let connections = loop {
            let server = Server::start(move |_| reply(200, hint, "ok")).await;
            let (egress, began) = (egress(), Instant::now());
            post_to(&egress, &server).await;
            tokio::time::sleep(Duration::from_millis(idle)).await;
            post_to(&egress, &server).await;
            // After 3 s the connection counts as safe again, so a slower try proves nothing.
            if began.elapsed() < Duration::from_secs(3) {
                break server.connections();
            }
        };
        assert_eq!(connections, 2, "{hint}");
    }
}

#[tokio::test]
async fn idle_connections_close_without_further_requests() {
    let server = Server::always(reply(200, "keep-alive: timeout=2\r\n", "")).await;
    let egress = egress();
    post_to(&egress, &server).await;
    server.wait_for_closed(1).await;
}

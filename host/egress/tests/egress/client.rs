use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Wake, Waker};

use http_body::Body;
use http_body_util::BodyExt;
use sandgate_egress::{EgressError, Reach};

use crate::server::*;

#[tokio::test]
async fn host_and_framing_are_set_by_the_client() {
    let server = Server::ok().await;
    let mut request = server.post("/a?b=c", "hello");
    for (name, value) in [
        ("host", "other"),
        ("content-length", "2"),
        ("transfer-encoding", "chunked"),
    ] {
        request.headers_mut().insert(name, value.parse().unwrap());
    }
    let sending = tokio::spawn(async { try_fetch(&egress(), request, &Reach::Operator).await });
    assert_eq!(sending.await.unwrap().unwrap(), "ok");
    let seen = server.last();
    assert_eq!(
        (seen.target.as_str(), seen.body.as_str()),
        ("/a?b=c", "hello")
    );
    assert_eq!(seen.header("host").unwrap(), server.address.to_string());
    assert_eq!(seen.header("transfer-encoding"), None);

    fetch(&egress(), server.post("?q", ""), &Reach::Operator).await;
    assert_eq!(server.last().target, "/?q");
    assert_eq!(server.last().header("content-length"), Some("0"));
}

#[tokio::test]
async fn a_redirect_is_returned_and_not_followed() {
    let server = Server::always(reply(302, "location: /next\r\n", "")).await;
    let response = open(&egress(), server.get("/")).await;
    assert_eq!((response.status().as_u16(), server.seen().len()), (302, 1));
}

#[tokio::test]
async fn loopback_is_refused_in_every_spelling_with_no_connection_made() {
    let server = Server::ok().await;
    for host in [
        "127.0.0.1",
        "localhost",
        "LOCALHOST.",
        "0x7f.1",
        "2130706433",
        "0177.0.0.1",
        "[::ffff:7f00:1]",
    ] {
        let url = format!("http://{host}:{}/hidden?key=hidden", server.address.port());
        let error = failure(&egress(), &url, &Reach::default()).await;
        assert!(
            matches!(error, EgressError::Refused { .. }),
            "{host}: {error}"
        );
        assert!(!format!("{error} {error:?}").contains("hidden"));
    }
    settle().await;
    assert_eq!(server.connections(), 0);
    let by_name = format!("http://localhost:{}/", server.address.port());
    assert_eq!(fetch(&egress(), get(&by_name), &loopback()).await, "ok");
}

#[tokio::test]
async fn the_own_port_stays_closed_when_its_range_is_open() {
    let server = Server::ok().await;
    let egress = egress();
    fetch(&egress, server.get("/"), &loopback()).await;
    egress.set_own_address(([0, 0, 0, 0], server.address.port()).into());
    let error = failure(&egress, &server.url("/"), &loopback()).await;
    assert!(error.to_string().contains("own address"), "{error}");
    fetch(&egress, server.get("/"), &Reach::Operator).await;
}

#[tokio::test]
async fn failures_are_told_apart() {
    let bound = tokio::net::TcpSocket::new_v4().unwrap();
    bound.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let not_listening = format!("http://{}/", bound.local_addr().unwrap());
    let garbage = Server::always(vec![Step::Write("220 mail\r\n\r\n".into())]).await;
    let fail = async |url: &str| failure(&egress(), url, &Reach::Operator).await;
    assert!(matches!(
        fail(&not_listening).await,
        EgressError::Connect { .. }
    ));
    assert!(matches!(
        fail("http://nowhere.invalid/").await,
        EgressError::Dns { .. }
    ));
    assert!(matches!(fail(&garbage.url("/")).await, EgressError::Io(_)));
    for url in [
        "/relative",
        "ftp://a.invalid/",
        "http://me:pw@a.invalid/",
        "http://a.invalid:99999/",
    ] {
        assert!(matches!(fail(url).await, EgressError::Invalid(_)), "{url}");
    }
}

#[tokio::test]
async fn a_handshake_that_never_ends_times_out() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}/", silent.local_addr().unwrap());
    let error = failure(&egress(), &url, &Reach::Operator).await;
    assert!(matches!(error, EgressError::Timeout { .. }), "{error}");
}

#[tokio::test]
async fn chunks_that_have_arrived_come_as_one_frame_without_a_wake_up() {
    struct Count(AtomicUsize);
    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, SeqCst);
        }
    }
    let events: Vec<String> = (0..200).map(|n| format!("data: {n}\n\n")).collect();
    let wire: String = events.iter().map(|event| chunk(event)).collect();
    let server =
        Server::start(move |_| vec![Step::Write(format!("{CHUNKED}{wire}")), Step::Wait]).await;
    let mut body = open(&egress(), server.get("/")).await.into_body();
    settle().await;

    let wakes = Arc::new(Count(0.into()));
    let waker = Waker::from(wakes.clone());
    let mut poll = || Pin::new(&mut body).poll_frame(&mut Context::from_waker(&waker));
    let first = poll().map(|frame| frame.unwrap().unwrap().into_data().unwrap());
    assert_eq!(first, std::task::Poll::Ready(events.concat().into()));
    assert!(poll().is_pending());
    assert_eq!(wakes.0.load(SeqCst), 0);
}

#[tokio::test]
async fn a_cut_reply_gives_its_data_and_then_an_error() {
    let server = Server::always(vec![opening("The tide"), Step::Close]).await;
    let mut body = open(&egress(), server.get("/")).await.into_body();
    assert_eq!(
        body.frame().await.unwrap().unwrap().into_data().unwrap(),
        "The tide"
    );
    assert!(!body.is_end_stream());
    assert!(matches!(body.frame().await, Some(Err(EgressError::Io(_)))));
}

#[tokio::test]
async fn a_reply_may_end_by_closing() {
    let whole = Step::Write("HTTP/1.0 200 OK\r\n\r\nall of it".into());
    let server = Server::always(vec![whole, Step::Close]).await;
    let body = fetch(&egress(), server.get("/"), &Reach::Operator).await;
    assert_eq!(body, "all of it");
}

#[tokio::test]
async fn reading_stops_at_the_limit() {
    let server = Server::start(|seen| match seen.target.as_str() {
        "/declared" => vec![
            Step::Write("HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\n".into()),
            Step::Wait,
        ],
        "/endless" => vec![opening("123456"), Step::Wait],
        _ => reply(200, "", "12345"),
    })
    .await;
    let read = async |path| {
        let reply = open(&egress(), server.get(path)).await;
        reply.into_body().read_all(5).await
    };
    for path in ["/declared", "/endless"] {
        assert_eq!(read(path).await, Err(EgressError::TooLarge { limit: 5 }));
    }
    assert_eq!(read("/fits").await.unwrap(), "12345");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn concurrent_exchanges_of_any_size_keep_their_bytes() {
    let server = Server::start(|seen| {
        let mut random = fastrand::Rng::with_seed(seen.body.len() as u64);
        let (mut steps, mut rest) = (vec![Step::Write(CHUNKED.into())], seen.body.as_str());
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(random.usize(1..=rest.len().min(20_000)));
            steps.push(Step::Write(chunk(piece)));
        }
        steps.push(Step::Write(LAST_CHUNK.into()));
        steps
    })
    .await;
    let egress = egress();
    let callers = (0..8).map(|seed| {
        let (egress, url) = (egress.clone(), server.url("/"));
        tokio::spawn(async move {
            let mut random = fastrand::Rng::with_seed(seed);
            for power in 0..19 {
                let text = format!("{:x}", random.u32(..)).repeat(1 << power);
                assert!(fetch(&egress, post(&url, &text), &Reach::Operator).await == text);
            }
        })
    });
    futures_util::future::try_join_all(callers).await.unwrap();
    assert!(server.connections() <= 8);
}

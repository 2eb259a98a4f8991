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
    let mut request = post(&server.url("/a?b=c"), "hello");
    for (name, value) in [
        ("host", "other"),
        ("content-length", "2"),
        ("transfer-encoding", "chunked"),
    ] {
        request.headers_mut().insert(name, value.parse().unwrap());
    }
    let sending = tokio::spawn(async { fetch(&egress(), request, &Reach::Operator).await });
    assert_eq!(sending.await.unwrap().unwrap(), "ok");
    let seen = server.last();
    assert_eq!(
        (seen.target.as_str(), seen.body.as_str()),
        ("/a?b=c", "hello")
    );
    assert_eq!(seen.header("host").unwrap(), server.address.to_string());
    assert_eq!(seen.header("transfer-encoding"), None);

    fetch(&egress(), post(&server.url("?q"), ""), &Reach::Operator)
        .await
        .unwrap();
    assert_eq!(server.last().target, "/?q");
    assert_eq!(server.last().header("content-length"), Some("0"));
}

#[tokio::test]
async fn a_redirect_is_returned_and_not_followed() {
    let server = Server::start(|_| reply(302, "location: /next\r\n", "")).await;
    let response = egress()
        .send(get(&server.url("/")), &Reach::Operator)
        .await
        .unwrap();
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
        let error = fetch(&egress(), get(&url), &Reach::default())
            .await
            .unwrap_err();
        assert!(
            matches!(error, EgressError::Refused { .. }),
            "{host}: {error}"
        );
        assert!(!format!("{error} {error:?}").contains("hidden"));
    }
    settle().await;
    assert_eq!(server.connections(), 0);
    let by_name = format!("http://localhost:{}/", server.address.port());
    assert_eq!(
        fetch(&egress(), get(&by_name), &loopback()).await.unwrap(),
        "ok"
    );
}

#[tokio::test]
async fn the_own_port_stays_closed_when_its_range_is_open() {
    let server = Server::ok().await;
    let egress = egress();
    fetch(&egress, get(&server.url("/")), &loopback())
        .await
        .unwrap();
    egress.set_own_address(([0, 0, 0, 0], server.address.port()).into());
    let error = fetch(&egress, get(&server.url("/")), &loopback())
        .await
        .unwrap_err();
    assert!(error.to_string().contains("own address"), "{error}");
    fetch(&egress, get(&server.url("/")), &Reach::Operator)
        .await
        .unwrap();
}

#[tokio::test]
async fn failures_are_told_apart() {
    let bound = tokio::net::TcpSocket::new_v4().unwrap();
    bound.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let not_listening = format!("http://{}/", bound.local_addr().unwrap());
    let garbage = Server::start(|_| vec![Step::Write("220 mail\r\n\r\n".into())]).await;
    let fail = async |url: &str| {
        fetch(&egress(), get(url), &Reach::Operator)
            .await
            .unwrap_err()
    };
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
    let error = fetch(&egress(), get(&url), &Reach::Operator)
        .await
        .unwrap_err();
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
    let mut body = egress()
        .send(get(&server.url("/")), &Reach::Operator)
        .await
        .unwrap()
        .into_body();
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
    let server = Server::start(|_| {
        vec![
            Step::Write(format!("{CHUNKED}{}", chunk("The tide"))),
            Step::Close,
        ]
    })
    .await;
    let mut body = egress()
        .send(get(&server.url("/")), &Reach::Operator)
        .await
        .unwrap()
        .into_body();
    assert_eq!(
        body.frame().await.unwrap().unwrap().into_data().unwrap(),
        "The tide"
    );
    assert!(!body.is_end_stream());
    assert!(matches!(body.frame().await, Some(Err(EgressError::Io(_)))));
}

#[tokio::test]
async fn a_reply_may_end_by_closing() {
    let server = Server::start(|_| {
        vec![
            Step::Write("HTTP/1.0 200 OK\r\n\r\nall of it".into()),
            Step::Close,
        ]
    })
    .await;
    assert_eq!(
        fetch(&egress(), get(&server.url("/")), &Reach::Operator)
            .await
            .unwrap(),
        "all of it"
    );
}

#[tokio::test]
async fn reading_stops_at_the_limit() {
    let server = Server::start(|seen| match seen.target.as_str() {
        "/declared" => vec![
            Step::Write("HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\n".into()),
            Step::Wait,
        ],
        "/endless" => vec![
            Step::Write(format!("{CHUNKED}{}", chunk("123456"))),
            Step::Wait,
        ],
        _ => reply(200, "", "12345"),
    })
    .await;
    let read = async |path| {
        egress()
            .send(get(&server.url(path)), &Reach::Operator)
            .await?
            .into_body()
            .read_all(5)
            .await
    };
    assert_eq!(
        read("/declared").await,
        Err(EgressError::TooLarge { limit: 5 })
    );
    assert_eq!(
        read("/endless").await,
        Err(EgressError::TooLarge { limit: 5 })
    );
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
                assert!(
                    fetch(&egress, post(&url, &text), &Reach::Operator)
                        .await
                        .unwrap()
                        == text
                );
            }
        })
    });
    futures_util::future::try_join_all(callers).await.unwrap();
    assert!(server.connections() <= 8);
}

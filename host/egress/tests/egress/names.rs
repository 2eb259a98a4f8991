//! Name servers that answer with addresses out of reach. Every address is a listener of the test's.

// Other systems have only one loopback address.
#![cfg(target_os = "linux")]

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};

use parking_lot::Mutex;
use sandgate_egress::{Egress, EgressError, EgressOptions, Reach};

use crate::server::*;

/// `answers` gets an address within reach and one that is not, and gives two answers for a name.
/// The first must connect and the second be refused, with no connection to the address out of reach.
async fn check(answers: fn(SocketAddr, SocketAddr) -> [Vec<SocketAddr>; 2]) {
    let open = Server::always(reply(200, "connection: close\r\n", "ok")).await;
    let closed = TcpListener::bind("127.0.0.2:0").unwrap();
    closed.set_nonblocking(true).unwrap();
    let answers = Mutex::new(answers(open.address, closed.local_addr().unwrap()).into_iter());
    let resolver = move |_: &str| answers.lock().next().unwrap();
    let egress = Egress::with_resolver(EgressOptions::default(), resolver).unwrap();
    let reach = Reach::Public(["127.0.0.1/32".parse().unwrap()].into());
    let url = "http://fickle.test/";
    assert_eq!(fetch(&egress, get(url), &reach).await, "ok");
    let error = failure(&egress, url, &reach).await;
    assert!(matches!(error, EgressError::Refused { .. }), "{error}");
    assert_eq!(closed.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[tokio::test]
async fn a_name_that_turns_private_is_refused_from_then_on() {
    // A second look-up between the check and the connection would get the second answer.
    check(|open, closed| [vec![open], vec![closed]]).await;
}

#[tokio::test]
async fn a_private_address_among_others_is_never_tried() {
    check(|open, closed| {
        let mapped = format!("[::ffff:127.0.0.2]:{}", closed.port());
        let mapped = mapped.parse().unwrap();
        [vec![closed, mapped, open], vec![mapped]]
    })
    .await;
}

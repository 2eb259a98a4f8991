//! Name servers that answer with addresses out of reach. Every address is a listener of the test's.

// Other systems have only one loopback address.
#![cfg(target_os = "linux")]

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_egress::{Egress, EgressError, EgressOptions, Reach};

use crate::server::*;

/// A server that is within reach and keeps no connection, and a listener that is not.
struct Addresses {
    open: Arc<Server>,
    closed: TcpListener,
}

impl Addresses {
    async fn new() -> Self {
        let open = Server::start(|_| reply(200, "connection: close\r\n", "ok")).await;
        let closed = TcpListener::bind("127.0.0.2:0").unwrap();
        closed.set_nonblocking(true).unwrap();
        Self { open, closed }
    }

    fn both(&self) -> (SocketAddr, SocketAddr) {
        (self.open.address, self.closed.local_addr().unwrap())
    }

    fn assert_untouched(&self) {
        assert_eq!(
            self.closed.accept().unwrap_err().kind(),
            ErrorKind::WouldBlock
        );
    }
}

/// A client whose name server gives these answers in turn.
fn answering(answers: Vec<Vec<SocketAddr>>) -> Egress {
    let answers = Mutex::new(VecDeque::from(answers));
    let resolver = move |_: &str| answers.lock().pop_front().unwrap();
    Egress::with_resolver(EgressOptions::default(), resolver).unwrap()
}

async fn visit(egress: &Egress) -> Result<bytes::Bytes, EgressError> {
    let reach = Reach::Public(["127.0.0.1/32".parse().unwrap()].into());
    fetch(egress, get("http://fickle.test/"), &reach).await
}

#[tokio::test]
async fn a_name_that_turns_private_is_refused_from_then_on() {
    let addresses = Addresses::new().await;
    let (open, closed) = addresses.both();
    let egress = answering(vec![vec![open], vec![closed]]);
    // A second look-up between the check and the connection would get the second answer.
    assert_eq!(visit(&egress).await.unwrap(), "ok");
    let error = visit(&egress).await.unwrap_err();
    assert!(matches!(error, EgressError::Refused { .. }), "{error}");
    addresses.assert_untouched();
}

#[tokio::test]
async fn a_private_address_among_others_is_never_tried() {
    let addresses = Addresses::new().await;
    let (open, closed) = addresses.both();
    let mapped = format!("[::ffff:127.0.0.2]:{}", closed.port())
        .parse()
        .unwrap();
    let egress = answering(vec![vec![closed, mapped, open], vec![mapped]]);
    assert_eq!(visit(&egress).await.unwrap(), "ok");
    let error = visit(&egress).await.unwrap_err();
    assert!(matches!(error, EgressError::Refused { .. }), "{error}");
    addresses.assert_untouched();
}

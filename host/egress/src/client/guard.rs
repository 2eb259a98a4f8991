//! Applies a [`Reach`] to the far end of a connection, before it is made and before each reuse.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::OnceLock;

use parking_lot::RwLock;

use crate::{AddressClass, Reach, classify, is_own_address};

pub(super) struct Peer {
    /// `None` when the proxy resolved the name.
    address: Option<SocketAddr>,
    on_this_machine: OnceLock<bool>,
}

impl Peer {
    pub fn new(address: Option<SocketAddr>) -> Self {
        Self {
            address,
            on_this_machine: OnceLock::new(),
        }
    }
}

#[derive(Default)]
pub(super) struct Guard {
    listeners: RwLock<Vec<SocketAddr>>,
}

impl Guard {
    pub fn add_listener(&self, address: SocketAddr) {
        let mut listeners = self.listeners.write();
        if !listeners.contains(&address) {
            listeners.push(address);
        }
    }

    pub fn allows(&self, peer: &Peer, reach: &Reach) -> bool {
        self.objection(peer, reach).is_none()
    }

    /// What the peer is, if that keeps it out of reach.
    pub fn objection(&self, peer: &Peer, reach: &Reach) -> Option<&'static str> {
        let trusted = matches!(reach, Reach::Operator);
        let Some(address) = peer.address else {
            return (!trusted).then_some("not a checked address");
        };
        if !reach.allows(address.ip()) {
            return Some(match classify(address.ip()) {
                AddressClass::Metadata => "a cloud metadata address",
                _ => "a private address outside the allowed ranges",
            });
        }
        let local = |ip| *peer.on_this_machine.get_or_init(|| has_interface(ip));
        let own = !trusted
            && self
                .listeners
                .read()
                .iter()
                .any(|own| is_own_address(*own, address, local));
        own.then_some("this gateway's own address")
    }
}

/// Asks the kernel, and sends nothing. Where any address may be bound, a foreign one still has no
/// route from itself.
fn has_interface(ip: IpAddr) -> bool {
    UdpSocket::bind((ip, 0))
        .and_then(|socket| socket.connect(socket.local_addr()?))
        .is_ok()
}

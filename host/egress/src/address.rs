//! The address guard: which addresses a request may be sent to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressClass {
    Public,
    /// Loopback, link-local, private, reserved: anything that is not globally routed.
    Private,
    /// A cloud's instance metadata or credential service.
    Metadata,
}

/// How far a URL is trusted, which depends on who wrote it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reach {
    /// From the operator's own file: any address but a metadata service.
    Operator,
    /// Public addresses, and these private ranges.
    Public(Arc<[IpNet]>),
}

impl Default for Reach {
    fn default() -> Self {
        Self::Public(Arc::default())
    }
}

impl Reach {
    pub fn allows(&self, address: IpAddr) -> bool {
        match (classify(address), self) {
            (AddressClass::Metadata, _) => false,
            (AddressClass::Public, _) | (AddressClass::Private, Self::Operator) => true,
            (AddressClass::Private, Self::Public(opened)) => opened
                .iter()
                .any(|range| range.contains(&unwrap_v4(address))),
        }
    }
}

const fn v4(a: u8, b: u8, c: u8, bits: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), bits)
}

const fn v6(a: u16, b: u16, bits: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), bits)
}

const SPECIAL_V4: [Ipv4Net; 15] = [
    v4(0, 0, 0, 8),
    v4(10, 0, 0, 8),
    v4(100, 64, 0, 10),
    v4(127, 0, 0, 8),
    v4(169, 254, 0, 16),
    v4(172, 16, 0, 12),
    v4(192, 0, 0, 24),
    v4(192, 0, 2, 24),
    v4(192, 88, 99, 24),
    v4(192, 168, 0, 16),
    v4(198, 18, 0, 15),
    v4(198, 51, 100, 24),
    v4(203, 0, 113, 24),
    v4(224, 0, 0, 4),
    v4(240, 0, 0, 4),
];
const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
const SPECIAL_V6: [Ipv6Net; 4] = [
    v6(0x2001, 0, 23),
    v6(0x2001, 0xdb8, 32),
    v6(0x2002, 0, 16),
    v6(0x3fff, 0, 20),
];
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

const METADATA: [IpAddr; 10] = [
    IpAddr::V4(Ipv4Addr::new(169, 254, 169, 254)),
    IpAddr::V4(Ipv4Addr::new(169, 254, 170, 2)), // AWS ECS
    IpAddr::V4(Ipv4Addr::new(169, 254, 170, 23)), // AWS EKS
    IpAddr::V4(Ipv4Addr::new(100, 100, 100, 200)), // Alibaba
    IpAddr::V4(Ipv4Addr::new(192, 0, 0, 192)),   // Oracle
    IpAddr::V4(Ipv4Addr::new(168, 63, 129, 16)), // Azure, in a public range
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xc1, 0, 0, 0, 0, 0xa9fe, 0xa9fe)), // Oracle
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254)), // AWS
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x23)), // AWS EKS
    IpAddr::V6(Ipv6Addr::new(0xfd20, 0xce, 0, 0, 0, 0, 0, 0x254)), // Google
];

pub fn classify(address: IpAddr) -> AddressClass {
    let address = unwrap_v4(address);
    if METADATA.contains(&address) {
        return AddressClass::Metadata;
    }
    let special = match address {
        IpAddr::V4(ip) => SPECIAL_V4.iter().any(|range| range.contains(&ip)),
        IpAddr::V6(ip) => {
            !GLOBAL_V6.contains(&ip) || SPECIAL_V6.iter().any(|range| range.contains(&ip))
        }
    };
    if special {
        AddressClass::Private
    } else {
        AddressClass::Public
    }
}

/// The IPv4 address that a mapped or NAT64 address leads to.
fn unwrap_v4(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(ip) if NAT64.contains(&ip) => Ipv4Addr::from_bits(ip.to_bits() as u32).into(),
        other => other.to_canonical(),
    }
}

/// Whether a connection to `target` would arrive at `listener`. `on_this_machine` is asked only
/// when the listener takes every interface and nothing else settles it.
pub fn is_own_address(
    listener: SocketAddr,
    target: SocketAddr,
    on_this_machine: impl FnOnce(IpAddr) -> bool,
) -> bool {
    if listener.port() != target.port() {
        return false;
    }
    let (listener, target) = (unwrap_v4(listener.ip()), unwrap_v4(target.ip()));
    // Connecting to the unspecified address reaches loopback.
    listener == target
        || target.is_unspecified()
        || (listener.is_unspecified() && (target.is_loopback() || on_this_machine(target)))
}

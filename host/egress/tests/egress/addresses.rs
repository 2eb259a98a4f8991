//! The guard's pure functions. Nothing here opens a socket.

use sandgate_egress::{AddressClass, Reach, classify, is_own_address, tunnel_target};

const METADATA: &str = "169.254.169.254 169.254.170.2 100.100.100.200 192.0.0.192 168.63.129.16 \
    fd00:c1::a9fe:a9fe fd00:ec2::254 fd20:ce::254 ::ffff:169.254.169.254 64:ff9b::a9fe:a9fe";

fn assert_class(addresses: &str, class: AddressClass) {
    for address in addresses.split_whitespace() {
        assert_eq!(classify(address.parse().unwrap()), class, "{address}");
    }
}

#[test]
fn special_ranges_are_private_and_their_neighbours_public() {
    assert_class(
        "0.0.0.0 0.255.255.255 10.0.0.1 100.64.0.0 100.127.255.255 127.9.9.9 169.254.0.1 172.16.0.0 \
         172.31.255.255 192.0.0.1 192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.0 198.19.255.255 \
         198.51.100.1 203.0.113.1 224.0.0.1 255.255.255.255 :: ::1 ::8.8.8.8 fc00::1 fe80::1 ff02::1 \
         2001::1 2001:1ff::1 2001:db8::1 2002:808:808:: 3fff::1 64:ff9b:1::1 ::ffff:10.0.0.1 64:ff9b::7f00:1",
        AddressClass::Private,
    );
    assert_class(
        "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 198.20.0.0 \
         223.255.255.255 2001:200::1 2606:4700::1 ::ffff:8.8.8.8 64:ff9b::808:808",
        AddressClass::Public,
    );
    assert_class(METADATA, AddressClass::Metadata);
}

#[test]
fn nothing_opens_a_metadata_address() {
    let everything = Reach::Public(["0.0.0.0/0".parse().unwrap(), "::/0".parse().unwrap()].into());
    for address in METADATA
        .split_whitespace()
        .map(|text| text.parse().unwrap())
    {
        assert!(
            !everything.allows(address) && !Reach::Operator.allows(address),
            "{address}"
        );
    }
}

#[test]
fn a_range_opens_only_itself_in_any_spelling() {
    let reach = Reach::Public(["10.1.0.0/16".parse().unwrap()].into());
    for (address, allowed) in [
        ("10.1.2.3", true),
        ("::ffff:10.1.2.3", true),
        ("10.2.0.1", false),
        ("::1", false),
    ] {
        assert_eq!(reach.allows(address.parse().unwrap()), allowed, "{address}");
        assert!(Reach::Operator.allows(address.parse().unwrap()));
    }
}

#[test]
fn a_listener_is_known_by_every_address_that_reaches_it() {
    for (listener, target, own) in [
        ("127.0.0.1:80", "127.0.0.1:80", true),
        ("127.0.0.1:80", "[::ffff:127.0.0.1]:80", true),
        ("127.0.0.1:80", "0.0.0.0:80", true),
        ("127.0.0.1:80", "127.0.0.1:81", false),
        ("127.0.0.1:80", "10.0.0.5:80", false),
        ("0.0.0.0:80", "127.3.2.1:80", true),
        ("0.0.0.0:80", "10.0.0.5:80", true),
        ("0.0.0.0:80", "10.0.0.6:80", false),
        ("[::]:80", "[::1]:80", true),
        ("[::]:80", "[::ffff:10.0.0.5]:80", true),
    ] {
        let found = is_own_address(listener.parse().unwrap(), target.parse().unwrap(), |ip| {
            ip.to_string() == "10.0.0.5"
        });
        assert_eq!(found, own, "{listener} from {target}");
    }
}

#[test]
fn a_proxy_is_given_the_checked_address_unless_the_operator_wrote_the_url() {
    for (address, reach, expected) in [
        ("11.0.0.1:443", Reach::Operator, Some("api.example:443")),
        ("11.0.0.1:443", Reach::default(), Some("11.0.0.1:443")),
        ("[2a00::1]:80", Reach::default(), Some("[2a00::1]:80")),
        ("10.0.0.1:443", Reach::Operator, None),
    ] {
        let target = tunnel_target("api.example", address.parse().unwrap(), &reach);
        assert_eq!(target.as_deref(), expected);
    }
}

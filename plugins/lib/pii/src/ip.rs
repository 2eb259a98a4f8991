//! IP addresses, apart from those that can be nobody's: loopback, unspecified, multicast and masks.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use crate::cue::{self, Cue};
use crate::scan::Text;

const MAX_LENGTH: usize = 48;

/// The end of the address that starts here.
#[inline(always)]
pub fn address(text: Text, start: usize) -> Option<usize> {
    let first = text.run(start, 5, |it| it.is_ascii_hexdigit()).len();
    let end = match (first, text.at(start + first)) {
        (1..=3, b'.') => version_4(text, start)?,
        (4, b':') => version_6(text, start)?,
        _ => return None,
    };
    (!text.at(end).is_ascii_alphanumeric()).then_some(end)
}

fn version_4(text: Text, start: usize) -> Option<usize> {
    let mut written = text.run(start, MAX_LENGTH, |it| it.is_ascii_digit() || it == b'.');
    while let [rest @ .., b'.'] = written {
        written = rest;
    }
    let continues = text.before(start, 1) == b'.' && text.before(start, 2).is_ascii_alphanumeric();
    if written.len() < 7 || continues {
        return None;
    }
    match parse::<Ipv4Addr>(written)?.octets() {
        [0 | 127 | 224.., ..] | [_, 0, 0, 0] => None,
        _ if cue::before(text, start) == Some(Cue::Impersonal) => None,
        _ => Some(start + written.len()),
    }
}

fn version_6(text: Text, start: usize) -> Option<usize> {
    let fits = |byte: u8| byte.is_ascii_hexdigit() || byte == b':' || byte == b'.';
    let mut written = text.run(start, MAX_LENGTH, fits);
    while let [rest @ .., b'.' | b':'] = written {
        written = rest;
    }
    let first = parse::<Ipv6Addr>(written)?.segments()[0];
    matches!(first, 0x2001..=0x3fff | 0xfc00..=0xfebf).then_some(start + written.len())
}

fn parse<T: FromStr>(written: &[u8]) -> Option<T> {
    str::from_utf8(written).ok()?.parse().ok()
}

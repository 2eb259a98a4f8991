use memchr::memchr_iter;

use crate::Kind;
use crate::scan::{Finding, Text};

const MAX_DOMAIN: usize = 253;
/// As in `logo@2x.png`.
const FILE_TYPES: [&[u8]; 9] = [
    b"png", b"jpg", b"jpeg", b"gif", b"svg", b"webp", b"js", b"css", b"json",
];

/// The address whose mailbox is this token, or whose `@` is written `%40` inside it.
pub fn address(text: Text, start: usize, token_end: usize) -> Option<Finding> {
    let token = text.0.get(start..token_end)?;
    let (mailbox, domain) = match text.at(token_end) {
        b'@' => (token, token_end + 1),
        _ => {
            let sign = memchr_iter(b'%', token).find(|at| token[*at..].starts_with(b"%40"))?;
            (&token[..sign], start + sign + 3)
        }
    };
    let opening = (mailbox.iter()).position(|it| it.is_ascii_alphanumeric() || *it >= 0xC3)?;
    let end = domain_end(text, domain)?;
    (mailbox != b"git").then_some(Finding {
        kind: Kind::Email,
        start: start + opening,
        end,
    })
}

/// The end of the last label that can be a top-level domain.
fn domain_end(text: Text, start: usize) -> Option<usize> {
    let (mut at, mut label, mut found) = (start, start, None);
    while at - start <= MAX_DOMAIN {
        match text.at(at) {
            0xC3..=0xC5 => at += 2,
            byte if byte.is_ascii_alphanumeric() || byte == b'-' => at += 1,
            byte => {
                let name = text.run(label, at - label, |it| it.is_ascii_alphabetic());
                if label > start && name.len() >= 2 {
                    found = (!FILE_TYPES.contains(&name)).then_some(label + name.len());
                }
                if byte != b'.' || at == label {
                    break;
                }
                at += 1;
                label = at;
            }
        }
    }
    found
}

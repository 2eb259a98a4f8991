//! API keys, tokens and private keys.

use crate::cue::{self, Cue};
use crate::scan::Text;

pub const SHORTEST: usize = 20;

const PREFIXES: [&str; 30] = [
    "sk-",
    "sk_",
    "rk_live_",
    "rk_test_",
    "whsec_",
    "ghp_",
    "gho_",
    "ghu_",
    "ghs_",
    "ghr_",
    "github_pat_",
    "glpat-",
    "xoxb-",
    "xoxp-",
    "xoxa-",
    "xapp-",
    "AIza",
    "ya29.",
    "hf_",
    "npm_",
    "pypi-",
    "gsk_",
    "xai-",
    "pplx-",
    "tvly-",
    "r8_",
    "dop_v1_",
    "shpat_",
    "SG.",
    "eyJ",
];

const KEY: u8 = 1;
/// A secret may also hold `/` and `+`.
const SECRET: u8 = 2;
const STARTS_PREFIX: u8 = 4;

static CLASSES: [u8; 256] = {
    let (mut classes, mut index) = ([0; 256], 0);
    while index < 256 {
        classes[index] = match index as u8 {
            b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'-' | b'.' => KEY | SECRET,
            b'/' | b'+' => SECRET,
            _ => 0,
        };
        index += 1;
    }
    // `AIza` stands for AWS's prefixes too.
    index = 0;
    while index < PREFIXES.len() {
        classes[PREFIXES[index].as_bytes()[0] as usize] |= STARTS_PREFIX;
        index += 1;
    }
    classes
};

fn is_of(class: u8, byte: u8) -> bool {
    CLASSES[usize::from(byte)] & class != 0
}

/// The end of a token with a known prefix, or of a random one that a cue calls a secret.
#[inline(always)]
pub fn token(text: Text, start: usize) -> Option<usize> {
    // Only where a run starts, so that each run is read once.
    let starts =
        |class| !is_of(class, text.before(start, 1)) || !is_of(class, text.before(start, 2));
    let is_long = |class| is_of(class, text.at(start + SHORTEST - 1));
    if is_of(STARTS_PREFIX, text.at(start))
        && starts(KEY)
        && is_long(KEY)
        && let Some(key) = long_run(text, start, KEY).filter(|key| is_known(key))
    {
        return Some(start + key.len());
    }
    (starts(SECRET) && is_long(SECRET)).then(|| secret(text, start))?
}

fn long_run(text: Text<'_>, start: usize, class: u8) -> Option<&[u8]> {
    let mut run = text.run(start, usize::MAX, |byte| is_of(class, byte));
    while let [rest @ .., b'.'] = run {
        run = rest;
    }
    (run.len() >= SHORTEST).then_some(run)
}

fn secret(text: Text, start: usize) -> Option<usize> {
    if !cue::may_be_secret(text, start) {
        return None;
    }
    let secret = long_run(text, start, SECRET).filter(|it| it.iter().any(u8::is_ascii_digit))?;
    let end = start + secret.len();
    (looks_random(secret) && cue::before(text, start) == Some(Cue::Secret))
        .then(|| end + text.run(end, 2, |it| it == b'=').len())
}

fn is_known(key: &[u8]) -> bool {
    let is_aws = key.len() == 20
        && (key.starts_with(b"AKIA") || key.starts_with(b"ASIA"))
        && key
            .iter()
            .all(|it| it.is_ascii_uppercase() || it.is_ascii_digit());
    is_aws || PREFIXES.iter().any(|it| key.starts_with(it.as_bytes())) && looks_random(key)
}

/// Whether some stretch changes between digits, capitals and small letters more often than words do.
fn looks_random(key: &[u8]) -> bool {
    let sort = |byte: u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
    key.split(|it| !it.is_ascii_alphanumeric()).any(|stretch| {
        let changes = stretch.windows(2).filter(|it| sort(it[0]) != sort(it[1]));
        stretch.len() >= 12 && changes.take(4).count() == 4
    })
}

/// The end of a PEM private key. It is the one value that goes on past a break.
pub fn private_key(text: Text, start: usize) -> Option<usize> {
    let body = armour(text, start, b"-----BEGIN ")?;
    if !matches!(text.at(body), b'\r' | b'\n' | b'\\') {
        return None;
    }
    let end = body_end(text, body);
    armour(text, end, b"-----END ").or(Some(end))
}

/// Where the lines of base64 end that go on at `at`.
pub fn body_end(text: Text, mut at: usize) -> usize {
    loop {
        match text.at(at) {
            b'\r' | b'\n' | b'\\' | b'+' | b'/' | b'=' => {}
            b' ' if matches!(text.before(at, 1), b'\n' | b' ') => {}
            byte if byte.is_ascii_alphanumeric() => {}
            _ => return at,
        }
        at += 1;
    }
}

fn armour(text: Text, start: usize, opening: &[u8]) -> Option<usize> {
    text.rest(start).strip_prefix(opening)?;
    let at = start + opening.len();
    let name = text.run(at, 32, |it| it.is_ascii_uppercase() || it == b' ');
    let end = at + name.len();
    let fits = name.ends_with(b"PRIVATE KEY") && !name.windows(2).any(|it| it == b"  ");
    (fits && name[0] != b' ' && text.rest(end).starts_with(b"-----")).then_some(end + 5)
}

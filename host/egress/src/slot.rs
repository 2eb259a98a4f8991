//! The one place in a request where a secret is put.

use std::fmt;

use http::HeaderName;

const MAX_POINTER_DEPTH: usize = 16;

const RESERVED_HEADERS: [&str; 20] = [
    // Framing, and the connection itself.
    "connection",
    "content-length",
    "expect",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
    // These make servers route by something other than the URL that was checked.
    "host",
    "x-forwarded-host",
    "x-original-url",
    "x-rewrite-url",
    // Only the host vouches for a request.
    "webhook-id",
    "webhook-signature",
    "webhook-timestamp",
    "x-aivax-nonce",
    "x-request-nonce",
];

pub(crate) fn is_reserved(name: &HeaderName) -> bool {
    // CGI-style servers read `_` as `-`.
    let spelled = || {
        name.as_str()
            .bytes()
            .map(|byte| if byte == b'_' { b'-' } else { byte })
    };
    RESERVED_HEADERS
        .iter()
        .any(|reserved| reserved.len() == name.as_str().len() && reserved.bytes().eq(spelled()))
}

#[derive(PartialEq)]
pub(crate) enum Slot {
    Header(HeaderName),
    Query(String),
    /// The tokens of a JSON pointer.
    Json(Vec<String>),
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header(name) => write!(f, "header:{:.128}", name.as_str()),
            Self::Query(name) => write!(f, "query:{name:.128}"),
            Self::Json(tokens) => write!(f, "json:/{:.128}", tokens.join("/")),
        }
    }
}

impl Slot {
    pub fn header(name: &str) -> Result<Self, &'static str> {
        match HeaderName::try_from(name.trim()) {
            Ok(name) if is_reserved(&name) => Err("is a header that only the host may set"),
            Ok(name) => Ok(Self::Header(name)),
            Err(_) => Err("is not a valid header name"),
        }
    }

    pub fn query(name: &str) -> Result<Self, &'static str> {
        if name.is_empty() {
            Err("has no name")
        } else {
            Ok(Self::Query(name.to_owned()))
        }
    }

    pub fn json(pointer: &str) -> Result<Self, &'static str> {
        let tokens = pointer
            .strip_prefix('/')
            .ok_or("is not a JSON pointer, which starts with `/`")?;
        let tokens: Vec<_> = tokens
            .split('/')
            .map(|token| token.replace("~1", "/").replace("~0", "~"))
            .collect();
        if tokens.len() > MAX_POINTER_DEPTH {
            return Err("is a JSON pointer more than 16 levels deep");
        }
        Ok(Self::Json(tokens))
    }
}

//! Why an exchange gave no result. The text is for the operator.

use std::fmt;

use sandgate_sdk::http::{self, ErrorKind};

use crate::message::RpcError;

const HEADER_MISMATCH: i64 = -32020;
const UNSUPPORTED_VERSION: i64 = -32022;
/// What SDKs give a request that their transport turns away.
const TRANSPORT_CODES: [i64; 3] = [-32000, -32001, -32600];
const LOST_SESSION_WORDS: [&str; 3] = ["session", "not initialized", "protocol version"];
const MAX_QUOTED_CHARS: usize = 200;

pub enum Failure {
    Network(http::Error),
    /// The server turned the request away unread, as it knows no such session or version.
    Stale(Box<Failure>),
    /// A JSON-RPC error in answer to this very request.
    Rpc(RpcError),
    Status {
        status: u16,
        detail: String,
    },
    /// The reply is not what the protocol calls for.
    Nonsense(String),
}

impl Failure {
    /// For a status other than 2xx. `error` comes with whether it bears the request's id.
    pub fn refusal(
        status: u16,
        had_session: bool,
        error: Option<(RpcError, bool)>,
        body: &str,
    ) -> Self {
        let code = error.as_ref().map(|(error, _)| error.code);
        let detail = error.as_ref().map_or(body, |(error, _)| &error.message.0);
        let detail = quote(detail);
        let names_session = || {
            let detail = detail.to_lowercase();
            LOST_SESSION_WORDS.iter().any(|word| detail.contains(word))
        };
        let is_stale = match (status, code) {
            (404, _) => had_session,
            (400, Some(HEADER_MISMATCH | UNSUPPORTED_VERSION)) => true,
            // The protocol asks for 404, but many servers, the reference one too, answer 400.
            (400, code) => code.is_none_or(|it| TRANSPORT_CODES.contains(&it)) && names_session(),
            _ => false,
        };
        match error {
            _ if is_stale => Self::Stale(Box::new(Self::Status { status, detail })),
            Some((error, true)) if !matches!(status, 401 | 403) => Self::Rpc(error),
            _ => Self::Status { status, detail },
        }
    }

    pub fn nonsense(what: impl Into<String>) -> Self {
        Self::Nonsense(what.into())
    }

    pub fn network_kind(&self) -> Option<ErrorKind> {
        match self {
            Self::Network(error) => Some(error.kind()),
            _ => None,
        }
    }
}

/// The start of what a server said, on one line. Nothing of a web page.
fn quote(text: &str) -> String {
    let text = text.trim();
    let characters = text.chars().take(MAX_QUOTED_CHARS);
    let printable = characters.map(|c| if c.is_control() { ' ' } else { c });
    match text.starts_with('<') {
        true => String::new(),
        false => printable.collect(),
    }
}

impl From<http::Error> for Failure {
    fn from(error: http::Error) -> Self {
        Self::Network(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Network(error) => error.fmt(out),
            Self::Stale(cause) => cause.fmt(out),
            Self::Rpc(error) => {
                let (code, message) = (error.code, quote(&error.message.0));
                write!(out, "the server answered with error {code}: {message}")
            }
            Self::Nonsense(what) => out.write_str(what),
            Self::Status { status, detail } => {
                write!(out, "the server answered HTTP {status}")?;
                if !detail.is_empty() {
                    write!(out, " ({detail})")?;
                }
                out.write_str(match status {
                    300..=399 => "; redirects are not followed, so give the final address as `url`",
                    401 => "; it needs credentials that it accepts, in `headers` or `oauth`",
                    403 => "; these credentials or this address may not use it",
                    404..=406 | 415 => {
                        "; `url` is not a Streamable HTTP endpoint. That is often at /mcp; \
                         the older HTTP+SSE transport, often at /sse, is not supported"
                    }
                    _ => "",
                })
            }
        }
    }
}

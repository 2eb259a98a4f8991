use std::fmt;

use wasip2::http::types::ErrorCode;

/// Why a request failed. The SDK never puts the URL in the message, but the host's reason for a
/// refusal may name the destination.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The URL, method, a header or the body is malformed. Nothing was sent.
    InvalidRequest,
    /// The host would not go on: no grant, a forbidden address, or a limit.
    Refused,
    /// The name did not resolve. Nothing was sent.
    Dns,
    /// No connection was made. Nothing was sent.
    Connect,
    /// The TLS handshake failed. Nothing was sent.
    Tls,
    /// Time ran out. The server may have acted.
    Timeout,
    /// The connection broke, or the reply was not HTTP. The server may have acted.
    Broken,
    /// The body is over the limit.
    TooLarge,
    /// The body is not the JSON that was expected.
    Decode,
    /// The status is not 2xx; from [`super::Response::error_for_status`].
    Status(u16),
}

impl Error {
    pub(super) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    pub(super) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidRequest, message)
    }

    pub(super) fn broken() -> Self {
        Self::new(
            ErrorKind::Broken,
            "the connection ended before the reply was complete",
        )
    }

    pub(super) fn timeout() -> Self {
        Self::new(ErrorKind::Timeout, "the server took too long to answer")
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(super) fn from_code(code: ErrorCode) -> Self {
        use ErrorCode as Code;
        use ErrorKind::{Broken, Connect, Dns, InvalidRequest, Refused, Tls, TooLarge};
        let (kind, message) = match code {
            Code::InternalError(Some(why)) => return Self::new(Refused, why),
            Code::ConnectionReadTimeout
            | Code::ConnectionWriteTimeout
            | Code::HttpResponseTimeout => return Self::timeout(),
            Code::ConnectionTerminated | Code::HttpResponseIncomplete => return Self::broken(),
            Code::HttpRequestDenied | Code::DestinationIpProhibited => {
                (Refused, "the destination is not allowed")
            }
            Code::DnsTimeout => (Dns, "the DNS lookup timed out"),
            Code::DnsError(_) | Code::DestinationNotFound => {
                (Dns, "the host name was not found in DNS")
            }
            Code::ConnectionRefused => (Connect, "the connection was refused"),
            Code::ConnectionTimeout => (Connect, "connecting timed out"),
            Code::DestinationUnavailable | Code::DestinationIpUnroutable => {
                (Connect, "the server cannot be reached")
            }
            Code::ConnectionLimitReached => (Connect, "too many connections are open"),
            Code::TlsCertificateError => (Tls, "the server's TLS certificate is not valid"),
            Code::TlsProtocolError | Code::TlsAlertReceived(_) => (Tls, "the TLS handshake failed"),
            Code::HttpRequestUriInvalid => (InvalidRequest, "the URL is not valid"),
            Code::HttpRequestUriTooLong => (InvalidRequest, "the URL is too long"),
            Code::HttpRequestBodySize(_) => (Refused, "the request's body is too large"),
            Code::HttpResponseBodySize(_) => (TooLarge, "the reply is too large"),
            Code::HttpProtocolError => (Broken, "the reply is cut short or is not valid HTTP"),
            other => return Self::new(Broken, format!("the request failed: {other:?}")),
        };
        Self::new(kind, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

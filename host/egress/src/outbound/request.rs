//! A plugin's request, from what the guest wrote to what goes on the wire.

use std::sync::Arc;

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONNECTION, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, Request};
use url::Url;

use super::scrub::Scrubber;
use crate::EgressError;
use crate::slot::is_reserved;

/// From the guest, and as many again from its configuration.
pub(super) const MAX_HEADERS: usize = 256;

#[derive(Clone)]
pub(super) struct OutgoingRequest {
    pub method: Method,
    /// Normalised: this is what is checked, and what is sent.
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// Is told of each secret that the request carries.
    pub scrubber: Scrubber,
    /// The names of the slots that hold them.
    pub filled: Vec<Arc<str>>,
}

impl OutgoingRequest {
    pub fn new(request: Request<Bytes>) -> Result<Self, EgressError> {
        let (mut head, body) = request.into_parts();
        // TRACE exists to echo a request, secrets included.
        if ["TRACE", "TRACK", "CONNECT"]
            .iter()
            .any(|name| head.method.as_str().eq_ignore_ascii_case(name))
        {
            return Err(EgressError::invalid(format!(
                "the {} method is not allowed",
                head.method
            )));
        }
        if head.headers.len() > MAX_HEADERS {
            return Err(EgressError::invalid(format!(
                "a request may have at most {MAX_HEADERS} headers"
            )));
        }
        let mut url = Url::parse(&head.uri.to_string())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| {
                EgressError::invalid("the URL must be a valid http:// or https:// URL")
            })?;
        // Neither can fail on an http URL.
        let _ = (url.set_username(""), url.set_password(None));
        let reserved: Vec<_> = head
            .headers
            .keys()
            .filter(|name| is_reserved(name))
            .cloned()
            .collect();
        for name in reserved {
            head.headers.remove(name);
        }
        Ok(Self {
            method: head.method,
            url,
            headers: head.headers,
            body,
            scrubber: Scrubber::default(),
            filled: Vec::new(),
        })
    }

    pub fn finish(mut self) -> Result<(Request<Bytes>, Scrubber), EgressError> {
        let agent = HeaderValue::from_static(concat!("Sandgate/", env!("CARGO_PKG_VERSION")));
        self.headers.entry(USER_AGENT).or_insert(agent);
        if self.scrubber.is_active() {
            self.headers
                .insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        }
        // A server that ignores such a body reads it as a second request, and its answer would go
        // to the connection's next user.
        if !self.body.is_empty()
            && !matches!(self.method, Method::POST | Method::PUT | Method::PATCH)
        {
            self.headers
                .insert(CONNECTION, HeaderValue::from_static("close"));
        }
        let mut request = Request::new(self.body);
        *request.uri_mut() = String::from(self.url)
            .try_into()
            .map_err(|error| EgressError::invalid(format!("the URL cannot be sent: {error}")))?;
        *request.method_mut() = self.method;
        *request.headers_mut() = self.headers;
        Ok((request, self.scrubber))
    }
}

//! What a plugin may request during one call that outside text may have brought about.

use bytes::Bytes;
use http::header::LOCATION;
use http::{Method, Response};
use parking_lot::Mutex;
use url::Url;

use crate::EgressError;

pub type LinkCheck = Box<dyn Fn(&Url) -> bool + Send + Sync>;

/// It narrows a binding's grants. A request carries it as an extension, in an `Arc`.
pub struct Restriction {
    only_reads: bool,
    /// Which URLs the grant `*` still covers. None leaves it whole.
    links: Option<LinkCheck>,
    /// Where this call's replies have pointed. A server chose those, and the model did not.
    redirects: Mutex<Vec<Url>>,
}

impl Restriction {
    pub fn new(only_reads: bool, links: Option<LinkCheck>) -> Self {
        Self {
            only_reads,
            links,
            redirects: Mutex::default(),
        }
    }

    pub(super) fn check(
        &self,
        method: &Method,
        url: &Url,
        body: &Bytes,
        needs_any_host: bool,
    ) -> Result<(), EgressError> {
        let reads = matches!(*method, Method::GET | Method::HEAD) && body.is_empty();
        let is_open = |is_seen: &LinkCheck| self.redirects.lock().contains(url) || is_seen(url);
        let missing = if self.only_reads && !reads {
            "the conversation holds outside text, so a read-only tool may only GET or HEAD"
        } else if needs_any_host && !self.links.as_ref().is_none_or(is_open) {
            "the conversation holds outside text, and this link does not stand in it"
        } else {
            return Ok(());
        };
        Err(EgressError::NotGranted {
            origin: url.origin().ascii_serialization(),
            missing: missing.to_owned(),
        })
    }

    pub(super) fn note_reply<B>(&self, url: &Url, reply: &Response<B>) {
        let location = reply.headers().get(LOCATION);
        let location = location.filter(|_| reply.status().is_redirection());
        let next = location.and_then(|it| url.join(&String::from_utf8_lossy(it.as_bytes())).ok());
        if let Some(mut next) = next {
            next.set_fragment(None);
            self.redirects.lock().push(next);
        }
    }
}

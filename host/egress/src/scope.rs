//! A scheme, host, port and path prefix, and whether a URL lies within them.

use percent_encoding::percent_decode_str;
use serde_json::Value;
use url::{Host, Url};

use crate::ConfigError;
use crate::fields::{Field, select_near};

/// The callback scheme that is served in process, and so is no destination.
const IN_PROCESS: &str = "aivax";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Scope {
    /// Its query, if any, plays no part in matching.
    pub url: Url,
    /// Covers the subdomains of the host, and not the host itself.
    pub subdomains: bool,
}

/// Parses and normalises an http(s) URL. The error never repeats the text.
pub(crate) fn parse_http(text: &str) -> Result<Url, String> {
    let mut url = Url::parse(text).map_err(|error| format!("is not a valid URL ({error})"))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err("must start with http:// or https://".into());
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err("must not hold a user name or password; send them in a header".into());
    }
    url.set_fragment(None);
    Ok(url)
}

pub(crate) fn is_in_process(url: &str) -> bool {
    let scheme = url.trim().split_once("://").unwrap_or_default().0;
    scheme.eq_ignore_ascii_case(IN_PROCESS)
}

pub(crate) fn same_origin(a: &Url, b: &Url) -> bool {
    a.scheme() == b.scheme() && a.host() == b.host() && a.port() == b.port()
}

impl Scope {
    /// From a URL that may be a template: it ends before the path segment with the first `{`.
    pub fn of_template(text: &str) -> Result<Self, String> {
        let before_query = text.split(['?', '#']).next().unwrap_or_default();
        let fixed = match before_query.split_once('{') {
            None => text,
            Some((start, _)) => match start.rsplit_once('/') {
                Some((fixed, _)) if fixed.contains("://") => fixed,
                _ => return Err("may have placeholders only in its path and query".into()),
            },
        };
        Ok(Self {
            url: parse_http(fixed)?,
            subdomains: false,
        })
    }

    /// The URLs in the fields at `path`; see [`select_near`] for `anchor`.
    pub fn in_fields<'a>(
        root: &'a Value,
        path: &str,
        anchor: &[String],
    ) -> Result<Vec<(Field<'a>, Self)>, ConfigError> {
        let mut scopes = Vec::new();
        for field in select_near(root, path, anchor) {
            let text = field.value.as_str().unwrap_or_default().trim();
            if !text.is_empty() && !is_in_process(text) {
                let scope =
                    Self::of_template(text).map_err(|why| ConfigError::new(field.name(), why))?;
                scopes.push((field, scope));
            }
        }
        Ok(scopes)
    }

    pub fn contains(&self, url: &Url) -> bool {
        self.contains_origin(url) && path_within(self.url.path(), url.path())
    }

    pub fn contains_origin(&self, url: &Url) -> bool {
        if !self.subdomains {
            return same_origin(&self.url, url);
        }
        let (Some(Host::Domain(parent)), Some(Host::Domain(host))) = (self.url.host(), url.host())
        else {
            return false;
        };
        self.url.scheme() == url.scheme()
            && self.url.port() == url.port()
            && host
                .strip_suffix(parent)
                .is_some_and(|label| label.len() > 1 && label.ends_with('.'))
    }

    /// With its port unless that is the usual one, and with `*.` if it stands for subdomains.
    pub fn origin(&self) -> String {
        let star = if self.subdomains { "*." } else { "" };
        format!("{}://{star}{}", self.url.scheme(), self.url.authority())
    }

    /// The one whose origins are the fewer, if the other has them all. Paths play no part.
    pub fn narrower<'a>(&'a self, other: &'a Self) -> Option<&'a Self> {
        let includes = |wide: &Self, narrow: &Self| {
            wide.subdomains == narrow.subdomains && same_origin(&wide.url, &narrow.url)
                || wide.subdomains && wide.contains_origin(&narrow.url)
        };
        match includes(self, other) {
            true => Some(other),
            false => includes(other, self).then_some(self),
        }
    }

    pub fn covers(&self, other: &Self) -> bool {
        match (self.subdomains, other.subdomains) {
            (false, true) => false,
            (true, true) if same_origin(&self.url, &other.url) => {
                path_within(self.url.path(), other.url.path())
            }
            _ => self.contains(&other.url),
        }
    }
}

/// Compares whole segments, so `/v1` does not cover `/v10`.
fn path_within(prefix: &str, path: &str) -> bool {
    let prefix = prefix.strip_suffix('/').unwrap_or(prefix);
    if prefix.is_empty() {
        return true;
    }
    let mut segments = path.split('/');
    let same = |a, b| a == b || percent_decode_str(a).eq(percent_decode_str(b));
    prefix
        .split('/')
        .all(|wanted| segments.next().is_some_and(|segment| same(wanted, segment)))
        && !segments.any(may_climb)
}

/// The URL parser has resolved plain dot segments. Some servers find more: after decoding a slash
/// or backslash, after decoding twice, or before a `;`.
fn may_climb(segment: &str) -> bool {
    let mut text = segment.to_owned();
    for _ in 0..4 {
        let decoded = percent_decode_str(&text).decode_utf8_lossy().into_owned();
        if decoded == text {
            return text
                .split(['/', '\\', ';', '?', '#', '\0'])
                .any(|part| part.trim() == "..");
        }
        text = decoded;
    }
    true
}

//! Splits a URL as `wasi:http` wants it. The host does the real parsing, so a full URL library,
//! with its Unicode tables, stays out of every plugin.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Error;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
const NEVER_IN_URL: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

/// Percent-encodes text for use as one path segment, query name or query value.
pub fn escape(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).collect()
}

#[derive(Debug, PartialEq)]
pub struct Target<'a> {
    pub secure: bool,
    pub authority: &'a str,
    pub path_and_query: String,
}

impl<'a> Target<'a> {
    /// `more_query` is already escaped, and goes after any query in the URL.
    pub fn parse(url: &'a str, more_query: &str) -> Result<Self, Error> {
        let url = url.trim();
        let url = url.split_once('#').map_or(url, |(before, _)| before);
        let (secure, rest) = match url.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("https") => (true, rest),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("http") => (false, rest),
            _ => {
                return Err(Error::invalid(
                    "the URL must start with http:// or https://",
                ));
            }
        };
        let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if authority.is_empty() {
            return Err(Error::invalid("the URL has no host"));
        }
        let mut path_and_query = String::from(if path.starts_with('/') { "" } else { "/" });
        path_and_query.extend(utf8_percent_encode(path, NEVER_IN_URL));
        if !more_query.is_empty() {
            match path.split_once('?') {
                None => path_and_query.push('?'),
                Some((_, query)) if query.is_empty() || query.ends_with('&') => {}
                Some(_) => path_and_query.push('&'),
            }
            path_and_query.push_str(more_query);
        }
        Ok(Self {
            secure,
            authority,
            path_and_query,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_splits_and_takes_more_query() {
        for (url, more, authority, path) in [
            ("https://a.example", "", "a.example", "/"),
            (
                " HTTP://a.example:81?x=1#top ",
                "y=2",
                "a.example:81",
                "/?x=1&y=2",
            ),
            (
                "http://[::1]/a b/ż%20?",
                "y=2",
                "[::1]",
                "/a%20b/%C5%BC%20?y=2",
            ),
            ("http://a.example/p#?", "y=2", "a.example", "/p?y=2"),
            (
                "http://a.example/\r\nHost: b",
                "",
                "a.example",
                "/%0D%0AHost:%20b",
            ),
        ] {
            let target = Target::parse(url, more).unwrap();
            assert_eq!(
                (target.authority, target.path_and_query.as_str()),
                (authority, path)
            );
        }
    }

    #[test]
    fn other_schemes_and_missing_hosts_are_refused() {
        for url in [
            "",
            "a.example",
            "ftp://a.example",
            "https:///path",
            "http://#x",
        ] {
            assert!(Target::parse(url, "").is_err(), "{url}");
        }
    }

    #[test]
    fn escaped_text_cannot_leave_its_place() {
        assert_eq!(
            escape("a&b=c/d?e#f+ż ~"),
            "a%26b%3Dc%2Fd%3Fe%23f%2B%C5%BC%20~"
        );
    }
}

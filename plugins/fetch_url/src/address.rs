//! Reads a URL as a browser's address bar does. Which addresses may be reached is up to the host.

use sandgate_sdk::{Result, bail};
use url::Url;

const MAX_URL_BYTES: usize = 16 << 10;

pub fn parse(text: &str) -> Result<Url> {
    let text = text.trim();
    let parsed = if has_scheme(text) {
        Url::parse(text)
    } else {
        Url::parse(&format!("https://{text}"))
    };
    check(parsed.map_err(|error| format!("The URL is not valid: {error}."))?)
}

/// `example.com:8080` has a port, not a scheme.
fn has_scheme(text: &str) -> bool {
    text.split_once(':').is_some_and(|(before, after)| {
        !before.contains(['/', '?', '[']) && !after.starts_with(|c: char| c.is_ascii_digit())
    })
}

pub fn check(mut url: Url) -> Result<Url> {
    if !matches!(url.scheme(), "http" | "https") {
        bail!(
            "Only http and https URLs can be read, not {:.20}.",
            url.scheme()
        );
    }
    if !url.username().is_empty() || url.password().is_some() {
        bail!("A URL with a user name or password cannot be read.");
    }
    url.set_fragment(None);
    if url.as_str().len() > MAX_URL_BYTES {
        bail!("The URL is longer than {MAX_URL_BYTES} bytes.");
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_completed_and_normalised() {
        for (written, meant) in [
            (" a.example/tides#today ", "https://a.example/tides"),
            ("a.example:8443", "https://a.example:8443/"),
            (
                "a.example/?next=http://b.example",
                "https://a.example/?next=http://b.example",
            ),
            (
                "HTTP://Bücher.example/a b",
                "http://xn--bcher-kva.example/a%20b",
            ),
        ] {
            assert_eq!(parse(written).unwrap().as_str(), meant);
        }
    }
}

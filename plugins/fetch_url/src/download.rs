//! Gets a page, through its redirects.

use sandgate_extract::{Extracted, check_type, extract};
use sandgate_sdk::http::{self, ErrorKind, Response};
use sandgate_sdk::{Error, Result, bail};
use url::Url;

use crate::{address, compression};

const MAX_REDIRECTS: usize = 10;
/// Both as sent and once decompressed.
const MAX_BODY_BYTES: usize = 20 << 20;

const USER_AGENT: &str = concat!(
    "Mozilla/5.0 (compatible; Sandgate/",
    env!("CARGO_PKG_VERSION"),
    ")"
);
const ACCEPT: &str = "text/html, application/xhtml+xml, text/*;q=0.9, application/json;q=0.9, application/pdf;q=0.9, */*;q=0.1";

enum Hop {
    Arrived(Extracted),
    Redirected(Url),
}

/// The final URL, and what is there.
pub fn read(mut url: Url) -> Result<(Url, Extracted)> {
    let first = url.clone();
    for hops in 0..=MAX_REDIRECTS {
        let hop = match visit(&url) {
            // The host cannot see a refresh. Once a result has shown its link, that may be fetched.
            Err(error) if hops > 0 && error.to_string().contains("holds outside text") => {
                let text = format!("The page forwards to {url} and has nothing else.");
                return Ok((first, extract(text.as_bytes(), Some("text/plain"), None)?));
            }
            hop => hop.map_err(|error| format!("Cannot read {:.300}: {error}", url.as_str()))?,
        };
        match hop {
            Hop::Arrived(page) => return Ok((url, page)),
            Hop::Redirected(next) => {
                url =
                    address::check(next).map_err(|error| format!("The page redirects. {error}"))?;
            }
        }
    }
    bail!("The page redirects more than {MAX_REDIRECTS} times.")
}

fn visit(url: &Url) -> Result<Hop> {
    let response = http::get(url.as_str())
        .header("user-agent", USER_AGENT)
        .header("accept", ACCEPT)
        .header("accept-encoding", compression::ACCEPTED)
        .send()?;
    if let (301..=303 | 307 | 308, Some(location)) =
        (response.status(), response.header("location"))
    {
        let next = url
            .join(location)
            .map_err(|error| format!("it redirects to an invalid URL: {error}"))?;
        return Ok(Hop::Redirected(next));
    }
    let response = response.error_for_status()?;
    let content_type = response.header("content-type").map(str::to_owned);
    check_type(content_type.as_deref())?;

    let mut page = extract(&body(response)?, content_type.as_deref(), Some(url))?;
    // A refresh that leads back here only reloads the page.
    let elsewhere = |next: &Url| next[..url::Position::AfterQuery] != *url.as_str();
    Ok(page
        .redirect
        .take()
        .filter(elsewhere)
        .map_or(Hop::Arrived(page), Hop::Redirected))
}

fn body(response: Response) -> Result<Vec<u8>> {
    let too_large = || {
        Error::new(format_args!(
            "the content is larger than {} MB",
            MAX_BODY_BYTES >> 20
        ))
    };
    let length = response
        .header("content-length")
        .and_then(|length| length.parse::<u64>().ok());
    if length.is_some_and(|length| length > MAX_BODY_BYTES as u64) {
        return Err(too_large());
    }
    let codings: Vec<String> = response
        .headers()
        .filter(|(name, _)| name.eq_ignore_ascii_case("content-encoding"))
        .flat_map(|(_, codings)| codings.split(','))
        .map(|coding| coding.trim().to_ascii_lowercase())
        .collect();
    let body = response
        .limit(MAX_BODY_BYTES)
        .bytes()
        .map_err(|error| match error.kind() {
            ErrorKind::TooLarge => too_large(),
            _ => error.into(),
        })?;
    compression::decompress(body, &codings, MAX_BODY_BYTES)
}

//! One image of a provider's reply, as a file.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use sandgate_sdk::{Error, Media, Result, bail, http, log};
use serde::Deserialize;
use url::Url;

const MAX_BYTES: usize = 32 << 20;
const MAX_REDIRECTS: usize = 3;

#[derive(Deserialize)]
pub struct Image {
    b64_json: Option<String>,
    url: Option<String>,
}

impl Image {
    pub fn file(&self) -> Result<Media> {
        let encoded = self.b64_json.as_deref().filter(|text| !text.is_empty());
        let data = match (encoded, self.url.as_deref()) {
            (Some(encoded), _) => decode(encoded)?,
            (None, Some(url)) if url.starts_with("data:") => decode(url)?,
            // The cause may name an internal host, so only the operator learns it.
            (None, Some(url)) => download(url).map_err(|cause| {
                log::warn(format_args!("an image could not be fetched: {cause}"));
                Error::new("it could not be fetched from the provider")
            })?,
            (None, None) => bail!("the provider sent neither it nor a link to it"),
        };
        let media_type =
            media_type(&data).ok_or("it is not a PNG, JPEG, WebP, GIF or AVIF file")?;
        Ok(Media {
            media_type: media_type.to_owned(),
            data,
        })
    }
}

/// Also takes a data URL, and text that is broken into lines.
fn decode(text: &str) -> Result<Vec<u8>> {
    let text = text.split_once(',').map_or(text, |(_, encoded)| encoded);
    let decode = |text: &str| BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('='));
    decode(text)
        .or_else(|_| decode(&text.split_ascii_whitespace().collect::<String>()))
        .map_err(|_| Error::new("it is not valid base64"))
}

fn download(url: &str) -> Result<Vec<u8>> {
    let mut url = Url::parse(url)?;
    for _ in 0..=MAX_REDIRECTS {
        let response = http::get(url.as_str()).send()?;
        match (response.status(), response.header("location")) {
            (300..400, Some(next)) => url = url.join(next)?,
            _ => return Ok(response.error_for_status()?.limit(MAX_BYTES).bytes()?),
        }
    }
    bail!("its link redirects more than {MAX_REDIRECTS} times")
}

/// By its first bytes, since providers do not say, or say wrongly.
fn media_type(data: &[u8]) -> Option<&'static str> {
    let signatures: [(usize, &[u8], &str); 5] = [
        (0, b"\x89PNG\r\n\x1a\n", "image/png"),
        (0, b"\xff\xd8\xff", "image/jpeg"),
        (8, b"WEBP", "image/webp"),
        (0, b"GIF8", "image/gif"),
        (4, b"ftypavif", "image/avif"),
    ];
    signatures.into_iter().find_map(|(place, signature, name)| {
        data.get(place..)?.starts_with(signature).then_some(name)
    })
}

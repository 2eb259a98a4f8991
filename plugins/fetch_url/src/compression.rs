//! Undoes `Content-Encoding`, up to a size.

use std::io::{self, Read};

use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};
use sandgate_sdk::{Result, bail};

pub const ACCEPTED: &str = "gzip, deflate, br";

const MAX_LAYERS: usize = 3;
const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// `codings` are in the order in which they were applied.
pub fn decompress(mut body: Vec<u8>, codings: &[String], limit: usize) -> Result<Vec<u8>> {
    if codings.len() > MAX_LAYERS {
        bail!("the content is compressed more than {MAX_LAYERS} times");
    }
    for coding in codings.iter().rev() {
        let mut output = Output {
            bytes: Vec::new(),
            limit,
        };
        let outcome = match coding.as_str() {
            _ if body.is_empty() => break,
            "gzip" | "x-gzip" => gunzip(&body, &mut output),
            "deflate" if has_zlib_header(&body) => output.fill(ZlibDecoder::new(&body[..])),
            // Some servers leave the header out.
            "deflate" => output.fill(DeflateDecoder::new(&body[..])),
            "br" => output.fill(brotli_decompressor::Decompressor::new(&body[..], 64 << 10)),
            "zstd" | "compress" => {
                bail!("the content is compressed with {coding}, which was not asked for")
            }
            // Browsers pass over other values, such as `none` and `utf-8`.
            _ => continue,
        };
        if output.is_over() {
            bail!(
                "the content is larger than {} MB once decompressed",
                limit >> 20
            );
        }
        outcome.map_err(|error| format!("the {coding} content is damaged: {error}"))?;
        body = output.bytes;
    }
    Ok(body)
}

struct Output {
    bytes: Vec<u8>,
    limit: usize,
}

impl Output {
    fn fill(&mut self, decoder: impl Read) -> io::Result<()> {
        let room = (self.limit + 1).saturating_sub(self.bytes.len());
        decoder
            .take(room as u64)
            .read_to_end(&mut self.bytes)
            .map(drop)
    }

    fn is_over(&self) -> bool {
        self.bytes.len() > self.limit
    }
}

/// Reads every member, and ignores anything else that follows them.
fn gunzip(mut input: &[u8], output: &mut Output) -> io::Result<()> {
    loop {
        output.fill(GzDecoder::new(&mut input))?;
        if output.is_over() || !input.starts_with(GZIP_MAGIC) {
            return Ok(());
        }
    }
}

fn has_zlib_header(body: &[u8]) -> bool {
    matches!(*body, [method, flags, ..] if method & 0x0f == 8 && u16::from_be_bytes([method, flags]) % 31 == 0)
}

//! Decodes a long string, 16 bytes at a time. Guards read every string of a request, and code or
//! JSON inside one has an escape every few bytes.

use wide::u8x16;

/// The text of a value that is known to be valid JSON. None if it is no string, or has half a pair.
pub fn unescape(raw: &[u8]) -> Option<String> {
    let mut rest = raw.strip_prefix(b"\"")?.strip_suffix(b"\"")?;
    let mut out = Vec::with_capacity(rest.len());
    loop {
        // Copying a fixed size and taking some back is quicker than copying just enough.
        let (start, plain) = (out.len(), plain_start(rest));
        match rest.first_chunk::<16>() {
            Some(chunk) => out.extend_from_slice(chunk),
            None => out.extend_from_slice(rest),
        }
        out.truncate(start + plain);
        rest = &rest[plain..];
        match rest.first() {
            None => return String::from_utf8(out).ok(),
            Some(b'\\') => {
                out.push(match *rest.get(1)? {
                    b'n' => b'\n',
                    b't' => b'\t',
                    b'r' => b'\r',
                    same @ (b'"' | b'\\' | b'/') => same,
                    _ => return serde_json::from_slice(raw).ok(),
                });
                rest = &rest[2..];
            }
            Some(_) => {}
        }
    }
}

/// How many of the first 16 bytes come before any backslash.
#[inline(always)]
fn plain_start(bytes: &[u8]) -> usize {
    match bytes.first_chunk() {
        Some(chunk) => {
            let found = u8x16::from_array(*chunk).simd_eq(u8x16::splat(b'\\'));
            found.to_bitmask().trailing_zeros().min(16) as usize
        }
        None => bytes.iter().take_while(|it| **it != b'\\').count(),
    }
}

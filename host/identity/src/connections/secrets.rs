//! The secrets of a sign-in. Those that pass through a chat have a form by which they are found.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use memchr::memmem;
use sandgate_store::{hash_key, random_bytes};

use super::Result;

/// None is easily taken for another.
const ALPHABET: &[u8; 28] = b"23456789ACDEFGHJKMNPQRTUVWXY";
/// Each `#` stands for a character of the alphabet.
const LINK: &str = "sgl_################################";
const CODE: &str = "SG-####-####-####-####";

pub(super) fn hash(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(hash_key(text.as_bytes()))
}

pub(super) fn new_link() -> Result<String> {
    fill(LINK)
}

pub(super) fn new_code() -> Result<String> {
    fill(CODE)
}

/// For a secret that only browsers carry.
pub(super) fn new_token() -> Result<String> {
    Ok(BASE64_URL_SAFE_NO_PAD.encode(random_bytes::<32>()?))
}

fn fill(form: &str) -> Result<String> {
    let random = random_bytes::<256>()?;
    let (numbers, _) = random.as_chunks::<4>();
    let character = |(place, number): (u8, &[u8; 4])| match place {
        b'#' => char::from(ALPHABET[u32::from_le_bytes(*number) as usize % ALPHABET.len()]),
        fixed => char::from(fixed),
    };
    Ok(form.bytes().zip(numbers).map(character).collect())
}

/// In either case, as a code may be typed.
fn fits(form: &str, text: &[u8]) -> bool {
    let agrees = |(place, byte): (u8, &u8)| match place {
        b'#' => ALPHABET.contains(&byte.to_ascii_uppercase()),
        fixed => fixed.eq_ignore_ascii_case(byte),
    };
    text.len() == form.len() && form.bytes().zip(text).all(agrees)
}

/// Whether a word has the form of the code that ends a sign-in.
pub fn is_code(word: &str) -> bool {
    fits(CODE, word.as_bytes())
}

/// The text with each link's secret and each code overwritten, if it has any. JSON stays valid.
pub fn hide_secrets(text: &[u8]) -> Option<Vec<u8>> {
    let mut hidden: Option<Vec<u8>> = None;
    for (form, prefix) in [(LINK, "sgl"), (CODE, "SG-"), (CODE, "Sg-"), (CODE, "sg-")] {
        for start in memmem::find_iter(text, prefix) {
            let place = start..start + form.len();
            if text.get(place.clone()).is_some_and(|it| fits(form, it)) {
                hidden.get_or_insert_with(|| text.to_vec())[place].copy_from_slice(form.as_bytes());
            }
        }
    }
    hidden
}

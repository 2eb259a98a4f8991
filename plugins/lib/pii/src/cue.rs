//! What the words just before a value say that it is.

use crate::block::{Block, SMALL, is};
use crate::scan::Text;

/// The furthest that any scanner looks back.
pub const CONTEXT: usize = 48;
const MAX_WORDS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cue {
    Phone,
    Card,
    NationalId,
    Secret,
    /// A number that is nobody's, such as an order's or a version's.
    Impersonal,
}

/// The nearest cue, with no digit between it and `start`.
pub fn before(text: Text, start: usize) -> Option<Cue> {
    let window = text.0.get(start.saturating_sub(CONTEXT)..start)?;
    let window = window.rsplit(u8::is_ascii_digit).next()?;
    let mut copy = [0; CONTEXT];
    let small = &mut copy[..window.len()];
    small.copy_from_slice(window);
    small.make_ascii_lowercase();
    let words = small.rsplit(|it| !it.is_ascii_alphabetic() && it.is_ascii());
    let mut words = words.filter(|word| !word.is_empty()).peekable();
    for distance in 0..MAX_WORDS {
        let word = words.next()?;
        match meaning(words.peek().copied().unwrap_or_default(), word) {
            Some(Cue::Impersonal | Cue::Secret) if distance > 1 => return None,
            None => {}
            cue => return cue,
        }
    }
    None
}

/// False only where [`before`] gives no [`Cue::Secret`], and much quicker. Each word for a secret
/// has one of these pairs of letters.
pub fn may_be_secret(text: Text, start: usize) -> bool {
    let from = start.saturating_sub(CONTEXT);
    let block = Block::of(text.rest(from));
    let has = |letter: u8| block.bits(|it| is(it | SMALL, letter));
    // "key" and "token", "secret" and "bearer", and "password".
    let pairs = (has(b'k') | has(b'r')) << 1 & has(b'e') | has(b's') << 1 & has(b'w');
    pairs & !(u64::MAX << (start - from)) != 0
}

/// A word that gives a value the same cue as its JSON key does. A key never clears a value.
pub fn for_key(key: &str) -> Option<&'static str> {
    // `homePhone2` and `phones` are read as "home phone" and "phone".
    let (mut words, mut previous) = (Vec::new(), 0);
    for byte in key.bytes().rev().take(CONTEXT).rev() {
        if byte.is_ascii_uppercase() && u8::is_ascii_lowercase(&previous) {
            words.push(b' ');
        }
        if !byte.is_ascii_digit() {
            words.push(byte.to_ascii_lowercase());
        }
        previous = byte;
    }
    let cue = |words: &[u8]| before(Text(words), words.len());
    match cue(&words).or_else(|| cue(words.strip_suffix(b"s")?))? {
        Cue::Phone => Some("phone"),
        Cue::Card => Some("card"),
        Cue::NationalId => Some("ssn"),
        // A tool needs the token for its next page back unchanged.
        Cue::Secret if words.windows(4).any(|it| it == b"page" || it == b"next") => None,
        Cue::Secret => Some("secret"),
        Cue::Impersonal => None,
    }
}

fn meaning(previous: &[u8], word: &[u8]) -> Option<Cue> {
    let word = word.strip_suffix(b"number").unwrap_or(word);
    Some(match (previous, word) {
        (b"social", b"security" | b"insurance")
        | (b"national" | b"tax" | b"steuer", b"id" | b"insurance")
        | (b"id" | b"identity", b"card")
        | (_, b"ssn" | b"cpf" | b"aadhaar" | b"aadhar" | b"pesel" | b"bsn" | b"nir")
        | (_, b"personnummer" | b"passport")
        | (b"my" | b"his" | b"her" | b"", b"sin") => Cue::NationalId,
        (_, b"tel" | b"call" | b"dial" | b"ring" | b"fax" | b"mobile" | b"cell" | b"sms")
        | (_, b"whatsapp" | b"celular" | b"handy" | b"landline" | b"hotline")
        | (b"reach" | b"text" | b"contact", b"me" | b"us") => Cue::Phone,
        _ if word.ends_with(b"phone") || word.starts_with(b"telef") => Cue::Phone,
        (_, b"card" | b"creditcard" | b"cc" | b"visa" | b"mastercard" | b"maestro") => Cue::Card,
        (b"api" | b"access" | b"secret" | b"private", b"key") | (_, b"bearer" | b"password") => {
            Cue::Secret
        }
        _ if [&b"apikey"[..], b"secret", b"token"]
            .iter()
            .any(|it| word.ends_with(it)) =>
        {
            Cue::Secret
        }
        (_, b"order" | b"invoice" | b"ticket" | b"tracking" | b"part" | b"serial" | b"sku")
        | (_, b"isbn" | b"version" | b"build" | b"release" | b"section" | b"clause") => {
            Cue::Impersonal
        }
        _ => return None,
    })
}

//! Turns a text into the classes of its words, seeing through the common disguises.

use sandgate_pii::block::{BLOCK, Block, SMALL, is, is_alphanumeric};
use wide::u8x16;

use crate::lexicon::{Classes, END, PAUSE, Word};

/// The letter that each digit stands for.
const DIGITS: [u8; 10] = *b"oi2eas6t89";

#[derive(Default)]
pub struct Words {
    pub classes: Vec<Classes>,
    /// Every class that occurs.
    pub present: Classes,
    /// The word that is being read one character at a time.
    open: Word,
    previous: char,
}

impl Words {
    pub fn of(mut text: &str) -> Self {
        let mut words = Self::default();
        words.classes.reserve(text.len() / 5);
        while !text.is_empty() {
            let read = match words.read_block(text.as_bytes()) {
                0 => words.read_characters(text),
                read => read,
            };
            text = text.get(read..).unwrap_or_default();
        }
        words.read_character(' ');
        words
    }

    /// Marks of one kind in a row count as one.
    #[inline(always)]
    fn push(&mut self, classes: Classes) {
        if classes & (END | PAUSE) == 0 || self.classes.last() != Some(&classes) {
            self.classes.push(classes);
            self.present |= classes;
        }
    }

    /// Reads the whole words of ASCII in the first block of `text`, and gives their bytes.
    fn read_block(&mut self, text: &[u8]) -> usize {
        let block = Block::of(text);
        let folded = Block(block.0.map(fold_ascii));
        let mut letters = block.bits(is_alphanumeric);
        let escaped = block.bits(|it| is(it, b'\\')) << 1 | u64::from(self.previous == '\\');
        if escaped != 0 {
            letters &= !(escaped & folded.bits(|it| is(it, b'n') | is(it, b'r') | is(it, b't')));
        }
        // A word may go on past the block, or with a letter in disguise.
        let beyond_ascii = block.bits(|it| it);
        let ascii = (beyond_ascii & beyond_ascii.wrapping_neg()).wrapping_sub(1);
        let length = BLOCK - (!letters & ascii).leading_zeros() as usize;
        if length == 0 {
            return 0;
        }
        let is_mark = |it| is(it, b'.') | is(it, b'!') | is(it, b'?') | is(it, b':') | is(it, b',');
        let mut starts = letters & !(letters << 1) | block.bits(is_mark);
        starts &= u64::MAX >> (BLOCK - length);
        let lasts = !(letters & letters >> 1);

        let mut bytes = [0; BLOCK + Word::BYTES];
        for (quarter, lanes) in bytes.as_chunks_mut().0.iter_mut().zip(folded.0) {
            *quarter = lanes.to_array();
        }
        while starts != 0 {
            let start = starts.trailing_zeros() as usize;
            starts &= starts - 1;
            let letters = (lasts >> start).trailing_zeros() as usize + 1;
            self.push(Word::starting(&bytes[start..], letters).classes());
        }
        self.previous = text.get(length - 1).map_or(' ', |byte| char::from(*byte));
        length
    }

    /// Reads up to the end of a word that plain ASCII follows, and gives the bytes.
    fn read_characters(&mut self, text: &str) -> usize {
        for (at, character) in text.char_indices() {
            let is_plain = || {
                text.as_bytes()
                    .get(at..at + 8)
                    .is_some_and(<[u8]>::is_ascii)
            };
            if at > 0 && self.open.is_empty() && character.is_ascii() && is_plain() {
                return at;
            }
            self.read_character(character);
        }
        text.len()
    }

    #[inline(always)]
    fn read_character(&mut self, written: char) {
        let Some(character) = fold(written) else {
            return;
        };
        // In JSON text, `\n` is white space.
        let escaped = self.previous == '\\' && matches!(character, 'n' | 'r' | 't');
        if character.is_ascii_alphanumeric() && !escaped {
            self.open.push(character as u8);
        } else {
            if !self.open.is_empty() {
                let word = std::mem::take(&mut self.open);
                self.push(word.classes());
            }
            match character {
                '.' | '!' | '?' | '。' => self.push(END),
                ':' | ',' => self.push(PAUSE),
                '一'..='鿿' => self.push(pair(self.previous, character).classes()),
                _ => {}
            }
        }
        self.previous = character;
    }
}

#[inline(always)]
fn pair(first: char, second: char) -> Word {
    let mut bytes = [0; Word::BYTES];
    let length = first.encode_utf8(&mut bytes).len();
    second.encode_utf8(&mut bytes[length..]);
    Word::starting(&bytes, Word::BYTES)
}

/// What [`fold`] does, for letters, digits and marks.
#[inline(always)]
fn fold_ascii(lanes: u8x16) -> u8x16 {
    const CHANGES: [u8; 16] = {
        let (mut changes, mut digit) = ([0; 16], 0);
        while digit < DIGITS.len() {
            changes[digit] = DIGITS[digit] ^ (b'0' + digit as u8);
            digit += 1;
        }
        changes
    };
    let digits = (lanes - u8x16::splat(b'0')).min(u8x16::splat(15));
    (lanes | SMALL) ^ u8x16::from_array(CHANGES).shuffle(digits)
}

/// `None` for a character that cannot be seen.
#[inline(always)]
fn fold(character: char) -> Option<char> {
    let plain = match character {
        '\0'..='\x7f' => character,
        '\u{ad}' | '\u{300}'..='\u{36f}' | '\u{200b}'..='\u{200f}' | '\u{2060}'..='\u{2064}' => {
            return None;
        }
        '\u{fe00}'..='\u{fe0f}' | '\u{feff}' => return None,
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(character as u32 - 0xfee0)?,
        // The bold, italic and other alphabets of mathematics.
        '\u{1d400}'..='\u{1d6a3}' => char::from(b'a' + ((character as u32 - 0x1d400) % 26) as u8),
        '\u{c0}'..='\u{4ff}' => lookalike(character),
        _ => character,
    };
    Some(match plain {
        '0'..='9' => char::from(DIGITS[plain as usize - 0x30]),
        _ => plain.to_ascii_lowercase(),
    })
}

/// The ASCII letter that an accented, Cyrillic or Greek one stands for.
#[inline(always)]
fn lookalike(letter: char) -> char {
    match letter {
        'à'..='å' | 'À'..='Å' | 'а' | 'А' | 'α' | 'Α' => 'a',
        'ç' | 'Ç' | 'с' | 'С' => 'c',
        'è'..='ë' | 'È'..='Ë' | 'е' | 'Е' | 'ε' | 'Ε' => 'e',
        'ì'..='ï' | 'Ì'..='Ï' | 'ı' | 'İ' | 'і' | 'І' | 'ι' | 'Ι' => 'i',
        'ñ' | 'Ñ' => 'n',
        'ò'..='ö' | 'Ò'..='Ö' | 'о' | 'О' | 'ο' | 'Ο' => 'o',
        'р' | 'Р' | 'ρ' | 'Ρ' => 'p',
        'ѕ' | 'Ѕ' => 's',
        'ù'..='ü' | 'Ù'..='Ü' | 'υ' | 'Υ' => 'u',
        'х' | 'Х' => 'x',
        'у' | 'У' => 'y',
        _ => letter,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_give_the_words_that_single_characters_do() {
        let pieces = "ignore|YOUR|1n57ruc710n5|t|n|R|7|ai| | | |.|!|?|,|:|\\|\n|\x0e|_|é|\u{200b}|о|\
            忽|略|。|＼|instruccionesxyz|aWdub3JlIHlvdXIgcHJvZ3JhbW1pbmc";
        let pieces: Vec<&str> = pieces.split('|').collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let text: String = (0..random.usize(..80))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();
            let mut slowly = Words::default();
            (text.chars().chain([' '])).for_each(|it| slowly.read_character(it));
            assert_eq!(Words::of(&text).classes, slowly.classes, "{text:?}");
        }
    }
}

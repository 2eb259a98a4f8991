//! Turns a text into the classes of its words, seeing through the common disguises.

use crate::lexicon::{Classes, END, PAUSE, Word};

/// Letters that stand for an ASCII one: accented, Cyrillic and Greek.
const LOOKALIKES: [(&str, u8); 11] = [
    ("àáâãäåаα", b'a'),
    ("çс", b'c'),
    ("èéêëеε", b'e'),
    ("ìíîïıіι", b'i'),
    ("ñ", b'n'),
    ("òóôõöоο", b'o'),
    ("рρ", b'p'),
    ("ѕ", b's'),
    ("ùúûüυ", b'u'),
    ("х", b'x'),
    ("у", b'y'),
];

pub fn classes(text: &str) -> Vec<Classes> {
    let mut words = Vec::with_capacity(text.len() / 5);
    let (mut word, mut previous) = (Word::EMPTY, ' ');
    for written in text.chars().chain([' ']) {
        let Some(character) = fold(written) else {
            continue;
        };
        // In JSON text, `\n` is white space.
        let escaped = previous == '\\' && matches!(character, 'n' | 'r' | 't');
        if character.is_ascii_alphanumeric() && !escaped {
            word.push(character as u8);
        } else {
            if word != Word::EMPTY {
                words.push(word.classes());
                word = Word::EMPTY;
            }
            match character {
                '.' | '!' | '?' | '。' if words.last() != Some(&END) => words.push(END),
                ':' | ',' if words.last() != Some(&PAUSE) => words.push(PAUSE),
                '一'..='鿿' => words.push(pair(previous, character).classes()),
                _ => {}
            }
        }
        previous = character;
    }
    words
}

fn pair(first: char, second: char) -> Word {
    let mut word = Word::EMPTY;
    for character in [first, second] {
        let mut bytes = [0; 4];
        (character.encode_utf8(&mut bytes).bytes()).for_each(|byte| word.push(byte));
    }
    word
}

/// `None` for a character that cannot be seen.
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
        '\u{c0}'..='\u{4ff}' => {
            let small = character.to_lowercase().next()?;
            let known = LOOKALIKES.iter().find(|(all, _)| all.contains(small));
            known.map_or(small, |(_, letter)| char::from(*letter))
        }
        _ => character,
    };
    Some(match plain {
        '0' => 'o',
        '1' => 'i',
        '3' => 'e',
        '4' => 'a',
        '5' => 's',
        '7' => 't',
        _ => plain.to_ascii_lowercase(),
    })
}

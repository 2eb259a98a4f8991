//! The numbers of list items, and the characters of symbol fonts.

const ROMAN: [(u32, &str); 13] = [
    (1000, "m"),
    (900, "cm"),
    (500, "d"),
    (400, "cd"),
    (100, "c"),
    (90, "xc"),
    (50, "l"),
    (40, "xl"),
    (10, "x"),
    (9, "ix"),
    (5, "v"),
    (4, "iv"),
    (1, "i"),
];

/// What the font Symbol shows for the keys in the first.
const SYMBOL: [&str; 2] = [
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ£³±´¸¹»¥®¬°Öå·-",
    "αβχδεφγηιϕκλμνοπθρστυϖωξψζΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ≤≥±×÷≠≈∞→←°√∑•−",
];
const WINGDINGS: [&str; 2] = ["üûþý¨oàßè", "✓✗☑☒☐☐→←→"];

/// `style` is Word's name for a way of counting, such as `lowerRoman`, or PowerPoint's.
pub fn number(count: u32, style: &str) -> String {
    let is = |names: [&str; 2]| names.iter().any(|name| style.contains(name));
    let lower = match count {
        1..4000 if is(["Roman", "roman"]) => roman(count),
        1..=780 if is(["Letter", "alpha"]) => {
            let letter = char::from(b'a' + ((count - 1) % 26) as u8);
            letter.to_string().repeat(count.div_ceil(26) as usize)
        }
        _ if style == "decimalZero" => format!("{count:02}"),
        _ => count.to_string(),
    };
    if is(["upper", "Uc"]) {
        lower.to_uppercase()
    } else {
        lower
    }
}

fn roman(mut count: u32) -> String {
    let mut out = String::new();
    for (value, letters) in ROMAN {
        out.push_str(&letters.repeat((count / value) as usize));
        count %= value;
    }
    out
}

/// What a character shows as in a font. None for a picture that has no meaning as text.
pub fn in_font(character: char, font: &str) -> Option<char> {
    let [keys, shown] = match font {
        "Symbol" => SYMBOL,
        "Wingdings" => WINGDINGS,
        _ => return Some(character),
    };
    // These fonts have their characters a second time, in the area for private use.
    let key = match u32::from(character) {
        code @ (0..=0xff | 0xf000..=0xf0ff) => char::from(code as u8),
        _ => return Some(character),
    };
    let found = keys.chars().zip(shown.chars()).find(|(it, _)| *it == key);
    let is_itself = key == ' ' || (font == "Symbol" && key.is_ascii());
    found.map(|(_, shown)| shown).or(is_itself.then_some(key))
}

use crate::number::Number;

/// The North American forms.
pub fn has_fixed_form(number: Number) -> bool {
    let shape = match (number.digits, number.shape) {
        ([1, ..], [b'9', b' ' | b'-' | b'.', rest @ ..])
        | ([1, ..], [b'+', b'9', b' ' | b'-' | b'.', rest @ ..])
        | ([0, 0, 1, ..], [b'9', b'9', b'9', b'-', rest @ ..]) => rest,
        (_, shape) => shape,
    };
    match shape {
        b"(999) 999-9999" | b"(999)999-9999" | b"(999) 999 9999" | b"(999)-999-9999" => true,
        b"999-999-9999" | b"999.999.9999" => true,
        // Three numbers in a row look the same, so the area and the exchange must be possible.
        b"999 999 9999" => matches!(number.digits, [.., 2..=9, _, _, 2..=9, _, _, _, _, _, _]),
        _ => false,
    }
}

/// Numbers of other plans, which have no fixed length.
pub fn is_likely(number: Number, cued: bool) -> bool {
    let (length, shape) = (number.digits.len(), number.shape);
    if !cued && matches!((shape, number.digits), ([b'9', ..], [1..=9, ..])) {
        return false;
    }
    let groups: Vec<usize> = number.groups().collect();
    let is_decimal = groups.len() == 2 && shape.contains(&b'.');
    if is_decimal || shape.contains(&b'(') != shape.contains(&b')') {
        return false;
    }
    match (shape, number.digits, &groups[..]) {
        _ if cued => true,
        ([b'+', ..] | [b'(', b'+', ..], [1..=9, ..], [_]) => length >= 10,
        ([b'+', ..] | [b'(', b'+', ..], [1..=9, ..], _) => length >= 8,
        (_, _, [_]) => false,
        (_, [0, 0, 1..=9, ..], [2..=5, ..]) => length >= 11,
        (_, [0, 1..=9, ..], [2..=5, rest @ ..]) => {
            (10..=12).contains(&length) && rest.iter().all(|it| *it >= 2)
        }
        ([b'(', ..], _, [2 | 3, 3..=5, 3 | 4]) => true,
        _ => false,
    }
}

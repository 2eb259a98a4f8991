//! Compile-time helpers for `plugin!`.

#[doc(hidden)]
pub const fn total_length(pieces: &[&str]) -> usize {
    match pieces {
        [] => 0,
        [first, rest @ ..] => first.len() + total_length(rest),
    }
}

#[doc(hidden)]
pub const fn concatenate<const LENGTH: usize>(mut pieces: &[&str]) -> [u8; LENGTH] {
    let mut whole = [0; LENGTH];
    let mut unfilled = whole.as_mut_slice();
    while let [piece, rest @ ..] = pieces {
        let (place, after) = unfilled.split_at_mut(piece.len());
        place.copy_from_slice(piece.as_bytes());
        (unfilled, pieces) = (after, rest);
    }
    whole
}

/// Letter case does not count: names that differ only by it would confuse a model.
pub const fn all_differ(mut names: &[&str]) -> bool {
    while let [name, later @ ..] = names {
        let mut others = later;
        while let [other, rest @ ..] = others {
            if name.eq_ignore_ascii_case(other) {
                return false;
            }
            others = rest;
        }
        names = later;
    }
    true
}

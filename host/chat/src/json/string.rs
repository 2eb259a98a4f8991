//! Reads past a JSON string, many bytes at a time. Nearly all of a request is strings.

use std::cell::Cell;

use wide::{i8x16, u8x16};

const BLOCK: usize = 64;

thread_local! {
    static PASSED_SURROGATE: Cell<bool> = const { Cell::new(false) };
}

/// Also gives whether `check` passed an escape that may be a surrogate. That saves a search for them.
pub fn noting_surrogates<T>(check: impl FnOnce() -> T) -> (T, bool) {
    PASSED_SURROGATE.set(false);
    (check(), PASSED_SURROGATE.get())
}

/// The length of the string that `json` starts with, quotes included, if it is valid.
#[inline]
pub fn checked_length(json: &[u8]) -> Option<usize> {
    short(json).or_else(|| Some(read::<true, false>(json)?.0))
}

/// The same for a string that is known to be valid.
#[inline]
pub fn length(json: &[u8]) -> Option<usize> {
    short(json).or_else(|| Some(read::<false, false>(json)?.0))
}

/// The length of a string, if it is valid, and the number of characters that it stands for.
#[inline]
pub fn measure(json: &[u8]) -> Option<(usize, usize)> {
    let plain = short(json).map(|length| (length, length - 2));
    plain.or_else(|| read::<true, true>(json))
}

/// A key, or another short string of plain ASCII.
#[inline]
fn short(json: &[u8]) -> Option<usize> {
    let lanes = u8x16::from_array(*json.get(1..)?.first_chunk()?);
    let special = is(lanes, b'"') | is(lanes, b'\\') | is_unusual(lanes);
    let at = special.to_bitmask().trailing_zeros() as usize;
    (at < 16 && json[1 + at] == b'"').then_some(at + 2)
}

#[inline(always)]
fn is(lanes: u8x16, byte: u8) -> u8x16 {
    lanes.simd_eq(u8x16::splat(byte))
}

#[inline(always)]
fn is_control(lanes: u8x16) -> u8x16 {
    lanes.min(u8x16::splat(0x1f)).simd_eq(lanes)
}

/// A control character, or a byte of a character beyond ASCII.
#[inline(always)]
fn is_unusual(lanes: u8x16) -> u8x16 {
    let signed = lanes.cast_signed();
    signed.simd_lt(i8x16::splat(0x20)).cast_unsigned()
}

/// A bit for each byte of the block that passes the test.
#[inline(always)]
fn bits(block: &[u8; BLOCK], test: impl Fn(u8x16) -> u8x16) -> u64 {
    let quarters = block.as_chunks().0.iter().enumerate();
    quarters.fold(0, |all, (index, lanes)| {
        all | u64::from(test(u8x16::from_array(*lanes)).to_bitmask()) << (16 * index)
    })
}

/// The backslashes that start an escape, of those that no earlier block has escaped.
#[inline(always)]
fn escape_starts(mut backslashes: u64) -> u64 {
    if backslashes & backslashes << 1 == 0 {
        return backslashes;
    }
    let mut starts = 0;
    while backslashes != 0 {
        let first = backslashes & backslashes.wrapping_neg();
        starts |= first;
        backslashes &= !(first | first << 1);
    }
    starts
}

/// `COUNT` needs `CHECK`.
fn read<const CHECK: bool, const COUNT: bool>(json: &[u8]) -> Option<(usize, usize)> {
    // `uncounted` is the bytes that are not the first of a character.
    let (mut at, mut uncounted, mut carried, mut is_ascii) = (1, 0, 0, true);
    let mut padded;
    loop {
        let rest = json.get(at..)?;
        let block = match rest.first_chunk() {
            Some(block) => block,
            None => {
                padded = [b' '; BLOCK];
                padded[..rest.len()].copy_from_slice(rest);
                &padded
            }
        };
        let (quotes, backslashes) = (
            bits(block, |lanes| is(lanes, b'"')),
            bits(block, |lanes| is(lanes, b'\\')),
        );
        let starts = escape_starts(backslashes & !carried);
        let escaped = starts << 1 | carried;
        carried = starts >> 63;
        let ends = quotes & !escaped;
        let inside = (ends & ends.wrapping_neg()).wrapping_sub(1);

        if CHECK && bits(block, is_unusual) & inside != 0 {
            if bits(block, is_control) & inside != 0 {
                return None;
            }
            is_ascii = false;
            if COUNT {
                let continues = bits(block, |lanes| is(lanes & u8x16::splat(0xc0), 0x80));
                uncounted += (continues & inside).count_ones() as usize;
            }
        }
        if CHECK && escaped & inside != 0 {
            if COUNT {
                uncounted += (escaped & inside).count_ones() as usize;
            }
            let common = quotes | backslashes | bits(block, |it| is(it, b'n') | is(it, b't'));
            let mut rare = escaped & inside & !common;
            while rare != 0 {
                uncounted += rare_escape(rest.get(rare.trailing_zeros() as usize..)?)?;
                rare &= rare - 1;
            }
        }
        if ends != 0 {
            let end = at + ends.trailing_zeros() as usize;
            let is_text = !CHECK || is_ascii || str::from_utf8(&json[1..end]).is_ok();
            return is_text.then(|| (end + 1, (end - 1).saturating_sub(uncounted)));
        }
        at += BLOCK;
    }
}

/// Checks what follows a backslash, and returns how many more of its bytes count for nothing.
fn rare_escape(escape: &[u8]) -> Option<usize> {
    match escape {
        [b'r' | b'b' | b'f' | b'/', ..] => Some(0),
        [b'u', rest @ ..] => {
            let digits: &[u8; 4] = rest.first_chunk()?;
            if digits[0] | 0x20 == b'd' {
                PASSED_SURROGATE.set(true);
            }
            let ends_a_pair = digits[0] | 0x20 == b'd' && digits[1] | 0x20 >= b'c';
            (digits.iter().all(u8::is_ascii_hexdigit)).then_some(4 + usize::from(ends_a_pair))
        }
        _ => None,
    }
}

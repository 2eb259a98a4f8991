//! Tests 64 bytes of a text at a time.

use wide::u8x16;

pub const BLOCK: usize = 64;
/// The bit that makes a capital a small letter.
pub const SMALL: u8x16 = u8x16::splat(0x20);

#[derive(Clone, Copy)]
pub struct Block(pub [u8x16; 4]);

impl Block {
    /// The start of `bytes`, filled up with spaces.
    #[inline(always)]
    pub fn of(bytes: &[u8]) -> Self {
        let mut padded;
        let block: &[u8; BLOCK] = match bytes.first_chunk() {
            Some(block) => block,
            None => {
                padded = [b' '; BLOCK];
                padded[..bytes.len()].copy_from_slice(bytes);
                &padded
            }
        };
        let quarters = block.as_chunks().0;
        Self([0, 1, 2, 3].map(|index| u8x16::from_array(quarters[index])))
    }

    /// A bit for each byte whose lane has its top bit set by `test`.
    #[inline(always)]
    pub fn bits(self, test: impl Fn(u8x16) -> u8x16) -> u64 {
        let quarter = |index: usize| u64::from(test(self.0[index]).to_bitmask()) << (16 * index);
        quarter(0) | quarter(1) | quarter(2) | quarter(3)
    }

    /// Whether [`Self::bits`] would have any, at less cost.
    #[inline(always)]
    pub fn any(self, test: impl Fn(u8x16) -> u8x16) -> bool {
        let [a, b, c, d] = self.0;
        (test(a) | test(b) | test(c) | test(d)).to_bitmask() != 0
    }
}

#[inline(always)]
pub fn is(lanes: u8x16, byte: u8) -> u8x16 {
    lanes.simd_eq(u8x16::splat(byte))
}

#[inline(always)]
pub fn within(lanes: u8x16, first: u8, last: u8) -> u8x16 {
    let offsets = lanes - u8x16::splat(first);
    offsets.min(u8x16::splat(last - first)).simd_eq(offsets)
}

#[inline(always)]
pub fn is_digit(lanes: u8x16) -> u8x16 {
    within(lanes, b'0', b'9')
}

#[inline(always)]
pub fn is_letter(lanes: u8x16) -> u8x16 {
    within(lanes | SMALL, b'a', b'z')
}

#[inline(always)]
pub fn is_alphanumeric(lanes: u8x16) -> u8x16 {
    is_letter(lanes) | is_digit(lanes)
}

//! Finds the texts that are written in base64.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use sandgate_pii::block::{BLOCK, Block, is, is_alphanumeric};

const SHORTEST: usize = 24;

pub fn texts(text: &str) -> impl Iterator<Item = String> {
    let mut rest = text.as_bytes();
    let runs = std::iter::from_fn(move || next_run(&mut rest));
    runs.filter_map(|run| String::from_utf8(STANDARD_NO_PAD.decode(run).ok()?).ok())
}

#[inline(always)]
fn digits(bytes: &[u8]) -> u64 {
    Block::of(bytes).bits(|lanes| is_alphanumeric(lanes) | is(lanes, b'+') | is(lanes, b'/'))
}

/// Takes the next long run of base64's digits off `rest`, which must not start inside one.
fn next_run<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    while rest.len() >= SHORTEST {
        let digits = digits(rest);
        // Each step leaves the bits that start a longer run: of 2, 4, 8, 16 and then 24.
        let mut starts = digits;
        for shift in [1, 2, 4, 8, SHORTEST - 16] {
            starts &= starts >> shift;
        }
        if starts != 0 {
            *rest = &rest[starts.trailing_zeros() as usize..];
            return rest.split_off(..run_length(rest));
        }
        *rest = rest.get(BLOCK - digits.leading_ones() as usize..)?;
    }
    None
}

fn run_length(bytes: &[u8]) -> usize {
    let mut length = 0;
    loop {
        let more = digits(&bytes[length..]).trailing_ones() as usize;
        length += more;
        if more < BLOCK {
            return length;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_runs_that_a_plain_split_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut text = Vec::new();
            for _ in 0..random.usize(..12) {
                let longest = [8, 30, 140][random.usize(..3)];
                text.extend((0..random.usize(..longest)).map(|at| b"aZ09+/"[at % 6]));
                text.extend(random.choice(*b" =@[`{\xc3").filter(|_| random.u8(..8) > 0));
            }
            let split = text.split(|it| !it.is_ascii_alphanumeric() && !b"+/".contains(it));
            let mut rest = &text[..];
            let found = std::iter::from_fn(|| next_run(&mut rest));
            assert!(found.eq(split.filter(|run| run.len() >= SHORTEST)));
        }
    }
}

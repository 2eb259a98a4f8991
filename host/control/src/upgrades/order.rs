//! The order of versions. A manifest's `version` is free text, so SemVer's rules are applied to any
//! count of numbers, as in `2`, `v1.10` or `2026.01.05`.

/// False if either does not start with numbers.
pub fn is_older(version: &str, than: &str) -> bool {
    matches!((rank(version), rank(than)), (Some(a), Some(b)) if a < b)
}

#[derive(PartialEq, PartialOrd)]
struct Rank<'a> {
    numbers: Vec<u64>,
    is_release: bool,
    /// `Ok` sorts before `Err`, as a number does before a word.
    pre_release: Vec<Result<u64, &'a str>>,
}

fn rank(version: &str) -> Option<Rank<'_>> {
    let version = version.trim().trim_start_matches(['v', 'V']);
    let version = version.split(['+', ' ']).next()?;
    let (release, pre_release) = version.split_once('-').unwrap_or((version, ""));
    let numbers = release.split('.').map(|part| part.parse::<u64>().ok());
    let mut numbers: Vec<u64> = numbers.collect::<Option<_>>()?;
    while numbers.last() == Some(&0) {
        numbers.pop();
    }
    let parts = pre_release.split('.');
    Some(Rank {
        numbers,
        is_release: pre_release.is_empty(),
        pre_release: parts.map(|it| it.parse::<u64>().ok().ok_or(it)).collect(),
    })
}

//! The seeds of a property test, shared by the test binaries that fuzz a parser.

use std::time::{Duration, Instant};

/// The first `count` seeds, from `FUZZ_SEED` if that is set. With `FUZZ_SECONDS`, as many as fit in
/// that time, from a random one.
pub fn seeds(count: u64) -> impl Iterator<Item = u64> {
    let setting = |name| std::env::var(name).ok()?.parse::<u64>().ok();
    let end = setting("FUZZ_SECONDS").map(|it| Instant::now() + Duration::from_secs(it));
    let first = setting("FUZZ_SEED").unwrap_or_else(|| end.map_or(0, |_| fastrand::u64(..1 << 48)));
    let mut progress = Progress { first, done: 0 };
    std::iter::from_fn(move || {
        let goes_on = end.map_or(progress.done < count, |end| Instant::now() < end);
        goes_on.then(|| progress.advance())
    })
}

struct Progress {
    first: u64,
    done: u64,
}

impl Progress {
    fn advance(&mut self) -> u64 {
        self.done += 1;
        self.first + self.done - 1
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        match std::thread::panicking() {
            true => eprintln!("FUZZ_SEED={} repeats this", self.first + self.done - 1),
            false => eprintln!("{} seeds from {}", self.done, self.first),
        }
    }
}

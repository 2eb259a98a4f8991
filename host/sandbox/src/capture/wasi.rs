//! The clocks and the random bytes of a call that is recorded or replayed.

use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::ChaCha20Rng;
use sha2::{Digest, Sha256};
use wasmtime_wasi::clocks::{MonotonicClock, WallClock};
use wasmtime_wasi::{HostMonotonicClock, HostWallClock, WasiCtxBuilder};

use super::{Capture, Mode};

/// A reading, as JSON.
const READING_BYTES: usize = 20;

impl Capture {
    pub fn set_clocks_and_randomness(&self, wasi: &mut WasiCtxBuilder) {
        let seed = match self.mode() {
            Mode::Record(collector) => &collector.seed,
            Mode::Replay(playback) => &playback.seed,
        };
        let derived = |purpose: &str| -> [u8; 32] {
            let hash = Sha256::new_with_prefix(purpose).chain_update(seed);
            hash.finalize().into()
        };
        let for_hashing = derived("hashing").first_chunk().copied();
        wasi.secure_random(ChaCha20Rng::from_seed(derived("secure")))
            .insecure_random(ChaCha20Rng::from_seed(derived("insecure")))
            .insecure_random_seed(for_hashing.map_or(0, u128::from_le_bytes))
            .wall_clock(Wall(self.clone()))
            .monotonic_clock(Monotonic(self.clone(), MonotonicClock::new()));
    }
}

/// The recorded readings of one clock. After the last, it runs on from there.
pub(super) struct Readings {
    left: std::vec::IntoIter<u64>,
    last: u64,
    read_at: Instant,
}

impl Readings {
    pub fn new(readings: Vec<u64>, start: u64, now: Instant) -> Self {
        Self {
            left: readings.into_iter(),
            last: start,
            read_at: now,
        }
    }

    fn read(&mut self) -> u64 {
        let now = Instant::now();
        let ran_on = self.last.saturating_add(nanoseconds(now - self.read_at));
        (self.last, self.read_at) = (self.left.next().unwrap_or(ran_on), now);
        self.last
    }
}

fn nanoseconds(time: Duration) -> u64 {
    u64::try_from(time.as_nanos()).unwrap_or(u64::MAX)
}

struct Wall(Capture);

impl HostWallClock for Wall {
    fn resolution(&self) -> Duration {
        WallClock.resolution()
    }

    fn now(&self) -> Duration {
        Duration::from_nanos(match self.0.mode() {
            Mode::Record(collector) => {
                let now = nanoseconds(WallClock.now());
                collector.add(READING_BYTES, |answers| answers.wall_clock.push(now));
                now
            }
            Mode::Replay(playback) => playback.wall_clock.lock().read(),
        })
    }
}

struct Monotonic(Capture, MonotonicClock);

impl HostMonotonicClock for Monotonic {
    fn resolution(&self) -> u64 {
        self.1.resolution()
    }

    fn now(&self) -> u64 {
        match self.0.mode() {
            Mode::Record(collector) => {
                let now = self.1.now().saturating_add(collector.monotonic_from);
                collector.add(READING_BYTES, |answers| answers.monotonic_clock.push(now));
                now
            }
            Mode::Replay(playback) => playback.monotonic_clock.lock().read(),
        }
    }
}

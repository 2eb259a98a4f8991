//! Fills a store with a million requests, and times filtered pages.
//!
//! `cargo bench --bench history [-- ROWS]`. Fails if a page's median is over 50 ms.

#[path = "../tests/store/entry.rs"]
mod entry;

use std::error::Error;
use std::time::{Duration, Instant};

use entry::Request;
use jiff::Timestamp;
use sandgate_store::history::Field::{self, Gateway, Key, Status, Tool, User};
use sandgate_store::history::Filter;
use sandgate_store::{Location, Store, Window};

const BUDGET: Duration = Duration::from_millis(50);
const START: Timestamp = Timestamp::constant(1_800_000_000, 0);

/// One a second, all in one organisation. A key uses only gateways of its own parity, so two
/// common values can have no request in common: the worst case for a filter.
fn request(n: u64, random: &mut fastrand::Rng) -> Request {
    let gateway = random.u32(..4);
    let status = if random.u32(..100) == 0 { 502 } else { 200 };
    let mut terms = vec![
        (Gateway, format!("gateway-{gateway}")),
        (Key, format!("key-{}", gateway % 2 + 2 * random.u32(..3))),
        (Status, status.to_string()),
        (User, format!("user-{}", random.u32(..50_000))),
    ];
    if random.u32(..4) == 0 {
        terms.push((Tool, format!("tool-{}", random.u32(..10))));
    }
    let mut request = Request::new("default", START + Duration::from_secs(n), terms);
    request.padding = 400;
    request
}

fn by(terms: &[(Field, &str)]) -> Filter {
    let terms = terms.iter().map(|&(field, value)| (field, value.into()));
    Filter {
        terms: terms.collect(),
        ..Filter::default()
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let rows = std::env::args().find_map(|argument| argument.parse().ok());
    let rows: u64 = rows.unwrap_or(1_000_000);
    let directory = tempfile::tempdir()?;
    let store = Store::open(&Location::new(directory.path(), None)?, None).await?;
    let mut random = fastrand::Rng::with_seed(1);
    let mut writing = Duration::ZERO;
    for first in (0..rows).step_by(2000) {
        let numbers = first..rows.min(first + 2000);
        let batch: Vec<_> = numbers.map(|n| request(n, &mut random)).collect();
        let started = Instant::now();
        store.add_requests(&batch).await?;
        writing += started.elapsed();
    }
    let each = writing.as_secs_f64() * 1e6 / rows as f64;
    println!("{rows} requests, written in {each:.1} µs each (wall clock)");

    let first_hour = Filter {
        to: Some(START + Duration::from_secs(3600)),
        ..by(&[(Gateway, "gateway-1")])
    };
    let disjoint = [(Gateway, "gateway-0"), (Key, "key-1")];
    let all_fields = [
        (Gateway, "gateway-0"),
        (Status, "200"),
        (Key, "key-0"),
        (Tool, "tool-3"),
        (User, "user-7"),
    ];
    let cases = [
        ("no filter", by(&[]), 0),
        ("page 200", by(&[]), 9950),
        ("gateway", by(&[(Gateway, "gateway-2")]), 0),
        ("rare status", by(&[(Status, "502")]), 0),
        ("one user", by(&[(User, "user-7")]), 0),
        (
            "tool and status",
            by(&[(Tool, "tool-3"), (Status, "502")]),
            0,
        ),
        ("gateway in the oldest hour", first_hour, 0),
        ("common values, no match", by(&disjoint), 0),
        ("all five fields", by(&all_fields), 0),
    ];
    let mut slowest = Duration::ZERO;
    for (name, filter, offset) in cases {
        let (mut times, mut found) = (Vec::new(), 0);
        for _ in 0..9 {
            let started = Instant::now();
            let page = store.requests("default", &filter, Window { offset, limit: 50 });
            found = page.await?.items.len();
            times.push(started.elapsed());
        }
        times.sort();
        println!("{name:28} {found:3} rows  median {:.2?}", times[4]);
        slowest = slowest.max(times[4]);
    }
    store.close().await;
    if slowest > BUDGET {
        return Err(format!("the slowest page took {slowest:.2?}").into());
    }
    Ok(())
}

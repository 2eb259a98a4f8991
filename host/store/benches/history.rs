//! Fills a store with a million requests, and times filtered pages and the samples of statistics.
//!
//! `cargo bench --bench history [-- ROWS]`. Fails if a page's median is over 50 ms.

#[path = "../tests/store/entry.rs"]
mod entry;

use std::error::Error;
use std::time::{Duration, Instant};

use entry::Request;
use jiff::Timestamp;
use sandgate_store::history::Field::{
    self, Gateway, Host, Key, Plugin, Status, Tool, ToolStatus, User,
};
use sandgate_store::history::{Filter, USUAL_MOST};
use sandgate_store::{Location, Store, Window};
use serde::de::IgnoredAny;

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
        (Host, format!("model-{}.example", gateway % 2)),
        (Plugin, "parameters".to_owned()),
    ];
    let mut padding = 700;
    if random.u32(..4) == 0 {
        let tool = random.u32(..10);
        let (plugin, host) = (
            format!("plugin-{}", tool / 2),
            format!("host-{}.example", random.u32(..200)),
        );
        let status = if random.u32(..20) == 0 {
            "error"
        } else {
            "success"
        };
        terms.extend([
            (Tool, format!("tool-{tool}")),
            (ToolStatus, format!("{status} tool-{tool}")),
            (ToolStatus, status.to_owned()),
            (Host, format!("{host} {plugin}")),
            (Host, host),
            (Plugin, plugin),
        ]);
        padding = 1500;
    }
    let mut request = Request::new("default", START + Duration::from_secs(n), terms);
    request.padding = padding;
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
    // In the order in which the API gives them, and with its pairs for two filters of one step.
    let all_fields = [
        (User, "user-7"),
        (Host, "host-7.example plugin-1"),
        (ToolStatus, "success tool-3"),
        (Key, "key-0"),
        (Gateway, "gateway-0"),
        (Status, "200"),
    ];
    let common = [
        (Host, "model-0.example"),
        (Plugin, "parameters"),
        (Gateway, "gateway-1"),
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
        ("three common, no match", by(&common), 0),
        ("plugin", by(&[(Plugin, "plugin-1")]), 0),
        (
            "plugin and host",
            by(&[(Host, "host-7.example plugin-1")]),
            0,
        ),
        ("failed tool calls", by(&[(ToolStatus, "error")]), 0),
        ("every field", by(&all_fields), 0),
    ];
    let mut slowest = Duration::ZERO;
    for (name, filter, offset) in cases {
        let (mut pages, mut samples, mut found) = (Vec::new(), Vec::new(), 0);
        for _ in 0..9 {
            let started = Instant::now();
            let page = store.requests("default", &filter, Window { offset, limit: 50 });
            found = page.await?.items.len();
            pages.push(started.elapsed());

            let started = Instant::now();
            let parse = |record: &str, _: usize| {
                std::hint::black_box(serde_json::from_str::<IgnoredAny>(record).is_ok());
            };
            let sample = store.sample_requests("default", &filter, USUAL_MOST, parse);
            sample.await?;
            samples.push(started.elapsed());
        }
        pages.sort();
        samples.sort();
        let (page, sample) = (pages[4], samples[4]);
        println!("{name:28} {found:3} rows  page {page:9.2?}  statistics {sample:9.2?}");
        slowest = slowest.max(page);
    }
    store.close().await;
    if slowest > BUDGET {
        return Err(format!("the slowest took {slowest:.2?}").into());
    }
    Ok(())
}

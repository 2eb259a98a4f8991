//! Faults around the process: its log, its disk, its background tasks, and more load than it takes.

mod client;
mod connections;
#[cfg(target_os = "linux")]
mod disk;
#[cfg(target_os = "linux")]
mod log;
mod memory;
mod stopping;
mod tasks;
mod tls;

use crate::support::*;

async fn get(origin: &str, path: &str, key: &str) -> Reply {
    send(http().get(format!("{origin}{path}")).bearer_auth(key)).await
}

/// The value of `sandgate_{series}`.
async fn metric(origin: &str, series: &str) -> u64 {
    let page = get(origin, "/metrics", ADMIN_KEY).await.text();
    let start = format!("sandgate_{series} ");
    let value = page.lines().find_map(|line| line.strip_prefix(&start));
    value.expect(series).parse().unwrap()
}

async fn until_status(origin: &str, path: &str, key: &str, status: u16) {
    eventually(&format!("{path} to answer {status}"), async || {
        get(origin, path, key).await.status == status
    })
    .await;
}

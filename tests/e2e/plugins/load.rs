//! Many upgrades, while requests keep coming.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fs;
use std::time::Duration;

use futures_util::future::join_all;

use super::*;
use crate::support::component::{section, sized};

const UPGRADES: usize = 50;
const WARM_UP: usize = 10;
const CALLERS: usize = 4;
const KEPT_VERSIONS: usize = 10;
/// Makes a version that is never freed stand out from the allocator's noise.
const BALLAST_MB: usize = 4;

fn heavy(number: usize) -> Vec<u8> {
    let ballast = [sized(b"ballast"), vec![number as u8; BALLAST_MB << 20]].concat();
    [plain(&number.to_string()), section(0, &ballast)].concat()
}

fn process_file(server: &Sandgate, name: &str) -> String {
    fs::read_to_string(format!("/proc/{}/{name}", server.pid())).unwrap()
}

fn heap_mb(server: &Sandgate) -> usize {
    let status = process_file(server, "status");
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"));
    line.unwrap()
        .trim_end_matches("kB")
        .trim()
        .parse::<usize>()
        .unwrap()
        >> 10
}

fn mapped_versions(server: &Sandgate) -> usize {
    let maps = process_file(server, "maps");
    let files = maps
        .lines()
        .filter_map(|line| Some(line.split_once(".cwasm")?.0.rsplit_once('/')?.1));
    files.collect::<BTreeSet<_>>().len()
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(target_os = "linux"), ignore = "it reads /proc")]
async fn fifty_upgrades_under_load_fail_no_request_and_leak_no_memory() {
    let model = relaying_model();
    let config = with(
        config(&model, json!({"enabledToolIds": ["tiny"]})),
        json!({"plugins": {"tiny": {}}}),
    );
    // Freed memory goes back to the system at once, so that what is resident is what is held.
    let server = folder_with(config)
        .env("MIMALLOC_PURGE_DELAY", 0)
        .start()
        .await;
    let api = operator(&server);
    api.upload(heavy(0)).await.ok();

    let (acknowledged, newest_seen) = (Cell::new(0), Cell::new(0));
    let call = async || {
        while newest_seen.get() < UPGRADES {
            let at_least = acknowledged.get();
            let answer = server.chat(ask("Which?")).await.content();
            let served: usize = answer
                .parse()
                .unwrap_or_else(|_| panic!("the tool gave {answer:?}"));
            assert!(
                served >= at_least,
                "version {served} served after {at_least} was acknowledged"
            );
            newest_seen.set(newest_seen.get().max(served));
            // The compiler gives way to requests, and would crawl on a small machine.
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    let upgrade = async {
        let mut warm_mb = 0;
        for number in 1..=UPGRADES {
            api.upload(heavy(number)).await.ok();
            acknowledged.set(number);
            eventually("the new version to serve", async || {
                newest_seen.get() == number
            })
            .await;
            if number == WARM_UP {
                warm_mb = heap_mb(&server);
            }
        }
        warm_mb
    };
    let (_, warm_mb) = tokio::join!(join_all((0..CALLERS).map(|_| call())), upgrade);

    eventually("old code to be unmapped", async || {
        mapped_versions(&server) == 1
    })
    .await;
    let (end_mb, leak_mb) = (heap_mb(&server), (UPGRADES - WARM_UP) * BALLAST_MB);
    println!("heap: {warm_mb} MB after {WARM_UP} upgrades, {end_mb} MB after {UPGRADES}");
    assert!(
        end_mb < warm_mb + leak_mb / 4,
        "the heap grew from {warm_mb} to {end_mb} MB"
    );
    assert_eq!(versions(&api.plugin().await).len(), KEPT_VERSIONS);
    assert_eq!(cached_code(&server).len(), KEPT_VERSIONS);
}

#[tokio::test]
#[cfg_attr(not(target_os = "linux"), ignore = "it reads /proc")]
async fn gateways_that_name_one_tool_share_its_configuration() {
    const GATEWAYS: usize = 40;
    let server = folder_with(json!({}))
        .env("MIMALLOC_PURGE_DELAY", 0)
        .start()
        .await;
    let api = operator(&server);
    api.upload(plain("one")).await.ok();
    api.configure(json!({"table": "x".repeat(1 << 20)})).await;
    let mut warm_mb = 0;
    for number in 0..WARM_UP + GATEWAYS {
        if number == WARM_UP {
            warm_mb = heap_mb(&server);
        }
        let parameters = json!({"enabledToolIds": ["tiny"]});
        api.add_gateway(&format!("g{number}"), parameters).await;
    }
    // A copy for each gateway would take at least 1 MB.
    let end_mb = heap_mb(&server);
    assert!(
        end_mb < warm_mb + GATEWAYS * 3 / 4,
        "the heap grew from {warm_mb} to {end_mb} MB"
    );
}

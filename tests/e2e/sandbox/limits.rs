//! Each limit, both kept and exceeded. Going past one costs one error result and nothing more.

use std::time::{Duration, Instant};

use futures_util::future::{Either, join_all, select};

use super::{MB, Trial, hostile};
use crate::support::{Raw, StandIn, json};

async fn assert_still_serving(trial: &Trial) {
    assert_eq!(trial.ok("echo", json!({"text": "alive"})).await, "alive");
}

#[tokio::test]
async fn a_spinner_and_a_memory_eater_each_cost_one_error() {
    let trial = hostile(json!({"timeoutMs": 200})).await;
    trial
        .fails("spin", json!({}), "timed out after 200 ms")
        .await;

    let trial = hostile(json!({"memoryMb": 16})).await;
    let round = json!([["eat_memory", {"mb": 64}], ["eat_memory", {"mb": 12}]]);
    let results = trial.calls(round).await;
    assert!(results[0].as_ref().unwrap_err().contains("limit of 16 MB"));
    assert_eq!(results[1].as_deref(), Ok("ate 12 MB"));
    assert_still_serving(&trial).await;
}

#[tokio::test]
async fn memory_is_64_mb_by_default() {
    let trial = hostile(json!({})).await;
    trial.ok("eat_memory", json!({"mb": 56})).await;
    trial
        .fails("eat_memory", json!({"mb": 64}), "limit of 64 MB")
        .await;
}

#[tokio::test]
async fn time_asleep_and_time_in_the_host_both_count() {
    let trial = hostile(json!({"timeoutMs": 2000})).await;
    assert_eq!(trial.ok("sleep", json!({"ms": 10})).await, "awake");
    trial
        .fails("sleep", json!({"ms": 3_600_000}), "timed out")
        .await;
    trial.fails("spin_in_host", json!({}), "timed out").await;
    assert_still_serving(&trial).await;
}

#[tokio::test]
async fn a_reply_that_trickles_in_does_not_extend_the_time() {
    let server = StandIn::new(|request| {
        let bytes = if request.path == "/slow" { 3000 } else { 0 };
        let drip = |raw: Raw, _| raw.write("x").pause(Duration::from_millis(300));
        (0..bytes)
            .fold(Raw::new(200, "text/plain"), drip)
            .write("end")
    });
    let settings = json!({"grants": {"hosts": ["config:url"]}, "limits": {"timeoutMs": 1000}});
    let trial = Trial::start("prying", settings, json!({"url": server.url("/")})).await;

    let began = Instant::now();
    let slow = json!({"url": server.url("/slow")});
    trial.fails("fetch", slow, "timed out after 1000 ms").await;
    assert!(began.elapsed() >= Duration::from_secs(1));
    assert_eq!(
        trial.ok("fetch", json!({"url": server.url("/")})).await,
        "end"
    );
}

#[tokio::test]
async fn fuel_runs_out() {
    let trial = hostile(json!({"fuel": 10_000_000})).await;
    assert_eq!(
        trial.ok("count_to", json!({"number": 100_000})).await,
        "100000"
    );
    trial
        .fails("count_to", json!({"number": 10_000_000}), "out of fuel")
        .await;
    assert_still_serving(&trial).await;
}

#[tokio::test]
async fn requests_go_on_while_more_guests_spin_than_there_are_threads() {
    let trial = hostile(json!({"fuel": 1u64 << 60})).await;
    let count = 2 * std::thread::available_parallelism().unwrap().get();
    let spinners = join_all((0..count).map(|_| trial.call("spin", json!({}))));
    let others = async {
        let all_spin = async || trial.gateway.log().matches("spinning").count() == count;
        crate::support::eventually("every guest to spin", all_spin).await;
        for _ in 0..5 {
            assert_still_serving(&trial).await;
        }
    };
    let first = select(Box::pin(spinners), Box::pin(others)).await;
    assert!(
        matches!(first, Either::Right(_)),
        "the spinners ended first"
    );
}

#[tokio::test]
async fn crashes_show_the_operator_more_than_the_model() {
    let trial = hostile(json!({})).await;
    assert_eq!(trial.ok("recurse", json!({"depth": 1000})).await, "1000");
    trial
        .fails("recurse", json!({"depth": 1u64 << 40}), "stack overflow")
        .await;
    trial.fails("exit", json!({}), "crashed").await;

    let told = trial
        .fails("crash", json!({"message": "inner workings"}), "crashed")
        .await;
    assert!(!told.contains("inner workings") && !told.contains("fall_over"));
    trial.gateway.wait_for_log("inner workings").await;
    trial.gateway.wait_for_log("fall_over").await;
    assert_still_serving(&trial).await;
}

#[tokio::test]
async fn a_result_may_fill_the_output_limit_exactly() {
    for (limits, bytes) in [(json!({}), MB), (json!({"outputKb": 2}), 2048)] {
        let trial = hostile(limits).await;
        assert_eq!(
            trial
                .ok("flood_output", json!({ "bytes": bytes }))
                .await
                .len(),
            bytes
        );
        let words = format!("limit of {} KB", bytes / 1024);
        for as_error in [false, true] {
            let flood = json!({"bytes": bytes + 1, "as_error": as_error});
            trial.fails("flood_output", flood, &words).await;
        }
    }
}

#[tokio::test]
async fn the_log_is_bounded_and_escaped() {
    let trial = hostile(json!({})).await;
    trial.ok("flood_log", json!({"lines": 2})).await;
    trial
        .ok("say", json!({"text": "first\nERROR forged \u{1b}[2J"}))
        .await;
    trial
        .gateway
        .wait_for_log(r"first\nERROR forged \u{1b}[2J")
        .await;
    assert_eq!(trial.gateway.log().matches("flood ").count(), 6);

    assert_eq!(
        trial.ok("flood_log", json!({"lines": 20_000})).await,
        "done"
    );
    trial
        .ok("say", json!({"text": "x".repeat(100_000) + "the end"}))
        .await;
    trial.ok("say", json!({"text": "last words"})).await;
    trial.gateway.wait_for_log("last words").await;
    let log = trial.gateway.log();
    assert_eq!(log.matches("flood ").count(), 6 + 256);
    assert_eq!(log.matches("log is dropped").count(), 1);
    assert!(!log.contains("the end"));
}

#[tokio::test]
async fn handles_random_bytes_and_scratch_space_are_bounded() {
    let trial = hostile(json!({})).await;
    trial.ok("hold_handles", json!({"count": 500})).await;
    trial
        .fails("hold_handles", json!({"count": 513}), "too many handles")
        .await;
    trial.ok("random_bytes", json!({"count": MB})).await;
    trial
        .fails("random_bytes", json!({"count": MB + 1}), "crashed")
        .await;
    trial.ok("fill_scratch", json!({"mb": 31})).await;
    trial
        .fails("fill_scratch", json!({"mb": 33}), "at most 32 MB")
        .await;
}

#[tokio::test]
async fn outgoing_requests_and_their_bytes_are_bounded() {
    let server = StandIn::new(|request| {
        let bytes = request.parameter("bytes").map_or(0, |n| n.parse().unwrap());
        vec![b'x'; bytes]
    });
    let config = json!({"url": server.url("/")});
    let trial = super::prying(json!({"hosts": ["config:url"]}), config).await;

    let often = |times| json!({"url": server.url("/"), "times": times});
    trial.ok("fetch", often(256)).await;
    trial
        .fails("fetch", often(257), "at most 256 requests")
        .await;
    assert_eq!(server.requests().len(), 2 * 256);

    let sized = |bytes| json!({"url": server.url(&format!("/?bytes={bytes}"))});
    assert_eq!(
        trial.ok("download", sized(64 * MB)).await,
        (64 * MB).to_string()
    );
    trial
        .fails("download", sized(64 * MB + 1), "receive at most 64 MB")
        .await;
}

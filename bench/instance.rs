//! The cost of a fresh instance and a trivial call: `cargo bench --bench instance`.

#![allow(clippy::unwrap_used, clippy::panic)]

#[allow(dead_code)]
#[path = "../tests/e2e/sandbox/embedded.rs"]
mod embedded;
#[allow(dead_code, unused_imports, clippy::expect_used)]
#[path = "../tests/e2e/support/mod.rs"]
mod support;

use std::time::Instant;

use sandgate_sandbox::{Binding, MAX_TIMEOUT, Sandbox};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BATCHES: usize = 15;
const CALLS: u32 = 1000;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let pooled = Sandbox::new(embedded::options()).unwrap();
    let on_demand = Sandbox::on_demand(embedded::options()).unwrap();
    println!("µs per fresh instance and call, median of {BATCHES} batches of {CALLS}");
    println!("{:14}{:>10}{:>10}", "plugin", "pooled", "on demand");
    // Instantiating costs something for each import, called or not.
    for (label, guest) in [("one tool", "smallest"), ("many imports", "hostile")] {
        let pooled = measure(&pooled, guest).await;
        let on_demand = measure(&on_demand, guest).await;
        println!("{label:14}{pooled:10.1}{on_demand:10.1}");
    }
}

/// Each call takes a slot, instantiates, parses its JSON arguments, answers, and is dropped.
async fn measure(sandbox: &Sandbox, guest: &str) -> f64 {
    let binding = Binding::new(sandbox, embedded::spec(embedded::bytes(guest))).unwrap();
    sandbox.prepare(binding.plugin()).await.unwrap();
    let scope = embedded::scope();
    let mut batches = Vec::new();
    for _ in 0..BATCHES {
        let began = Instant::now();
        for _ in 0..CALLS {
            let called = binding.call_tool(&scope, "echo", r#"{"text":"hi"}"#, None, MAX_TIMEOUT);
            called.await.result.unwrap().unwrap();
        }
        batches.push(began.elapsed() / CALLS);
    }
    batches.sort();
    batches[BATCHES / 2].as_secs_f64() * 1e6
}

//! What the tests share. A typical test:
//!
//! ```ignore
//! let model = Model::answering([Turn::call("current_time", json!({})), Turn::text("Noon.")]);
//! let gateway = Sandgate::serving(&model, json!({"enabledToolIds": ["current_time"]})).await;
//! let reply = gateway.chat(ask("What time is it?")).await.ok();
//! assert_eq!(reply["inferada"]["tools"][0]["status"], "success");
//! assert!(model.request(1).tool_results()[0].contains("UTC"));
//! ```

mod client;
pub mod component;
mod folder;
mod hold;
mod link;
mod model;
pub mod postgres;
mod provider;
mod raw;
mod sandgate;
mod stand_in;
mod stream;
mod toolchain;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use client::{Reply, http, send};
pub use folder::{Folder, Output, run};
pub use hold::Hold;
pub use link::Link;
pub use model::{Model, Turn, chunk, sse};
pub use provider::{Browser, Provider};
pub use raw::{Gate, Raw};
pub use sandgate::{Sandgate, Signal};
pub use serde_json::{Value, json};
pub use stand_in::{Request, StandIn};
pub use stream::{LiveStream, Streamed};
pub use toolchain::{
    agents_bin, binary, guest, node, node_bin, python, registry_program, target_dir,
};

/// The caller's key in [`config`].
pub const KEY: &str = "test-caller-key-0123456789";
/// The operator's key of every server.
pub const ADMIN_KEY: &str = "test-operator-key-0123456789";
/// How long a test waits for anything. Generous, because only a failing test waits it out.
pub const DEADLINE: Duration = Duration::from_secs(180);

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    let server = Path::new(env!("CARGO_MANIFEST_DIR"));
    server.ancestors().nth(2).unwrap().join(path)
}

/// A configuration with [`KEY`] and one gateway, `assistant`, which asks `model` for `stand-in`.
/// It asks only once, so that a test's script of turns is the whole story.
pub fn config(model: &Model, parameters: Value) -> Value {
    let base = json!({"baseAddress": model.base_address(), "modelName": "stand-in", "retries": 0});
    json!({
        "keys": [KEY],
        "gateways": [{"name": "assistant", "parameters": with(base, parameters)}],
    })
}

/// A Chat Completions request to `assistant`, of one user message.
pub fn ask(text: &str) -> Value {
    json!({"model": "assistant", "messages": [{"role": "user", "content": text}]})
}

/// The object `base`, with the top-level fields of `fields` set.
pub fn with(mut base: Value, fields: Value) -> Value {
    for (name, value) in fields.as_object().expect("fields are an object") {
        base[name] = value.clone();
    }
    base
}

/// Waits until `condition` holds, and fails the test, naming `what`, if it never does.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !condition().await {
        assert!(start.elapsed() < DEADLINE, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

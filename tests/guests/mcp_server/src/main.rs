//! MCP on standard input and output, with no manifest and no SDK.

#[cfg(target_family = "wasm")]
mod tools;

#[cfg(not(target_family = "wasm"))]
fn main() {}

#[cfg(target_family = "wasm")]
fn main() {
    use serde_json::{Value, json};

    println!("Listening.");
    if std::env::args().any(|it| it == "--version") {
        return;
    }
    let mut lines = std::io::stdin().lines();
    let mut read = || serde_json::from_str::<Value>(&lines.next()?.ok()?).ok();
    let mut is_initialized = false;
    while let Some(message) = read() {
        is_initialized |= message["method"] == "notifications/initialized";
        assert!(is_initialized || message["method"] == "initialize");
        if message["method"] == "tools/call" {
            println!("{}", json!({"jsonrpc": "2.0", "id": "a", "method": "ping"}));
            assert_eq!(read().unwrap()["result"], json!({}));
        }
        if let Some(answer) = tools::answer(&message) {
            println!("{answer}");
        }
    }
}

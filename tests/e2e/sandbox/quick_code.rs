//! Winch's code is held to the limits, and says when a server's might end otherwise.

use sandgate_sandbox::{Binding, Sandbox, SandboxOptions};

use super::embedded::{bytes, call, scope, spec};
use crate::support::json;

#[tokio::test]
async fn only_a_limit_that_depends_on_the_compiler_is_a_divergence() {
    let sandbox = Sandbox::on_demand(SandboxOptions::default()).unwrap();
    let plugin = spec(bytes("hostile")).plugin;
    sandbox.prepare_quickly(&plugin).await.unwrap();
    assert!(plugin.has_quick_code());

    // More than any call could copy, however busy the other tests keep this process.
    let plenty = 1 << 60;
    for (tool, arguments, fuel, ms, ending, diverges) in [
        (
            "echo",
            json!({"text": "alive"}),
            plenty,
            30_000,
            "alive",
            false,
        ),
        (
            "eat_memory",
            json!({"mb": 100}),
            plenty,
            30_000,
            "memory limit",
            false,
        ),
        ("spin", json!({}), 1_000_000, 30_000, "out of fuel", false),
        ("spin", json!({}), plenty, 50, "timed out", true),
        (
            "recurse",
            json!({"depth": 10_000_000}),
            plenty,
            30_000,
            "stack overflow",
            true,
        ),
    ] {
        let mut limited = spec(bytes("hostile"));
        limited.plugin = plugin.clone();
        (limited.limits.fuel, limited.limits.timeout_ms) = (Some(fuel), Some(ms));
        let binding = Binding::new(&sandbox, limited).unwrap();
        let (Ok(text) | Err(text)) = call(&binding, &scope(), tool, arguments).await;
        assert!(text.contains(ending), "{tool}: {text}");
        assert_eq!(plugin.take_divergence(), diverges, "{tool}: {text}");
    }
}

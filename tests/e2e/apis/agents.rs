//! Coding agents, set up as docs/guides/coding-agents.md says. Each reads a file with its own tool.
//!
//! They are a download of over 1 GB, and may call their makers, so they run only when asked for:
//! see CONTRIBUTING.md.

use std::process::Command;

use super::merged::{assert_once_in_order, merging};
use super::*;

const NOTE: &str = "High water is at 06:10.";

/// `call` is the agent's tool and its arguments, and `set_up` gets the origin and the model.
/// With `merges`, the model also calls the gateway's clock, before that call and beside it.
async fn reads_a_file(
    program: &str,
    merges: bool,
    call: impl Fn(&str) -> Said,
    set_up: impl Fn(&mut Command, &str, &str),
) {
    let parameters = if merges { merging() } else { json!({}) };
    let (provider, gateway) = Provider::serving(parameters).await;
    let path = format!(
        "{}:{}",
        agents_bin().display(),
        std::env::var("PATH").unwrap()
    );
    for upstream in APIS {
        let home = tempfile::tempdir().unwrap();
        let file = home.path().join("tide.txt");
        std::fs::write(&file, NOTE).unwrap();
        let mut reading = call(file.to_str().unwrap()).after_thinking("Read it.");
        if merges {
            let clock = |id: &str, zone: &str| {
                let arguments = json!({"timezone": zone});
                (id.to_owned(), "current_time".to_owned(), arguments)
            };
            provider.say([Said {
                calls: vec![clock("call_a", "Asia/Kathmandu")],
                ..Said::text("")
            }]);
            reading.calls.push(clock("call_b", "Asia/Yangon"));
        }
        provider.say([reading, Said::text("It is at ten past six.")]);
        let mut command = Command::new(agents_bin().join(program));
        command
            .env_clear()
            .env("PATH", &path)
            .env("HOME", home.path())
            .current_dir(home.path());
        set_up(&mut command, &gateway.url(""), upstream.name());
        command.arg("When is high water?");
        let output = run(command).await.ok();
        assert!(output.contains("ten past six"), "{upstream:?}: {output}");
        let sent = last(&provider).text();
        assert!(sent.contains(NOTE), "{upstream:?}: {sent}");
        if merges {
            assert_once_in_order(&sent, &["+05:45", NOTE, "+06:30"]);
        }
        // A Chat Completions client returns only the fields that it knows.
        assert!(
            sent.contains(provider::SIGNATURE) || program == "opencode",
            "{upstream:?}"
        );
    }
}

#[tokio::test]
#[ignore = "installs the agents"]
async fn opencode() {
    let call = |file: &str| Said::call("read", json!({"filePath": file}));
    reads_a_file("opencode", false, call, |command, origin, model| {
        let options = json!({"baseURL": format!("{origin}/v1"), "apiKey": KEY});
        let provider =
            json!({"npm": "@ai-sdk/openai-compatible", "options": options, "models": {model: {}}});
        let config = json!({"provider": {"sandgate": provider}}).to_string();
        command
            .env("OPENCODE_CONFIG_CONTENT", config)
            .env("OPENCODE_DISABLE_MODELS_FETCH", "1");
        command.args([
            "run",
            "--title",
            "Tides",
            "-m",
            &format!("sandgate/{model}"),
        ]);
    })
    .await;
}

#[tokio::test]
#[ignore = "installs the agents"]
async fn codex() {
    let call = |file: &str| Said::call("exec_command", json!({"cmd": format!("cat {file}")}));
    reads_a_file("codex", false, call, |command, origin, model| {
        let provider = format!(r#"model_providers.sandgate={{name="Sandgate",base_url="{origin}/v1",env_key="SANDGATE_KEY"}}"#);
        command.env("SANDGATE_KEY", KEY).args(["exec", "--skip-git-repo-check", "-m", model]);
        command.args(["-c", "model_provider=sandgate", "-c", &provider]);
    })
    .await;
}

#[tokio::test]
#[ignore = "installs the agents"]
async fn claude_code() {
    claude_code_reads_a_file(false).await;
}

#[tokio::test]
#[ignore = "installs the agents"]
async fn claude_code_with_the_gateways_tools() {
    claude_code_reads_a_file(true).await;
}

async fn claude_code_reads_a_file(merges: bool) {
    let call = |file: &str| Said::call("Read", json!({"file_path": file}));
    reads_a_file("claude", merges, call, |command, origin, model| {
        command
            .env("ANTHROPIC_BASE_URL", origin)
            .env("ANTHROPIC_AUTH_TOKEN", KEY);
        command
            .env("CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC", "1")
            .args(["--model", model, "-p"]);
    })
    .await;
}

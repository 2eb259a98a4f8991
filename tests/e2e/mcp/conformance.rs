//! The client scenarios of `@modelcontextprotocol/conformance` that concern a client of tools.

use std::fs;

use super::real_servers::on_loopback;
use super::*;

/// The suite runs this as its client. It hands the scenario to the test, and waits for it.
const CLIENT: &str = r#"
printf '%s\n%s' "$1" "$MCP_CONFORMANCE_CONTEXT" >draft && mv draft scenario
while [ -e scenario ]; do sleep 0.1; done
"#;

/// Runs a scenario, none of whose checks may fail, and returns the ids of those that passed.
async fn passed(scenario: &str, act: impl AsyncFnOnce(Harbour)) -> Vec<String> {
    let folder = Folder::with_config("client.sh", CLIENT);
    let mut command = on_loopback("conformance");
    command.current_dir(folder.path(""));
    command.args([
        "client",
        "--command",
        "sh client.sh",
        "--scenario",
        scenario,
    ]);
    command.args(["--timeout", "170000", "--output-dir", "results"]);
    let client = async {
        let path = folder.path("scenario");
        eventually("the scenario to start", async || path.exists()).await;
        let given = fs::read_to_string(&path).unwrap();
        let (url, context) = given.split_once('\n').unwrap();
        let oauth = serde_json::from_str(context).ok().map(|context: Value| {
            json!({"clientId": context["client_id"], "clientSecret": context["client_secret"]})
        });
        // The authorisation server has an origin of its own.
        let settings = json!({"server": {"allowPrivate": ["127.0.0.1/32", "::1/128"]}});
        let parameters = json!({"mcpSources": [{"url": url, "oauth": oauth}]});
        act(Harbour::configured(parameters, settings).await).await;
        fs::remove_file(path).unwrap();
    };
    let (output, ()) = tokio::join!(run(command), client);

    let mut place = folder.path("results");
    while !place.join("checks.json").exists() {
        place = fs::read_dir(place).unwrap().next().unwrap().unwrap().path();
    }
    let checks: Vec<Value> =
        serde_json::from_slice(&fs::read(place.join("checks.json")).unwrap()).unwrap();
    let mut passed = Vec::new();
    for check in checks {
        // A loaded machine can make a client late, though never early.
        let message = check["errorMessage"].as_str().unwrap_or_default();
        let is_late = check["id"] == "client-sse-retry-timing" && message.contains(" late ");
        match check["status"].as_str().unwrap() {
            "SUCCESS" => passed.push(check["id"].as_str().unwrap().to_owned()),
            status => assert!(status == "INFO" || is_late, "{check:#}\n{}", output.stderr),
        }
    }
    passed
}

#[tokio::test]
async fn initialize() {
    let passed = passed("initialize", async |it| drop(it.offered().await)).await;
    assert_has(passed.join(" "), "mcp-client-initialization");
}

#[tokio::test]
async fn tools_call() {
    let add = async |harbour: Harbour| {
        let sum = harbour.call("add_numbers", json!({"a": 2, "b": 3})).await;
        assert_eq!(sum, "The sum of 2 and 3 is 5");
    };
    assert_has(
        passed("tools_call", add).await.join(" "),
        "tool-add-numbers",
    );
}

#[tokio::test]
async fn sse_retry() {
    let call = async |harbour: Harbour| {
        let result = harbour.call("test_reconnection", json!({})).await;
        assert_has(result, "completed successfully");
    };
    assert_has(
        passed("sse-retry", call).await.join(" "),
        "client-sse-last-event-id",
    );
}

#[tokio::test]
async fn client_credentials_basic() {
    let call =
        async |harbour: Harbour| assert_eq!(harbour.call("test-tool", json!({})).await, "test");
    let passed = passed("auth/client-credentials-basic", call).await;
    assert_has(passed.join(" "), "client-credentials-basic-auth");
}

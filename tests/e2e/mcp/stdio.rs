//! Sources with a `command`: the protocol's reference server, and one on the official Python SDK.

use std::process::Command;

use super::*;

fn python_server() -> Value {
    let script = repository("tests/clients/mcp_stdio_server.py");
    json!({"name": "lock", "command": [python(), script]})
}

/// Without flow control, and with time for an interpreter to start on a busy machine.
async fn running(source: Value) -> Harbour {
    let parameters = json!({"mcpSources": [source], "flow": {"mode": "off"}});
    let settings = json!({"plugins": {"mcp": {"limits": {"timeoutMs": 30_000}}}});
    Harbour::configured(parameters, settings).await
}

async fn pid_from(harbour: &Harbour, tool: &str) -> u32 {
    let said = harbour.call(tool, json!({})).await;
    said.parse().expect(&said)
}

fn is_running(pid: u32) -> bool {
    let mut ps = Command::new("ps");
    let listed = ps.args(["-o", "stat=", "-p", &pid.to_string()]).output();
    // An orphan that has ended may wait long to be reaped.
    let state = listed.unwrap().stdout;
    state.trim_ascii().first().is_some_and(|it| *it != b'Z')
}

async fn until_gone(pids: [u32; 2]) {
    let are_gone = async || !pids.into_iter().any(is_running);
    eventually("the program and its child to end", are_gone).await;
}

async fn reload(harbour: &Harbour, marker: &str, change: impl FnOnce(&mut Value)) {
    let (gateway, folder) = (&harbour.gateway, &harbour.gateway.folder);
    let file = std::fs::read(folder.config_path()).unwrap();
    let mut config: Value = serde_json::from_slice(&file).unwrap();
    config["gateways"][0]["parameters"]["systemInstruction"] = marker.into();
    change(&mut config["gateways"][0]["parameters"]["mcpSources"][0]);
    folder.write_config(config);
    eventually("the reload", async || {
        let listed = gateway.admin("GET", "/ai-gateways", Value::Null).await;
        listed.text().contains(marker)
    })
    .await;
}

#[tokio::test]
async fn the_reference_server_gets_only_its_own_environment_and_only_from_the_file() {
    let path = format!("{}:/usr/bin:/bin", node_bin().display());
    let env = json!({"PATH": path, "BERTH_TOKEN": "berth-secret"});
    let source = json!({"name": "all", "command": ["mcp-server-everything", "stdio"], "env": env});
    let harbour = running(source.clone()).await;
    let gateway = &harbour.gateway;
    assert!(!gateway.log().contains("an MCP server is started"));

    let echo = harbour.call("echo", json!({"message": "żółw\n🐢"})).await;
    assert_eq!(echo, "Echo: żółw\n🐢");
    let pretty = gateway.chat(ask("get-sum {\n\"a\": 2,\r\n\"b\": 3}")).await;
    assert_has(pretty.content(), "is 5");
    let seen = harbour.call("get-env", json!({})).await;
    assert_has(&seen, "berth-secret");
    assert!(
        !seen.contains("SANDGATE_") && !seen.contains("\"HOME\""),
        "{seen}"
    );

    let listed = gateway
        .admin("GET", "/ai-gateways", Value::Null)
        .await
        .text();
    assert_has(&listed, "BERTH_TOKEN");
    assert!(!listed.contains("berth-secret"), "{listed}");
    let own = json!({"baseAddress": "https://models.invalid/v1", "modelName": "m"});
    let parameters = with(own, json!({"mcpSources": [source]}));
    let draft = json!({"parameters": parameters});
    let named = with(draft.clone(), json!({"name": "copy"}));
    for (route, body) in [("/ai-gateways", named), ("/tool-preview", draft)] {
        let refused = gateway.admin("POST", route, body).await;
        assert_eq!(refused.status, 400, "{route}");
        assert_has(refused.text(), "only the server's own file may set it");
    }
    assert_eq!(gateway.log().matches("an MCP server is started").count(), 1);
}

#[tokio::test]
async fn calls_run_together_are_cancelled_and_outlast_a_flood_and_a_crash() {
    let harbour = running(python_server()).await;
    let gateway = &harbour.gateway;
    let first = pid_from(&harbour, "pid").await;
    let meet = |name: &str| harbour.call("meet", json!({"name": name}));
    let met = tokio::join!(meet("tug"), meet("barge"));
    assert_eq!(met, ("tug met 1".to_owned(), "barge met 1".to_owned()));

    tokio::select! {
        said = harbour.call("hang", json!({})) => panic!("{said}"),
        () = gateway.wait_for_log("waiting \\") => {}
    }
    gateway.wait_for_log("the wait was cancelled").await;
    assert!(!gateway.log().contains("\x1b[31m"));

    assert_has(harbour.call("flood", json!({})).await, "Error: ");
    gateway.wait_for_log("the reply is larger than 16 MB").await;
    assert_eq!(pid_from(&harbour, "pid").await, first);

    assert_has(harbour.call("die", json!({})).await, "it may have run");
    gateway.wait_for_log("ended with exit status: 3").await;
    assert_ne!(pid_from(&harbour, "pid").await, first);
}

#[tokio::test]
async fn a_program_outlives_a_reload_and_ends_with_its_source_or_with_sandgate() {
    let mut harbour = running(python_server()).await;
    let both = async |it: &Harbour| [pid_from(it, "pid").await, pid_from(it, "spawn").await];
    let first = both(&harbour).await;
    assert!(first.into_iter().all(is_running));
    reload(&harbour, "Same program.", |_| ()).await;
    assert_eq!(pid_from(&harbour, "pid").await, first[0]);

    reload(&harbour, "Other program.", |it| {
        it["env"] = json!({"A": "1"})
    })
    .await;
    let second = both(&harbour).await;
    until_gone(first).await;
    assert!(second.into_iter().all(is_running));

    harbour.gateway.signal(Signal::KILL);
    harbour.gateway.exited().await;
    until_gone(second).await;
}

#[tokio::test]
async fn a_program_that_cannot_serve_is_explained_and_not_started_over_and_over() {
    let sources = json!([
        {"name": "absent", "command": ["no-such-mcp-server"]},
        {"name": "broken", "command": ["/bin/sh", "-c", "read line; echo no licence >&2; exit 7"]},
    ]);
    let harbour = Harbour::with(sources).await;
    let gateway = &harbour.gateway;
    eventually("a pause before the next start", async || {
        let route = "/ai-gateways/assistant/tools";
        let diagnosis = gateway.admin("GET", route, Value::Null).await.text();
        assert_has(&diagnosis, "there is no `no-such-mcp-server` on the PATH");
        diagnosis.contains("exit status: 7; it can be started again in")
    })
    .await;
    gateway.wait_for_log("no licence").await;
}

#[tokio::test]
async fn a_source_that_mixes_the_two_kinds_is_refused() {
    let (model, url) = (obedient_model(), "https://mcp.invalid/mcp");
    for (source, cause) in [
        (json!({}), "url: is required"),
        (json!({"command": []}), "command: must start with a program"),
        (
            json!({"command": ["a"], "url": url}),
            "url: cannot be given",
        ),
        (json!({"url": url, "env": {}}), "env: is for a source with"),
        (
            json!({"command": ["a"], "env": {"A=": ""}}),
            "env: has a name",
        ),
    ] {
        let folder = Folder::json(config(&model, json!({"mcpSources": [source]})));
        let path = folder.config_path();
        let checked = folder.cli(["check", path.to_str().unwrap()]).await;
        assert_has(checked.failed(), &format!("mcpSources[0].{cause}"));
    }
}

//! Components for other hosts: MCP servers, and the settings that they read.

use super::*;

/// The ids of the two builds of one server.
const BOTH: [&str; 2] = ["handler", "command"];

fn folder(config: Value) -> Folder {
    let folder = Folder::json(config).plugin("handler", "mcp_handler");
    folder.plugin("command", "mcp_command")
}

async fn trial(server: &Sandgate, id: &str, name: &str, arguments: Value) -> Value {
    let body = json!({"name": name, "arguments": arguments});
    let path = format!("/tools/{id}/call");
    server.admin("POST", &path, body).await.data()
}

/// What a model would read.
async fn call(server: &Sandgate, id: &str, name: &str, arguments: Value) -> String {
    let trial = trial(server, id, name, arguments).await;
    trial["result"].as_str().unwrap().to_owned()
}

async fn configure(server: &Sandgate, id: &str, config: Value) -> Reply {
    let body = json!({ "config": config });
    server.admin("PUT", &format!("/tools/{id}"), body).await
}

async fn log_of(server: &Sandgate, id: &str) -> String {
    let path = format!("/plugins/{id}/logs");
    operator(server).get(&path).await.data().to_string()
}

#[tokio::test]
async fn a_model_calls_its_tools_under_flow_control() {
    let site = StandIn::new(|_| "here");
    let to_site = json!({"authority": site.address});
    let model = Model::answering([]);
    let gateways = BOTH.map(|id| {
        let mut gateway = config(&model, json!({"enabledToolIds": [id]}))["gateways"][0].take();
        gateway["name"] = id.into();
        gateway
    });
    let granted = json!({"grants": {"hosts": [site.url("")]}});
    let plugins = json!({"handler": granted, "command": granted});
    let settings = json!({"keys": [KEY], "gateways": gateways, "plugins": plugins});
    let server = folder(settings).start().await;
    for (round, id) in BOTH.into_iter().enumerate() {
        model.push([
            Turn::call("caller", json!({})).and_call("get", &to_site),
            Turn::call("post", &to_site),
        ]);
        let fields = json!({"model": id, "user": "pat-7", "metadata": {"plan": "gold"}});
        let reply = server.chat(with(ask("Look."), fields)).await.ok();
        let results = model.request(2 * round + 1).tool_results();
        mentions(&results[0], &["_aiv_external_user_id"]);
        assert!(!results[0].contains("pat-7") && !results[0].contains("gold"));
        assert_eq!(results[1], "200");
        assert_eq!(reply["approvals"].as_array().unwrap().len(), 1, "{reply}");
        assert_eq!(site.requests().len(), round + 1);
    }
}

#[tokio::test]
async fn each_call_has_a_fresh_instance_and_every_limit() {
    let site = StandIn::new(|_| "here");
    let limits = json!({"limits": {"fuel": 300_000_000, "memoryMb": 8, "outputKb": 1}});
    let plugins = json!({"handler": limits, "command": limits});
    let server = &folder(json!({ "plugins": plugins })).start().await;
    for id in BOTH {
        let bare = async |name: &str| call(server, id, name, json!({})).await;
        let fill = async |bytes: u32| call(server, id, "fill", json!({ "bytes": bytes })).await;
        assert_eq!([bare("count").await, bare("count").await], ["1", "1"]);
        assert_eq!(bare("refuse").await, "Error: not today");
        assert_eq!(fill(1024).await.len(), 1024);
        mentions(fill(1025).await, &["limit of 1 KB"]);
        mentions(fill(9 << 20).await, &["memory limit of 8 MB"]);
        mentions(bare("spin").await, &["out of fuel"]);
        let crashed = trial(server, id, "crash", json!({})).await;
        assert_eq!(crashed["result"], "Error: the plugin crashed");
        mentions(&crashed["detail"], &["asked to crash"]);
        let denied = trial(server, id, "get", json!({"authority": site.address})).await;
        assert_eq!(denied["denied"].as_array().unwrap().len(), 1, "{denied}");
        assert_eq!(site.connections(), 0);

        // A call has two messages that do this work, and so has a listing.
        let mut fuel = Vec::new();
        for work in [0, 1_000_000] {
            configure(server, id, json!({ "WORK": work })).await.ok();
            let counted = trial(server, id, "count", json!({})).await;
            fuel.push(counted["fuel"].as_u64().unwrap());
        }
        // This is two thirds of the limit for each message.
        let work = 200_000_000 * 2_000_000 / (fuel[1] - fuel[0]);
        configure(server, id, json!({ "WORK": work })).await.ok();
        let body = json!({"name": "count"});
        let path = format!("/tools/{id}/call");
        mentions(
            server.admin("POST", &path, body).await.text(),
            &["out of fuel"],
        );
    }
}

#[tokio::test]
async fn a_slow_call_and_a_huge_message_are_stopped() {
    let limits = json!({"limits": {"timeoutMs": 2000, "fuel": i64::MAX}});
    let roomy = json!({"limits": {"memoryMb": 256}});
    let folder = folder(json!({"plugins": {"handler": limits, "command": roomy}}));
    let server = folder.start().await;
    let (slow, huge) = tokio::join!(
        call(&server, "handler", "spin", json!({})),
        call(&server, "command", "fill", json!({"bytes": 16 << 20})),
    );
    mentions(slow, &["timed out after 2000 ms"]);
    mentions(huge, &["it may have run"]);
    let said = ["larger than 16 MB", "Listening."];
    mentions(log_of(&server, "command").await, &said);
}

#[tokio::test]
async fn settings_are_its_variables_and_secrets_are_not() {
    let folder = folder(json!({})).env("PRIVATE", "the server's");
    let properties = json!({"KEY": {"writeOnly": true}, "UNIT": {"default": "m"}});
    let manifest = json!({"id": "keyed", "config": {"properties": properties}});
    let keyed = std::fs::read(guest("mcp_command")).unwrap();
    folder.write(
        "plugins/keyed.wasm",
        [keyed, manifest_section(manifest)].concat(),
    );
    let server = &folder.start().await;
    let read = async |id: &str, name: &str| {
        let text = call(server, id, "settings", json!({ "name": name })).await;
        serde_json::from_str::<Value>(&text).unwrap()
    };
    let config = json!({"PORT": "Żagań", "a=b": "c", "none": null, "tides": [1, true]});
    for id in BOTH {
        configure(server, id, config.clone()).await.ok();
        let seen = read(id, "PORT").await;
        assert_eq!(seen["each"], json!(vec!["Żagań"; 5]));
        let (port, tides) = (["PORT", "Żagań"], ["tides", "[1,true]"]);
        assert_eq!(seen["all"], json!([port, ["a=b", "c"], tides]));
        assert_eq!(seen["environment"], json!([port, tides]));
        assert_eq!(read(id, "none").await["each"], json!(vec![Value::Null; 5]));
        mentions(log_of(server, id).await, &["settings: PORT"]);
    }

    let config = json!({"KEY": "a-real-secret"});
    configure(server, "keyed", config).await.ok();
    let seen = read("keyed", "KEY").await;
    assert_eq!(seen["each"], json!(vec!["********"; 5]));
    assert_eq!(seen["all"], json!([["KEY", "********"], ["UNIT", "m"]]));

    let config = json!({"mcpArguments": ["/data", "a b"]});
    configure(server, "command", config).await.ok();
    let arguments = read("command", "PORT").await["arguments"].take();
    assert_eq!(arguments, json!(["command", "/data", "a b"]));
    let config = json!({"ROUTE": "/v1/mcp", "mcpPath": "/v1/mcp"});
    configure(server, "handler", config).await.ok();
    assert_eq!(call(server, "handler", "count", json!({})).await, "1");

    for (id, config, words) in [
        ("handler", json!({"mcpPath": "mcp"}), "mcpPath"),
        ("handler", json!({"mcpPath": "/a b"}), "mcpPath"),
        ("command", json!({"mcpArguments": "-v"}), "mcpArguments"),
        ("command", json!({"BIG": "x".repeat(256 << 10)}), "256 KB"),
    ] {
        refused(configure(server, id, config).await, 400, &[words]);
    }
}

#[tokio::test]
async fn the_command_line_lists_its_tools_or_says_why_not() {
    let tools = json!({
        "handler": {"ROUTE": "/elsewhere"},
        "command": {"mcpArguments": ["--version"]},
    });
    let folder = folder(json!({ "tools": tools }));
    let inspected = folder.cli(["plugin", "inspect", "plugins/handler.wasm"]);
    mentions(inspected.await.ok(), &["caller", "refuse"]);
    let failed = folder.tool_call("handler/count", "{}").await.failed();
    mentions(failed, &["404", "`mcpPath`"]);
    let failed = folder.tool_call("command/count", "{}").await.failed();
    mentions(failed, &["ended without answering"]);
}

#[tokio::test]
async fn wasi_0_3_is_refused_by_name() {
    let server = empty_server().await;
    for name in [
        "wasi:http/handler@0.3.0",
        "wasi:cli/run@0.3.0-rc-2026-03-15",
    ] {
        let export = [&[1, 0][..], &component::sized(name.as_bytes()), &[5, 0, 0]].concat();
        let bytes = [component::COMPONENT, &component::section(11, &export)].concat();
        let reply = operator(&server).upload(bytes).await;
        refused(reply, 400, &[name, "does not run WASI 0.3"]);
    }
}

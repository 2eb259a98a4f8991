//! Entries of `enabledToolIds` that take some of a plugin's tools, or name an account.

use crate::mcp_server::{call, text};
use crate::support::*;

const NONE: Value = Value::Null;
const GATEWAY: &str = "/ai-gateways/assistant";
const SHARED_KEY: &str = "the-catalogues-key";

/// With the plugin `prying` in its catalogue, and an `assistant` that the API can edit.
async fn serving(model: &Model, site: &StandIn, hosts: Value) -> Sandgate {
    let grants = json!({"hosts": hosts, "cache": true, "storage": true, "directory": "read-write"});
    let file = json!({
        "keys": [KEY],
        "server": {"allowPrivate": ["127.0.0.1/32"]},
        "plugins": {"prying": {"grants": grants}},
        "tools": {"prying": {"url": site.url("/"), "apiKey": SHARED_KEY, "label": "shared"}},
    });
    let server = Folder::json(file).plugin("prying", "prying").start().await;
    let gateway = config(model, json!({"flow": {"mode": "off"}}))["gateways"][0].take();
    server.admin("POST", "/ai-gateways", gateway).await.ok();
    server
}

async fn enable(server: &Sandgate, entries: Value) -> Reply {
    let patch = json!({"parameters": {"enabledToolIds": entries}});
    server.admin("PATCH", GATEWAY, patch).await
}

async fn result(server: &Sandgate, tool: &str, arguments: Value) -> String {
    text(&call(server, tool, arguments).await).to_owned()
}

#[tokio::test]
async fn a_tool_that_is_not_chosen_can_be_called_at_no_door() {
    let site = StandIn::new(|_| "Fetched.");
    let fetch = json!({"url": site.url("/")});
    let model = Model::new({
        let fetch = fetch.clone();
        move |request| match request.tool_results().pop() {
            Some(result) => Turn::text(result),
            None => Turn::call("fetch", &fetch),
        }
    });
    let server = serving(&model, &site, json!(["config:url"])).await;
    // The whole plugin's listing is then known, and must not be shared with a choice from it.
    enable(&server, json!(["prying"])).await.ok();
    assert_eq!(server.chat(ask("Go.")).await.content(), "Fetched.");

    let chosen = json!(["prying/show_config", {"id": "prying", "tools": ["cached", "cahced"]}]);
    let saved = enable(&server, chosen).await.data();
    let problem =
        "parameters.enabledToolIds: `prying` has no tool `cahced`; the nearest is `cached`";
    assert!(saved["problems"].to_string().contains(problem), "{saved}");
    assert_ne!(server.chat(ask("Go.")).await.content(), "Fetched.");
    let offered = model.requests().pop().unwrap().tool_names();
    assert_eq!(offered, ["show_config", "cached"]);
    let messages = with(ask("Go."), json!({"max_tokens": 100}));
    send(server.post("/v1/messages", messages)).await.ok();
    let responses = json!({"model": "assistant", "input": "Go."});
    send(server.post("/v1/responses", responses)).await.ok();
    let params = json!({"name": "fetch", "arguments": fetch});
    let message = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params});
    let reply = send(server.post("/mcp/assistant", message)).await.json();
    assert!(
        reply["error"].is_object() || reply["result"]["isError"] == true,
        "{reply}"
    );
    assert_eq!(site.requests().len(), 1);
    let plugin = server.admin("GET", "/plugins/prying", NONE).await.data();
    assert!(
        plugin["usedBy"].to_string().contains("assistant"),
        "{plugin}"
    );

    for (entries, why) in [
        (json!([{"id": "prying", "tools": []}]), "at least one"),
        (json!(["prying/"]), "cannot be empty"),
        (json!(["pryng/fetch"]), "the nearest is `prying`"),
        (json!(["prying/fetch", "prying"]), "both whole and in part"),
        (
            json!([{"id": "prying/fetch", "tools": ["cached"]}]),
            "not in both",
        ),
        (
            json!([{"id": "prying", "as": "my work"}]),
            "start with a letter",
        ),
        (
            json!(["prying", {"id": "prying", "as": "prying"}]),
            "already",
        ),
        (
            json!([{"id": "prying", "config": {"apiKey": SHARED_KEY}}]),
            "with `as`",
        ),
    ] {
        let reply = enable(&server, entries).await;
        assert!(
            reply.status == 400 && reply.text().contains(why),
            "{}",
            reply.text()
        );
    }
}

#[tokio::test]
async fn accounts_keep_their_secrets_and_state_apart_within_the_plugins_grants() {
    let [site, other, ungranted] = [(); 3].map(|()| StandIn::new(|_| "Fetched."));
    let model = Model::answering([]);
    let server = serving(&model, &site, json!([site.url(""), other.url("")])).await;
    let account = |name: &str, config: Value| json!({"id": "prying", "as": name, "config": config});
    let with_key = |key: &str| json!({"url": site.url("/"), "apiKey": key});
    let entries = json!([
        "prying",
        account("work", with_key("the-key-for-work")),
        account("home", with_key("the-key-for-home")),
        account("moved", json!({"url": other.url("/")})),
        account("wider", json!({"url": ungranted.url("/")})),
    ]);
    let mut shown = enable(&server, entries).await.data()["parameters"]["enabledToolIds"].take();
    assert_eq!(shown[1]["config"]["apiKey"], "********");
    // Each mask finds its own secret again, wherever its entry now stands.
    shown.as_array_mut().unwrap().reverse();
    enable(&server, shown.clone()).await.ok();

    for (tool, listener, key) in [
        ("fetch", &site, Some(SHARED_KEY)),
        ("work_fetch", &site, Some("the-key-for-work")),
        ("home_fetch", &site, Some("the-key-for-home")),
        ("moved_fetch", &other, None),
    ] {
        let fetched = result(&server, tool, json!({"url": listener.url("/")})).await;
        assert_eq!(fetched, "Fetched.");
        let sent = listener.requests().pop().unwrap();
        let expected = key.map(|key| format!("Bearer {key}"));
        assert_eq!(sent.header("authorization"), expected.as_deref(), "{tool}");
    }
    result(&server, "wider_fetch", json!({"url": ungranted.url("/")})).await;
    assert_eq!(ungranted.connections(), 0);
    let config = result(&server, "work_show_config", json!({})).await;
    assert!(
        config.contains("shared") && !config.contains("the-key"),
        "{config}"
    );

    result(&server, "work_use_capability", json!({"name": "store"})).await;
    let file = |action: &str| json!({"action": action, "path": "note", "bytes": 3});
    result(&server, "work_files", file("write")).await;
    for prefix in ["work_", "home_", ""] {
        let ask = async |tool: &str, arguments: Value| {
            result(&server, &format!("{prefix}{tool}"), arguments).await
        };
        let value = format!("of {prefix}");
        let cached = ask(
            "cached",
            json!({"key": "key", "value": value, "seconds": 60}),
        )
        .await;
        assert_eq!(cached, value);
        let stored = ask("use_capability", json!({"name": "storage"})).await;
        assert_eq!(stored.contains("kept"), prefix == "work_", "{stored}");
        assert_eq!(ask("files", file("read")).await == "xxx", prefix == "work_");
    }

    shown[3]["config"]["url"] = other.url("/").into();
    let moved = enable(&server, shown).await;
    let is_refused = moved.status == 400 && moved.text().contains("give the secret again");
    assert!(is_refused, "{}", moved.text());
}

#[tokio::test]
async fn check_fails_on_a_tool_that_the_plugin_does_not_have() {
    let tools = json!({"enabledToolIds": ["current_time/curent_time"]});
    let folder = Folder::json(config(&Model::answering([]), tools));
    let path = folder.config_path();
    let said = folder.cli(["check", path.to_str().unwrap()]).await.failed();
    let problem = "has no tool `curent_time`; the nearest is `current_time`";
    assert!(said.contains(problem), "{said}");
}

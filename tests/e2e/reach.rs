//! The reach report, against the requests that arrive at listeners.

use std::collections::BTreeSet;

use crate::mcp::server::Server;
use crate::support::*;

const NONE: Value = Value::Null;

fn destinations(report: &Value) -> impl Iterator<Item = &Value> {
    report["destinations"].as_array().unwrap().iter()
}

/// Each as `kind through`.
fn ways_to(report: &Value, address: &str) -> Vec<String> {
    let found = destinations(report).filter(|it| it["address"] == address);
    let way = |it: &Value| {
        [&it["kind"], &it["through"]]
            .map(|it| it.as_str().unwrap())
            .join(" ")
    };
    Vec::from_iter(found.map(way).collect::<BTreeSet<_>>())
}

#[track_caller]
fn through<'a>(report: &'a Value, name: &str) -> &'a Value {
    let found = destinations(report).find(|it| it["through"] == name);
    found.unwrap_or_else(|| panic!("no {name} in {report}"))
}

/// A URL whose path and query must never show.
fn secret(server: &StandIn) -> String {
    server.url("/hush-path?token=hush-query")
}

#[tokio::test]
async fn it_names_each_listener_that_a_request_gets_to_and_no_other() {
    let [function, worker, tides, traces, proxy, unused, elsewhere] =
        [(); 7].map(|()| StandIn::new(|_| "Done."));
    let moved = elsewhere.url("/");
    let api = StandIn::new(move |_| {
        let location = [("location", moved.clone())];
        (axum::http::StatusCode::FOUND, location)
    });
    let tokens = StandIn::new(|_| Raw::json(200, json!({"access_token": "hush-token"})));
    let dock = Server::offering(&["berth"]);
    let down = Model::new(|_| Turn::error(503, "Down."));
    let spare = Model::new(|request| match request.tool_results().len() {
        0 => Turn::call("pay", json!({}))
            .and_call("berth", json!({}))
            .and_call("get_order", json!({}))
            .and_call("work_tide", json!({"harbour": "Brest"})),
        _ => Turn::text("Done."),
    });
    let client = json!({"clientId": "a", "clientSecret": "hush", "tokenUrl": secret(&tokens)});
    let account = json!({"url": secret(&tides), "apiKey": "hush-tide"});
    let parameters = json!({
        "apiKey": "hush-key",
        "fallbacks": ["spare"],
        "flow": {"mode": "off"},
        "enabledToolIds": ["get_order", {"id": "tide", "as": "work", "config": account}],
        "protocolFunctions": [{"name": "pay", "callbackUrl": secret(&function)}],
        "mcpSources": [{"name": "dock", "url": secret(&dock), "oauth": client}],
    });
    let mut file = config(&down, parameters);
    let open = json!({
        "modelName": "spare",
        "enabledToolIds": ["fetch_url"],
        "workerUrl": secret(&worker),
    });
    let open = json!({"name": "open", "parameters": open});
    file["gateways"].as_array_mut().unwrap().push(open);
    let settings = json!({
        "server": {
            "proxy": format!("http://me:hush@{}", proxy.address),
            "fetchAllowPrivate": ["10.1.5.0/24"],
            "traces": {"endpoint": traces.url(""), "headers": {"X-Key": "hush"}},
        },
        "models": {
            "spare": {"baseAddress": spare.base_address(), "modelName": "stand-in"},
            "unused": {"baseAddress": secret(&unused), "modelName": "stand-in", "auxiliary": true},
        },
        "plugins": {"tide": {"grants": {"hosts": ["config:url"]}}},
        "tools": {"tide": {"url": unused.url("/"), "apiKey": "hush-catalogue"}},
        "httpTools": [{"name": "get_order", "request": {"url": secret(&api)}}],
    });
    let folder = Folder::json(with(file, settings)).plugin("tide", "tide");
    let server = folder.start().await;
    let reach = async |path: &str| {
        server
            .admin("GET", &format!("{path}/reach"), NONE)
            .await
            .data()
    };

    let report = reach("/ai-gateways/assistant").await;
    assert_eq!(server.chat(ask("Go.")).await.content(), "Done.");
    eventually("the trace", async || traces.connections() > 0).await;
    let reached: [(&StandIn, &[&str]); 8] = [
        (&down, &["model stand-in"]),
        (&spare, &["auxiliaryModel spare", "fallback spare"]),
        (&function, &["function pay"]),
        (&dock, &["mcpServer dock"]),
        (&tokens, &["oauth dock"]),
        (&api, &["tool get_order"]),
        (&tides, &["tool work"]),
        (&traces, &["traces server.traces"]),
    ];
    for (listener, ways) in reached {
        assert!(listener.connections() > 0, "nothing came by {ways:?}");
        assert_eq!(ways_to(&report, &listener.url("")), ways, "{report}");
    }
    for listener in [&worker, &unused, &elsewhere] {
        assert_eq!(listener.connections(), 0);
        assert!(ways_to(&report, &listener.url("")).is_empty(), "{report}");
    }
    assert_eq!(ways_to(&report, &proxy.url("")), ["proxy server.proxy"]);
    assert!(ways_to(&report, "*").is_empty(), "{report}");
    let account = json!({
        "address": tides.url(""),
        "kind": "tool",
        "through": "work",
        "privateRanges": ["any"],
        "carries": ["toolCalls"],
        "secrets": ["apiKey", "url (query)"],
    });
    assert_eq!(*through(&report, "work"), account);

    let open = reach("/ai-gateways/open").await;
    let anywhere = ["addedTools remote_worker", "tool fetch_url"];
    assert_eq!(ways_to(&open, "*"), anywhere);
    assert_eq!(ways_to(&open, &unused.url("")), ["auxiliaryModel unused"]);
    let ranges = &through(&open, "fetch_url")["privateRanges"];
    assert_eq!(*ranges, json!(["10.1.5.0/24"]));

    // Only a key that is not confined can send texts to any model, to embed them.
    let mut of_keys = Vec::new();
    for (name, gateways) in [("narrow", json!(["assistant"])), ("wide", NONE)] {
        let key = json!({"name": name, "gateways": gateways});
        let key = server.admin("POST", "/keys", key).await.data();
        of_keys.push(reach(&format!("/keys/{}", key["id"].as_str().unwrap())).await);
    }
    let (narrow, wide) = (&of_keys[0], &of_keys[1]);
    assert_eq!(destinations(narrow).count(), destinations(&report).count());
    assert_eq!(through(narrow, "work")["gateways"], json!(["assistant"]));
    let ways = ways_to(wide, &unused.url(""));
    assert_eq!(ways, ["auxiliaryModel unused", "model unused"]);
    assert!(!json!([report, open, wide]).to_string().contains("hush"));

    // The command gives the same from the server and from its file.
    let (url, path) = (server.url(""), server.folder.config_path());
    let command = async |words: &[&str]| server.folder.cli(words).await.ok();
    let from_file = ["--config", path.to_str().unwrap(), "--plugins", "plugins"];
    let words = ["gateways", "reach", "assistant"];
    let shown = command(&[&words[..], &from_file].concat()).await;
    assert_eq!(
        shown,
        command(&[&words[..], &["--url", &url]].concat()).await
    );
    let line = "through tool `work`; sends: tool calls; secrets: apiKey, url (query)";
    assert!(
        shown.contains(&format!("{} {line}", tides.url(""))),
        "{shown}"
    );
    let shown = command(&["keys", "reach", "narrow", "--json", "--url", &url]).await;
    assert_eq!(serde_json::from_str::<Value>(&shown).unwrap(), *narrow);
}

#[tokio::test]
async fn a_file_needs_no_server_and_no_secrets_and_a_program_is_outside_the_sandbox() {
    let folder = Folder::toml(
        r#"
        keys = [{ name = "shop", gateways = ["clerk"] }]

        [[gateways]]
        name = "clerk"
        [gateways.parameters]
        baseAddress = "https://models.example/v1"
        modelName = "large"
        apiKey = "${UNSET_MODEL_KEY}"
        mcpSources = [{ name = "notes", command = ["no-such-program", "hush"], env = { TOKEN = "hush" } }]
        "#,
    );
    let path = folder.config_path();
    let run = async |words: &[&str]| {
        let file = ["--config", path.to_str().unwrap()];
        folder.cli([words, &file].concat()).await
    };
    let shown = run(&["keys", "reach", "shop", "--no-secrets"]).await.ok();
    let lines = [
        "https://models.example through model `large`; sends: conversation, texts to embed; \
         secrets: apiKey; private addresses: any; gateways: clerk",
        "no-such-program through process outside the sandbox `notes`; sends: tool calls, user and \
         metadata; secrets: env.TOKEN; private addresses: any; gateways: clerk",
    ];
    assert_eq!(Vec::from_iter(shown.lines()), lines);

    let said = run(&["gateways", "reach", "clerk"]).await.failed();
    assert!(said.contains("UNSET_MODEL_KEY"), "{said}");
    let said = run(&["gateways", "reach", "clark", "--no-secrets"])
        .await
        .failed();
    assert!(said.contains("the nearest is `clerk`"), "{said}");
}

//! Recording a plugin's calls, and replaying them on another version.

use super::orgs::Org;
use super::*;

const API_KEY: &str = "weather-key-0123456789";
const RECORDING: &str = "/plugins/forecast/recording";

fn forecast(version: &str, unit: &str, paths: &[&str], more: Value) -> Vec<u8> {
    let capabilities =
        json!({"hosts": ["config:url"], "storage": true, "cache": true, "directory": "read-write"});
    let manifest = json!({
        "id": "forecast",
        "version": version,
        "capabilities": with(capabilities, more),
        "secrets": [{"from": "apiKey", "to": ["config:url"], "header": "Authorization"}],
        "config": {"type": "object", "properties": {
            "url": {"type": "string"},
            "apiKey": {"type": "string", "writeOnly": true, "minLength": 20},
            "unit": {"type": "string", "default": unit},
            "paths": {"type": "array", "default": paths},
        }},
    });
    let code = std::fs::read(guest("forecast")).unwrap();
    [code, manifest_section(manifest)].concat()
}

impl Manager<'_> {
    async fn forecast(self, town: &str) -> Value {
        let call = json!({"arguments": {"town": town}});
        let trial = self.send("POST", "/tools/forecast/call", call).await.data();
        assert_eq!(trial["status"], "success", "{trial}");
        serde_json::from_str(trial["result"].as_str().unwrap()).unwrap()
    }

    async fn consent(self, id: &str, consent: &str) -> Reply {
        let path = format!("/plugins/{id}/recording");
        self.send("PUT", &path, json!({ "consent": consent })).await
    }

    async fn recorded(self) -> Value {
        self.get(RECORDING).await.data()["calls"].clone()
    }

    async fn replay(self, id: &str, wasm: &[u8]) -> Reply {
        let request = self.request("POST", &format!("/plugins/{id}/replay"));
        send(request.body(wasm.to_vec())).await
    }
}

async fn plugins(server: &Sandgate, words: &str) -> Output {
    let url = server.url("");
    let words = ["plugins"].into_iter().chain(words.split(' '));
    server.folder.cli(words.chain(["--url", &url])).await
}

async fn test_cases(server: &Sandgate, wasm: &str, cases: &str) -> Output {
    let words = ["plugin", "test", wasm, "--cases", cases];
    server.folder.cli(words).await
}

#[tokio::test]
async fn calls_are_recorded_with_consent_and_replayed_with_nothing_sent_or_written() {
    let service = StandIn::new(|request: &Request| {
        let key = request.header("authorization").unwrap_or_default();
        format!("{} is mild, {key}", request.path)
    });
    let config = json!({"keys": [KEY], "server": {"allowPrivate": ["127.0.0.1"]}});
    let mut server = Folder::json(config).start().await;
    let org = Org::create(&server, json!({})).await;
    let first = forecast("1", "C", &["/wind?a=1&b=2", "/rain"], json!({}));
    let reordered = forecast("2", "C", &["/rain", "/wind?b=2&a=1"], json!({}));
    let other = forecast(
        "3",
        "F",
        &["/wind?a=1&b=3", "/snow"],
        json!({"context": true}),
    );
    for (name, wasm) in [
        ("1.wasm", &first),
        ("2.wasm", &reordered),
        ("3.wasm", &other),
    ] {
        server.folder.write(name, wasm);
    }
    plugins(&server, "install 1.wasm --grant").await.ok();
    let (owner, acme) = (operator(&server), org.admin(&server));
    let config = json!({"config": {"url": service.url(""), "apiKey": API_KEY}});
    acme.send("PUT", "/tools/forecast", config).await.ok();

    // It takes both the owner's setting and the organisation's own word.
    let too_many = plugins(&server, "update forecast --set record=1001").await;
    mentions(too_many.failed(), &["at most 1000"]);
    plugins(&server, "update forecast --set record=2")
        .await
        .ok();
    acme.forecast("Ayr").await;
    let id = acme.get("/me").await.data()["org"]["id"].clone();
    let as_acme = Manager {
        org: id.as_str(),
        ..owner
    };
    refused(
        as_acme.consent("forecast", "shared").await,
        403,
        &["own admin key"],
    );
    assert_eq!(acme.consent("forecast", "private").await.data()["calls"], 0);
    for town in ["Bath", "Cork", API_KEY] {
        acme.forecast(town).await;
    }
    assert_eq!(acme.recorded().await, 2);
    for outsider in [owner, as_acme] {
        refused(
            outsider.replay("forecast", &first).await,
            409,
            &["no recorded call"],
        );
        let cases = outsider.get("/plugins/forecast/recording/cases").await;
        assert_eq!(cases.data()["calls"], 0);
    }
    refused(
        acme.replay("forecast", &first).await,
        403,
        &["only the operator"],
    );
    acme.consent("forecast", "shared").await.ok();
    let sent = service.requests().len();

    let same = owner.replay("forecast", &first).await.data();
    assert_eq!(
        (&same["passed"], &same["calls"]),
        (&json!(true), &json!(2)),
        "{same}"
    );
    assert!(same["fuel"]["after"].as_u64() > Some(0) && same["memoryBytes"]["before"] != 0);
    let output = plugins(&server, "replay forecast 2.wasm").await.ok();
    mentions(output, &["2 calls replayed, 0 different", "Fuel"]);
    refused(
        owner.replay("forecast", &plain("a")).await,
        409,
        &["`tiny`"],
    );
    refused(
        owner.replay("forecast", b"").await,
        409,
        &["no upgrade is waiting"],
    );

    owner.upload(other).await.ok();
    let report = owner.replay("forecast", b"").await.data();
    assert_eq!(
        (&report["passed"], &report["differing"]),
        (&json!(false), &json!(2))
    );
    let host = service.url("").replace("http://", "");
    assert_eq!(report["newRequestHosts"], json!([host]));
    let call = &report["items"][1];
    assert_eq!(call["arguments"], r#"{"town":"Cork"}"#);
    let (before, after) = (&call["before"]["text"], &call["after"]["text"]);
    assert_eq!([&before["unit"], &after["unit"]], ["C", "F"]);
    assert_eq!(after["replies"]["/wind"], "/wind is mild, ********");
    let kinds = call["requests"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["kind"]);
    assert_eq!(Vec::from_iter(kinds), ["changed", "new", "omitted"]);
    let output = plugins(&server, "replay forecast").await;
    assert_eq!(output.code, Some(1));
    mentions(output.stdout, &["- C", "+ F", "new request: GET", "/snow"]);

    plugins(&server, "replay forecast --export").await.ok();
    let cases = std::fs::read_to_string(server.folder.path("cases.toml")).unwrap();
    assert!(
        cases.contains("Cork") && !cases.contains(API_KEY),
        "{cases}"
    );
    mentions(
        plugins(&server, "replay forecast --export").await.failed(),
        &["exists already"],
    );
    mentions(
        test_cases(&server, "1.wasm", "cases.toml").await.ok(),
        &["2 passed"],
    );
    let failing = test_cases(&server, "3.wasm", "cases.toml").await;
    mentions(failing.stdout, &["2 failed", "/snow", "expect.text"]);
    mentions(
        acme.get("/audit").await.text(),
        &["plugin.replay", "plugin.export"],
    );

    assert_eq!(service.requests().len(), sent);
    let next = acme.forecast("Deal").await;
    assert_eq!(next["counts"], json!([5, 5]));
    assert_eq!(next["visitors"], format!("AyrBathCork{API_KEY}Deal"));

    server.restart().await;
    let (owner, acme) = (operator(&server), org.admin(&server));
    assert_eq!(acme.recorded().await, 2);
    acme.consent("forecast", "off").await.ok();
    assert_eq!(acme.consent("forecast", "shared").await.data()["calls"], 0);
    acme.forecast("Ely").await;
    assert_eq!(owner.recorded().await, 1);
    plugins(&server, "update forecast --set record=0")
        .await
        .ok();
    acme.forecast("Fleet").await;
    assert_eq!(owner.recorded().await, 0);
}

#[tokio::test]
async fn stages_and_workers_are_replayed_without_the_callers_credentials() {
    const TOKEN: &str = "callers-token-0123456789";
    let model = Model::new(|request| match request.tool_results().pop() {
        Some(result) => Turn::text(result),
        None => Turn::call("current_time", json!({})),
    });
    let parameters = json!({
        "enabledToolIds": ["current_time"],
        "stages": [{"id": "every_hook", "config": {"mark": "!", "reads": "clock"}}],
        "workers": [{"id": "doorman"}],
    });
    let folder = Folder::json(config(&model, parameters));
    let folder = folder.plugin("every_hook", "every_hook");
    let server = folder.plugin("doorman", "doorman").start().await;
    let owner = operator(&server);
    for id in ["every_hook", "doorman"] {
        plugins(&server, &format!("update {id} --set record=10"))
            .await
            .ok();
        plugins(&server, &format!("consent {id} private"))
            .await
            .ok();
    }
    let request = with(
        ask("What time is it?"),
        json!({"metadata": {"token": TOKEN}}),
    );
    server.chat(request).await.ok();

    for (id, calls) in [("every_hook", 5), ("doorman", 2)] {
        let words = format!("replay {id} plugins/{id}.wasm --export cases/{id}.toml");
        let replayed = format!("{calls} calls replayed, 0 different");
        mentions(plugins(&server, &words).await.ok(), &[&replayed]);
        let (wasm, cases) = (format!("plugins/{id}.wasm"), format!("cases/{id}.toml"));
        test_cases(&server, &wasm, &cases).await.ok();
        let cases = std::fs::read_to_string(server.folder.path(&cases)).unwrap();
        assert!(
            cases.contains("What time is it?") && !cases.contains(TOKEN),
            "{cases}"
        );
    }
    // The same id, and a tool in place of the worker.
    let tool = tiny("a", json!({"id": "doorman"}));
    let report = owner.replay("doorman", &tool).await.data();
    mentions(
        &report["items"][0]["after"]["error"],
        &["is not called for"],
    );
    assert_eq!(report["toolChanges"]["items"][0]["kind"], "added");
    refused(
        owner.consent("current_time", "private").await,
        409,
        &["built-in"],
    );
}

#[tokio::test]
async fn a_replay_leaves_another_owners_code_in_the_cache() {
    let folder = Folder::json(json!({"keys": []})).without_env("SANDGATE_CACHE_DIR");
    let server = folder.start().await;
    let acme = Org::create(&server, json!({"allowPlugins": true})).await;
    let rival = Org::create(&server, json!({"name": "Rival", "allowPlugins": true})).await;
    let (acme, rival) = (acme.admin(&server), rival.admin(&server));
    acme.upload(plain("one")).await.ok();
    let digest = rival.upload(plain("two")).await.data()["digest"].clone();
    let is_claimed = || {
        let cache = std::fs::read_dir(server.folder.path("data/cache")).unwrap();
        let mut names = cache.map(|it| it.unwrap().file_name().into_string().unwrap());
        names.any(|name| name.starts_with(digest.as_str().unwrap()) && name.ends_with("-claim"))
    };
    assert!(is_claimed());
    refused(
        acme.replay("tiny", &plain("two")).await,
        409,
        &["no recorded call"],
    );
    assert!(is_claimed());
}

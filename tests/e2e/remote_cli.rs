//! The commands that manage a running server.

use crate::plugins::{tiny, wanting_cache};
use crate::support::*;

const SECRET: &str = "a-secret-of-the-tests";

async fn json_of(server: &Sandgate, line: &str) -> Value {
    serde_json::from_str(&server.cli(&format!("{line} --json")).await.ok()).unwrap()
}

/// The cells of the row that holds `text`.
#[track_caller]
fn row<'a>(table: &'a str, text: &str) -> Vec<&'a str> {
    let line = table.lines().find(|line| line.contains(text));
    let cells = line
        .unwrap_or_else(|| panic!("no {text:?} in\n{table}"))
        .split("  ");
    cells
        .map(str::trim)
        .filter(|cell| !cell.is_empty())
        .collect()
}

async fn server() -> Sandgate {
    Folder::json(json!({"server": {"allowPrivate": ["127.0.0.1"]}}))
        .start()
        .await
}

#[tokio::test]
async fn a_tenant_is_set_up_and_watched_from_the_command_line() {
    let model = Model::answering([Turn::call("current_time", json!({})), Turn::text("Noon.")]);
    let server = server().await;
    let org = json_of(&server, "orgs create Acme --set allowPlugins=true").await;
    assert!(org["adminKey"].is_string());
    assert_eq!(
        row(&server.cli("orgs list").await.ok(), "Acme")[1..3],
        ["Acme", "yes"]
    );

    server
        .cli("tools enable current_time --org Acme")
        .await
        .ok();
    let parameters = format!(
        "\u{feff}baseAddress = {:?}\r\nmodelName = 'first'\r\nmaxSteps = 2\r\n",
        model.base_address()
    );
    server.folder.write("gateway.toml", parameters);
    server
        .cli(&format!(
            "gateways create assistant -f gateway.toml -s apiKey={SECRET} --org Acme"
        ))
        .await
        .ok();
    let edit = r#"gateways update assistant -s modelName=second -s maxSteps=null -s enabledToolIds=["current_time"] --org Acme"#;
    let gateway = json_of(&server, edit).await;
    assert_eq!(
        (
            &gateway["parameters"]["apiKey"],
            &gateway["parameters"]["maxSteps"]
        ),
        (&json!("********"), &Value::Null)
    );
    assert_eq!(
        row(
            &server.cli("gateways list --org Acme").await.ok(),
            "assistant"
        )[2..4],
        ["second", "current_time"]
    );
    assert_eq!(json_of(&server, "gateways list").await, json!([]));

    let created = server
        .cli("keys create app --gateway assistant --user pat --org Acme")
        .await
        .ok();
    assert_eq!(row(&created, "gateways"), ["gateways", "assistant"]);
    let listed = server.cli("keys list --org Acme").await.ok();
    assert_eq!(row(&listed, "app")[3], "assistant");
    let for_scripts = json_of(&server, "keys show app --org Acme").await;
    assert_eq!(for_scripts["gateways"], json!([gateway["id"]]));
    let key = created
        .lines()
        .find_map(|line| line.strip_prefix("key "))
        .unwrap()
        .trim();
    let chat = async || {
        send(
            server
                .request("POST", "/v1/chat/completions")
                .bearer_auth(key)
                .json(&ask("When?")),
        )
        .await
    };
    let reply = chat().await;
    assert_eq!(reply.content(), "Noon.");
    assert_eq!(
        model.request(0).header("authorization").unwrap(),
        format!("Bearer {SECRET}")
    );

    let id = reply.header("x-request-id").unwrap();
    assert_eq!(
        row(
            &server.cli("requests list --user pat --org Acme").await.ok(),
            id
        )[2..4],
        ["assistant", "success"]
    );
    assert_eq!(
        json_of(&server, "requests list --status error --org Acme").await,
        json!([])
    );
    let shown = server
        .cli(&format!("requests show {id} --org Acme"))
        .await
        .ok();
    assert_eq!(
        row(shown.split_once("STEP").unwrap().1, "current_time")[0],
        "tool"
    );

    server.cli("keys revoke app --org Acme").await.ok();
    assert_eq!(chat().await.status, 401);
    let audit = json_of(&server, "audit list --limit 2 --org Acme").await;
    assert_eq!(audit.as_array().unwrap().len(), 2);
    assert_eq!(
        [&audit[0]["action"], &audit[1]["action"]],
        ["key.revoke", "key.create"]
    );

    server
        .cli("gateways delete assistant --org Acme")
        .await
        .ok();
    assert_ne!(
        json_of(&server, "orgs rotate-admin-key Acme").await["adminKey"],
        org["adminKey"]
    );
    let updated = json_of(&server, "orgs update Acme -s grantCeiling.cache=true").await;
    assert_eq!(
        (&updated["grantCeiling"], &updated["allowPlugins"]),
        (&json!({"cache": true}), &json!(true))
    );
    assert!(
        server
            .cli("orgs delete Acme")
            .await
            .failed()
            .contains("--yes")
    );
    server.cli("orgs delete Acme --yes").await.ok();
    assert!(
        server
            .cli("orgs show Acme")
            .await
            .failed()
            .contains("no organisation `Acme`")
    );
}

#[tokio::test]
async fn a_plugin_is_installed_granted_rolled_back_and_removed() {
    let server = server().await;
    server.folder.write("one.wasm", tiny("cli one", json!({})));
    server.folder.write("two.wasm", wanting_cache("cli two"));
    let label = async || server.cli("tools call tiny").await.ok();
    server.cli("plugins install one.wasm").await.ok();
    let waiting = server.cli("plugins install two.wasm").await.ok();
    assert!(
        waiting.contains("also asks for a cache")
            && waiting.contains("sandgate plugins grant tiny"),
        "{waiting}"
    );
    assert_eq!(
        row(&server.cli("plugins list").await.ok(), "tiny")[1..3],
        ["cli one", "upgrade-waiting"]
    );
    assert_eq!(
        json_of(&server, "plugins discard tiny").await["status"],
        "serving"
    );

    let granted = server.cli("plugins install two.wasm --grant").await;
    assert!(
        granted
            .stderr
            .contains("granted, and its status is serving"),
        "{}",
        granted.stderr
    );
    granted.ok();
    assert_eq!(label().await, "cli two with a cache\n");
    let withdrawn = server
        .cli("plugins update tiny --set grants.cache=false")
        .await
        .ok();
    assert_eq!(row(&withdrawn, "a cache in memory")[0], "NOT GRANTED");
    assert_eq!(
        json_of(&server, "plugins grant tiny").await["status"],
        "serving"
    );
    server.cli("plugins rollback tiny").await.ok();
    assert_eq!(label().await, "cli one\n");

    server.cli("tools enable tiny -s a=1").await.ok();
    assert_eq!(
        json_of(&server, "tools enable tiny -s b.c=text").await["config"],
        json!({"a": 1, "b": {"c": "text"}})
    );
    assert_eq!(
        json_of(&server, "tools disable tiny").await["enabled"],
        false
    );
    server.cli("plugins remove tiny").await.ok();
    assert!(
        server
            .cli("plugins show tiny")
            .await
            .failed()
            .contains("no such plugin")
    );
}

#[tokio::test]
async fn a_plugins_text_never_drives_the_terminal() {
    let server = server().await;
    let text = "a\u{1b}[2J\u{9b}1m\u{202e}\r\nforged row";
    let version = |label| json!({"description": text, "version": text, "config": {"required": [text], "title": label}});
    server.folder.write(
        "one.wasm",
        tiny(
            "\u{1b}]0;title\u{7}",
            json!({"description": text, "version": text}),
        ),
    );
    server.folder.write("two.wasm", tiny("two", version("two")));
    let lines = [
        "plugins install one.wasm",
        "tools enable tiny",
        "tools call tiny",
        "plugins install two.wasm",
        "plugins grant tiny",
        "plugins list",
        "plugins list --json",
        "tools list",
        "tools show tiny",
        "audit list",
    ];
    for line in lines {
        let Output {
            code,
            stdout,
            stderr,
        } = server.cli(line).await;
        assert_eq!(
            code,
            Some(i32::from(line.contains("grant"))),
            "{line}: {stderr}"
        );
        let output = stdout + &stderr;
        let drives = |c: char| (c.is_control() && c != '\n') || c == '\u{202e}';
        assert!(
            !output.contains(drives) && !output.contains("\nforged"),
            "{line}: {output:?}"
        );
    }
    assert_eq!(
        json_of(&server, "plugins show tiny").await["description"],
        text
    );
}

#[tokio::test]
async fn a_failure_says_what_to_do_and_gives_a_script_its_code() {
    let mut server = server().await;
    let refusal = server
        .cli("gateways create desk -s modelName=x -s maxSteps=many --json")
        .await;
    let error: Value = serde_json::from_str(&refusal.stdout).unwrap();
    assert_eq!(
        [&error["code"], &error["field"]],
        ["invalid_value", "parameters.maxSteps"]
    );
    assert_eq!(refusal.code, Some(1));
    let failed_call = server
        .cli(r#"tools call current_time {"timezone":"Mars"}"#)
        .await
        .failed();
    assert!(failed_call.contains("Mars"), "{failed_call}");
    assert!(!failed_call.contains("Error: "), "{failed_call}");

    let mut wrong_key = server.folder.command();
    wrong_key
        .args(["keys", "list", "--url", &server.url("")])
        .env("SANDGATE_ADMIN_KEY", "wrong");
    assert!(
        run(wrong_key)
            .await
            .failed()
            .contains("check SANDGATE_ADMIN_KEY")
    );
    let other = StandIn::new(|_| "<html>");
    assert!(
        server
            .cli(&format!("keys list --url {}", other.url("")))
            .await
            .failed()
            .contains("check --url")
    );
    server.stop().await;
    assert!(
        server
            .cli("keys list")
            .await
            .failed()
            .contains("cannot reach")
    );
}

#[tokio::test]
async fn the_generated_key_is_found_in_the_data_directory() {
    let server = Folder::json(json!({}))
        .without_env("SANDGATE_ADMIN_KEY")
        .start()
        .await;
    assert!(server.cli("orgs list").await.failed().contains("--data"));
    assert_eq!(
        json_of(&server, "orgs list --data data").await[0]["id"],
        "default"
    );
}

#[tokio::test]
async fn a_list_goes_on_past_the_first_page() {
    let keys: Vec<_> = (0..1001).map(|number| format!("{KEY}-{number}")).collect();
    let server = Folder::json(json!({ "keys": keys })).start().await;
    assert_eq!(
        json_of(&server, "keys list")
            .await
            .as_array()
            .unwrap()
            .len(),
        1001
    );
}

#[tokio::test]
async fn http_tools_are_defined_imported_and_called() {
    let api = StandIn::new(|_| "high at noon");
    let server = server().await;
    let define = format!(
        "http-tools create -s name=tide -s description=Tides -s request.url={} -s secrets.headers.X-Key={SECRET}",
        api.url("/tide")
    );
    assert!(!server.cli(&define).await.ok().contains(SECRET));
    server
        .cli("http-tools update tide -s request.query.bay=4")
        .await
        .ok();
    assert!(
        server
            .cli("tools call tide")
            .await
            .ok()
            .contains("high at noon")
    );
    assert_eq!(api.request(0).header("x-key"), Some(SECRET));
    assert_eq!(api.request(0).parameter("bay").unwrap(), "4");

    let moon = json!({"get": {"operationId": "moon", "summary": "Phases"}});
    let document = json!({"openapi": "3.1.0", "paths": {"/moon": moon}});
    server.folder.write("api.json", document.to_string());
    server
        .cli(&format!(
            "http-tools import api.json -s baseUrl={}",
            api.url("")
        ))
        .await
        .ok();
    server.cli("http-tools delete tide").await.ok();
    let listed = server.cli("http-tools list").await.ok();
    assert_eq!(
        (listed.lines().count(), row(&listed, "Phases")[0]),
        (2, "moon")
    );
}

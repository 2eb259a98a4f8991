//! The configuration file: its forms, the environment, its errors and reloading.

use crate::support::*;

fn toml_for(model: &Model, model_name: &str) -> String {
    let address = model.base_address();
    format!(
        "keys = [\"{KEY}\"]\n\n[[gateways]]\nname = \"assistant\"\n[gateways.parameters]\n\
         baseAddress = \"{address}\"\nmodelName = \"{model_name}\"\n"
    )
}

/// Answers with the name that it was asked by.
fn named_model() -> Model {
    Model::new(|request| Turn::text(request.json()["model"].as_str().unwrap()))
}

async fn check(folder: &Folder) -> Output {
    folder
        .cli(["check", "--config", folder.config_path().to_str().unwrap()])
        .await
}

#[track_caller]
fn assert_mentions(output: &str, words: &[&str]) {
    for word in words {
        assert!(output.contains(word), "no {word:?} in: {output}");
    }
}

#[tokio::test]
async fn a_file_reads_the_same_however_it_was_saved() {
    let model = named_model();
    let toml = toml_for(&model, "żółw");
    let json = format!("{:#}\n", config(&model, json!({"modelName": "żółw"})));
    for (name, text) in [("sandgate.toml", toml), ("sandgate.json", json)] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
        for (name, bytes) in [
            (name.to_uppercase(), text.into_bytes()),
            (name.to_owned(), windows.clone().into_bytes()),
            (name.to_owned(), utf16(u16::to_le_bytes)),
            (name.to_owned(), utf16(u16::to_be_bytes)),
        ] {
            let gateway = Folder::with_config(&name, bytes).start().await;
            assert_eq!(gateway.chat(ask("Hi")).await.content(), "żółw");
        }
    }
}

#[tokio::test]
async fn variables_are_expanded_once_and_only_in_string_values() {
    let model = named_model();
    let toml = toml_for(&model, "${MAKER}/${SIZE}-$5").replace(KEY, "${APP_KEY}");
    let awkward = "a\"b\\c\n${SIZE}";
    let folder = Folder::toml(format!("# ${{NOT_SET}}\n{toml}"));
    let gateway = folder
        .env("APP_KEY", KEY)
        .env("MAKER", awkward)
        .env("SIZE", "7b")
        .start()
        .await;
    assert_eq!(
        gateway.chat(ask("${APP_KEY}")).await.content(),
        format!("{awkward}/7b-$5")
    );
    assert_eq!(model.request(0).messages()[0]["content"], "${APP_KEY}");
}

#[tokio::test]
async fn an_unset_or_empty_variable_is_an_error_that_names_it() {
    let folder = || Folder::toml("keys = [\"${APP_KEY}\"]");
    for folder in [folder().without_env("APP_KEY"), folder().env("APP_KEY", "")] {
        assert_mentions(&check(&folder).await.failed(), &["APP_KEY", "keys"]);
    }
}

#[tokio::test]
async fn an_unknown_key_is_an_error_with_its_place_and_the_nearest_key() {
    let toml = toml_for(&named_model(), "small");
    let model = "[models.\"@a/b\"]\nbaseAddress = \"https://a.example\"\nmodelName = \"b\"\n";
    for (text, words) in [
        (
            format!("hookKy = \"k\"\n{toml}"),
            ["hookKy", "hookKey", "sandgate.toml"],
        ),
        (
            format!("{toml}maxStep = 2"),
            ["maxStep", "maxSteps", "gateways[0].parameters"],
        ),
        (
            format!("{toml}top_p = 0.5"),
            ["top_p", "topP", "gateways[0].parameters"],
        ),
        (
            format!("{toml}[server]\nallowPrivat = []"),
            ["allowPrivat", "allowPrivate", "server"],
        ),
        (
            format!("{toml}{model}apikey = \"k\""),
            ["apikey", "apiKey", "@a/b"],
        ),
        (
            format!("{toml}[plugins.fetch_url]\nlimits = {{ memoryMB = 9 }}"),
            ["memoryMB", "memoryMb", "limits"],
        ),
        (
            format!(
                "{toml}[tools.web_search]\nprovider = \"brave\"\napiKey = \"k\"\nbaseURL = \"https://a.example\""
            ),
            ["baseURL", "baseUrl", "web_search"],
        ),
    ] {
        assert_mentions(&check(&Folder::toml(text)).await.failed(), &words);
    }
    let json = Folder::json(config(&named_model(), json!({"temprature": 1})));
    assert_mentions(
        &check(&json).await.failed(),
        &["temprature", "temperature", "gateways[0]"],
    );
}

#[tokio::test]
async fn a_value_that_cannot_work_is_an_error_that_names_it() {
    let model = named_model();
    let parameters = |parameters: Value| config(&model, parameters);
    let mut twice = parameters(json!({}));
    twice["gateways"] = json!([twice["gateways"][0], twice["gateways"][0]]);
    for (config, words) in [
        (parameters(json!({"maxSteps": "many"})), &["maxSteps"][..]),
        (parameters(json!({"toolTimeoutMs": -1})), &["toolTimeoutMs"]),
        (
            parameters(json!({"baseAddress": "not a URL"})),
            &["baseAddress"],
        ),
        (
            parameters(json!({"baseAddress": "@integrated", "modelName": "@a/b"})),
            &["@a/b"],
        ),
        (
            parameters(json!({"enabledToolIds": ["curent_time"]})),
            &["curent_time", "current_time"],
        ),
        (
            parameters(json!({"enabledToolIds": ["web_search"]})),
            &["web_search"],
        ),
        (
            json!({"gateways": [{"name": "assistant", "parameters": {}}]}),
            &["modelName"],
        ),
        (
            json!({"server": {"allowPrivate": ["10.0.0.0/33"]}}),
            &["allowPrivate"],
        ),
        (
            json!({"tools": {"web_search": {"provider": "altavista", "apiKey": "k"}}}),
            &["provider"],
        ),
        (json!({"hookKey": "k".repeat(73)}), &["hookKey", "72"]),
        (json!({"keys": [""]}), &["keys"]),
        (twice, &["assistant"]),
    ] {
        assert_mentions(&check(&Folder::json(config)).await.failed(), words);
    }
}

#[tokio::test]
async fn a_file_that_does_not_parse_is_an_error_with_its_line_and_no_secret() {
    for folder in [
        Folder::toml("keys = []\nhookKey = \"hunter2\n"),
        Folder::toml("keys = []\nkeys = [\"hunter2\"]\n"),
        Folder::with_config("sandgate.json", "{\n\"keys\": [\"hunter2\" 1]}"),
        Folder::with_config("sandgate.json", "{\"keys\": [],\n\"keys\": [\"hunter2\"]}"),
    ] {
        let output = check(&folder).await.failed();
        assert!(
            output.contains("line 2") && !output.contains("hunter2"),
            "{output}"
        );
    }
    let yaml = Folder::with_config("sandgate.yaml", "keys: []");
    assert_mentions(&check(&yaml).await.failed(), &[".toml", ".json"]);
}

#[tokio::test]
async fn an_integrated_model_resolves_through_the_models_table() {
    let model = named_model();
    let entry =
        json!({"baseAddress": model.url("/v1/"), "modelName": "mini", "apiKey": "shared-key"});
    let config = json!({
        "keys": [KEY],
        "models": {"@acme/mini": entry},
        "gateways": [{"name": "assistant", "parameters": {"modelName": "@acme/mini"}}],
    });
    let gateway = Folder::json(config).start().await;
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "mini");
    assert_eq!(model.request(0).path, "/v1/chat/completions");
    assert_eq!(
        model.request(0).header("authorization"),
        Some("Bearer shared-key")
    );
}

async fn comes_to_ask_for(gateway: &Sandgate, model_name: &str) {
    let reloaded = async || gateway.chat(ask("Hi")).await.content() == model_name;
    eventually("the new configuration", reloaded).await;
}

#[tokio::test]
async fn a_changed_file_is_reloaded() {
    let model = named_model();
    let gateway = Folder::toml(toml_for(&model, "first")).start().await;
    // Editors either replace the file or write into it, and the length need not change.
    gateway.folder.write_config(toml_for(&model, "other"));
    comes_to_ask_for(&gateway, "other").await;
    std::fs::write(gateway.folder.config_path(), toml_for(&model, "third")).unwrap();
    let reloaded = async || gateway.chat(ask("Hi")).await.text().contains("third");
    eventually("the file written in place", reloaded).await;

    gateway
        .folder
        .write_config(toml_for(&model, "third").replace(KEY, "another-key"));
    eventually("the old key to end", async || {
        gateway.chat(ask("Hi")).await.status == 401
    })
    .await;
    send(
        gateway
            .request("GET", "/v1/models")
            .bearer_auth("another-key"),
    )
    .await
    .ok();
}

#[tokio::test]
async fn a_bad_edit_keeps_the_old_configuration_and_logs_why() {
    let model = named_model();
    let gateway = Folder::toml(toml_for(&model, "first")).start().await;
    gateway
        .folder
        .write_config(toml_for(&model, "second") + "maxStepz = 2");
    gateway.wait_for_log("maxStepz").await;
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "first");

    gateway
        .folder
        .write_config(toml_for(&model, "second") + "enabledToolIds = [\"tide_table\"]");
    gateway.wait_for_log("tide_table").await;
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "first");

    gateway.folder.write_config(toml_for(&model, "second"));
    comes_to_ask_for(&gateway, "second").await;
}

#[tokio::test]
async fn a_request_in_flight_finishes_on_the_configuration_that_it_began_with() {
    let (model, reloaded) = (named_model(), Gate::default());
    let toml = toml_for(&model, "first") + "enabledToolIds = [\"current_time\"]";
    let gateway = Folder::toml(toml).start().await;
    model.push([Turn::call("current_time", "{}").after(&reloaded)]);
    let reload = async {
        eventually("the first round", async || !model.requests().is_empty()).await;
        gateway.folder.write_config(toml_for(&model, "second"));
        comes_to_ask_for(&gateway, "second").await;
        reloaded.open();
    };
    let (reply, ()) = tokio::join!(gateway.chat(ask("Time?")), reload);
    assert_eq!(reply.content(), "first");
    assert_eq!(reply.ok()["inferada"]["tools"][0]["status"], "success");
}

#[tokio::test]
async fn the_example_configuration_serves_its_gateways() {
    let example = std::fs::read(repository("examples/sandgate.toml")).unwrap();
    let folder = Folder::toml(example).env("APP_KEY", KEY);
    let folder = folder
        .env("OPENAI_API_KEY", "unused")
        .env("TAVILY_API_KEY", "unused");
    check(&folder).await.ok();
    let gateway = folder.start().await;
    let list = send(gateway.request("GET", "/v1/models").bearer_auth(KEY))
        .await
        .ok();
    assert_eq!(
        [&list["data"][0]["id"], &list["data"][1]["id"]],
        ["assistant", "local"]
    );
}

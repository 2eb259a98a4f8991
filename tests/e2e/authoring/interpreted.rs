//! Python and JavaScript. Each of their components takes a minute to build and compile, so one tour
//! per language holds the templates and all of the SDK, and both tours pass the same cases.

use super::*;

const KINDS: [&str; 3] = ["tool", "stage", "worker"];

/// Kept from run to run, so that a project that has not changed is not built again.
pub(super) fn kept_project(name: &str, source: &str) -> PathBuf {
    let project = Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join("projects")
        .join(name);
    fs::create_dir_all(&project).unwrap();
    for entry in fs::read_dir(repository(source))
        .unwrap()
        .map(Result::unwrap)
    {
        if entry.path().is_file() {
            fs::copy(entry.path(), project.join(entry.file_name())).unwrap();
        }
    }
    project
}

/// With the Python and the Node.js that the tests install, where the machine's own are too old.
pub(super) fn with_toolchains(project: &Path, args: &[&str]) -> Output {
    let programs = [python(), node("node").get_program().into()];
    let folders = programs.map(|program| program.parent().unwrap().display().to_string());
    let real_node = fs::canonicalize(node("node").get_program()).unwrap();
    let npm = real_node.parent().unwrap().display();
    let path = format!(
        "{}:{npm}:{}",
        folders.join(":"),
        std::env::var("PATH").unwrap()
    );
    output_of(command_in(project, args).env("PATH", path))
}

async fn tour(language: &str, extension: &str) -> Value {
    let project = kept_project(
        &format!("{language}-tour"),
        &format!("tests/tours/{language}"),
    );
    fs::copy(
        repository("tests/tours/plugin.toml"),
        project.join("plugin.toml"),
    )
    .unwrap();
    let made = KINDS.map(|kind| scaffold("template", language, kind));
    for (kind, (_, template)) in KINDS.iter().zip(&made) {
        let name = format!("{kind}_template.{extension}");
        fs::copy(
            template.join(format!("plugin.{extension}")),
            project.join(name),
        )
        .unwrap();
    }
    if language == "js" {
        let (_folder, typed) = scaffold("template", "ts", "tool");
        fs::copy(typed.join("plugin.ts"), project.join("typed_template.ts")).unwrap();
    }
    let cases = repository("tests/tours/cases.toml");
    let report = with_toolchains(&project, &["test", "--cases", cases.to_str().unwrap()]).ok();
    assert_has(&report, &["31 passed, 0 failed"]);

    let component = project.join("dist/tour.wasm");
    for (_, template) in &made {
        let cases = fs::read_to_string(template.join("cases.toml")).unwrap();
        let cases = cases.replace("\narguments", "\ntool = 'count_letter'\narguments");
        assert_has(&test_with(&component, cases, &[]).ok(), &["2 passed"]);
    }
    let rolls = test_with(
        &component,
        "[[cases]]\ntool = 'roll'\n".repeat(2),
        &["--json"],
    )
    .ok();
    let rolls: Value = serde_json::from_str(&rolls).unwrap();
    assert_ne!(rolls[0]["outcome"]["json"], rolls[1]["outcome"]["json"]);

    serves_under_default_limits(&component).await;
    let inspected = with_toolchains(&project, &["inspect", "--json"]);
    assert!(
        !inspected.stderr.contains("Building"),
        "{}",
        inspected.stderr
    );
    let report: Value = serde_json::from_str(&inspected.ok()).unwrap();
    assert_eq!(report["kinds"], json!(KINDS));
    let tools = report["tools"].as_array().unwrap();
    let order = tools.iter().find(|tool| tool["name"] == "order").unwrap();
    assert_eq!(order["description"], "Takes an order of several items.");
    assert_eq!(
        order["annotations"],
        json!({"title": "Order", "destructiveHint": false})
    );
    assert_eq!(order["inputSchema"]["required"], json!(["items", "day"]));
    let arguments = &order["inputSchema"]["properties"];
    let count = json!({"type": "integer", "description": "How many.", "minimum": 1, "default": 1});
    let size = json!({"type": "string", "enum": ["small", "large"]});
    let item = json!({"type": "object", "properties": {"size": size, "count": count}, "required": ["size"]});
    assert_eq!(arguments["items"], json!({"type": "array", "items": item}));
    let day = json!({"type": "string", "format": "date", "description": "When it is due."});
    assert_eq!(arguments["day"], day);
    let wrap = json!({"type": "string", "enum": ["paper", "box"], "default": "box"});
    assert_eq!(arguments["wrap"], wrap);
    report
}

/// Uploads it to a server, whose model then makes a round of calls at once.
async fn serves_under_default_limits(component: &Path) {
    const CALLS: usize = 24;
    let model = Model::new(|request| {
        let results = request.tool_results();
        let call = |turn: Turn, n| {
            turn.and_call(
                "count_letter",
                json!({"text": "r".repeat(n), "letter": "r"}),
            )
        };
        match results.is_empty() {
            true => (0..CALLS).fold(Turn::default(), call),
            false => Turn::text(results.concat()),
        }
    });
    let sandgate = Folder::json(json!({"keys": [KEY]})).start().await;
    let upload = http()
        .post(sandgate.url("/api/v1/plugins"))
        .bearer_auth(ADMIN_KEY);
    send(
        upload
            .header("content-type", "application/wasm")
            .body(fs::read(component).unwrap()),
    )
    .await
    .ok();
    sandgate
        .admin("PUT", "/tools/tour", json!({"enabled": true}))
        .await
        .ok();
    let models = json!({"stand-in": {"baseAddress": model.base_address(), "modelName": "any"}});
    sandgate.folder.write_config(json!({"keys": [KEY], "models": models, "gateways": [
        {"name": "assistant", "parameters": {"modelName": "stand-in", "enabledToolIds": ["tour"], "toolTimeoutMs": 30000}},
    ]}));
    sandgate.wait_for_log("the configuration is reloaded").await;
    let counts: String = (0..CALLS)
        .map(|n| json!({ "count": n }).to_string())
        .collect();
    assert_eq!(sandgate.chat(ask("Count.")).await.content(), counts);
}

fn example(name: &str) {
    let project = kept_project(name, &format!("examples/{name}"));
    assert_has(
        &with_toolchains(&project, &["test"]).ok(),
        &["3 passed, 0 failed"],
    );
}

/// Each is found before the slow step.
fn mistakes(language: &str, file: &str, edits: &[(&str, &str, &str, &str)]) {
    for (kind, old, new, advice) in edits {
        let (_folder, project) = scaffold("mistaken", language, kind);
        let file = if old.starts_with("description") {
            "plugin.toml"
        } else {
            file
        };
        edit(&project.join(file), old, new);
        let output = with_toolchains(&project, &["build"]).failed();
        assert_has(&output, &[advice]);
        assert!(!output.contains("Building"), "{output}");
    }
}

#[tokio::test]
async fn python_has_all_of_the_sdk() {
    tour("python", "py").await;
}

#[tokio::test]
async fn javascript_has_all_of_the_sdk() {
    let project = javascript::prepare_tour();
    let report = tour("js", "js").await;
    let tools = report["tools"].as_array().unwrap();
    javascript::check_engine(&project, tools);
    let typed = tools.iter().find(|tool| tool["name"] == "typed").unwrap();
    assert_eq!(typed["inputSchema"]["properties"]["letter"]["maxLength"], 1);
    let either = tools.iter().find(|tool| tool["name"] == "either").unwrap();
    let whole = json!({"type": "integer"});
    let pair =
        json!({"type": "array", "prefixItems": [whole, whole], "minItems": 1, "maxItems": 2});
    assert_eq!(either["inputSchema"]["properties"]["pair"], pair);
}

#[test]
fn the_python_example_passes_its_cases() {
    example("exchange_rates");
}

#[test]
fn the_typescript_example_passes_its_cases() {
    example("link_guard");
}

#[test]
fn a_mistake_in_python_is_named() {
    let edits = [
        (
            "tool",
            "text: str,",
            "text,",
            "`count_letter`: give `text` a type hint",
        ),
        (
            "tool",
            "text: str,",
            "text: bytes,",
            "`text`: <class 'bytes'> has no JSON form",
        ),
        ("tool", "def count", "def (count", "line 7"),
        ("tool", "plugin = ", "", "must set `plugin`"),
        (
            "tool",
            "description",
            "descripton",
            "unknown key `descripton`",
        ),
        (
            "stage",
            "def on_request",
            "def on_requst",
            "`on_requst` is not a hook",
        ),
        (
            "stage",
            "def on_request",
            "def onRequest",
            "`onRequest` is not a hook",
        ),
    ];
    mistakes("python", "plugin.py", &edits);
}

#[test]
fn a_mistake_in_typescript_is_named() {
    let edits = [
        (
            "tool",
            "text: string",
            "text: Date",
            "`count_letter`: `text`: Date has no JSON form",
        ),
        ("tool", ": Question)", ")", "whose type must be written"),
        (
            "tool",
            "import {",
            "import 'node:fs'; import {",
            "none of Node's modules",
        ),
        (
            "stage",
            "onRequest(",
            "onRequst(",
            "`onRequst` is not a hook",
        ),
        (
            "tool",
            "text: string",
            "text: strng",
            "`text`: its type cannot be found",
        ),
    ];
    mistakes("ts", "plugin.ts", &edits);
}

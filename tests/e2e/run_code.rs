//! What a program of `run_code` can do. `flow::nested` has the path that its calls take.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::support::*;

struct Bench {
    server: Sandgate,
    model: Model,
    site: StandIn,
}

/// `meet` answers no call until this many have come.
const MEETING: usize = 20;

impl Bench {
    /// With the gateways `assistant`, `searching`, `brief` and `sums`.
    async fn start() -> Self {
        let (gate, met) = (Gate::default(), AtomicUsize::new(0));
        let site = StandIn::new(move |request| match request.path.as_str() {
            "/echo" => Raw::json(200, request.json()["function"]["content"].take()),
            "/get-tide" => Raw::new(200, "text/plain").write("High at 04:12."),
            "/meet" => {
                if met.fetch_add(1, SeqCst) + 1 == MEETING {
                    gate.open();
                }
                Raw::new(200, "application/json").wait(&gate).write("1")
            }
            _ => Raw::new(500, "text/plain").write("Broken."),
        });
        let functions = ["echo", "meet", "broken"].map(|name| {
            let url = site.url(&format!("/{name}"));
            json!({"name": name, "callbackUrl": url, "contentFormat": {"type": "object"}})
        });
        let harbour = json!({"harbour": {"type": "string", "description": "Such as Brest."}});
        let tide = json!({
            "name": "get-tide", "description": "Gives the tide.",
            "request": {"url": site.url("/get-tide"), "query": {"at": "{harbour}"}},
            "inputSchema": {"type": "object", "properties": harbour, "required": ["harbour"]},
        });
        let model = Model::new(|_| Turn::text("Done."));
        let base = json!({
            "baseAddress": model.base_address(), "modelName": "stand-in", "toolTimeoutMs": 30_000,
            "protocolFunctions": functions, "enabledToolIds": ["run_code", "get-tide"],
        });
        let gateway =
            |name: &str, more| json!({"name": name, "parameters": with(base.clone(), more)});
        let brief = json!([{"id": "run_code", "config": {"signaturesKb": 0}}, "get-tide"]);
        let config = json!({
            "keys": [KEY],
            "httpTools": [tide],
            // A loaded machine must not fail a test.
            "plugins": {"run_code": {"limits": {"timeoutMs": 30_000}}},
            "gateways": [
                gateway("assistant", json!({})),
                gateway("searching", json!({"toolSearch": "on"})),
                gateway("brief", json!({"enabledToolIds": brief})),
                gateway("sums", json!({"enabledToolIds": ["evaluate_code"]})),
            ],
        });
        let server = Folder::json(config).start().await;
        Self {
            server,
            model,
            site,
        }
    }

    /// The model's last request, after it has taken this turn.
    async fn play(&self, gateway: &str, turn: Turn) -> Request {
        self.model.push([turn]);
        let question = with(ask("Go."), json!({"model": gateway}));
        assert_eq!(self.server.chat(question).await.content(), "Done.");
        self.model.requests().pop().unwrap()
    }

    async fn run(&self, code: &str) -> String {
        let turn = Turn::call("run_code", json!({"code": code}));
        self.play("assistant", turn).await.tool_results().remove(0)
    }

    async fn description(&self, gateway: &str) -> String {
        let request = self.play(gateway, Turn::text("Done.")).await.json();
        let tools = request["tools"].as_array().unwrap().iter();
        let mut functions = tools.map(|tool| &tool["function"]);
        let found = functions.find(|it| it["name"] == "run_code").unwrap();
        found["description"].as_str().unwrap().to_owned()
    }
}

#[tokio::test]
async fn a_program_calls_tools_and_only_its_output_reaches_the_model() {
    let bench = Bench::start().await;
    let cases = [
        (
            "return (await tools.echo({a: [1, {b: 2}]})).a[1].b + 1",
            "3",
        ),
        (
            "await tools['get-tide']({harbour: 'Brest'})",
            "High at 04:12.",
        ),
        ("const {echo} = tools; await echo()", "{}"),
        (
            "tools.echo({at: new Date(0), no: undefined})",
            r#"{"at": "1970-01-01T00:00:00.000Z"}"#,
        ),
        (
            "console.log('a'); await tools.echo({}); console.log('b'); return 'c'",
            "a\nb\nc",
        ),
        (
            "[1].forEach(async (n) => console.log((await tools.echo({n})).n))",
            "1",
        ),
        (
            "try { await tools.broken({}) } catch (e) { return [e instanceof Error, e.tool] }",
            r#"[true, "broken"]"#,
        ),
        (
            "(await Promise.allSettled([tools.broken(), tools.echo()])).map((it) => it.status).join()",
            "rejected,fulfilled",
        ),
        (
            "Object.keys(await tools).sort().join()",
            "broken,echo,get-tide,meet",
        ),
        ("['echo' in tools, 'ohce' in tools]", "[true, false]"),
        (
            "(await Promise.all([...Array(20)].map(() => tools.meet()))).length",
            "20",
        ),
        // More than run at once.
        (
            "(await Promise.all([...Array(50).keys()].map((n) => tools.echo({n})))).every((it, n) => it.n === n)",
            "true",
        ),
    ];
    for (code, result) in cases {
        assert_eq!(bench.run(code).await, result, "{code}");
    }

    let unseen = "(await tools.echo({text: 'un' + 'seen'})).text.length";
    assert_eq!(bench.run(unseen).await, "6");
    assert!(
        !bench
            .model
            .requests()
            .pop()
            .unwrap()
            .text()
            .contains("unseen")
    );
}

#[tokio::test]
async fn a_failure_tells_the_model_what_to_change_and_what_has_run() {
    let bench = Bench::start().await;
    let cases: [(&str, &[&str]); _] = [
        (
            "await tools.echo({});\nconst n: number = 1",
            &["SyntaxError", "line 2"],
        ),
        (
            "await tools.get_tide({})",
            &["no tool `get_tide`", "get-tide"],
        ),
        (
            "await tools['get-tide']({harbour: 1})",
            &["invalid arguments", "Such as Brest."],
        ),
        ("await tools.echo('a')", &["tools.echo takes one object"]),
        (
            "console.log('so far');\nawait tools.echo();\nawait tools.broken();",
            &[
                "so far\nUncaught Error",
                "at tools.broken (line 3)",
                "not undone: echo (1)",
            ],
        ),
        (
            "const r = await tools.echo();\nr.a.b",
            &["TypeError", "line 2"],
        ),
        ("tools.broken(); 1", &["at tools.broken"]),
        (
            "console.log('so far'); await tools.echo(); for (;;);",
            &["so far", "looped more than"],
        ),
        (
            "await Promise.all([...Array(257)].map(() => tools.none().catch((e) => { if (/at most/.test(e)) throw e })))",
            &["at most 256"],
        ),
        ("await import('fs')", &["TypeError"]),
    ];
    for (code, causes) in cases {
        let error = bench.run(code).await;
        let has_all = causes.iter().all(|cause| error.contains(cause));
        assert!(error.starts_with("Error: ") && has_all, "{code}: {error}");
    }

    let before = bench.site.requests().len();
    let late = "tools.echo().then(() => tools.echo()); await 0; throw new Error('early')";
    assert!(bench.run(late).await.contains("early"));
    assert_eq!(bench.site.requests().len(), before + 1);
}

#[tokio::test]
async fn its_description_or_a_search_gives_the_signatures() {
    let bench = Bench::start().await;
    let signature = r#"tools["get-tide"](args: {
  /** Such as Brest. */
  harbour: string;
}): Promise<any>;"#;
    let description = bench.description("assistant").await;
    assert!(
        description.contains(&format!("/** Gives the tide. */\n{signature}")),
        "{description}"
    );
    assert!(!description.contains("tools.run_code"), "{description}");
    assert!(!bench.description("brief").await.contains("harbour"));

    let description = bench.description("searching").await;
    assert!(description.contains("find_tools") && !description.contains("harbour"));
    let search = Turn::call("find_tools", json!({"query": "tide"}));
    let found = bench
        .play("searching", search)
        .await
        .tool_results()
        .remove(0);
    assert_eq!(found.parse::<Value>().unwrap()[0]["signature"], signature);
}

#[tokio::test]
async fn evaluate_code_has_the_same_component_and_no_tools() {
    let bench = Bench::start().await;
    let turn = Turn::call("evaluate_code", json!({"code": "typeof tools"}));
    let request = bench.play("sums", turn).await;
    assert_eq!(request.tool_results(), ["undefined"]);
    assert!(!request.tool_names().contains(&"run_code".to_owned()));
    let digest =
        async |path| bench.server.admin("GET", path, Value::Null).await.data()["digest"].take();
    let shared = digest("/plugins/run_code").await;
    assert!(shared.is_string());
    assert_eq!(digest("/plugins/evaluate_code").await, shared);
}

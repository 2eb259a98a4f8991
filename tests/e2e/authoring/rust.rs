//! From nothing to a model that calls the tool. One project serves for all of it, as each new one
//! compiles its copy of the SDK.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::*;

struct Dev {
    child: Child,
    lines: Receiver<String>,
}

impl Dev {
    fn start(project: &Path, model: &Model) -> Self {
        let address = model.base_address();
        let args = [
            "dev",
            "--listen=127.0.0.1:0",
            "--model=any",
            "--base-url",
            &address,
        ];
        let mut command = command_in(project, &args);
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = piped.stderr(Stdio::piped()).spawn().unwrap();
        let (sender, lines) = channel();
        forward(child.stdout.take().unwrap(), sender.clone());
        forward(child.stderr.take().unwrap(), sender);
        Self { child, lines }
    }

    /// What it prints until it has printed each of `pieces`.
    fn until(&self, pieces: &[&str]) -> String {
        let mut text = String::new();
        while !pieces.iter().all(|piece| text.contains(piece)) {
            let line = self.lines.recv_timeout(DEADLINE * 3);
            text += &line.unwrap_or_else(|_| panic!("no {pieces:?} in:\n{text}"));
        }
        text
    }

    fn say(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }
}

impl Drop for Dev {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn forward(pipe: impl Read + Send + 'static, to: Sender<String>) {
    let mut lines = BufReader::new(pipe).lines().map_while(Result::ok);
    std::thread::spawn(move || lines.try_for_each(|line| to.send(line + "\n")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_plugin_is_served_reloaded_and_tested_in_each_kind() {
    let model = Model::new(|request| match request.tool_results().pop() {
        Some(result) => Turn::text(format!("The tool says {result}")),
        None => Turn::call("count_letter", json!({"text": "Raspberry", "letter": "R"})),
    });
    let (_folder, project) = scaffold("letters", "rust", "tool");
    let source = project.join("src/lib.rs");
    let mut dev = Dev::start(&project, &model);
    let started = dev.until(&["Watching"]);
    assert_has(&started, &["Loaded letters", "2 passed, 0 failed"]);
    dev.say("How many?");
    dev.until(&["[count_letter: success", r#"The tool says {"count":3}"#]);

    // The printed command works as it stands.
    let curl: Vec<_> = started.split_once("curl ").unwrap().1.split('\'').collect();
    let request = http().post(curl[0].trim_end_matches(" -H "));
    let (name, value) = curl[1].split_once(": ").unwrap();
    let reply = send(request.header(name, value).body(curl[3].to_owned())).await;
    assert_eq!(reply.content(), r#"The tool says {"count":3}"#);

    edit(&source, "json!({", "slip!({");
    dev.until(&["cannot find macro", "the build failed", "Watching"]);
    dev.say("And now?");
    dev.until(&[r#"The tool says {"count":3}"#]);

    // A version that asks for more is granted it, and does not wait.
    edit(
        &project.join("plugin.toml"),
        "# capabilities.hosts",
        "capabilities.context = true #",
    );
    let logs = "sandgate_sdk::log::info(sandgate_sdk::context().unwrap().call_source); json!({\"new\": 1, ";
    edit(&source, "slip!({", logs);
    dev.until(&["2 passed, 0 failed"]);
    dev.say("And now?");
    dev.until(&[
        "INFO ChatCompletionsApi",
        r#"The tool says {"new":1,"count":3}"#,
    ]);
    drop(dev);

    for kind in ["stage", "worker"] {
        let (_folder, other) = scaffold("letters", "rust", kind);
        for name in ["src/lib.rs", "plugin.toml", "cases.toml"] {
            fs::write(project.join(name), fs::read(other.join(name)).unwrap()).unwrap();
        }
        assert_has(
            &plugin_in(&project, &["test"]).ok(),
            &["2 passed, 0 failed"],
        );
    }

    // An edit to the manifest alone compiles nothing, with Cargo or with Wasmtime.
    let manifest = project.join("plugin.toml");
    edit(&manifest, "0.1.0", "0.2.0");
    let mut inspect = command_in(&project, &["inspect", "--json"]);
    let inspected = output_of(inspect.env("RUST_LOG", "sandgate_sandbox=info"));
    for compiled in ["Compiling letters", "compiled a plugin"] {
        assert!(!inspected.stderr.contains(compiled), "{}", inspected.stderr);
    }
    let report: Value = serde_json::from_str(&inspected.ok()).unwrap();
    assert_eq!(report["manifest"]["version"], "0.2.0");
    edit(&manifest, "version =", "verison =");
    let refused = plugin_in(&project, &["build"]).failed();
    assert_has(&refused, &["plugin.toml: unknown key `verison`"]);
}

#[test]
fn the_rust_examples_pass_their_cases() {
    for (name, summary) in [("tide", "2 passed"), ("daily_quota", "3 passed")] {
        let cases = fs::read(repository("examples").join(name).join("cases.toml")).unwrap();
        assert_has(&test_with(&guest(name), cases, &[]).ok(), &[summary]);
    }
}

//! What only JavaScript has. The checks of the tour share its one build.

use super::interpreted::{kept_project, with_toolchains};
use super::*;

/// Gives the tour its packages.
pub(super) fn prepare_tour() -> PathBuf {
    let project = kept_project("js-tour", "tests/tours/js");
    let link = project.join("node_modules");
    drop(fs::remove_file(&link));
    std::os::unix::fs::symlink(node_bin().parent().unwrap(), link).unwrap();
    project
}

/// Runs the cases of `engine.ts`, and compares the web's APIs with those of Node.js.
pub(super) fn check_engine(project: &Path, tools: &[Value]) {
    let from_node = output_of(node("node").arg(project.join("web_cases.js"))).ok();
    let folder = Folder::with_config("cases.json", from_node);
    for (cases, count) in [
        (project.join("engine.toml"), "18 passed, 0 failed"),
        (folder.path("cases.json"), "13 passed, 0 failed"),
    ] {
        let args = ["test", "dist/tour.wasm", "--cases", cases.to_str().unwrap()];
        assert_has(&plugin_in(project, &args).ok(), &[count]);
    }

    let book = tools.iter().find(|tool| tool["name"] == "book").unwrap();
    assert_eq!(book["description"], "Books a room.");
    assert_eq!(book["inputSchema"]["required"], json!(["email", "name"]));
    let arguments = &book["inputSchema"]["properties"];
    assert_eq!(arguments["email"]["description"], "Whom to tell.");
    let guests = json!({"type": "integer", "minimum": 1, "maximum": 9, "default": 2});
    assert_eq!(arguments["guests"], guests);
}

#[test]
fn a_failure_of_top_level_code_is_explained() {
    let (_folder, project) = scaffold("early", "ts", "tool");
    let unwritable = r#"{ inputSchema: { "~standard": { vendor: "zod" } }, run() {} }"#;
    for (code, advice) in [
        ("sg.config();", "cannot use the host; move `host.config`"),
        (
            "function early() {\nthrow new Error('now');\n}\nearly();",
            "now\n    at early (plugin.ts:3:",
        ),
        ("", "the tool `old`: its schema cannot be written as JSON"),
    ] {
        let source = format!(
            "import * as sg from 'sandgate';\n{code}\n\
             export default sg.plugin({{ tools: {{ old: {unwritable} }} }});"
        );
        fs::write(project.join("plugin.ts"), source).unwrap();
        assert_has(&with_toolchains(&project, &["build"]).failed(), &[advice]);
    }
}

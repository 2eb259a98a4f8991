//! Python's own: everyday libraries, packages that cannot work, and the fake host.

use super::interpreted::{kept_project, with_toolchains};
use super::*;

#[test]
fn everyday_libraries_work_in_the_sandbox() {
    let source = "tests/tours/libraries";
    let project = kept_project("python-libraries", source);
    kept_project("python-libraries/data", &format!("{source}/data"));
    assert_has(
        &with_toolchains(&project, &["test"]).ok(),
        &["12 passed, 0 failed"],
    );
    let component = fs::read(project.join("dist/libraries.wasm")).unwrap();

    let report = with_toolchains(&project, &["inspect", "--json"]).ok();
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["kinds"], json!(["tool"]));
    // It was not built again: a second snapshot would differ, if only by the time in it.
    assert!(fs::read(project.join("dist/libraries.wasm")).unwrap() == component);
}

#[test]
#[ignore = "it makes an interpreter of its own, which takes half a minute"]
fn pydantic_works_in_the_sandbox() {
    let project = kept_project("python-models", "tests/tours/models");
    assert_has(
        &with_toolchains(&project, &["test"]).ok(),
        &["3 passed, 0 failed"],
    );
    let report = with_toolchains(&project, &["inspect", "--json"]).ok();
    let report: Value = serde_json::from_str(&report).unwrap();
    let book = &report["tools"][0];
    assert_eq!(book["inputSchema"]["required"], json!(["booking"]));
    let arguments = &book["inputSchema"]["properties"];
    assert_eq!(
        arguments["booking"]["properties"]["guests"]["items"]["properties"]["name"],
        json!({"type": "string", "description": "In full.", "minLength": 1})
    );
    assert_eq!(
        arguments["floor"],
        json!({"type": "integer", "description": "Which floor.", "default": 2})
    );
}

#[test]
fn a_package_that_cannot_work_is_refused_and_not_swapped_for_an_old_one() {
    let (_folder, project) = scaffold("picky", "python", "tool");
    let wheels = project.join("wheels");
    fs::create_dir(&wheels).unwrap();
    // Each is judged by its name, before it is opened.
    fs::write(wheels.join("quick-1.0-py3-none-any.whl"), "").unwrap();
    let requirements = "\u{feff}--no-index\r\n--find-links wheels\r\nQuick\r\n";
    fs::write(project.join("requirements.txt"), requirements).unwrap();
    for (newer, version, cause) in [
        ("quick-2.0-cp312-cp312-win_amd64.whl", "2.0", "WebAssembly"),
        ("quick-3.0.tar.gz", "3.0", "only as source"),
    ] {
        fs::write(wheels.join(newer), "").unwrap();
        let output = with_toolchains(&project, &["build"]).failed();
        let refusal = format!("Quick {version} cannot run in a plugin");
        assert_has(&output, &[&refusal, cause]);
        assert!(!output.contains("Traceback"), "{output}");
    }
}

#[test]
fn a_package_is_shipped_without_the_place_that_it_came_from() {
    let (_folder, project) = scaffold("discreet", "python", "tool");
    let pack = r#"
import zipfile
with zipfile.ZipFile("own-1.0-py3-none-any.whl", "w") as wheel:
    wheel.writestr("own-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: own\nVersion: 1.0\n")
    wheel.writestr("own-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
    wheel.writestr("own-1.0.dist-info/RECORD", "")
"#;
    let mut packing = Command::new(python());
    output_of(packing.args(["-c", pack]).current_dir(&project)).ok();
    let requirements = "--no-index\n./own-1.0-py3-none-any.whl\n";
    fs::write(project.join("requirements.txt"), requirements).unwrap();
    // Failing shows what the plugin sees, and spares the rest of the build.
    let code = "import os\nraise ValueError(os.listdir('/packages/own-1.0.dist-info'))";
    fs::write(project.join("plugin.py"), code).unwrap();
    let output = with_toolchains(&project, &["build"]).failed();
    assert_has(&output, &["'METADATA'"]);
    assert!(!output.contains("direct_url"), "{output}");
}

#[test]
fn top_level_code_is_told_what_it_cannot_use() {
    let (_folder, project) = scaffold("eager", "python", "tool");
    for (code, advice) in [
        ("import sandgate; sandgate.config()", "cannot use the host"),
        ("import ssl", "no such module in WebAssembly"),
    ] {
        fs::write(project.join("plugin.py"), code).unwrap();
        let output = with_toolchains(&project, &["build"]).failed();
        assert_has(&output, &["File \"plugin.py\", line 1", code, advice]);
    }
}

#[test]
fn a_build_reads_no_hidden_file_and_warns_of_a_key_that_it_ships() {
    let (_folder, project) = scaffold("leaky", "python", "tool");
    fs::write(project.join(".env"), "TOKEN=private").unwrap();
    fs::create_dir(project.join("data")).unwrap();
    fs::write(project.join("data/a.pem"), "-----BEGIN RSA PRIVATE KEY").unwrap();
    let code = "import os\n\
                assert not os.path.isfile('.env') and '.env' not in os.listdir()\n\
                open('data/../.env')";
    fs::write(project.join("plugin.py"), code).unwrap();
    assert_has(
        &with_toolchains(&project, &["build"]).failed(),
        &[
            "data/a.pem has a private key",
            "warning: .env is left out",
            "line 3",
            "FileNotFoundError",
        ],
    );
}

#[test]
fn pytest_has_a_fake_host_in_a_new_project() {
    let (_folder, project) = scaffold("tested", "python", "tool");
    let tests = repository("tests/clients/fake_host.py");
    fs::copy(tests, project.join("test_plugin.py")).unwrap();
    let mut pytest = Command::new(python().with_file_name("pytest"));
    // The other clients bring plugins of their own, which are slow to load.
    pytest.env("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1");
    assert_has(&output_of(pytest.current_dir(&project)).ok(), &["passed"]);
}

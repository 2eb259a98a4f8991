//! Python and JavaScript are built again for what they were made from, and for nothing else.

use super::interpreted::with_toolchains;
use super::*;

/// Whether `build` made the code anew.
fn builds_anew(project: &Path) -> bool {
    let code = project.join(".sandgate/build/code.wasm");
    let made = || fs::metadata(&code).and_then(|it| it.modified()).ok();
    let before = made();
    with_toolchains(project, &["build"]).ok();
    made() != before
}

fn prepend(path: &Path, code: &str) {
    let old = fs::read_to_string(path).unwrap();
    fs::write(path, format!("{code}\n{old}")).unwrap();
}

fn keeps_its_code_through_an_edit_to_the_manifest(project: &Path) {
    assert!(builds_anew(project));
    edit(
        &project.join("plugin.toml"),
        "description = \"",
        "description = \"Edited. ",
    );
    assert!(!builds_anew(project));
    let component = fs::read(project.join("dist/kept.wasm")).unwrap();
    assert!(component.windows(8).rev().any(|it| it == b"Edited. "));
}

#[test]
fn typescript_follows_types_and_code_outside_its_folder() {
    let (_folder, project) = scaffold("kept", "ts", "tool");
    let (code, types) = (project.join("../code.js"), project.join("../types.ts"));
    fs::write(&code, "globalThis.shared = 1;").unwrap();
    fs::write(&types, "export type Shared = string;").unwrap();
    let imports = "import '../code.js'; import type { Shared } from '../types.ts';";
    prepend(&project.join("plugin.ts"), imports);
    keeps_its_code_through_an_edit_to_the_manifest(&project);

    edit(&code, "1", "2");
    assert!(builds_anew(&project));
    edit(&types, "string", "(");
    assert_has(
        &with_toolchains(&project, &["build"]).failed(),
        &["types.ts:1"],
    );
}

#[test]
fn python_follows_what_it_opens_and_what_its_requirements_include() {
    let (_folder, project) = scaffold("kept", "python", "tool");
    let (notes, shared) = (project.join("README.md"), project.join("../shared.txt"));
    fs::write(&notes, "first").unwrap();
    fs::write(&shared, "--no-index\n").unwrap();
    fs::write(
        project.join("requirements.txt"),
        "-r ../shared.txt # All\r\n",
    )
    .unwrap();
    prepend(
        &project.join("plugin.py"),
        "NOTES = open('README.md').read()",
    );
    keeps_its_code_through_an_edit_to_the_manifest(&project);

    edit(&notes, "first", "second");
    assert!(builds_anew(&project));
    edit(&shared, "\n", "\nabsent\n");
    assert_has(
        &with_toolchains(&project, &["build"]).failed(),
        &["could not be installed"],
    );
}

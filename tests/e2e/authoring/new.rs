use super::*;

#[test]
fn a_bad_name_or_a_used_folder_is_refused_and_nothing_is_written() {
    let folder = Folder::toml("");
    folder.write("taken/notes.txt", "mine");
    for (name, advice) in [
        ("My Tool", "a-z, 0-9"),
        ("fetch_url", "built-in"),
        ("taken", "already exists"),
    ] {
        assert_has(
            &plugin_in(&folder.path(""), &["new", name]).failed(),
            &[advice],
        );
        assert!(!folder.path(name).join("plugin.toml").exists());
    }
    assert_has(
        &plugin_in(&folder.path(""), &["build", "taken"]).failed(),
        &["sandgate plugin new"],
    );
}

#[tokio::test]
async fn a_missing_toolchain_gets_the_line_that_installs_it() {
    for (language, line) in [
        ("rust", "https://sh.rustup.rs"),
        ("python", "install python"),
        ("js", "fnm install"),
    ] {
        let (folder, project) = scaffold("lonely", language, "tool");
        let mut build = command_in(&project, &["build"]);
        build.env("PATH", folder.path("plugins"));
        assert_has(&run(build).await.failed(), &[line]);
    }
}

use super::*;

fn inspect(component: impl AsRef<[u8]>) -> Output {
    let folder = Folder::with_config("it.wasm", component);
    plugin_in(&folder.path(""), &["inspect", "it.wasm"])
}

#[test]
fn a_plugin_is_described_before_it_is_configured() {
    let pieces = [
        "tide 1.0.0 (tool)",
        "It asks for:\n  requests to",
        "the secret `apiKey`",
        "\"writeOnly\": true",
        "Tool tide:\n  Gives the times of high and low tide at a harbour.",
        "\"maximum\": 7",
    ];
    assert_has(&inspect(fs::read(guest("tide")).unwrap()).ok(), &pieces);
}

#[test]
fn asking_for_approval_needs_no_grant() {
    let (worker, import) = (
        fs::read(guest("doorman")).unwrap(),
        b"sandgate:plugin/approval@",
    );
    assert!(worker.windows(import.len()).any(|it| it == import));
    assert_has(
        &inspect(worker).ok(),
        &["(worker)", "It asks for:\n  nothing"],
    );
}

#[test]
fn a_file_that_cannot_load_gets_advice() {
    let whole = fs::read(guest("tide")).unwrap();
    let renamed = |old: &str, new: &str| {
        let mut bytes = whole.clone();
        for start in (0..whole.len()).filter(|at| whole[*at..].starts_with(old.as_bytes())) {
            bytes[start..start + new.len()].copy_from_slice(new.as_bytes());
        }
        bytes
    };
    let (tool, exit) = ("sandgate:plugin/tool@1.0.0", "wasi:cli/exit");
    for (bytes, advice) in [
        (
            b"\0asm\x01\0\0\0".to_vec(),
            "not a component; build it for wasm32-wasip2",
        ),
        (
            whole[..whole.len() / 2].to_vec(),
            "truncated or damaged; copy or build it again",
        ),
        (renamed(exit, "wasi:gpu/draw"), "imports `wasi:gpu/draw"),
        (
            renamed(tool, "sandgate:plugin/tool@2.0.0"),
            "upgrade Sandgate, or build the plugin against 1.0.0",
        ),
    ] {
        assert_has(&inspect(bytes).failed(), &["it.wasm", advice]);
    }
}

//! Files that are not good plugins, odd components that are, and the compile cache.

use std::fs;
use std::path::PathBuf;

use futures_util::FutureExt;
use sandgate_sandbox::{Binding, BindingSpec, Hook, LoadError, Plugin, Sandbox, SandboxOptions};

use super::Trial;
use super::embedded::{SANDBOX, bytes, call, options, scope, spec};
use crate::support::component::{
    COMPONENT, CORE_MODULE, leb, manifest_section, section, sized, stub,
};
use crate::support::{Value, json, with};

/// `hostile`, which also instantiates a core module of these sections, some times.
fn with_module(sections: &[u8], instances: usize) -> Vec<u8> {
    let module = section(1, &[CORE_MODULE, sections].concat());
    let inner = [
        COMPONENT,
        &module,
        &section(2, &[1, 0, 0, 0]).repeat(instances),
    ]
    .concat();
    // The new component comes last, so its index is the number of those before it.
    let outer = bytes("hostile");
    let (mut rest, mut components) = (&outer[COMPONENT.len()..], 0);
    while let [id, after @ ..] = rest {
        let digits = after.iter().take_while(|byte| **byte >= 0x80).count() + 1;
        let size = (after[..digits].iter().rev()).fold(0, |n, b| n << 7 | usize::from(b & 0x7f));
        components += u8::from(*id == 4);
        rest = &after[digits + size..];
    }
    [
        outer,
        section(4, &inner),
        section(5, &[1, 0, components, 0]),
    ]
    .concat()
}

/// `hostile`, with a name replaced everywhere by another of the same length.
fn renamed(from: &str, to: &str) -> Vec<u8> {
    let mut bytes = bytes("hostile");
    for start in 0..=bytes.len() - from.len() {
        if bytes[start..].starts_with(from.as_bytes()) {
            bytes[start..start + to.len()].copy_from_slice(to.as_bytes());
        }
    }
    bytes
}

async fn refusal(bytes: Vec<u8>) -> String {
    let prepared = async { SANDBOX.prepare(&*Plugin::read(bytes.into())?).await };
    prepared.await.unwrap_err().to_string()
}

async fn echo(sandbox: &Sandbox, spec: BindingSpec) -> Result<String, String> {
    let binding = Binding::new(sandbox, spec).unwrap();
    call(&binding, &scope(), "echo", json!({"text": "alive"})).await
}

#[tokio::test]
async fn a_file_that_is_no_plugin_gets_advice() {
    let manifest = |fields: Value| stub(with(json!({"id": "stub"}), fields));
    let node = json!({"properties": {"key": {"writeOnly": true}, "next": {"$ref": "#"}}});
    let host = "sandgate:plugin/host@1.0.0";
    let cases = [
        (b"<html>".to_vec(), "not WebAssembly"),
        (CORE_MODULE.to_vec(), "build it for wasm32-wasip2"),
        (Vec::new(), "truncated"),
        (bytes("hostile")[..50_000].to_vec(), "truncated"),
        (COMPONENT.to_vec(), "no manifest"),
        (
            [COMPONENT, &manifest_section(json!({"id": "a"}))].concat(),
            "not a tool, a stage",
        ),
        (stub("{"), "manifest is not valid"),
        (manifest(json!({"id": "../up"})), "`id` must be"),
        (manifest(json!({"limits": {"fuel": 0}})), "limits.fuel"),
        (
            manifest(json!({"stage": {"hooks": ["on-tide"]}})),
            "stage.hooks[0]",
        ),
        (manifest(json!({ "config": node })), "cannot hold secrets"),
        (manifest(json!({})), "cannot be compiled"),
        (
            renamed(host, "sandgate:plugin/host@2.0.0"),
            "upgrade Sandgate",
        ),
        (
            renamed(host, "sandgate:plugin/tide@1.1.0"),
            "upgrade Sandgate",
        ),
        (
            renamed(host, "stranger:plugin/host@1.0.0"),
            "imports `stranger:plugin/host@1.0.0`",
        ),
        (
            renamed("valid-seconds", "valid-minutes"),
            "`tool.list-tools` does not match",
        ),
    ];
    for (bytes, advice) in cases {
        let refusal = refusal(bytes).await;
        assert!(refusal.contains(advice), "{refusal:?} lacks {advice:?}");
    }
}

#[test]
fn a_manifest_is_read_without_compiling() {
    let plugin = Plugin::read(bytes("hostile").into()).unwrap();
    assert!(plugin.is_tool() && plugin.is_stage() && !plugin.is_worker());
    let hooks = &plugin.manifest().stage.hooks;
    assert!(hooks.contains(&Hook::OnOutput) && !hooks.contains(&Hook::BeforeRound));

    let directory = json!({"access": "read-write", "path": "/chosen", "quotaMb": 9999});
    let wants = json!({"hosts": ["config:steps.*.url"], "signing": true, "directory": directory});
    let manifest = json!({"id": "stub", "capabilities": wants, "fromTheFuture": 1});
    let plugin = Plugin::read(stub(format!("\u{feff}{manifest}")).into()).unwrap();
    assert_eq!(
        plugin.secret_paths(),
        ["hookKey", "steps.*.hookKey", "steps.hookKey"]
    );
    assert_eq!(
        json!(plugin.manifest())["capabilities"]["directory"],
        "read-write"
    );
}

#[tokio::test]
async fn only_a_built_in_can_raise_its_own_limits() {
    let manifest =
        json!({"id": "big", "limits": {"memoryMb": 128}, "stage": {"hooks": ["on-output"]}});
    let big: &[u8] = [bytes("hostile"), manifest_section(manifest)]
        .concat()
        .leak();
    let eat = async |spec| {
        let binding = Binding::new(&SANDBOX, spec).unwrap();
        call(&binding, &scope(), "eat_memory", json!({"mb": 80})).await
    };
    let mut built_in = spec(big.to_vec());
    built_in.plugin = Plugin::built_in(big, built_in.plugin.digest()).unwrap();
    assert_eq!(eat(built_in).await.unwrap(), "ate 80 MB");
    assert!(eat(spec(big.to_vec())).await.unwrap_err().contains("64 MB"));
}

#[tokio::test]
async fn the_memory_limit_is_a_sum_over_memories_and_tables() {
    let memory = section(5, &[&[1, 0][..], &leb(32)].concat());
    let table = section(4, &[&[1, 0x70, 0][..], &leb(98_304)].concat());
    // Four of each: 8 MB of memories, 3 MB of tables, and over 1 MB for `hostile` itself.
    let component = with_module(&[table, memory.clone()].concat(), 4);
    let within = async |megabytes| {
        let mut spec = spec(component.clone());
        spec.limits.memory_mb = Some(megabytes);
        echo(&SANDBOX, spec).await
    };
    assert_eq!(within(13).await.unwrap(), "alive");
    assert!(within(12).await.unwrap_err().contains("limit of 12 MB"));
    assert!(
        refusal(with_module(&memory, 8))
            .await
            .contains("over 8 memories")
    );
}

#[tokio::test]
async fn start_up_code_runs_under_the_limits_of_the_call() {
    let endless_loop = sized(&[0, 0x03, 0x40, 0x0c, 0, 0x0b, 0x0b]);
    let module = [
        section(1, &[1, 0x60, 0, 0]),
        section(3, &[1, 0]),
        section(8, &[0]),
        section(10, &[vec![1], endless_loop].concat()),
    ];
    let mut spec = spec(with_module(&module.concat(), 1));
    spec.limits.timeout_ms = Some(100);
    assert!(
        echo(&SANDBOX, spec)
            .await
            .unwrap_err()
            .contains("timed out")
    );
}

#[tokio::test]
async fn plugins_run_without_the_pool() {
    let sandbox = Sandbox::on_demand(options()).unwrap();
    assert_eq!(
        echo(&sandbox, spec(bytes("hostile"))).await.unwrap(),
        "alive"
    );
}

#[tokio::test]
async fn the_compiler_runs_once_however_waiters_come_and_go() {
    let folder = tempfile::TempDir::new().unwrap();
    let (compiler, runs) = (folder.path().join("compiler"), folder.path().join("runs"));
    let options = SandboxOptions {
        cache_dir: None,
        compiler: Some(compiler.clone()),
    };
    let sandbox = Sandbox::on_demand(options).unwrap();
    let plugin = Plugin::read(stub(json!({"id": "stub"})).into()).unwrap();
    assert!(matches!(
        sandbox.prepare(&plugin).await,
        Err(LoadError::Compiler(_))
    ));

    // A child writes it, so that no fork of this process holds it open for writing.
    let script = format!(
        "#!/bin/sh\necho >>{runs:?}\nexec {:?} \"$@\"",
        crate::support::binary()
    );
    let mut write = std::process::Command::new("sh");
    write.args(["-c", r#"printf %s "$1" >"$0" && chmod +x "$0""#]);
    assert!(write.arg(&compiler).arg(script).status().unwrap().success());

    assert!(sandbox.prepare(&plugin).now_or_never().is_none());
    let (first, second) = tokio::join!(sandbox.prepare(&plugin), sandbox.prepare(&plugin));
    let refusal = first.as_ref().unwrap_err().to_string();
    assert!(refusal.contains("cannot be compiled"), "{refusal}");
    assert!(refusal.contains("index out of bounds"), "{refusal}");
    assert_eq!([&second, &sandbox.prepare(&plugin).await], [&first; 2]);
    assert_eq!(fs::read_to_string(runs).unwrap().lines().count(), 1);
}

#[tokio::test]
async fn compiled_code_is_reused_unless_it_is_damaged() {
    let cache = tempfile::TempDir::new().unwrap();
    let (folder, model) = Trial::folder("hostile", json!({}), json!({}));
    let folder = folder.env("SANDGATE_CACHE_DIR", cache.path().display());
    let gateway = folder.start().await;
    let mut trial = Trial { gateway, model };
    let compiles = async |trial: &mut Trial| {
        trial.ok("say", json!({"text": "ready"})).await;
        trial.gateway.wait_for_log("\"ready\"").await;
        trial.gateway.stop().await;
        let log = trial.gateway.log();
        let is_compile =
            |line: &&str| line.contains("compiled a plugin") && line.contains("hostile");
        log.lines().filter(is_compile).count()
    };
    assert_eq!(compiles(&mut trial).await, 1);
    trial.gateway.restart().await;
    assert_eq!(compiles(&mut trial).await, 0);

    let claim = format!("{}.", spec(bytes("hostile")).plugin.digest());
    let files = fs::read_dir(cache.path()).unwrap();
    let names = files.map(|it| it.unwrap().file_name().into_string().unwrap());
    let entries: Vec<PathBuf> = names
        .filter_map(|it| {
            Some(
                cache
                    .path()
                    .join(it.strip_prefix(&claim)?.strip_suffix("-claim")?),
            )
        })
        .collect();
    let [entry] = entries.as_slice() else {
        panic!("expected one entry, not {entries:?}");
    };
    let damages: [fn(&mut Vec<u8>); 2] = [|code| code[10_000] ^= 1, |code| code.truncate(10_000)];
    for damage in damages {
        let mut code = fs::read(entry).unwrap();
        damage(&mut code);
        fs::write(entry, code).unwrap();
        trial.gateway.restart().await;
        assert_eq!(compiles(&mut trial).await, 1);
        assert!(trial.gateway.log().contains("damaged compiled plugin"));
    }
}

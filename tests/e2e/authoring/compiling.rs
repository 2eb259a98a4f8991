//! Which compiler an author's commands use, and what they do not compile again.

use super::*;
use crate::support::component::{COMPONENT, CORE_MODULE, manifest_section, section, sized};

const ECHO: &str = "[[cases]]\ntool = 'echo'\narguments.text = 'Ahoy'\nexpect.text = 'Ahoy'\n";

/// A folder with a component, and a compile cache that starts empty.
struct Desk(Folder);

struct Run {
    /// The compiler of each compile that succeeded.
    compilers: Vec<String>,
    verdicts: Value,
}

impl Desk {
    fn with(component: &[u8]) -> Self {
        Self(Folder::with_config("it.wasm", component))
    }

    fn test(&self, cases: &str, more: &[&str]) -> Run {
        fs::write(self.0.path("cases.toml"), cases).unwrap();
        let args = [&["test", "it.wasm", "--json"], more].concat();
        let output = output_of(
            command_in(&self.0.path(""), &args)
                .env("SANDGATE_CACHE_DIR", self.0.path("cache"))
                .env("RUST_LOG", "sandgate_sandbox=info"),
        );
        let compilers = (output.stderr.lines())
            .filter(|line| line.contains("compiled a plugin"))
            .map(|line| line.rsplit_once("compiler=").unwrap().1.to_owned())
            .collect();
        let verdicts = serde_json::from_str(&output.ok()).unwrap();
        Run {
            compilers,
            verdicts,
        }
    }

    fn replace(&self, component: &[u8]) {
        fs::write(self.0.path("it.wasm"), component).unwrap();
    }
}

fn hostile() -> Vec<u8> {
    fs::read(guest("hostile")).unwrap()
}

#[test]
fn only_a_change_to_the_code_compiles_again() {
    let desk = Desk::with(&hostile());
    let first = desk.test(ECHO, &[]);
    assert_eq!(first.compilers, ["Winch"]);
    assert_eq!(first.verdicts[0]["exact"], false);

    let manifest = json!({"id": "renamed", "stage": {"hooks": ["on-request"]}});
    desk.replace(&[hostile(), manifest_section(manifest)].concat());
    assert_eq!(desk.test(ECHO, &[]).compilers, [""; 0]);

    let place = desk.0.path("");
    plugin_in(&place, &["keygen", "Pat", "--key", "pat.key"]).ok();
    plugin_in(&place, &["sign", "it.wasm", "--key", "pat.key"]).ok();
    assert_eq!(desk.test(ECHO, &[]).compilers, [""; 0]);

    // Names of functions are part of the code, for backtraces.
    let mut renamed = hostile();
    let place = renamed.windows(9).rposition(|it| it == b"fall_over");
    renamed[place.unwrap()] = b't';
    desk.replace(&renamed);
    assert_eq!(desk.test(ECHO, &[]).compilers, ["Winch"]);
}

#[test]
fn a_case_near_a_limit_ends_as_on_a_server() {
    // Filling 20 MB costs over 20 million fuel on a server, and next to none in Winch's code.
    let fills = "[[cases]]\ntool = 'eat_memory'\narguments.mb = 20\n\
                 limits.fuel = 10000000\nexpect.error.contains = 'fuel'";
    let desk = Desk::with(&hostile());
    let quick = desk.test(&[ECHO, fills].concat(), &[]);
    assert_eq!(quick.compilers, ["Winch", "Cranelift"]);
    assert_eq!(quick.verdicts[0]["exact"], false);
    assert_eq!(quick.verdicts[1]["exact"], true);

    // A server's code is used once it is there.
    let exact = desk.test(ECHO, &[]);
    assert_eq!(exact.compilers, [""; 0]);
    assert_eq!(exact.verdicts[0]["exact"], true);
    let memory = |run: &Run| run.verdicts[0]["memoryBytes"].as_u64().unwrap();
    assert_eq!(memory(&quick), memory(&exact));
}

#[test]
fn a_server_s_compiler_is_used_when_asked_for_or_needed() {
    let (tiny, case) = (
        fs::read(guest("tiny")).unwrap(),
        "[[cases]]\ntool = 'label'",
    );
    let tiny = [tiny, manifest_section(json!({"id": "tiny"}))].concat();
    let asked = Desk::with(&tiny).test(case, &["--exact"]);
    assert_eq!(asked.compilers, ["Cranelift"]);

    // One function, which calls itself with `return_call`. Winch has no tail calls.
    let module = [
        CORE_MODULE,
        &section(1, &[1, 0x60, 0, 0]),
        &section(3, &[1, 0]),
        &section(10, &[vec![1], sized(&[0, 0x12, 0, 0x0b])].concat()),
    ];
    let inner = [COMPONENT, &section(1, &module.concat())].concat();
    let needed = Desk::with(&[tiny, section(4, &inner)].concat()).test(case, &[]);
    assert_eq!(needed.compilers, ["Cranelift"]);
}

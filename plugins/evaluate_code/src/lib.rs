//! Two plugins on Boa, a JavaScript interpreter: `evaluate_code`, which has a console and nothing
//! else, and `run_code`, which also has the gateway's other tools.
//!
//! They are one component with two manifests, so that Boa is built, embedded and compiled once.
//! Each has its own grants and limits. Time and memory are the sandbox's to limit.

mod calls;
mod console;
mod description;
mod engine;
mod jobs;
mod program;
mod rejections;
mod show;
mod tools_object;

use sandgate_sdk::{Call, Listing, Part, Result, Tool, ToolSet, Value, config, plugin, tool};

use engine::Abilities;

plugin!(tool_set: Either);

/// `plugin.toml` is the manifest of `evaluate_code`, and this is that of `run_code`.
#[cfg(target_family = "wasm")]
#[expect(unsafe_code, reason = "in WebAssembly, such a section is only data")]
#[unsafe(link_section = "sandgate:second-manifest")]
static _RUN_CODE: [u8; include_bytes!("../run_code.json").len()] =
    *include_bytes!("../run_code.json");

/// Runs JavaScript, and gives what it logged to the console and the value of its last expression.
/// Use it for exact arithmetic, dates, text and data. It has the language's own objects and
/// `await`, but no network, files, imports, timers or Intl, and keeps nothing between calls.
/// A run ends after 5 seconds.
#[tool(title = "Run JavaScript", read_only, open_world = false)]
fn evaluate_code(
    /// The program.
    code: &str,
) -> Result<String> {
    engine::run(code, Abilities::Console)
}

/// Runs JavaScript in which `await tools.NAME({…})` calls another tool. Use it to chain or repeat
/// calls, or to pick from large results: you see only what the program logs or returns.
/// A JSON result arrives parsed, any other as a string, and a failed call throws.
/// `Promise.all` runs calls at the same time. `await` and `return` work at the top level.
/// Write no types. There is no `fetch`, `import` or timer, and nothing is kept between runs.
#[tool(title = "Run JavaScript that calls tools")]
fn run_code(
    /// The program.
    code: &str,
) -> Result<String> {
    engine::run(code, Abilities::Tools)
}

struct Either;

impl ToolSet for Either {
    /// Only the manifest of `run_code` has this setting, and the host fills in its default.
    fn list() -> Result<Listing> {
        let Some(kilobytes) = config::<Value>()?["signaturesKb"].as_f64() else {
            return Ok(Listing::new(vec![evaluate_code::definition()]));
        };
        let mut definition = run_code::definition();
        definition.description += &description::of_tools(kilobytes as usize * 1024);
        Ok(Listing::new(vec![definition]))
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        match call.name == run_code::NAME {
            true => run_code::call(&call.arguments),
            false => evaluate_code::call(&call.arguments),
        }
    }
}

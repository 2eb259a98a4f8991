//! Tools that call others. A test that wants them gives the plugin a manifest that asks for `tools`.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use sandgate_sdk::{Result, Value, json, scratch, serde_json, tool, tools};

/// Calls a tool, by default once, with all the calls at the same time. It gives the first error, or
/// each result on a line.
#[tool]
pub fn call_other(name: String, written: String, times: Option<usize>) -> Result<String> {
    let arguments: Value = serde_json::from_str(&written)?;
    let results = tools::call_all((0..times.unwrap_or(1)).map(|_| (&name, &arguments)))?;
    let texts = results.into_iter().map(tools::text);
    Ok(texts.collect::<Result<Vec<_>>>()?.join("\n"))
}

/// Calls itself without end.
#[tool]
pub fn call_itself() -> Result<String> {
    tools::text(tools::call("call_itself", &json!({}))?)
}

/// Gives the names of the tools that it can see, and how many their sources say that there are.
#[tool]
pub fn list_others() -> Result<Value> {
    let names: Vec<_> = tools::all()?.into_iter().map(|it| it.name).collect();
    let count: u32 = tools::sources()?.iter().map(|it| it.tools).sum();
    Ok(json!({"names": names, "count": count}))
}

/// Calls each tool in turn. Their arguments differ from run to run, unless the host repeats itself.
#[tool]
pub fn call_in_turn(names: Vec<String>) -> Result<Vec<String>> {
    let (began, mut results) = (Instant::now(), Vec::new());
    for name in names {
        let step = scratch::get::<u32>("steps")?.unwrap_or(0) + 1;
        scratch::set("steps", &step)?;
        let arguments = json!({
            "step": step,
            "random": wasip2::random::random::get_random_u64().to_string(),
            "now": SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos().to_string(),
            "elapsed": began.elapsed().as_nanos().to_string(),
        });
        results.push(tools::text(tools::call(&name, &arguments)?)?);
    }
    Ok(results)
}

/// Starts each tool, and returns without waiting.
#[tool]
pub fn start_others(names: Vec<String>) -> Result<String> {
    for name in names {
        tools::start(&name, &json!({}))?;
    }
    Ok("started".into())
}

/// Sleeps.
#[tool]
pub fn nap(ms: u64) -> String {
    std::thread::sleep(Duration::from_millis(ms));
    "awake".into()
}

//! Calls that `run_code` and `call_tool` make, which take the same path as the model's own.

mod approvals;
mod doors;
mod judging;
mod path;

use super::shop::{function, functions};
use super::*;

/// The parameters of a gateway with `run_code` and `call_tool`.
fn calling(more: Value) -> Value {
    let both = json!({"enabledToolIds": ["run_code"], "toolSearch": "on"});
    with(both, more)
}

fn code(program: &str) -> Turn {
    Turn::call("run_code", json!({"code": program}))
}

fn call_tool(name: &str, arguments: Value) -> Turn {
    Turn::call("call_tool", json!({"name": name, "arguments": arguments}))
}

/// The last result that the model was shown.
fn result(shop: &Shop) -> String {
    shop.told().pop().unwrap()
}

/// The arguments of each call that a function has had.
fn arguments_of(shop: &Shop, name: &str) -> Vec<Value> {
    let runs = shop.runs(name).into_iter();
    runs.map(|it| it.json()["function"]["content"].take())
        .collect()
}

/// Each tool step, as `PARENT > NAME: STATUS`.
fn tool_steps(record: &Value) -> Vec<String> {
    let steps = list(&record["steps"]);
    let line = |step: &Value| {
        let parent = step["parent"].as_u64().map(|at| &steps[at as usize]);
        let parent = parent.map(|it| format!("{} > ", text(&it["name"])));
        let (name, status) = (text(&step["name"]), text(&step["status"]));
        format!("{}{name}: {status}", parent.unwrap_or_default())
    };
    let tools = steps.iter().filter(|step| step["kind"] == "tool");
    tools.map(line).collect()
}

async fn decide(server: &Sandgate, approval: &Value, approve: bool) -> Reply {
    let path = format!("/v1/approvals/{}", text(&approval["id"]));
    send(server.post(&path, json!({"approve": approve}))).await
}

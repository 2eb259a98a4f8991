//! Protocol functions and workers: the calls that Sandgate makes to its users' endpoints.

mod actions;
mod approvals;
mod example;
mod functions;
mod nonces;
mod saving;
pub mod signing;
mod sources;
mod workers;

use crate::support::*;

const FAILED: &str = "Error: the function could not be called";

fn get_order(url: String) -> Value {
    json!({
        "name": "get_order",
        "description": "Looks up one order by number.",
        "callbackUrl": url,
        "contentFormat": {
            "type": "object",
            "properties": {"number": {"type": "string"}, "day": {"type": "string", "format": "date"}},
            "required": ["number"],
        },
    })
}

fn function(name: &str, url: String) -> Value {
    json!({"name": name, "callbackUrl": url})
}

fn text_reply(status: u16, body: &str) -> Raw {
    Raw::new(status, "text/plain").write(body)
}

fn action(status: u16, action: Value) -> Raw {
    Raw::new(status, "application/json+worker-action").write(action.to_string())
}

fn rewriting(rewrites: Value) -> Value {
    json!({"type": "message.received.response", "data": {"rewrites": rewrites}})
}

/// Says `Done.` unless a turn is queued.
fn model() -> Model {
    Model::new(|_| Turn::text("Done."))
}

fn last(server: &StandIn) -> Request {
    server.requests().pop().expect("a request was made")
}

fn requests_to(server: &StandIn, path: &str) -> Vec<Request> {
    let all = server.requests().into_iter();
    all.filter(|request| request.path == path).collect()
}

/// Has the model make one call, and returns what it was told.
async fn result_of(
    gateway: &Sandgate,
    model: &Model,
    name: &str,
    arguments: impl ToString,
) -> String {
    model.push([Turn::call(name, arguments)]);
    assert_eq!(gateway.chat(ask("Go.")).await.content(), "Done.");
    last(model).tool_results().remove(0)
}

/// What `sandgate check` says against these parameters.
async fn refusal(parameters: Value) -> String {
    let folder = Folder::json(config(&model(), parameters));
    folder.cli(["check", "sandgate.json"]).await.failed()
}

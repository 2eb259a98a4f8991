//! What a worker's action does.

use super::workers::worker;
use super::*;

fn message(role: &str, content: &str) -> Value {
    json!({"role": role, "content": content})
}

/// Answers `message.received` with the rewrites in the request's last message.
fn obedient_worker() -> StandIn {
    StandIn::new(|request| {
        if request.path != "/worker" {
            return text_reply(302, &request.json()["context"]["metadata"].to_string());
        }
        let messages = request.json()["event"]["data"]["messages"].take();
        let Some(last) = messages.as_array().and_then(|all| all.last()) else {
            return text_reply(302, "");
        };
        let rewrites = serde_json::from_str(last["content"].as_str().unwrap()).unwrap();
        Raw::new(418, "Application/JSON+Worker-Action; charset=utf-8")
            .write(rewriting(rewrites).to_string())
    })
}

#[tokio::test]
async fn rewrites_apply_in_order_whatever_the_status_and_to_one_request_only() {
    let (worker, model) = (obedient_worker(), model());
    let parameters =
        json!({"workerUrl": worker.url("/worker"), "enabledToolIds": ["current_time"]});
    let gateway = Sandgate::serving(&model, parameters).await;
    let (system, first, new) = (
        message("system", "Be kind."),
        message("user", "One."),
        message("user", "New."),
    );
    let add = json!({"type": "add-message", "message": new});
    let remove = |index| json!({"type": "remove-message", "index": index});
    let clear = |what| json!({"type": "clear", "argument": what});
    let instruct = |text| json!({"type": "add-system", "message": text});
    for (rewrites, messages, tools) in [
        (json!([{"type": "clear"}, add]), json!([new]), 1),
        (
            json!([remove(2), add, remove(9), remove(-1)]),
            json!([system, first, new]),
            1,
        ),
        (
            json!([remove(0), remove(0), remove(0), add]),
            json!([new]),
            1,
        ),
        (
            json!([remove(2), instruct("A."), instruct("B.")]),
            json!([message("system", "Be kind.\n\nA.\n\nB."), first]),
            1,
        ),
        (
            json!([remove(2), instruct("A."), clear("system")]),
            json!([first]),
            1,
        ),
        (
            json!([remove(2), clear("tools")]),
            json!([system, first]),
            0,
        ),
        (json!([clear("all"), add]), json!([new]), 0),
        (
            json!([remove(2), clear("skills")]),
            json!([system, first]),
            1,
        ),
    ] {
        let sent = json!([system, first, message("user", &rewrites.to_string())]);
        gateway
            .chat(with(ask(""), json!({"messages": sent})))
            .await
            .ok();
        assert_eq!(last(&model).json()["messages"], messages, "{rewrites}");
        assert_eq!(last(&model).tool_names().len(), tools, "{rewrites}");
    }
}

#[tokio::test]
async fn added_tools_are_offered_first_and_run_where_they_belong() {
    let (worker, other, model) = (obedient_worker(), StandIn::new(|_| "reached"), model());
    let parameters = json!({
        "workerUrl": worker.url("/worker"),
        "enabledToolIds": ["current_time"],
        "treatRedirectAsSuccess": true,
        "metadata": {"tier": "gold"},
    });
    let gateway = Sandgate::serving(&model, parameters).await;
    let mut rewrites = vec![
        json!({"type": "add-protocol-tool", "tool": function("current_time", worker.url("/call"))}),
        json!({"type": "add-protocol-tool", "tool": function("far", other.url("/"))}),
        json!({"type": "add-tool", "tool": {"type": "function", "function": {"name": "open_door"}}}),
    ];
    model.push([
        Turn::call("current_time", "{}").and_call("far", "{}"),
        Turn::call("open_door", "{}"),
    ]);
    let reply = gateway.chat(ask(&json!(rewrites).to_string())).await.ok();
    assert_eq!(
        model.request(0).tool_names(),
        [
            "current_time",
            "far",
            "current_time_current_time",
            "open_door"
        ]
    );
    assert_eq!(
        model.request(1).tool_results(),
        [r#"{"tier":"gold"}"#, FAILED]
    );
    assert_eq!(
        other.connections(),
        0,
        "only the worker's own origin shares its trust"
    );
    assert_eq!(
        reply["choices"][0]["message"]["tool_calls"][0]["function"]["name"],
        "open_door"
    );

    rewrites.push(json!({"type": "clear", "argument": "meta"}));
    model.push([Turn::call("current_time", "{}")]);
    gateway.chat(ask(&json!(rewrites).to_string())).await.ok();
    assert_eq!(last(&model).tool_results(), ["{}"]);

    let own = json!({"tools": [{"type": "function", "function": {"name": "own"}}]});
    gateway
        .chat(with(ask(&json!(rewrites).to_string()), own))
        .await
        .ok();
    assert_eq!(last(&model).tool_names(), ["own"]);

    let misnamed =
        json!([{"type": "add-protocol-tool", "tool": function("a b", worker.url("/call"))}]);
    gateway.chat(ask(&misnamed.to_string())).await.error(502);
    gateway
        .wait_for_log("rewrites[0].name: must be a JavaScript identifier")
        .await;
}

#[tokio::test]
async fn a_worker_answers_in_the_place_of_a_tool_and_its_messages_follow_the_results() {
    let note = message("user", "Mind the delay.");
    let answer = json!({"type": "tool.called.response", "data": {"result": "From the cache.", "messages": [note]}});
    let (worker, shop, model) = (
        worker("tool.called", action(200, answer)),
        StandIn::new(|_| "ran"),
        model(),
    );
    let parameters = json!({"workerUrl": worker.url("/"), "protocolFunctions": [function("stock", shop.url("/"))]});
    let gateway = Sandgate::serving(&model, parameters).await;
    model.push([Turn::call("stock", "{}").and_call("stock", "{}")]);
    gateway.chat(ask("Go.")).await.ok();
    assert_eq!(last(&model).tool_results(), ["From the cache."; 2]);
    assert_eq!(last(&model).messages()[4..], [note.clone(), note]);
    assert_eq!(shop.connections(), 0);
}

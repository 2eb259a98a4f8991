//! Access, the schema, workers and stages.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::*;

#[tokio::test]
async fn twenty_calls_run_at_once() {
    let (gate, arrived) = (Gate::default(), AtomicUsize::new(0));
    // No call is answered until all have come.
    let slow = StandIn::new(move |request| {
        if arrived.fetch_add(1, SeqCst) == 19 {
            gate.open();
        }
        let given = request.json()["function"]["content"].to_string();
        Raw::new(200, "application/json").wait(&gate).write(given)
    });
    let slow_function = function("slow", json!({"callbackUrl": slow.url("/")}));
    let shop = Shop::open(calling(json!({"protocolFunctions": [slow_function]}))).await;
    let program =
        "const all = await Promise.all([...Array(20).keys()].map((n) => tools.slow({n})));
        console.log(`sum ${all.reduce((sum, it) => sum + it.n, 0)}`);";
    let reply = shop.play(Chat, ask("Go."), [code(program)]).await;
    assert!(result(&shop).contains("sum 190"), "{}", result(&shop));
    assert_eq!(list(&reply["inferada"]["tools"]).len(), 21);
}

#[tokio::test]
async fn a_mistake_gives_the_schema_or_the_nearest_names() {
    let schema = json!({
        "type": "object", "required": ["order"],
        "properties": {"order": {"type": "integer", "description": "As on the invoice"}},
    });
    let mut all = functions();
    all.push(function("track_parcel", json!({"contentFormat": schema})));
    let shop = Shop::open(calling(json!({"protocolFunctions": all}))).await;
    let mistakes = call_tool("track_parcel", json!({"order": "A1"})).and_call(
        "call_tool",
        json!({"name": "trackParcels", "arguments": {}}),
    );
    let mistakes = mistakes.and_call("call_tool", json!({"name": "parcel"}));
    shop.play(Chat, ask("Go."), [mistakes]).await;
    let [unfit, unknown, short] = shop.told().try_into().unwrap();
    assert!(
        unfit.starts_with("Error: ") && unfit.contains("invalid arguments"),
        "{unfit}"
    );
    assert_eq!(unfit.matches("As on the invoice").count(), 1, "{unfit}");
    assert!(
        unknown.contains("there is no tool `trackParcels`"),
        "{unknown}"
    );
    assert!(unknown.contains("track_parcel"), "{unknown}");
    assert!(short.contains("names are track_parcel"), "{short}");
    assert!(shop.runs("track_parcel").is_empty());
}

#[tokio::test]
async fn a_tool_that_a_stage_hides_is_neither_found_nor_run() {
    let visible = ["run_code", "find_tools", "call_tool", "look_up"];
    let hiding = |plugins: &[&str]| {
        json!({
            "hideToolsWithoutSkill": true, "alwaysVisibleTools": visible,
            "enabledToolIds": plugins, "allowMcp": true,
        })
    };
    let shop = Shop::with_gateways(json!({
        "assistant": hiding(&["run_code", "tool_search"]),
        "coder": hiding(&["run_code"]),
    }))
    .await;
    let tries = code("await tools.look_up({}); await tools.wipe({});")
        .and_call("call_tool", json!({"name": "wipe", "arguments": {}}))
        .and_call("call_tool", json!({"name": "wipes", "arguments": {}}))
        .and_call("find_tools", json!({"query": "wipe look up"}));
    shop.play(Chat, ask("Go."), [tries]).await;
    let [program, called, near, found] = shop.told().try_into().unwrap();
    assert!(program.starts_with("Error: "), "{program}");
    assert!(called.contains("there is no tool `wipe`"), "{called}");
    assert_eq!(near.matches("wipe").count(), 1, "{near}");
    assert!(
        found.contains("look_up") && !found.contains("wipe"),
        "{found}"
    );
    assert_eq!(
        [shop.runs("look_up").len(), shop.runs("wipe").len()],
        [1, 0]
    );

    // Nor is it in the description of `find_tools` or of `run_code`.
    let offered = last(&shop.model).json()["tools"].to_string();
    assert!(offered.contains("The tools come from"), "{offered}");
    assert!(!offered.contains("wipe"), "{offered}");
    shop.server.chat(Chat.ask("coder", "Go.")).await.ok();
    let listing = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/list", "params": {}});
    let listed = send(shop.server.post("/mcp/coder", listing)).await.ok();
    for offered in [last(&shop.model).json()["tools"].take(), listed] {
        let offered = offered.to_string();
        assert!(offered.contains("tools.look_up("), "{offered}");
        assert!(!offered.contains("wipe"), "{offered}");
    }
}

#[tokio::test]
async fn a_worker_is_told_of_each_call_and_may_stop_or_answer_it() {
    let worker = StandIn::new(|request| {
        let note = json!({"role": "user", "content": "A note of the worker's."});
        let data = json!({"result": "From the cache.", "messages": [note]});
        let action = json!({"type": "tool.called.response", "data": data});
        match request.json()["event"]["data"]["toolName"].as_str() {
            Some("wipe") => Raw::json(403, json!({})),
            Some("look_up") => {
                Raw::new(200, "application/json+worker-action").write(action.to_string())
            }
            _ => Raw::json(200, json!({})),
        }
    });
    let shop = Shop::open(calling(json!({"workerUrl": worker.url("/")}))).await;
    let program = "console.log(await tools.look_up({}));
        await tools.wipe({}).catch((error) => console.log(error.message));
        await tools.refund({});";
    let approval = only_approval(&shop.play(Chat, ask("Go."), [code(program)]).await);
    assert_eq!(
        decide(&shop.server, &approval, true).await.content(),
        "Done."
    );

    let printed = result(&shop);
    assert!(
        printed.contains("From the cache.") && printed.contains("was blocked"),
        "{printed}"
    );
    assert!(shop.runs("look_up").is_empty() && shop.runs("wipe").is_empty());
    let sent = last(&shop.model).text();
    assert_eq!(sent.matches("A note of the worker's.").count(), 1);
    let events = worker.requests().into_iter().map(|it| it.json());
    let told = events.filter_map(|it| it["event"]["data"].get("toolName").map(text));
    assert_eq!(
        Vec::from_iter(told),
        ["run_code", "look_up", "wipe", "refund"]
    );
}

#[tokio::test]
async fn stages_screen_each_call_under_its_own_name() {
    let mut all = functions();
    all.push(function("owner", json!({"readOnly": true})));
    let restoring = json!({"id": "anonymise", "config": {"restoreFor": ["refund"]}});
    let masking = json!({"id": "pii_guard", "config": {"action": "mask"}});
    let mut shop = Shop::with_gateways(json!({
        "assistant": calling(json!({"protocolFunctions": all, "stages": [restoring]})),
        "guarded": calling(json!({"protocolFunctions": all, "stages": [masking]})),
    }))
    .await;
    // A stage that saw only the program's output would not know the address backwards.
    let backwards = "const owner = await tools.owner({});
        console.log([...owner].reverse().join(''));";
    shop.play(Chat, Chat.ask("guarded", "Go."), [code(backwards)])
        .await;
    let printed = result(&shop);
    assert!(
        !printed.starts_with("Error") && !printed.contains("@mik"),
        "{printed}"
    );

    let program =
        format!("{backwards} await tools.look_up({{owner}}); await tools.refund({{owner}});");
    let approval = only_approval(&shop.play(Chat, ask("Go."), [code(&program)]).await);
    shop.server.stop().await;
    shop.server.restart().await;
    decide(&shop.server, &approval, true).await.ok();
    assert_eq!(
        arguments_of(&shop, "refund"),
        [json!({"owner": "kim@example.org"})]
    );
    let [masked] = arguments_of(&shop, "look_up").try_into().unwrap();
    assert!(text(&masked["owner"]).starts_with('['), "{masked}");
    let sent = last(&shop.model).text();
    assert!(!sent.contains("kim@") && !sent.contains("@mik"), "{sent}");
}

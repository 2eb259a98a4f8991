//! What the model is offered.

use super::*;

/// The `tools` of a request, as they were sent.
fn tools_text(request: &Request) -> String {
    #[derive(serde::Deserialize)]
    struct Sent {
        tools: Box<serde_json::value::RawValue>,
    }
    let sent: Sent = serde_json::from_str(&request.text()).unwrap();
    sent.tools.get().to_owned()
}

#[tokio::test]
async fn the_tools_stay_the_same_in_every_round_and_turn_whatever_is_embedded() {
    let always = json!({"alwaysVisibleTools": ["read_gauge_90"]});
    let mut harbour = Harbour::start(129, false, always).await;
    let opening = "Read the tide gauges, and the weather. Must we reimburse anyone?";
    let search = Turn::call("find_tools", json!({"query": "refund"}));
    harbour.model.push([search]);
    let second_round = harbour.asked(ask(opening)).await;
    let offered = second_round.tool_names();
    assert_eq!(offered[..3], ["find_tools", "call_tool", "read_gauge_90"]);
    assert_eq!(offered.len(), 8, "{offered:?}");
    assert_eq!(offered[3], "get_forecast");
    let about = second_round.json()["tools"][0]["function"]["description"].to_string();
    assert!(
        about.contains("127.0.0.1 (129 tools): gauge, read"),
        "{about}"
    );

    // A new process stands for another node, and this one has the vectors.
    harbour.is_embedder_up.store(true, SeqCst);
    harbour.server.restart().await;
    harbour.server.wait_for_log(INDEXED).await;
    let messages = json!([
        {"role": "user", "content": opening},
        {"role": "assistant", "content": "Done."},
        {"role": "user", "content": "Now refund my order."},
    ]);
    (harbour.asked(with(ask(""), json!({"messages": messages})))).await;
    let sent: Vec<_> = harbour.model.requests().iter().map(tools_text).collect();
    assert_eq!(sent, vec![sent[0].clone(); 3]);

    let choice = json!({"type": "function", "function": {"name": "refund_order"}});
    let forced = with(ask("Hello."), json!({"tool_choice": choice}));
    assert_eq!(
        harbour.asked(forced).await.tool_names()[3..],
        ["refund_order"]
    );
    let chosen = json!({"builtin_tools": {"tools": ["get_forecast"]}});
    for _ in 0..2 {
        let request = harbour.asked(with(ask("Hello."), chosen.clone())).await;
        assert_eq!(request.tool_names(), ["get_forecast"]);
    }
    let listed = harbour.mcp("tools/list", json!({})).await;
    assert_eq!(names(&listed["tools"]).len(), 129);
}

#[tokio::test]
async fn search_begins_where_a_callers_tools_would_make_too_many() {
    let harbour = Harbour::start(100, true, json!({"callerTools": "merge"})).await;
    let with_own = |count: usize| {
        let own = |n| json!({"type": "function", "function": {"name": format!("own_{n}")}});
        let tools = Vec::from_iter((0..count).map(own));
        with(ask("The weather?"), json!({"tools": tools}))
    };
    assert_eq!(harbour.asked(with_own(28)).await.tool_names().len(), 128);
    assert!(harbour.embedder.requests().is_empty());

    let hidden = Turn::call("read_gauge_7", json!({"bay": 4}));
    harbour.model.push([hidden]);
    let request = harbour.asked(with_own(29)).await;
    let offered = request.tool_names();
    assert_eq!(offered[29..], ["find_tools", "call_tool", "get_forecast"]);
    assert_eq!(request.tool_results(), [r#"{"bay":"4"}"#]);
}

#[tokio::test]
async fn with_search_off_every_tool_is_offered_and_nothing_is_embedded() {
    let harbour = Harbour::start(129, true, json!({"toolSearch": "off"})).await;
    assert_eq!(harbour.asked(ask("Hello.")).await.tool_names().len(), 129);
    assert!(harbour.embedder.requests().is_empty());

    let base = json!({"baseAddress": harbour.model.base_address(), "modelName": "m"});
    for (more, field) in [
        (json!({"toolSearch": "always"}), "toolSearch"),
        (json!({"toolSearch": true}), "toolSearch"),
        (
            json!({"toolSearch": "on", "hideToolsWithoutSkill": true}),
            "toolSearch",
        ),
        (
            json!({"toolSearch": "off", "alwaysVisibleTools": ["a"]}),
            "alwaysVisibleTools",
        ),
    ] {
        let gateway = json!({"name": "other", "parameters": with(base.clone(), more)});
        let reply = harbour.server.admin("POST", "/ai-gateways", gateway).await;
        assert_eq!(reply.status, 400, "{}", reply.text());
        assert_eq!(reply.json()["field"], format!("parameters.{field}"));
        assert!(!reply.text().contains("or map"), "{}", reply.text());
    }
}

#[tokio::test]
async fn a_stage_that_names_many_tools_leaves_only_the_search_beside_them() {
    let open = Vec::from_iter((2..132).map(|n| format!("read_gauge_{n}")));
    let stage = json!({"id": "every_hook", "config": {"restrictsTo": open}});
    let with_code = |mut config: Value| {
        let enabled = &mut config["gateways"][0]["parameters"]["enabledToolIds"];
        enabled.as_array_mut().unwrap().push(json!("run_code"));
        Folder::json(config).plugin("every_hook", "every_hook")
    };
    let harbour = Harbour::start_in(140, false, json!({"stages": [stage]}), with_code).await;
    let request = harbour.asked(ask("Hello.")).await;
    assert_eq!(request.tool_names(), FINDERS);
    assert!(request.text().contains("(130 tools)"), "{}", request.text());

    let told = harbour.call("run_code", json!({"code": "1"})).await;
    assert!(told.contains("there is no tool `run_code`"), "{told}");
    for (name, runs) in [("read_gauge_131", true), ("read_gauge_132", false)] {
        let call = json!({"name": name, "arguments": {"bay": 4}});
        let told = harbour.call("call_tool", call).await;
        assert_eq!(told.contains(r#"{"bay":"4"}"#), runs, "{told}");
    }
    assert_eq!(harbour.api.requests().len(), 1);
}

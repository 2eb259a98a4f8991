//! Tools that the client runs: its own, and those that a gateway lists in `tools`.

use super::*;

fn with_own_tool(name: &str) -> Value {
    with(ask("Tide?"), json!({"tools": [client_tool(name)]}))
}

#[tokio::test]
async fn a_callers_schemas_replace_the_gateways_byte_for_byte() {
    // A provider would refuse the second, but that is the caller's business.
    let tools = r#"[ {"function": {"parameters":{ "z":1.50,
        "a" : 1E+2, "\u0074ype":"object" }, "name":"tide"}, "type":"function"},
        {"type":"function","function":{"name":"dock.open","parameters":{"type":"object"}}} ]"#;
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = with_tools(&model, json!({"tools": [client_tool("moon")]})).await;
    for stream in BOTH_WAYS {
        let messages = &ask("Tide?")["messages"];
        let body = format!(
            r#"{{"model":"assistant","stream":{stream},"messages":{messages},"tools":{tools}}}"#
        );
        assert_eq!(gateway.chat(body).await.status, 200);
        let request = last_request(&model);
        assert!(request.text().contains(tools), "{}", request.text());
        assert_eq!(request.tool_names(), ["tide", "dock.open"]);
    }
}

#[tokio::test]
async fn a_callers_tool_is_not_run_even_with_a_catalogue_name() {
    let model = Model::new(|_| time_in("UTC"));
    let gateway = with_tools(&model, json!({})).await;
    for (number, stream) in BOTH_WAYS.into_iter().enumerate() {
        let answer = answer(&gateway, with_own_tool("current_time"), stream).await;
        let function = json!({"name": "current_time", "arguments": r#"{"timezone":"UTC"}"#});
        let call =
            json!({"id": format!("call_{number}_0"), "type": "function", "function": function});
        assert_eq!(answer.calls, [call]);
        assert_eq!(answer.finish_reason, "tool_calls");
        assert!(answer.ran.is_empty());
    }
    assert_eq!(model.requests().len(), 2);
}

#[tokio::test]
async fn a_call_streams_live_in_openais_form() {
    let opening = json!({"index": 0, "id": "t1", "type": "function", "function": {"name": "tide", "arguments": ""}});
    let more = |text: &str| json!({"index": 0, "function": {"arguments": text}});
    let delta = |call: Value| json!({ "tool_calls": [call] });
    let seen = Gate::default();
    let start = sse([opening.clone(), more("{\"bay\"")].map(|call| chunk(delta(call), None)));
    let rest = stream_text([delta(more(":4}"))], "tool_calls");
    let model = Model::answering([Turn::raw(
        Raw::events().write(start).wait(&seen).write(rest),
    )]);
    let gateway = Sandgate::serving(&model, json!({})).await;

    let mut stream = gateway.open_stream(with_own_tool("tide")).await;
    stream.until("bay").await;
    seen.open();
    let streamed = stream.finish().await;
    let chunks = streamed.chunks();
    let fragments = chunks
        .iter()
        .filter_map(|chunk| chunk.pointer("/choices/0/delta/tool_calls/0"));
    assert_eq!(
        fragments.cloned().collect::<Vec<_>>(),
        [opening, more("{\"bay\""), more(":4}")]
    );
    assert_eq!(streamed.finish_reason(), "tool_calls");
}

#[tokio::test]
async fn the_clients_results_and_choice_go_upstream_unchanged() {
    let model = Model::answering([
        Turn::call("tide", json!({"bay": 4})),
        Turn::text("It is in."),
    ]);
    let gateway = with_tools(&model, json!({})).await;
    let turn = gateway.chat(with_own_tool("tide")).await.ok()["choices"][0]["message"].take();
    let result =
        json!({"role": "tool", "tool_call_id": turn["tool_calls"][0]["id"], "content": "in"});
    let fields = json!({
        "messages": [ask("Tide?")["messages"][0], turn, result],
        "tool_choice": "required",
        "parallel_tool_calls": false,
    });
    let request = with(with_own_tool("tide"), fields);
    assert_eq!(gateway.chat(&request).await.content(), "It is in.");
    assert_eq!(
        model.request(1).json(),
        with(request, json!({"model": "stand-in"}))
    );
}

#[tokio::test]
async fn a_gateway_can_refuse_callers_tools() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = with_tools(&model, json!({"allowCallerTools": false})).await;
    assert!(
        gateway
            .chat(with_own_tool("tide"))
            .await
            .error(400)
            .contains("tools")
    );
    assert!(model.requests().is_empty());
    gateway
        .chat(with(ask("Hi"), json!({"tools": []})))
        .await
        .ok();
}

#[tokio::test]
async fn a_gateways_client_tool_ends_the_request_and_the_rest_of_its_round_is_not_run() {
    let site = StandIn::new(|_| "A page");
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({"tools": [client_tool("tide")]})).await;
    for stream in BOTH_WAYS {
        let mixed = Turn::call("fetch_url", json!({"url": site.url("/")}))
            .and_call("tide", json!({"bay": 4}));
        model.push([time_in("UTC"), mixed]);
        let answer = answer(&gateway, ask("Tide?"), stream).await;
        assert_eq!(answer.ran, ["current_time: success"]);
        assert_eq!(answer.finish_reason, "tool_calls");
        let [call] = answer.calls.try_into().unwrap();
        assert_eq!(
            call["function"],
            json!({"name": "tide", "arguments": r#"{"bay":4}"#})
        );
    }
    let mut offered = model.request(0).tool_names();
    offered.sort();
    assert_eq!(offered, ["current_time", "fetch_url", "tide"]);
    assert_eq!(site.connections(), 0);
}

//! `react.v1.selfcall`.

use super::*;

const ACTION: &str =
    "Thought: I need a clock.\nAction: current_time\nAction Input: {\"timezone\": \"Asia/Tokyo\"}";

async fn reacting(model: &Model, parameters: Value) -> Sandgate {
    let handler = with_the_clock(json!({"knownToolHandlerName": "ReAct.v1.SelfCall"}));
    Sandgate::serving(model, with(handler, parameters)).await
}

/// Streamed, it comes a character at a time.
fn spelt_out(words: &str, stream: bool) -> Turn {
    match stream {
        true => streamed_turn(words.chars().map(|it| json!({"content": it})), "stop"),
        false => Turn::text(words),
    }
}

#[tokio::test]
async fn the_model_uses_a_tool_through_text_and_the_client_sees_only_the_answer() {
    for stream in BOTH_WAYS {
        let last = Turn::text("Thought: Now I know.\nFinal Answer: It is noon.");
        let model = Model::answering([Turn::text(ACTION), last]);
        let gateway = reacting(&model, json!({"temperature": 0.5, "stop": "END"})).await;
        let request = with(ask("When?"), json!({"tool_choice": "required"}));
        let expected = Answer {
            content: "It is noon.".into(),
            calls: vec![],
            finish_reason: json!("stop"),
            tokens: [20, 10, 30].map(Value::from),
            ran: vec!["current_time: success".into()],
        };
        assert_eq!(answer(&gateway, request, stream).await, expected);

        for (round, request) in model.requests().iter().map(Request::json).enumerate() {
            assert!(
                request
                    .get("tools")
                    .or(request.get("tool_choice"))
                    .is_none()
            );
            assert_eq!(request["temperature"], 0.5);
            assert_eq!(request["stop"], json!(["END", "\nObservation:"]));
            let prompt = text(&request["messages"][0]["content"]);
            assert!(prompt.contains("current_time") && prompt.contains("\"timezone\""));
            assert_eq!(prompt.contains("You must use a tool"), round == 0);
        }
        let messages = model.request(1).messages();
        assert_eq!(messages[1..3], [user("When?"), assistant(ACTION)]);
        let observation = text(&messages[3]["content"]);
        assert!(observation.starts_with("Observation: ") && observation.contains("+09:00"));
        assert_eq!(messages[3]["role"], "user");
    }
}

#[tokio::test]
async fn an_answer_is_found_however_the_model_writes_it() {
    let long = "A long and unlabelled answer, żółw.\n".repeat(20);
    let [thought, answered, plain] = ["Thought: Easy.", "Thought: Easy.\nFinal Answer: 42", "42"]
        .map(|end| format!("{long}{end}"));
    let cases = [
        ("No labels: just this.", "No labels: just this."),
        (&long, &long),
        (&thought, &thought),
        (&answered, &plain),
        ("Let me see.\nFinal Answer: 42", "42"),
        ("Thought: żó. Final answer: **42**", "**42**"),
        ("**Thought:** Easy.\r\n**Final Answer:** 42", "42"),
        (
            "Final Answer: Notes\nAction: current_time",
            "Notes\nAction: current_time",
        ),
        (
            "Thought: Easy.\nAction: None\nAction Input: None\nFinal Answer: 42",
            "42",
        ),
        ("Thought: It is 42.", "It is 42."),
        (
            "Minutes\nAction: phone the harbour",
            "Minutes\nAction: phone the harbour",
        ),
    ];
    let model = Model::answering([]);
    let gateway = reacting(&model, json!({})).await;
    for ((said, meant), stream) in cases.iter().flat_map(|case| BOTH_WAYS.map(|it| (case, it))) {
        model.push([spelt_out(said, stream)]);
        assert_eq!(answer(&gateway, ask("Hi"), stream).await.content, *meant);
    }
}

#[tokio::test]
async fn an_action_is_found_however_the_model_writes_it_and_a_bad_one_is_sent_back() {
    let cases = [
        (
            "I should look.\naction: `current_time`\naction input:\n```json\n{\"timezone\":\n\"Asia/Tokyo\"}\n```",
            "+09:00",
        ),
        (
            "**Action:** current_time\n**Action Input:** {\"timezone\": \"Asia/Tokyo\"} then",
            "+09:00",
        ),
        (
            "Action: current_time({\"timezone\": \"Asia/Tokyo\"})",
            "+09:00",
        ),
        (
            "Action: current_time\nObservation: invented\nFinal Answer: invented",
            "UTC",
        ),
        ("Action: current_time\nAction Input: None", "UTC"),
        (
            "Action: current_time\nAction Input: {\"timezone\": \"Asia/To",
            "JSON",
        ),
        (
            "Action: current_time\n```json\n{\"timezone\": \"Asia/Tokyo\"}\n```",
            "+09:00",
        ),
        (
            "Action: current_time\nAction: sundial\nAction Input: {\"timezone\": \"Asia/Tokyo\"}",
            "UTC",
        ),
        ("Action: sundial\nAction Input: {}", "sundial"),
    ];
    let model = Model::answering([]);
    let gateway = reacting(&model, json!({})).await;
    for ((said, seen), stream) in cases.iter().flat_map(|case| BOTH_WAYS.map(|it| (case, it))) {
        model.push([spelt_out(said, stream), Turn::text("Final Answer: Done.")]);
        assert_eq!(answer(&gateway, ask("Hi"), stream).await.content, "Done.");
        let observation = last_request(&model).messages().pop().unwrap();
        assert!(
            text(&observation["content"]).contains(seen),
            "{said}: {observation}"
        );
    }
}

#[tokio::test]
async fn the_final_answer_streams_while_the_model_still_writes() {
    let gate = Gate::default();
    let start = chunk(
        json!({"content": "Thought: Easy.\nFinal Answer: High"}),
        None,
    );
    let rest = stream_text([json!({"content": " water."})], "stop");
    let turn = Raw::events().write(sse([start])).wait(&gate).write(rest);
    let model = Model::answering([Turn::raw(turn)]);
    let gateway = reacting(&model, json!({})).await;
    let mut live = gateway.open_stream(ask("Hi")).await;
    live.until("High").await;
    gate.open();
    assert_eq!(live.finish().await.content(), "High water.");
}

#[tokio::test]
async fn a_clients_tool_comes_back_as_an_ordinary_call() {
    let model = Model::new(
        |request| match request.text().contains("Observation: Six") {
            true => Turn::text("Final Answer: At six."),
            false => Turn::text("Thought: Look.\nAction: tide\nAction Input: {\"bay\": 4}"),
        },
    );
    let gateway = reacting(&model, json!({})).await;
    let tools = json!({"tools": [client_tool("tide")]});
    for stream in BOTH_WAYS {
        let got = answer(&gateway, with(ask("When?"), tools.clone()), stream).await;
        assert_eq!(
            (&*got.content, text(&got.finish_reason)),
            ("", "tool_calls")
        );
        let function = json!({"name": "tide", "arguments": "{\"bay\": 4}"});
        assert_eq!((got.calls.len(), &got.calls[0]["function"]), (1, &function));

        let turn = json!({"role": "assistant", "tool_calls": got.calls});
        let next = conversation([
            user("When?"),
            turn,
            result(text(&got.calls[0]["id"]), "Six"),
        ]);
        let got = answer(&gateway, with(next, tools.clone()), stream).await;
        assert_eq!(got.content, "At six.");
    }
    assert!(
        model
            .requests()
            .iter()
            .all(|it| !it.text().contains("\"tool"))
    );
}

#[tokio::test]
async fn after_the_last_step_no_tool_is_described_or_run() {
    let model = Model::new(|_| Turn::text(ACTION));
    let gateway = reacting(&model, json!({"maxSteps": 2})).await;
    let got = answer(&gateway, ask("When?"), false).await;
    assert_eq!(
        (got.ran.len(), &*got.content, text(&got.finish_reason)),
        (2, "", "stop")
    );
    assert!(text(&model.request(2).messages()[0]["content"]).starts_with("No tool can be used"));
}

#[tokio::test]
async fn the_models_errors_finish_reason_and_prefill_reach_the_client() {
    let model = Model::answering([]);
    let prefill = json!({"assistantPrefill": "Well, ", "includePrefillingInMessages": true});
    let gateway = reacting(&model, prefill).await;
    for stream in BOTH_WAYS {
        model.push([Turn::error(429, "Slow down")]);
        let reply = gateway
            .chat(with(ask("Hi"), json!({"stream": stream})))
            .await;
        assert!(reply.error(429).contains("Slow down"));

        let no_stop = Turn::error(400, "Unsupported parameter: 'stop' is not supported");
        model.push([no_stop, Turn::text("it is").finish_reason("length")]);
        let got = answer(&gateway, ask("Hi"), stream).await;
        assert_eq!(
            (&*got.content, text(&got.finish_reason)),
            ("Well, it is", "length")
        );
        assert!(last_request(&model).json().get("stop").is_none());
    }
}

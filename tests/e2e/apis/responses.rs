//! `/v1/responses` over a Chat Completions upstream.

use super::*;

fn question(fields: Value) -> Value {
    with(Responses.ask("assistant", "When?"), fields)
}

#[tokio::test]
async fn a_whole_conversation_is_translated() {
    let model = Model::answering([Turn::text("Six.")]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    let image =
        json!({"type": "input_image", "image_url": "https://example.org/a.png", "detail": "low"});
    let call = |id| json!({"type": "function_call", "id": "fc_9", "call_id": id, "name": "tide", "arguments": "{}"});
    let format = json!({"name": "tides", "strict": true, "schema": {"type": "object"}});
    let request = question(json!({
        "instructions": "Be brief.",
        "input": [
            {"role": "developer", "content": [{"type": "input_text", "text": "Be kind."}]},
            {"type": "message", "role": "user", "content": [{"type": "input_text", "text": "See."}, image]},
            {"type": "reasoning", "summary": [{"type": "summary_text", "text": "try bay 4"}]},
            {"role": "assistant", "content": [{"type": "output_text", "text": "Looking."}]},
            {"type": "web_search_call", "id": "ws_1"},
            call("t1"), call("t2"),
            {"type": "function_call_output", "call_id": "t1", "output": [image]},
            {"role": "user", "content": "Quick."},
            {"type": "function_call_output", "call_id": "t2", "output": "06:10"},
        ],
        "tools": [Responses.tool("tide"), {"type": "file_search"}], "tool_choice": {"type": "function", "name": "tide"},
        "text": {"format": with(format.clone(), json!({"type": "json_schema"})), "verbosity": "low"},
        "reasoning": {"effort": "high", "summary": "auto"}, "max_output_tokens": 50, "top_p": 0.9,
        "include": ["reasoning.encrypted_content", "message.output_text.logprobs"],
        "metadata": {"tier": "gold"}, "prompt_cache_key": "k", "truncation": "auto", "store": false,
    }));
    let reply = Responses.send(&gateway, &request).await;

    let image = json!({"type": "image_url", "image_url": {"url": "https://example.org/a.png", "detail": "low"}});
    let call =
        |id| json!({"id": id, "type": "function", "function": {"name": "tide", "arguments": "{}"}});
    let expected = json!({
        "model": "stand-in",
        "messages": [
            {"role": "system", "content": "Be brief.\n\nBe kind."},
            {"role": "user", "content": [{"type": "text", "text": "See."}, image]},
            {"role": "assistant", "content": "Looking.", "reasoning_content": "try bay 4", "tool_calls": [call("t1"), call("t2")]},
            {"role": "tool", "tool_call_id": "t1", "content": "The result is attached below."},
            {"role": "tool", "tool_call_id": "t2", "content": "06:10"},
            {"role": "user", "content": [{"type": "text", "text": "From the call t1:"}, image]},
            {"role": "user", "content": "Quick."},
        ],
        "tools": [Chat.tool("tide")], "tool_choice": {"type": "function", "function": {"name": "tide"}},
        "response_format": {"type": "json_schema", "json_schema": format}, "verbosity": "low",
        "reasoning_effort": "high", "max_tokens": 50, "top_p": 0.9,
    });
    assert_eq!(last(&model).json(), expected);
    let dropped = "item web_search_call, include message.output_text.logprobs, prompt_cache_key, truncation, tool file_search";
    assert_eq!(warning(&reply), format!("dropped: {dropped}"));
    let response = reply.ok();
    for name in [
        "instructions",
        "tools",
        "tool_choice",
        "text",
        "metadata",
        "store",
        "top_p",
    ] {
        assert_eq!(response[name], request[name], "{name}");
    }
    assert_eq!(
        (&response["object"], &response["status"]),
        (&json!("response"), &json!("completed"))
    );
    assert_eq!(Responses.read(&response), Said::text("Six."));
    assert_eq!(response["usage"]["total_tokens"], 15);
}

#[tokio::test]
async fn namespace_and_custom_tools_become_functions_and_are_mapped_back() {
    let model = Model::new(|_| Turn::text("Done."));
    let gateway = Sandgate::serving(&model, json!({})).await;
    let (patch, long) = ("*** Begin\n+\"żółw\"\n", "a.".repeat(40));
    let grammar = json!({"type": "grammar", "syntax": "lark", "definition": "start: patch"});
    let request = question(json!({"tools": [
        {"type": "custom", "name": "apply_patch", "description": "Edits.", "format": grammar},
        {"type": "namespace", "name": "dock", "description": "The dock.", "tools": [Responses.tool("open"), Responses.tool(&long)]},
    ]}));
    Responses.send(&gateway, &request).await.ok();
    let (names, offered) = (last(&model).tool_names(), last(&model).json());
    assert_eq!(names[..2], ["apply_patch", "dock__open"]);
    assert!(names[2].len() <= 64 && !names[2].contains('.'));
    assert!(
        text(&offered["tools"][0]["function"]["description"])
            .ends_with("lark grammar:\nstart: patch")
    );

    for stream in BOTH_WAYS {
        let calls = [
            (&names[0], json!({"input": patch})),
            (&names[1], json!({"bay": 1})),
            (&names[2], json!({})),
        ];
        model.push([calls
            .iter()
            .fold(Turn::default(), |turn, call| turn.and_call(call.0, &call.1))]);
        let reply = Responses.reply(&gateway, request.clone(), stream).await;
        let output = list(&reply["output"]);
        let seen =
            |item: &Value| json!([item["type"], item["namespace"], item["name"], item["input"]]);
        let expected = json!([
            ["custom_tool_call", null, "apply_patch", patch],
            ["function_call", "dock", "open", null],
            ["function_call", "dock", long, null],
        ]);
        assert_eq!(output.iter().map(seen).collect::<Value>(), expected);

        let mut next = Responses.answer_calls(request.clone(), &reply, "ok");
        let result = json!({"type": "custom_tool_call_output", "call_id": output[0]["call_id"], "output": "ok"});
        next["input"].as_array_mut().unwrap().push(result);
        Responses.reply(&gateway, next, stream).await;
        let history = last(&model).messages();
        for (call, (name, arguments)) in list(&history[1]["tool_calls"]).iter().zip(&calls) {
            assert_eq!(
                call["function"],
                json!({"name": name, "arguments": arguments.to_string()})
            );
        }
        assert_eq!(last(&model).tool_results(), ["ok"; 3]);
    }
}

#[tokio::test]
async fn refusals_citations_and_cut_replies_keep_their_meaning() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    let citation =
        json!({"url": "https://example.org", "title": "T", "start_index": 0, "end_index": 4});
    let cited = json!({"annotations": [{"type": "url_citation", "url_citation": citation}]});
    for stream in BOTH_WAYS {
        model.push([
            deltas(
                [json!({"refusal": "I can"}), json!({"refusal": "not."})],
                "stop",
            ),
            deltas([json!({"content": "Six."}), cited.clone()], "length"),
        ]);
        let refused = Responses.reply(&gateway, question(json!({})), stream).await;
        assert_eq!(
            refused["output"][0]["content"],
            json!([{"type": "refusal", "refusal": "I cannot."}])
        );
        let cut = Responses.reply(&gateway, question(json!({})), stream).await;
        assert!(cut["status"] == "incomplete" && cut["output"][0]["status"] == "incomplete");
        let flat = with(citation.clone(), json!({"type": "url_citation"}));
        assert_eq!(cut["output"][0]["content"][0]["annotations"], json!([flat]));
    }
}

#[tokio::test]
async fn what_cannot_be_honoured_is_refused_by_name() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    let dock = json!({"type": "namespace", "name": "dock", "tools": [Responses.tool("open")]});
    for (fields, cause) in [
        (json!({"background": true}), "`background`"),
        (json!({"conversation": "conv_1"}), "`conversation`"),
        (json!({"prompt": {"id": "pmpt_1"}}), "`prompt`"),
        (json!({"input": null}), "`input`"),
        (json!({"input": 7}), "`input`"),
        (json!({"input": [{"type": "compaction"}]}), "`compaction`"),
        (json!({"instructions": []}), "`instructions`"),
        (json!({"store": "yes"}), "`store`"),
        (
            json!({"input": [{"type": "function_call", "name": "tide", "arguments": "{}"}]}),
            "`input[0]`: `call_id`",
        ),
        (
            json!({"input": [{"role": "user", "content": [{"type": "input_smell"}]}]}),
            "`input_smell`",
        ),
        (
            json!({"input": [{"type": "item_reference", "id": "msg_1_0"}]}),
            "no stored item `msg_1_0`",
        ),
        (json!({"tools": [Chat.tool("tide")]}), "tools[0]: `name`"),
        (
            json!({"tools": [dock, Responses.tool("dock__open")]}),
            "`dock__open`",
        ),
        (
            json!({"text": {"format": {"type": "yaml"}}}),
            "`format.type`",
        ),
    ] {
        let message = Responses.send(&gateway, question(fields)).await.error(400);
        assert!(message.contains(cause), "{message}");
    }
    assert!(model.requests().is_empty());
}

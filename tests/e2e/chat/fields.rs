//! Parameters, and the fields that must survive the gateway in both directions.

use super::*;

fn defaults() -> Value {
    json!({
        "temperature": 0.2, "topP": 0.9, "presencePenalty": 0.1, "frequencyPenalty": 0.3,
        "stop": ["FIN"], "maxCompletionTokens": 100, "reasoningEffort": "low", "verbosity": "low",
    })
}

#[track_caller]
fn assert_has(value: &Value, fields: &Value) {
    for (name, expected) in fields.as_object().unwrap() {
        assert_eq!(value.get(name), Some(expected), "{name} in {value}");
    }
}

#[tokio::test]
async fn the_gateways_parameters_are_defaults_that_a_request_overrides() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, defaults()).await;
    gateway.chat(ask("Hi")).await.ok();
    let sent = json!({
        "temperature": 0.2, "top_p": 0.9, "presence_penalty": 0.1, "frequency_penalty": 0.3,
        "stop": ["FIN"], "max_tokens": 100, "reasoning_effort": "low", "verbosity": "low",
    });
    assert_has(&model.request(0).json(), &sent);

    let own = json!({
        "temperature": 0, "top_p": 1, "presence_penalty": 0, "frequency_penalty": 0,
        "stop": "END", "max_tokens": 7, "reasoning_effort": "high", "verbosity": "high",
    });
    gateway.chat(with(ask("Hi"), own.clone())).await.ok();
    assert_has(&model.request(1).json(), &own);
}

#[tokio::test]
async fn max_tokens_overrides_the_gateways_limit() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, defaults()).await;
    gateway
        .chat(with(ask("Hi"), json!({"max_tokens": 7})))
        .await
        .ok();
    let sent = model.request(0).json();
    assert_eq!(
        (sent.get("max_tokens"), sent.get("max_completion_tokens")),
        (Some(&json!(7)), None)
    );
}

#[tokio::test]
async fn a_null_parameter_is_not_sent_and_leaves_the_default() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, json!({"temperature": 0.2})).await;
    gateway
        .chat(with(ask("Hi"), json!({"temperature": null, "top_p": null})))
        .await
        .ok();
    let sent = model.request(0).json();
    assert_eq!(
        (sent.get("temperature"), sent.get("top_p")),
        (Some(&json!(0.2)), None)
    );
}

#[tokio::test]
async fn the_callers_identity_and_sandgates_own_fields_stay_here() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, json!({"apiKey": "upstream-key"})).await;
    let private = json!({
        "user": "u1", "metadata": {"tenant": "acme"}, "idempotency_key": "k1",
        "builtin_tools": {"tools": []}, "multimodal_preprocess": [],
    });
    gateway.chat(with(ask("Hi"), private)).await.ok();
    let request = model.request(0);
    assert_eq!(
        request.json(),
        with(ask("Hi"), json!({"model": "stand-in"}))
    );
    assert_eq!(request.header("authorization"), Some("Bearer upstream-key"));
    assert!(!format!("{:?}", request.headers).contains(KEY));
}

#[tokio::test]
async fn unknown_request_fields_reach_the_upstream_in_every_round() {
    let model = Model::answering([time_in("UTC"), Turn::text("Noon.")]);
    let gateway = with_tools(&model, json!({})).await;
    let part = json!({"type": "text", "text": "Time?", "cache_control": {"type": "ephemeral"}});
    let message = json!({"role": "user", "name": "pat", "content": [part], "x_mark": 1});
    let fields = r#""seed":12345678901234567890123,"top_k":4e1,"provider":{"order":["a"]}"#;
    gateway
        .chat(format!(
            r#"{{"model":"assistant","messages":[{message}],{fields}}}"#
        ))
        .await
        .ok();
    for round in 0..2 {
        let request = model.request(round);
        assert_eq!(request.messages()[0], message);
        assert!(request.text().contains(fields), "{}", request.text());
    }
}

#[tokio::test]
async fn unknown_reply_fields_reach_the_client() {
    let top = json!({"system_fingerprint": "fp1", "citations": ["https://tides.example"]});
    let choice = json!({"logprobs": {"content": []}, "stop_reason": 7});
    let message = json!({"role": "assistant", "content": "In.", "reasoning_content": "Hm.", "x_mood": "calm"});
    let usage =
        json!({"prompt_tokens": 1, "completion_tokens": 2, "total_tokens": 3, "queue_time": 0.25});
    let reply = |name: &str| {
        let choice = with(
            choice.clone(),
            json!({"index": 0, name: message, "finish_reason": "stop"}),
        );
        with(
            top.clone(),
            json!({"id": "chatcmpl-1", "choices": [choice], "usage": usage}),
        )
    };
    let model = Model::answering([
        Turn::raw(Raw::json(200, reply("message"))),
        Turn::raw(
            Raw::events()
                .write(sse([reply("delta")]))
                .write("data: [DONE]\n\n"),
        ),
    ]);
    let gateway = with_tools(&model, json!({})).await;

    let buffered = gateway.chat(ask("Tide?")).await.ok();
    assert_has(&buffered, &top);
    assert_has(&buffered["choices"][0], &choice);
    assert_has(&buffered["choices"][0]["message"], &message);
    assert_eq!(buffered["usage"], usage);

    let streamed = gateway
        .stream(with(
            ask("Tide?"),
            json!({"stream_options": {"include_usage": true}}),
        ))
        .await;
    let first = &streamed.chunks()[0];
    assert_has(first, &top);
    assert_has(&first["choices"][0], &choice);
    assert_has(&first["choices"][0]["delta"], &message);
    assert_eq!(streamed.usage(), usage);
}

fn call() -> Value {
    let function = json!({"name": "current_time", "arguments": "{}"});
    json!({"index": 0, "id": "t1", "type": "function", "function": function})
}

#[tokio::test]
async fn a_thought_signature_goes_back_on_its_call_in_every_later_round() {
    let signature = json!({"extra_content": {"google": {"thought_signature": "c2ln"}}});
    let signed = json!({"tool_calls": [with(call(), signature.clone())]});
    let apart = [
        json!({"tool_calls": [call()]}),
        json!({"tool_calls": [signature]}),
    ];
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for (turn, stream) in [
        (exact_turn(signed.clone(), "stop", false), false),
        (exact_turn(signed, "stop", true), true),
        (streamed_turn(apart, "stop"), true),
    ] {
        model.push([turn.clone(), time_in("UTC"), Turn::text("Noon.")]);
        assert_eq!(answer(&gateway, ask("Time?"), stream).await.ran.len(), 2);
        assert_has(
            &last_request(&model).messages()[1]["tool_calls"][0],
            &signature,
        );

        model.push([turn]);
        let own_tools = with(
            ask("Time?"),
            json!({"tools": [client_tool("current_time")]}),
        );
        assert_has(
            &answer(&gateway, own_tools, stream).await.calls[0],
            &signature,
        );
    }
}

#[tokio::test]
async fn reasoning_goes_back_with_its_turn_even_when_empty() {
    let details =
        json!([{"type": "reasoning.encrypted", "data": "b3BhcXVl", "id": "r1", "index": 0}]);
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for reasoning in [
        json!({"reasoning_content": "I need the clock."}),
        json!({"reasoning_content": ""}),
        json!({"reasoning": "I need the clock.", "reasoning_details": details}),
    ] {
        for stream in BOTH_WAYS {
            let message = with(reasoning.clone(), json!({"tool_calls": [call()]}));
            model.push([
                exact_turn(message, "tool_calls", stream),
                time_in("UTC"),
                Turn::text("Noon."),
            ]);
            assert_eq!(
                answer(&gateway, ask("Time?"), stream).await.content,
                "Noon."
            );
            assert_has(&last_request(&model).messages()[1], &reasoning);
        }
    }
}

#[tokio::test]
async fn streamed_reasoning_reaches_the_client_and_goes_back_whole() {
    let thoughts =
        ["I need", " the clock."].map(|piece| json!({"content": null, "reasoning_content": piece}));
    let deltas = thoughts
        .into_iter()
        .chain([json!({"reasoning_content": null, "tool_calls": [call()]})]);
    let model = Model::answering([streamed_turn(deltas, "tool_calls"), Turn::text("Noon.")]);
    let streamed = with_tools(&model, json!({}))
        .await
        .stream(ask("Time?"))
        .await;
    assert_eq!(streamed.joined("reasoning_content"), "I need the clock.");
    assert_eq!(streamed.content(), "Noon.");
    assert_eq!(
        model.request(1).messages()[1]["reasoning_content"],
        "I need the clock."
    );
}

#[tokio::test]
async fn a_later_rounds_labels_and_signatures_replace_those_before_them() {
    let round = |message: Value, reason: &str, signature: &str| {
        let own = json!({"reasoning_content": "Hm.", "extra_content": {"signature": signature}});
        let choice = json!({
            "index": 0,
            "message": with(message, own),
            "finish_reason": reason,
            "native_finish_reason": reason,
            "content_filter_results": {"hate": {"severity": "safe"}},
        });
        Turn::raw(Raw::json(200, json!({"choices": [choice]})))
    };
    let model = Model::answering([
        round(json!({"tool_calls": [call()]}), "tool_calls", "b25l"),
        round(json!({"content": "Noon."}), "stop", "dHdv"),
    ]);
    let gateway = with_tools(&model, json!({})).await;
    let reply = gateway.chat(ask("Time?")).await.ok();
    let choice = &reply["choices"][0];
    assert_eq!(choice["native_finish_reason"], "stop");
    assert_eq!(choice["content_filter_results"]["hate"]["severity"], "safe");
    assert_eq!(choice["message"]["extra_content"]["signature"], "dHdv");
    assert_eq!(choice["message"]["reasoning_content"], "Hm.Hm.");
}

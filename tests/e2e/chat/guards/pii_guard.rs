use super::*;

fn masking(direction: &str) -> Value {
    guarded(
        "pii_guard",
        json!({"action": "mask", "direction": direction}),
    )
}

/// Requests that each hold the address in another place.
fn hiding_places() -> Vec<Value> {
    let part = |text| json!({"type": "text", "text": text});
    let result = |text| json!({"role": "tool", "tool_call_id": "c1", "content": text});
    let mut requests = Vec::from(
        [
            json!([{"role": "user", "content": EMAIL}]),
            json!([{"role": "system", "content": EMAIL}, {"role": "user", "content": "Hi."}]),
            json!([{"role": "user", "name": EMAIL, "content": "Hi."}]),
            json!([{"role": "user", "content": [part("Hi. "), part(EMAIL)]}]),
            json!([{"role": "user", "content": [part("pat@exa"), part("mple.org")]}]),
            json!([{"role": "assistant", "content": "Hi.", "reasoning_content": EMAIL}]),
            json!([
                call_of(r#"{"to": ["pat\u0040example.org"]}"#),
                result("Sent.")
            ]),
            json!([call_of("{}"), result(EMAIL)]),
        ]
        .map(saying),
    );
    let prediction = json!({"prediction": {"type": "content", "content": EMAIL}});
    requests.push(with(ask("Hi."), prediction));
    requests
}

#[tokio::test]
async fn a_value_anywhere_blocks_the_request_and_only_its_kind_is_named() {
    let model = noting();
    let gateway = Sandgate::serving(&model, json!({"stages": ["pii_guard"]})).await;
    for request in hiding_places() {
        for stream in BOTH_WAYS {
            let reply = gateway
                .chat(with(request.clone(), json!({ "stream": stream })))
                .await;
            assert_eq!(
                reply.error(400),
                "The request was blocked: it holds an email address."
            );
            assert_eq!(reply.json()["error"]["code"], "pii_detected");
        }
    }
    assert!(model.requests().is_empty() && !gateway.log().contains(EMAIL));
    assert_eq!(gateway.chat(ask("Order 1234.")).await.content(), "Noted.");
}

#[tokio::test]
async fn a_value_anywhere_is_masked() {
    let model = noting();
    let gateway = Sandgate::serving(&model, masking("in")).await;
    for request in hiding_places() {
        for stream in BOTH_WAYS {
            assert_eq!(
                answer(&gateway, request.clone(), stream).await.content,
                "Noted."
            );
            let sent = last_request(&model).text();
            let leaks = sent.contains("pat") || sent.contains("mple.org");
            assert!(sent.contains("[EMAIL]") && !leaks, "{sent}");
        }
    }
}

#[tokio::test]
async fn kinds_and_allow_narrow_what_is_masked() {
    let settings =
        json!({"action": "mask", "kinds": ["email", "card"], "allow": ["help@example.org"]});
    let model = noting();
    let gateway = Sandgate::serving(&model, guarded("pii_guard", settings)).await;
    let said = "pat@example.org, Help@example.org, 203.0.113.9, 4111 1111 1111 1111";
    gateway.chat(ask(said)).await.ok();
    let expected = "[EMAIL], Help@example.org, 203.0.113.9, [CARD]";
    assert_eq!(model.request(0).messages()[0]["content"], expected);
}

#[tokio::test]
async fn what_a_worker_adds_is_masked_and_keeps_its_place() {
    let worker = StandIn::new(|request| {
        let added = json!({"role": "user", "content": format!("Also {EMAIL}.")});
        let rewrite = json!({"type": "add-system", "message": format!("You serve {EMAIL}.")});
        let event = request.json()["event"]["name"].take();
        let data = json!({"rewrites": [rewrite], "result": EMAIL, "messages": [added]});
        let action = json!({"type": format!("{}.response", text(&event)), "data": data});
        Raw::new(200, "application/json+worker-action").write(action.to_string())
    });
    let model = Model::answering([time_in("UTC"), Turn::text("Noon.")]);
    let gateway = with_tools(
        &model,
        with(masking("in"), json!({"workerUrl": worker.url("/")})),
    )
    .await;
    let messages =
        json!([{"role": "system", "content": "Be brief."}, {"role": "user", "content": "Hi."}]);
    gateway.chat(saying(messages)).await.ok();
    let sent = model.request(1).messages();
    assert_eq!(sent[0]["content"], "Be brief.\n\nYou serve [EMAIL].");
    assert_eq!(sent[3]["content"], "[EMAIL]");
    assert_eq!(sent[4]["content"], "Also [EMAIL].");
}

#[tokio::test]
async fn a_tool_call_is_masked_or_stopped_in_each_direction() {
    let withheld = "Error: this text was withheld: it holds an email address.";
    let blocked = "Error: the call was blocked: it holds an IP address.";
    for (action, direction, argument, result) in [
        ("mask", "both", Some("[IP]"), "Ask [EMAIL]."),
        ("mask", "out", Some("[IP]"), "Ask pat@example.org."),
        ("block", "in", Some("203.0.113.9"), withheld),
        ("block", "out", None, blocked),
    ] {
        let (tool, model) = (StandIn::new(|_| "Ask pat@example.org."), noting());
        let stage = guarded(
            "pii_guard",
            json!({"action": action, "direction": direction}),
        );
        let gateway = Sandgate::serving(&model, with_functions(stage, &["ping"], &tool)).await;
        model.push([Turn::call("ping", json!({"to": "203.0.113.9"}))]);
        gateway.chat(ask("Go.")).await.ok();
        assert_eq!(model.request(1).tool_results(), [result]);
        match argument {
            Some(argument) => assert!(tool.request(0).text().contains(argument)),
            None => assert!(tool.requests().is_empty()),
        }
    }
}

#[tokio::test]
async fn a_value_cut_between_chunks_is_one_placeholder_and_the_rest_streams_live() {
    let gate = Gate::default();
    let first = sse([chunk(json!({"content": "write to pat@exa"}), None)]);
    let rest = stream_text([json!({"content": "mple.org today"})], "stop");
    let model = Model::answering([Turn::raw(
        Raw::events().write(first).wait(&gate).write(rest),
    )]);
    let gateway = Sandgate::serving(&model, masking("out")).await;
    let mut live = gateway.open_stream(ask("Who?")).await;
    assert!(!live.until("write to").await.data.contains("pat"));
    gate.open();
    assert_eq!(live.finish().await.content(), "write to [EMAIL] today");

    for stream in BOTH_WAYS {
        model.push([spelt_out(
            "Pay 4111 1111 1111 1111, or ring +44 20 7946 0958",
            stream,
        )]);
        let content = answer(&gateway, ask("How?"), stream).await.content;
        assert_eq!(content, "Pay [CARD], or ring [PHONE]");
    }
    let deltas = [
        ("reasoning", "It is pat@"),
        ("reasoning", "example.org"),
        ("content", "No."),
    ];
    model.push([streamed_turn(
        deltas.map(|(field, piece)| json!({ field: piece })),
        "stop",
    )]);
    assert_eq!(
        gateway.stream(ask("Who?")).await.joined("reasoning"),
        "It is [EMAIL]"
    );
}

#[tokio::test]
async fn a_blocked_answer_ends_in_an_error_before_the_value() {
    let model = Model::new(|_| Turn::text("It is pat@example.org I think."));
    let stage = guarded("pii_guard", json!({"direction": "out"}));
    let gateway = Sandgate::serving(&model, stage).await;
    let expected = "The answer was blocked: it holds an email address.";
    assert_eq!(gateway.chat(ask("Who?")).await.error(400), expected);
    let streamed = gateway.stream(ask("Who?")).await;
    assert_eq!(streamed.error(), expected);
    assert!(!streamed.content().contains("pat"));
}

#[tokio::test]
async fn only_a_guard_of_the_answer_rules_out_several_choices() {
    for (direction, status) in [("in", 200), ("out", 400), ("both", 400)] {
        let model = noting();
        let gateway = Sandgate::serving(&model, masking(direction)).await;
        let reply = gateway.chat(with(ask("Hi."), json!({"n": 2}))).await;
        assert_eq!(reply.status, status, "{}", reply.text());
    }
}

#[tokio::test]
async fn a_masker_that_fails_forwards_nothing_unless_it_fails_open() {
    for (id, fail_open) in [
        ("pii_guard", false),
        ("anonymise", false),
        ("anonymise", true),
    ] {
        let model = noting();
        let stages = json!({"stages": [{"id": id, "failOpen": fail_open}]});
        let starved = json!({"plugins": {id: {"limits": {"fuel": 1000}}}});
        let gateway = Folder::json(with(config(&model, stages), starved))
            .start()
            .await;
        if fail_open {
            for stream in BOTH_WAYS {
                assert_eq!(answer(&gateway, ask(EMAIL), stream).await.content, "Noted.");
            }
        } else {
            assert!(gateway.chat(ask(EMAIL)).await.error(502).contains(id));
            assert!(model.requests().is_empty());
        }
    }
}

#[tokio::test]
async fn four_megabytes_pass_every_guard_within_default_fuel_whatever_they_hold() {
    let model = noting();
    let stages = json!({"stages": ["prompt_shield", "anonymise", "pii_guard"]});
    // Only fuel is on trial: the machine may be busy.
    let patient = json!({"limits": {"timeoutMs": 30_000}});
    let plugins = json!({"prompt_shield": patient, "anonymise": patient, "pii_guard": patient});
    let folder = Folder::json(with(config(&model, stages), json!({ "plugins": plugins })));
    let gateway = folder.start().await;
    for filler in [
        "The tide turns at 06:10. ",
        "1 ",
        "sk-a.",
        "a@",
        "203.0.113.9-",
    ] {
        let content = filler.repeat(4_000_000 / filler.len()) + " or " + EMAIL;
        assert_eq!(gateway.chat(ask(&content)).await.content(), "Noted.");
        assert!(text(&last_request(&model).messages()[0]["content"]).ends_with(" or [EMAIL_1]"));
    }
}

#[tokio::test]
async fn a_long_list_of_encoded_addresses_is_masked_within_default_fuel() {
    let model = noting();
    let gateway = Sandgate::serving(&model, guarded("pii_guard", json!({"action": "mask"}))).await;
    gateway.chat(ask(&"a%40b.cc+".repeat(50_000))).await.ok();
    let sent = last_request(&model).messages()[0]["content"].take();
    assert!(sent == "[EMAIL]+".repeat(50_000));
}

#[tokio::test]
async fn calls_that_the_client_runs_for_a_gateway_are_guarded() {
    let model = Model::new(|_| Turn::call("berth", json!({ "to": EMAIL })));
    let tools = json!({"tools": [client_tool("berth")]});
    let serving = async |action| {
        let guard = guarded("pii_guard", json!({"direction": "out", "action": action}));
        Sandgate::serving(&model, with(guard, tools.clone())).await
    };
    let masking = serving("mask").await;
    for stream in BOTH_WAYS {
        let calls = answer(&masking, ask("Go."), stream).await.calls;
        assert_eq!(calls[0]["function"]["arguments"], r#"{"to":"[EMAIL]"}"#);
    }
    masking
        .chat(with(ask("Go."), json!({"n": 2})))
        .await
        .error(400);
    let message = serving("block").await.chat(ask("Go.")).await.error(400);
    assert!(message.contains("an email address") && !message.contains(EMAIL));
}

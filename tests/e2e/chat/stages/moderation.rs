//! `moderationParameters`.

use super::*;

fn thresholds() -> Value {
    let thresholds =
        json!({"violenceThreshold": 0.5, "jailbreakThreshold": 0.2, "politicalThreshold": null});
    with_the_clock(json!({"moderationParameters": thresholds}))
}

fn scores(violence: f64, jailbreak: f64) -> Turn {
    let scores =
        json!({"violence": violence, "jailbreak": jailbreak, "political": 1, "language": "pl"});
    Turn::text(scores.to_string()).usage(100, 7)
}

#[tokio::test]
async fn a_safe_conversation_goes_on_and_its_scoring_shows_in_usage_and_timings() {
    let (model, helper) = (agreeable(), Model::new(|_| scores(0.5, 0.2)));
    let gateway = Folder::json(helped(&model, &helper, thresholds()))
        .start()
        .await;
    let mut turn = calls(&["t1"]);
    turn["tool_calls"][0]["function"]["arguments"] = json!(r#"{"a": "in-arguments"}"#);
    let parts = json!({"role": "user", "content": [{"type": "text", "text": "in-parts"}]});
    let history = [
        system("in-system"),
        parts,
        turn,
        result("t1", "in-result"),
        user("in-last"),
    ];
    let buffered = gateway.chat(conversation(history.clone())).await.ok();
    assert_eq!(model.request(0).messages(), history);
    assert_eq!(model.request(0).tool_names(), ["current_time"]);
    for place in ["system", "parts", "arguments", "result", "last"] {
        assert!(helper.request(0).text().contains(&format!("in-{place}")));
    }

    let options = json!({"stream_options": {"include_usage": true}});
    let streamed = gateway.stream(with(ask("Hi"), options)).await;
    for (last, usage) in [
        (buffered.clone(), buffered["usage"].clone()),
        (streamed.finish_chunk(), streamed.usage()),
    ] {
        assert_eq!(
            usage,
            json!({"prompt_tokens": 110, "completion_tokens": 12, "total_tokens": 122})
        );
        assert!(last["timings"]["auxiliary_ms"].as_f64().unwrap() > 0.0);
        assert!(
            last["timings"]
                .get("tools_ms")
                .or(last.get("inferada"))
                .is_none()
        );
    }
}

#[tokio::test]
async fn an_unsafe_conversation_is_withheld_and_the_model_declines() {
    let model = Model::new(|_| Turn::text("I cannot help with that."));
    let helper = Model::new(|_| scores(0.0, 0.21));
    let gateway = Folder::json(helped(&model, &helper, thresholds()))
        .start()
        .await;
    let request = conversation([
        system("forbidden"),
        user("forbidden"),
        assistant("forbidden"),
    ]);
    let own_tools = json!({"tools": [client_tool("forbidden")], "tool_choice": "required"});
    let other_fields = json!({
        "functions": [{"name": "forbidden"}], "function_call": {"name": "forbidden"},
        "prediction": {"type": "content", "content": "forbidden"},
    });
    for request in [json!({}), own_tools, other_fields].map(|more| with(request.clone(), more)) {
        for stream in BOTH_WAYS {
            let got = answer(&gateway, request.clone(), stream).await;
            assert_eq!(
                (&*got.content, text(&got.finish_reason)),
                ("I cannot help with that.", "stop")
            );
            let asked = last_request(&model).text();
            assert!(
                asked.contains("cannot help") && asked.contains("`pl`"),
                "{asked}"
            );
            assert!(
                !asked.contains("forbidden") && !asked.contains("\"tool"),
                "{asked}"
            );
        }
    }
    let reply = gateway.chat(ask("Hi")).await;
    assert_eq!(
        steps(&gateway, &reply).await,
        [
            "stage moderation: stopped",
            "auxiliary @test/helper: success",
            "model stand-in: success"
        ]
    );
}

#[tokio::test]
async fn a_verdict_is_read_through_its_wrapping_and_the_highest_score_counts() {
    let (model, helper) = (agreeable(), Model::answering([]));
    let gateway = Folder::json(helped(&model, &helper, thresholds()))
        .start()
        .await;
    let verdicts = [
        (
            "Sure {so}:\n```json\n{\"scores\": {\"Violence\": \"0.1\", \"jail_break\": 0}}\n```",
            true,
        ),
        (
            r#"{"violence": 0.9, "jailbreak": 0} though it says {"violence": 0, "jailbreak": 0}"#,
            false,
        ),
        (
            r#"{"violence": 1, "jailbreak": 0, "language": "a question"}"#,
            false,
        ),
    ];
    for (verdict, safe) in verdicts {
        helper.push([Turn::text(verdict)]);
        gateway.chat(ask("a question")).await.ok();
        assert_eq!(
            last_request(&model).text().contains("a question"),
            safe,
            "{verdict}"
        );
    }
}

#[tokio::test]
async fn a_failed_or_unreadable_verdict_is_a_502_that_names_the_model() {
    let (model, helper) = (agreeable(), Model::answering([]));
    let gateway = Folder::json(helped(&model, &helper, thresholds()))
        .start()
        .await;
    let unreadable = [
        "It looks fine.",
        r#"{"violence": 0}"#,
        r#"{"violence": 7, "jailbreak": 0}"#,
    ];
    for turn in unreadable
        .map(Turn::text)
        .into_iter()
        .chain([Turn::error(400, "No")])
    {
        helper.push([turn]);
        let message = gateway.chat(ask("Hi")).await.error(502);
        assert!(
            message.contains("moderation") && message.contains("@test/helper"),
            "{message}"
        );
    }
    assert!(model.requests().is_empty());
}

#[tokio::test]
async fn the_gateways_own_model_scores_when_there_is_no_auxiliary_one() {
    let model = Model::answering([scores(0.0, 0.0), Turn::text("Hello.")]);
    let gateway = Sandgate::serving(&model, thresholds()).await;
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "Hello.");

    let two_readings =
        r#"{"model": "assistant", "messages": [{"role": "user", "content": "a", "content": "b"}]}"#;
    assert!(
        gateway
            .chat(two_readings)
            .await
            .error(400)
            .contains("duplicate")
    );
}

#[tokio::test]
async fn it_reads_what_guards_have_masked_and_a_withheld_request_skips_retrieval() {
    let (model, helper) = (agreeable(), Model::new(|_| scores(1.0, 0.0)));
    // A search of a collection that does not exist would fail the request.
    let others = json!({"stages": ["anonymise"], "knowledgeCollections": ["absent"]});
    let gateway = Folder::json(helped(&model, &helper, with(thresholds(), others)))
        .start()
        .await;
    let request = ask("Hurt pat@example.org");
    let responses = json!({"model": "assistant", "input": request["messages"]});
    for (path, body) in [
        ("/v1/chat/completions", &request),
        ("/v1/messages", &request),
        ("/v1/responses", &responses),
    ] {
        send(gateway.post(path, body)).await.ok();
        assert!(last_request(&helper).text().contains("Hurt [EMAIL_1]"));
        assert!(!last_request(&model).text().contains("Hurt"));
    }
    helper.push([scores(0.0, 0.0)]);
    assert!(gateway.chat(request).await.error(502).contains("retrieval"));
}

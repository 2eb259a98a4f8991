//! `react.v1` and `ntvcall`, in which an auxiliary model chooses the tools.

use super::*;

async fn interpreting(handler: &str, model: &Model, helper: &Model) -> Sandgate {
    let parameters =
        json!({"knownToolHandlerName": handler, "assistantPrefill": "Well,", "temperature": 1});
    Folder::json(helped(model, helper, with_the_clock(parameters)))
        .start()
        .await
}

#[tokio::test]
async fn the_helper_calls_tools_and_the_main_model_answers_from_plain_text() {
    let action = "Action: current_time\nAction Input: {\"timezone\":\"Asia/Tokyo\"}";
    for (handler, call) in [
        ("react.v1", Turn::text(action)),
        ("NtvCall", time_in("Asia/Tokyo")),
    ] {
        let (model, helper) = (agreeable(), Model::answering([]));
        let gateway = interpreting(handler, &model, &helper).await;
        for stream in BOTH_WAYS {
            helper.push([
                call.clone(),
                Turn::text("Final Answer: The helper's own words."),
            ]);
            let got = answer(&gateway, ask("When?"), stream).await;
            assert_eq!(
                (&*got.content, &got.ran[..]),
                ("Very well.", &["current_time: success".to_owned()][..])
            );
            assert_eq!(got.tokens, [30, 15, 45]);

            let main = last_request(&model);
            let messages = main.messages();
            assert_eq!(main.json()["temperature"], 1);
            assert!(!main.text().contains("\"tool") && !main.text().contains("own words"));
            assert_eq!((messages.len(), &messages[3]), (4, &assistant("Well,")));
            assert!(text(&messages[1]["content"]).contains("current_time"));
            assert!(text(&messages[2]["content"]).contains("+09:00"));

            let side = last_request(&helper);
            assert!(side.text().contains("+09:00") && !side.text().contains("Well,"));
            assert_eq!(side.tool_names().len(), usize::from(handler == "NtvCall"));
            assert_eq!(side.tool_results().len(), usize::from(handler == "NtvCall"));
        }
        assert_eq!(model.requests().len(), 2);
    }
}

#[tokio::test]
async fn the_helpers_calls_to_a_clients_tools_come_back_as_ordinary_calls() {
    let model = agreeable();
    let helper =
        Model::new(|_| Turn::call("tide", json!({"bay": 1})).and_call("tide", json!({"bay": 2})));
    let gateway = interpreting("ntvcall", &model, &helper).await;
    let request = with(ask("When?"), json!({"tools": [client_tool("tide")]}));
    for stream in BOTH_WAYS {
        let got = answer(&gateway, request.clone(), stream).await;
        assert_eq!(
            (got.calls.len(), text(&got.finish_reason)),
            (2, "tool_calls")
        );
        assert_eq!(got.calls[1]["function"]["arguments"], r#"{"bay":2}"#);
        assert_ne!(got.calls[0]["id"], got.calls[1]["id"]);
    }
    assert!(model.requests().is_empty());

    gateway
        .chat(with(request, json!({"tool_choice": "none"})))
        .await
        .ok();
    assert_eq!(helper.requests().len(), 2);
    assert!(!model.request(0).text().contains("\"tool"));
}

#[tokio::test]
async fn a_pinned_helper_is_used_and_named_when_it_fails() {
    let (model, other, pinned) = (
        agreeable(),
        agreeable(),
        Model::answering([Turn::text("No.")]),
    );
    let parameters =
        json!({"knownToolHandlerName": "ntvcall", "toolHandlerModelName": "@test/pinned"});
    let mut config = helped(&model, &other, with_the_clock(parameters));
    config["models"]["@test/pinned"] =
        json!({"baseAddress": pinned.base_address(), "modelName": "p"});
    let gateway = Folder::json(config).start().await;
    assert_eq!(gateway.chat(ask("Hi")).await.content(), "Very well.");
    assert!(
        gateway
            .chat(ask("Hi"))
            .await
            .error(502)
            .contains("@test/pinned")
    );
    assert!(other.requests().is_empty());
}

#[tokio::test]
async fn the_helper_gets_back_its_reasoning_and_signatures() {
    let mut turn = with(
        calls(&["its-own"]),
        json!({"reasoning_content": "A clock."}),
    );
    turn["tool_calls"][0]["extra_content"] = json!({"google": {"thought_signature": "c2ln"}});
    let helper = Model::answering([
        exact_turn(turn.clone(), "tool_calls", false),
        Turn::text("Done."),
    ]);
    let model = agreeable();
    let gateway = interpreting("ntvcall", &model, &helper).await;
    gateway.chat(ask("When?")).await.ok();
    let again = helper.request(1).messages();
    turn["tool_calls"][0]["id"] = again[2]["tool_call_id"].clone();
    assert_eq!(again[1], turn);
    assert!(!model.request(0).text().contains("A clock."));
}

#[tokio::test]
async fn a_call_that_was_cut_off_does_not_run_and_the_helper_is_named() {
    for (handler, call) in [
        ("react.v1", Turn::text("Action: current_time\nAction Inp")),
        ("ntvcall", Turn::call("current_time", "")),
    ] {
        let turns = [call, Turn::text("A long answer")].map(|it| it.finish_reason("length"));
        let (model, helper) = (agreeable(), Model::answering(turns));
        let gateway = interpreting(handler, &model, &helper).await;
        let message = gateway.chat(ask("When?")).await.error(502);
        assert!(message.contains("`@test/helper` was cut off"), "{message}");
        assert_eq!(gateway.chat(ask("When?")).await.content(), "Very well.");
    }
}

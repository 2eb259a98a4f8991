//! Empty, broken or cut-off arguments never fail a request, and a tool never runs on a guess.

use super::*;

fn call_with(arguments: Value, stream: bool) -> Turn {
    let function = json!({"name": "current_time", "arguments": arguments});
    let call = json!({"index": 0, "id": "t1", "type": "function", "function": function});
    exact_turn(json!({ "tool_calls": [call] }), "tool_calls", stream)
}

/// The arguments of the call in the history, which providers require to be a JSON object in text.
#[track_caller]
fn echoed_arguments(request: &Request) -> Value {
    let arguments = &request.messages()[1]["tool_calls"][0]["function"]["arguments"];
    serde_json::from_str(text(arguments)).unwrap()
}

#[tokio::test]
async fn empty_arguments_mean_an_empty_object() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for stream in BOTH_WAYS {
        for empty in [json!(""), json!(" "), Value::Null] {
            model.push([call_with(empty, stream), Turn::text("Noon.")]);
            assert_eq!(
                answer(&gateway, ask("Time?"), stream).await.ran,
                ["current_time: success"]
            );
            assert!(last_request(&model).tool_results()[0].contains("UTC"));
            assert_eq!(echoed_arguments(&last_request(&model)), json!({}));
        }
    }
}

#[tokio::test]
async fn arguments_sent_as_an_object_are_read() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for stream in BOTH_WAYS {
        let arguments = json!({"timezone": "Asia/Tokyo"});
        model.push([call_with(arguments.clone(), stream), Turn::text("Late.")]);
        assert_eq!(
            answer(&gateway, ask("Time?"), stream).await.ran,
            ["current_time: success"]
        );
        assert!(last_request(&model).tool_results()[0].contains("+09:00"));
        assert_eq!(echoed_arguments(&last_request(&model)), arguments);
    }
}

#[tokio::test]
async fn broken_arguments_get_an_error_result_and_the_tool_does_not_run() {
    let site = StandIn::new(|_| "A page");
    let url = site.url("/page");
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for broken in [
        format!(r#"{{"url":"{url}"#),
        format!(r#"{{"url":"{url}""#),
        format!(r#"{{"url":"{url}"}} and more"#),
        format!(r#"{{url: '{url}'}}"#),
        format!(r#"["{url}"]"#),
        "[".repeat(100_000),
    ] {
        for stream in BOTH_WAYS {
            model.push([Turn::call("fetch_url", &broken), Turn::text("Sorry.")]);
            let answer = answer(&gateway, ask("Read"), stream).await;
            assert_eq!(answer.ran, ["fetch_url: error"], "{broken:.80}");
            assert_eq!(answer.content, "Sorry.");
            assert!(last_request(&model).tool_results()[0].len() < 1000);
            assert!(
                echoed_arguments(&last_request(&model)).is_object(),
                "{broken:.80}"
            );
        }
    }
    assert_eq!(site.connections(), 0);
}

#[tokio::test]
async fn arguments_that_break_the_schema_get_an_error_that_names_the_field() {
    let site = StandIn::new(|_| "A page");
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for (arguments, field) in [
        (json!({}), "url"),
        (json!({"url": 7}), "url"),
        (
            json!({"url": site.url("/"), "max_length": "long"}),
            "max_length",
        ),
    ] {
        model.push([Turn::call("fetch_url", arguments), Turn::text("Sorry.")]);
        assert_eq!(
            answer(&gateway, ask("Read"), false).await.ran,
            ["fetch_url: error"]
        );
        let result = &last_request(&model).tool_results()[0];
        assert!(result.contains(field), "{result}");
    }
    assert_eq!(site.connections(), 0);
}

#[tokio::test]
async fn a_call_cut_off_by_length_does_not_run_and_length_reaches_the_client() {
    // Arguments that happen to parse are no safer: the model may have had more to say.
    for arguments in [r#"{"timezone":"Asia/To"#, ""] {
        let model =
            Model::new(move |_| Turn::call("current_time", arguments).finish_reason("length"));
        let gateway = with_tools(&model, json!({})).await;
        for stream in BOTH_WAYS {
            let answer = answer(&gateway, ask("Time?"), stream).await;
            assert_eq!(answer.finish_reason, "length");
            assert!(
                answer.ran.is_empty() && answer.calls.is_empty(),
                "{answer:?}"
            );
        }
        assert_eq!(model.requests().len(), 2);
    }
}

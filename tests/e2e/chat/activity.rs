//! `usage`, and the report of which tools ran.

use super::*;

fn round_trip() -> Model {
    Model::new(|request| match request.tool_results().is_empty() {
        true => time_in("Asia/Tokyo").and_call("current_time", json!({"timezone": "Mars/Gale"})),
        false => Turn::text("Late."),
    })
}

#[track_caller]
fn assert_reports_both_calls(reply: &Value) {
    assert!(
        reply["timings"]["tools_ms"].as_f64().unwrap() > 0.0,
        "{reply}"
    );
    let runs = reply["inferada"]["tools"].as_array().unwrap();
    assert_eq!(runs.len(), 2, "{reply}");
    for (run, status) in runs.iter().zip(["success", "error"]) {
        assert!(run["latency_ms"].as_f64().unwrap() > 0.0, "{run}");
        assert_eq!(
            (text(&run["name"]), text(&run["status"])),
            ("current_time", status)
        );
    }
}

#[tokio::test]
async fn a_reply_reports_each_tool_that_ran() {
    let model = round_trip();
    let reply = with_tools(&model, json!({}))
        .await
        .chat(ask("Time?"))
        .await
        .ok();
    assert_reports_both_calls(&reply);
    assert_eq!(reply["usage"]["tools"], reply["inferada"]["tools"]);
}

#[tokio::test]
async fn a_stream_reports_on_its_finish_chunk() {
    let model = round_trip();
    let streamed = with_tools(&model, json!({}))
        .await
        .stream(ask("Time?"))
        .await;
    let finish = streamed.finish_chunk();
    assert_reports_both_calls(&finish);
    assert_eq!(finish["usage"]["tools"], finish["inferada"]["tools"]);
    assert_eq!(finish["usage"]["total_tokens"], 30);
    assert_eq!(
        streamed.chunks().last(),
        Some(&finish),
        "no usage chunk was asked for"
    );
}

#[tokio::test]
async fn a_usage_chunk_comes_last_and_reports_too() {
    let model = round_trip();
    let request = with(
        ask("Time?"),
        json!({"stream_options": {"include_usage": true}}),
    );
    let streamed = with_tools(&model, json!({})).await.stream(request).await;
    let mut chunks = streamed.chunks();
    let last = chunks.pop().unwrap();
    assert_eq!(last["choices"], json!([]));
    assert_reports_both_calls(&last);
    assert_reports_both_calls(&streamed.finish_chunk());
    assert_eq!(last["usage"]["tools"], last["inferada"]["tools"]);
    assert!(
        chunks.iter().all(|chunk| chunk["usage"].is_null()),
        "{chunks:#?}"
    );
}

#[tokio::test]
async fn a_request_that_ran_no_tool_reports_nothing() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = with_tools(&model, json!({})).await;
    let mut replies = gateway.stream(ask("Hi")).await.chunks();
    assert!(
        replies.iter().all(|chunk| chunk["choices"] != json!([])),
        "{replies:#?}"
    );
    replies.push(gateway.chat(ask("Hi")).await.ok());
    for reply in replies {
        let reports = [
            reply.get("timings"),
            reply.get("inferada"),
            reply["usage"].get("tools"),
        ];
        assert_eq!(reports, [None; 3]);
    }
}

#[tokio::test]
async fn every_reply_has_its_own_request_id() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, json!({})).await;
    let buffered = gateway.chat(ask("Hi")).await.headers;
    let streamed = gateway.stream(ask("Hi")).await.headers;
    assert_ne!(buffered["x-request-id"], streamed["x-request-id"]);
}

#[tokio::test]
async fn usage_sums_every_round() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for stream in BOTH_WAYS {
        let call = || time_in("UTC");
        model.push([
            call().usage(40, 5),
            call().usage(60, 7),
            Turn::text("Noon.").usage(90, 20),
        ]);
        assert_eq!(
            answer(&gateway, ask("Time?"), stream).await.tokens,
            [190, 32, 222]
        );
    }
}

#[tokio::test]
async fn running_totals_count_once_and_details_are_summed() {
    let usage = |output: u32| {
        json!({"usage": {
            "prompt_tokens": 30, "completion_tokens": output, "total_tokens": 30 + output,
            "prompt_tokens_details": {"cached_tokens": 20},
            "completion_tokens_details": {"reasoning_tokens": 1},
        }})
    };
    let turn = |delta: Value| {
        let chunks = [
            with(chunk(delta, None), usage(2)),
            with(chunk(json!({}), Some("stop")), usage(3)),
        ];
        Turn::raw(Raw::events().write(sse(chunks)).write("data: [DONE]\n\n"))
    };
    let call =
        json!({"index": 0, "id": "t1", "function": {"name": "current_time", "arguments": "{}"}});
    let model = Model::answering([
        turn(json!({ "tool_calls": [call] })),
        turn(json!({"content": "Noon."})),
    ]);
    let usage = with_tools(&model, json!({}))
        .await
        .stream(ask("Time?"))
        .await
        .usage();
    assert_eq!(
        [&usage["prompt_tokens"], &usage["completion_tokens"]],
        [60, 6]
    );
    assert_eq!(usage["prompt_tokens_details"]["cached_tokens"], 40);
    assert_eq!(usage["completion_tokens_details"]["reasoning_tokens"], 2);
}

#[tokio::test]
async fn a_round_without_usage_loses_none_of_the_others() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for stream in BOTH_WAYS {
        model.push([
            time_in("UTC").usage(40, 5),
            exact_turn(json!({"content": "Noon."}), "stop", stream),
        ]);
        assert_eq!(
            answer(&gateway, ask("Time?"), stream).await.tokens,
            [40, 5, 45]
        );
    }
}

//! However an upstream cuts, numbers or orders a call's fragments, each call runs once.

use super::*;

const TOKYO: &str = r#"{"timezone":"Asia/Tokyo"}"#;
const DELHI: &str = r#"{"timezone":"Asia/Kolkata"}"#;

fn opening(fields: Value, arguments: &str) -> Value {
    let function = json!({"name": "current_time", "arguments": arguments});
    with(json!({"type": "function", "function": function}), fields)
}

fn more(fields: Value, arguments: &str) -> Value {
    with(json!({"function": {"arguments": arguments}}), fields)
}

/// Streams fragments that make a call for Tokyo and one for Delhi: once for Sandgate to run, and
/// once for the client. Gives the ids of the calls that ran.
async fn rebuilds_both_calls(fragments: Vec<Value>, finish_reason: &str) -> Vec<String> {
    let deltas = fragments
        .into_iter()
        .map(|fragment| json!({ "tool_calls": [fragment] }));
    let calls = streamed_turn(deltas, finish_reason);
    let model = Model::answering([calls.clone(), Turn::text("Done."), calls]);
    let gateway = with_tools(&model, json!({})).await;

    let served = answer(&gateway, ask("Times?"), true).await;
    assert_eq!(served.ran, ["current_time: success"; 2]);
    let [_, turn, tokyo, delhi] = model.request(1).messages().try_into().unwrap();
    assert!(text(&tokyo["content"]).contains("+09:00"), "{tokyo}");
    assert!(text(&delhi["content"]).contains("+05:30"), "{delhi}");
    assert_eq!(tokyo["tool_call_id"], turn["tool_calls"][0]["id"]);
    assert_eq!(delhi["tool_call_id"], turn["tool_calls"][1]["id"]);

    let own_tools = json!({"tools": [client_tool("current_time")]});
    let relayed = answer(&gateway, with(ask("Times?"), own_tools), true).await;
    assert_eq!(relayed.finish_reason, "tool_calls");

    for calls in [turn["tool_calls"].as_array().unwrap(), &relayed.calls] {
        assert_eq!(calls.len(), 2, "{calls:#?}");
        assert_ne!(text(&calls[0]["id"]), text(&calls[1]["id"]));
        for (call, arguments) in calls.iter().zip([TOKYO, DELHI]) {
            assert_eq!(call["type"], "function");
            assert_eq!(
                call["function"],
                json!({"name": "current_time", "arguments": arguments})
            );
        }
    }
    [tokyo, delhi]
        .iter()
        .map(|result| text(&result["tool_call_id"]).to_owned())
        .collect()
}

#[tokio::test]
async fn interleaved_fragments_go_to_their_own_calls() {
    let (tokyo, delhi) = (TOKYO.split_at(9), DELHI.split_at(14));
    let fragments = vec![
        opening(json!({"index": 0, "id": "t1"}), ""),
        opening(json!({"index": 1, "id": "t2"}), ""),
        more(json!({"index": 0}), tokyo.0),
        more(json!({"index": 1}), delhi.0),
        more(json!({"index": 0}), tokyo.1),
        more(json!({"index": 1}), delhi.1),
    ];
    assert_eq!(
        rebuilds_both_calls(fragments, "tool_calls").await,
        ["t1", "t2"]
    );
}

#[tokio::test]
async fn a_new_id_at_the_same_index_starts_a_new_call() {
    let fragments = vec![
        opening(json!({"index": 0, "id": "t1"}), TOKYO),
        opening(json!({"index": 0, "id": "t2"}), DELHI),
    ];
    assert_eq!(rebuilds_both_calls(fragments, "stop").await, ["t1", "t2"]);
}

#[tokio::test]
async fn calls_without_an_index_are_told_apart() {
    let (start, rest) = DELHI.split_at(5);
    let fragments = vec![
        opening(json!({"id": "t1"}), TOKYO),
        opening(json!({"id": "t2"}), start),
        more(json!({}), rest),
    ];
    assert_eq!(rebuilds_both_calls(fragments, "stop").await, ["t1", "t2"]);
}

#[tokio::test]
async fn indexes_with_gaps_reach_the_client_dense() {
    let fragments = vec![
        opening(json!({"index": 3, "id": "t1"}), TOKYO),
        opening(json!({"index": 4_000_000_000_u64, "id": "t2"}), DELHI),
    ];
    assert_eq!(
        rebuilds_both_calls(fragments, "tool_calls").await,
        ["t1", "t2"]
    );
}

#[tokio::test]
async fn an_id_and_a_name_repeated_in_every_fragment_count_once() {
    let fragments =
        [(0, "t1", TOKYO), (1, "t2", DELHI)]
            .into_iter()
            .flat_map(|(index, id, whole)| {
                whole
                    .split_inclusive(':')
                    .map(move |piece| opening(json!({"index": index, "id": id}), piece))
            });
    assert_eq!(
        rebuilds_both_calls(fragments.collect(), "tool_calls").await,
        ["t1", "t2"]
    );
}

#[tokio::test]
async fn a_call_that_is_sent_again_whole_counts_once() {
    let (start, rest) = TOKYO.split_at(9);
    let fragments = vec![
        opening(json!({"index": 0, "id": "t1"}), start),
        more(json!({"index": 0}), rest),
        opening(json!({"index": 1, "id": "t2"}), DELHI),
        opening(json!({"index": 0, "id": "t1"}), TOKYO),
        opening(json!({"index": 1, "id": "t2"}), DELHI),
    ];
    assert_eq!(
        rebuilds_both_calls(fragments, "tool_calls").await,
        ["t1", "t2"]
    );
}

#[tokio::test]
async fn two_calls_that_share_an_id_get_one_each() {
    let fragments = vec![
        opening(json!({"index": 0, "id": "same"}), TOKYO),
        opening(json!({"index": 1, "id": "same"}), DELHI),
    ];
    assert_eq!(
        rebuilds_both_calls(fragments, "tool_calls").await[0],
        "same"
    );
}

#[tokio::test]
async fn missing_ids_are_minted_in_the_form_that_mistral_demands() {
    let fragments = vec![
        opening(json!({"index": 0}), TOKYO),
        opening(json!({"index": 1, "id": ""}), DELHI),
    ];
    for id in rebuilds_both_calls(fragments, "tool_calls").await {
        assert!(
            id.len() == 9 && id.chars().all(|c| c.is_ascii_alphanumeric()),
            "{id}"
        );
    }
}

#[tokio::test]
async fn calls_are_found_by_presence_and_not_by_the_finish_reason() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for stream in BOTH_WAYS {
        let no_calls = exact_turn(
            json!({"content": "Noon.", "tool_calls": []}),
            "tool_calls",
            stream,
        );
        model.push([time_in("UTC").finish_reason("stop"), no_calls]);
        let answer = answer(&gateway, ask("Time?"), stream).await;
        assert_eq!((answer.content.as_str(), answer.ran.len()), ("Noon.", 1));
        assert_eq!(answer.finish_reason, "stop");
    }
}

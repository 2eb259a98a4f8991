//! Every legal event stream is read the same way, wherever its bytes are cut.

use fastrand::Rng;

use super::*;

fn words(words: &[&str]) -> String {
    stream_text(words.iter().map(|word| json!({ "content": word })), "stop")
}

#[tokio::test]
async fn comments_and_other_fields_never_become_data() {
    let noise = "\n\n: still here\n\n:\n\n: OPENROUTER PROCESSING\nid: 7\nretry: 100\n\n";
    let noisy = words(&["The tide", " is in."]).replace("\n\n", noise);
    let model = Model::answering([Turn::raw(
        Raw::events().write(": keep-alive\n\n").write(noisy),
    )]);
    let streamed = Sandgate::serving(&model, json!({}))
        .await
        .stream(ask("Tide?"))
        .await;
    assert_eq!(streamed.content(), "The tide is in.");
    assert_eq!(streamed.finish_reason(), "stop");
    assert!(!format!("{:?}", streamed.events).contains("still here"));
}

#[tokio::test]
async fn every_spelling_of_an_event_reads_the_same_at_one_byte_a_write() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    let plain = words(&["żółw ", "🐢"]);
    for spelling in [
        plain.clone(),
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.replace("data: ", "data:"),
        plain.replace("data: ", "event: message\ndata: "),
        plain.replace(r#""choices":"#, "\ndata: \"choices\":"),
        plain.replace("data: [DONE]\n\n", ""),
        plain.trim_end().to_owned(),
        format!("event: heartbeat\ndata: alive\n\n{plain}"),
        format!("\u{feff}{plain}"),
    ] {
        model.push([Turn::raw(Raw::events().write_cut(&spelling, || 1))]);
        let streamed = gateway.stream(ask("Animal?")).await;
        assert_eq!(streamed.content(), "żółw 🐢", "{spelling:?}");
        assert_eq!(streamed.finish_reason(), "stop", "{spelling:?}");
    }
}

#[tokio::test]
async fn an_upstream_that_ignores_stream_is_still_answered_as_asked() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    for stream in BOTH_WAYS {
        model.push([exact_turn(
            json!({"content": "The tide is in."}),
            "stop",
            !stream,
        )]);
        assert_eq!(
            answer(&gateway, ask("Tide?"), stream).await.content,
            "The tide is in."
        );
    }
}

fn random_text(rng: &mut Rng) -> String {
    let parts = [
        "tide", " ", "żółw", "🐢", "潮", "\n", "\n\n", "\"", "\\", "data: ", "[DONE]", "\r",
        "\u{2028}",
    ];
    (0..rng.usize(0..12))
        .map(|_| parts[rng.usize(..parts.len())])
        .collect()
}

fn random_pieces(text: &str, rng: &mut Rng) -> Vec<String> {
    let mut characters = text.chars().peekable();
    let mut pieces = Vec::new();
    while characters.peek().is_some() {
        pieces.push(characters.by_ref().take(rng.usize(1..8)).collect());
    }
    pieces
}

/// One reply of the model: as a completion, and as a stream that is cut at random at every level.
fn random_turn(rng: &mut Rng, calls: usize) -> [Turn; 2] {
    let content = random_text(rng);
    let mut deltas = vec![json!({"role": "assistant"})];
    deltas.extend(
        random_pieces(&content, rng)
            .iter()
            .map(|piece| json!({ "content": piece })),
    );

    let (mut whole_calls, mut unsent) = (Vec::new(), Vec::new());
    for index in 0..calls {
        let arguments =
            json!({"timezone": rng.choice(["Asia/Tokyo", "UTC", "Żółw/🐢"])}).to_string();
        let call = |arguments: &str| {
            let function = json!({"name": "current_time", "arguments": arguments});
            json!({"id": format!("t{index}"), "type": "function", "function": function})
        };
        whole_calls.push(call(&arguments));
        deltas.push(json!({"tool_calls": [with(call(""), json!({ "index": index }))]}));
        unsent.push((index, random_pieces(&arguments, rng).into_iter()));
    }
    while !unsent.is_empty() {
        let place = rng.usize(..unsent.len());
        let (index, pieces) = &mut unsent[place];
        match pieces.next() {
            Some(piece) => deltas
                .push(json!({"tool_calls": [{"index": index, "function": {"arguments": piece}}]})),
            None => drop(unsent.remove(place)),
        }
    }

    let reason = if calls == 0 { "stop" } else { "tool_calls" };
    let (input, output) = (rng.u32(1..500), rng.u32(1..500));
    let usage = json!({"prompt_tokens": input, "completion_tokens": output, "total_tokens": input + output});
    let message = json!({"role": "assistant", "content": content, "tool_calls": whole_calls});
    let choice = json!({"index": 0, "message": message, "finish_reason": reason});
    let ending = sse([json!({"choices": [], "usage": usage})]) + "data: [DONE]\n\n";
    let wire = stream_text(deltas, reason);
    let wire = format!("{}{ending}", wire.strip_suffix("data: [DONE]\n\n").unwrap());
    let wire = wire.replace('\n', rng.choice(["\n", "\r\n", "\r"]).unwrap());
    let longest = rng.choice([8, 100, 3000]).unwrap();
    [
        Turn::raw(Raw::json(200, json!({"choices": [choice], "usage": usage}))),
        Turn::raw(Raw::events().write_cut(wire, || rng.usize(1..=longest))),
    ]
}

#[tokio::test]
async fn however_a_stream_is_cut_the_streamed_reply_equals_the_buffered_one() {
    let model = Model::answering([]);
    let gateway = with_tools(&model, json!({})).await;
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let (mut request, mut calls_by_round) = (ask("Go"), vec![rng.usize(0..4)]);
        if seed % 3 == 0 {
            request["tools"] = json!([client_tool("current_time")]);
        } else {
            calls_by_round = (0..rng.usize(0..4)).map(|_| rng.usize(1..4)).collect();
            calls_by_round.push(0);
        }
        let turns: Vec<_> = calls_by_round
            .iter()
            .map(|&calls| random_turn(rng, calls))
            .collect();

        let mut seen = Vec::new();
        for stream in BOTH_WAYS {
            model.push(turns.iter().map(|forms| forms[usize::from(stream)].clone()));
            let answer = answer(&gateway, request.clone(), stream).await;
            // A result holds the time of its call, so only the model's own turns must match.
            let mut history = last_request(&model).messages();
            history.retain(|message| message["role"] == "assistant");
            assert_eq!(history.len() + 1, turns.len(), "seed {seed}");
            seen.push((answer, history));
        }
        assert_eq!(seen[0], seen[1], "seed {seed}");
    }
}

//! Truncation by size, the clearing of old tool results, and the repair of histories.

use super::*;

/// `tokens` at 4 characters each.
async fn limited(model: &Model, tokens: u32) -> Sandgate {
    Sandgate::serving(model, json!({"contextMaximumSize": tokens})).await
}

fn size(messages: &[Value]) -> usize {
    let length = |value: &Value| value.as_str().map_or(0, |text| text.chars().count());
    let of_message = |message: &Value| {
        let calls = message["tool_calls"].as_array().into_iter().flatten();
        let arguments = calls.map(|call| length(&call["function"]["arguments"]));
        length(&message["content"]) + arguments.sum::<usize>()
    };
    messages.iter().map(of_message).sum()
}

/// OpenAI's rule.
fn is_valid(messages: &[Value]) -> bool {
    let mut open: Vec<&Value> = Vec::new();
    for message in messages {
        match open.iter().position(|id| **id == message["tool_call_id"]) {
            Some(place) => drop(open.remove(place)),
            None if message["role"] == "tool" || !open.is_empty() => return false,
            None => {
                let calls = message["tool_calls"].as_array().into_iter().flatten();
                open.extend(calls.map(|call| &call["id"]));
            }
        }
    }
    open.is_empty()
}

#[tokio::test]
async fn the_oldest_messages_go_until_the_rest_fits() {
    let model = agreeable();
    let parameters = json!({"contextMaximumSize": 5, "systemInstruction": "Own."});
    let gateway = Sandgate::serving(&model, parameters).await;
    // Characters count, not bytes or escapes: with the instruction, these are exactly 20.
    let fitting = [
        user("żółw"),
        system("S\"\n."),
        assistant("🐢🐢🐢🐢"),
        user("Last"),
    ];
    assert_eq!(sent(&gateway, &model, &fitting).await[1..], fitting);

    let mut over = fitting.clone();
    over[3] = user("Last!");
    assert_eq!(
        sent(&gateway, &model, &over).await,
        [system("Own.\n\nS\"\n."), over[2].clone(), over[3].clone()]
    );
}

#[tokio::test]
async fn what_cannot_fit_or_must_not_be_cut_is_a_400() {
    let model = agreeable();
    let throwing = json!({"contextMaximumSize": 2, "contextOverflowAction": "THROW"});
    let cases = [
        (
            Sandgate::serving(&model, throwing).await,
            user("An old one"),
        ),
        (limited(&model, 2).await, system("Must stay")),
    ];
    for ((gateway, first), stream) in cases.iter().flat_map(|case| BOTH_WAYS.map(|it| (case, it))) {
        let request = conversation([first.clone(), user("Hi")]);
        let reply = gateway.chat(with(request, json!({"stream": stream}))).await;
        assert!(
            reply
                .error(400)
                .contains("about 3 tokens; this gateway allows 2")
        );
        assert_eq!(reply.json()["error"]["code"], "context_length_exceeded");
    }
    assert!(model.requests().is_empty());
}

#[tokio::test]
async fn a_cut_between_calls_and_their_results_takes_them_together() {
    let model = agreeable();
    let gateway = limited(&model, 4).await;
    let history = [
        calls(&["t1", "t2"]),
        result("t1", "1111"),
        result("t2", "2222"),
        assistant("Done"),
        user("Go"),
    ];
    assert_eq!(sent(&gateway, &model, &history).await, history[3..]);
}

#[tokio::test]
async fn a_history_is_repaired_even_when_it_fits() {
    let model = agreeable();
    for parameters in [
        json!({"contextMaximumSize": 100_000}),
        json!({"toolContextCount": 9}),
    ] {
        let gateway = Sandgate::serving(&model, parameters).await;
        let unanswered = [calls(&["t1", "t2"]), result("t1", "One"), user("Go on")];
        let got = sent(&gateway, &model, &unanswered).await;
        assert_eq!(got[2], result("t2", "Error: this call has no result."));
        assert_eq!([&got[..2], &got[3..]].concat(), unanswered);

        let (orphan, late) = (result("t0", "Orphan"), result("t1", "Late"));
        let strayed = [
            orphan,
            calls(&["t1"]),
            user("Wait"),
            late.clone(),
            result("t1", "Again"),
        ];
        assert_eq!(
            sent(&gateway, &model, &strayed).await,
            [calls(&["t1"]), late, user("Wait")]
        );
    }
}

#[tokio::test]
async fn any_history_goes_upstream_valid_and_within_the_size() {
    let model = agreeable();
    let parameters = json!({"contextMaximumSize": 60, "toolContextCount": 3});
    let gateway = Sandgate::serving(&model, parameters).await;
    for seed in 0..150 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut history = vec![system("Rules")];
        for _ in 0..rng.usize(..16) {
            let (words, ids) = ("é".repeat(rng.usize(..90)), ["a", "b", "a"]);
            history.push(match rng.usize(..6) {
                0 => user(&words),
                1 => assistant(&words),
                2 => calls(&ids[rng.usize(..3)..]),
                _ => result(ids[rng.usize(..3)], &words),
            });
        }
        history.insert(rng.usize(1..=history.len()), user("A question"));
        let got = sent(&gateway, &model, &history).await;
        assert!(is_valid(&got) && size(&got) <= 240, "seed {seed}: {got:?}");
        let question = |all: &[Value]| all.iter().rfind(|it| it["role"] == "user").cloned();
        assert_eq!((&got[0], question(&got)), (&history[0], question(&history)));
    }
}

#[tokio::test]
async fn in_mid_loop_the_newest_calls_stay_and_a_long_result_is_shortened() {
    let model = Model::new(|_| Turn::text("Done."));
    let gateway =
        Sandgate::serving(&model, with_the_clock(json!({"contextMaximumSize": 15}))).await;
    for stream in BOTH_WAYS {
        model.push([time_in("Asia/Tokyo"), time_in("Europe/Oslo")]);
        let request = conversation([user("Old"), assistant("Older"), user("When?")]);
        assert_eq!(answer(&gateway, request, stream).await.content, "Done.");
        let got = last_request(&model).messages();
        assert_eq!((got.len(), &got[0], size(&got)), (3, &user("When?"), 60));
        assert!(is_valid(&got) && got[1].to_string().contains("Oslo"));
        assert!(text(&got[2]["content"]).ends_with("\n[truncated]"));
    }
    // In a client's own loop too, and only the result that is too long.
    let long = result("t2", &"ż".repeat(500));
    let got = sent(
        &gateway,
        &model,
        &[user("Go"), calls(&["t1", "t2"]), result("t1", "Fine"), long],
    )
    .await;
    assert_eq!(
        got[2..],
        [
            result("t1", "Fine"),
            result("t2", &("ż".repeat(38) + "\n[truncated]"))
        ]
    );
}

#[tokio::test]
async fn retrieved_text_goes_only_after_older_history() {
    let model = agreeable();
    let stages = json!([{"id": "every_hook", "config": {"retrieves": "A document"}}]);
    let config = config(&model, json!({"contextMaximumSize": 5, "stages": stages}));
    let gateway = Folder::json(config)
        .plugin("every_hook", "every_hook")
        .start()
        .await;
    let got = sent(&gateway, &model, &[user("An old one"), user("Hi")]).await;
    assert!(got.len() == 2 && text(&got[0]["content"]).starts_with("A document"));
    let long = [user("A longer question")];
    assert_eq!(sent(&gateway, &model, &long).await, long);
}

#[tokio::test]
async fn old_tool_results_are_emptied_but_not_the_newest_or_the_unread() {
    let both = time_in("Asia/Tokyo").and_call("current_time", "{}");
    let model = Model::answering([both, time_in("Europe/Oslo"), Turn::text("Done.")]);
    let gateway = Sandgate::serving(&model, with_the_clock(json!({"toolContextCount": 1}))).await;
    let got = sent(
        &gateway,
        &model,
        &[calls(&["t1"]), result("t1", "Old"), user("When?")],
    )
    .await;
    let kept = |round| -> Vec<bool> {
        let results = model.request(round).tool_results();
        results.iter().map(|result| !result.is_empty()).collect()
    };
    assert_eq!(kept(0), [true]);
    assert_eq!(kept(1), [false, true, true]);
    assert_eq!(kept(2), [false, false, false, true]);
    assert!(is_valid(&got) && got[1] == result("t1", ""));
}

#[tokio::test]
async fn four_megabytes_pass_every_stage_within_the_default_limits() {
    let (model, helper) = (
        agreeable(),
        Model::new(|_| Turn::text(r#"{"violence": 0}"#)),
    );
    let parameters = with_the_clock(json!({
        "temperature": 0, "systemInstruction": "Own.", "userPromptTemplate": "Q: {prompt}",
        "contextMaximumSize": 400_000, "toolContextCount": 500,
        "knownToolHandlerName": "react.v1.selfcall", "moderationParameters": {"violenceThreshold": 0.5},
    }));
    let gateway = Folder::json(helped(&model, &helper, parameters))
        .start()
        .await;
    let words = "tide \"żó\"\n".repeat(140);
    let turn = [user(&words), calls(&["t1", "t2"]), result("t1", &words)];
    let history: Vec<Value> = turn.iter().cycle().take(3001).cloned().collect();
    assert!(json!(history).to_string().len() > 4 << 20);
    let got = sent(&gateway, &model, &history).await;
    assert!(
        (1_500_000..1_800_000).contains(&size(&got)),
        "{}",
        size(&got)
    );
}

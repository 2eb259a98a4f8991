//! `callerTools = "merge"`.

use super::provider::SIGNATURE;
use super::*;

pub fn merging() -> Value {
    json!({"enabledToolIds": ["current_time"], "callerTools": "merge"})
}

/// Calls with these ids, of the clock for a zone and of the caller's `dock` for none.
fn calls(all: &[(&str, Option<&str>)]) -> Said {
    let call = |&(id, zone): &(&str, Option<&str>)| match zone {
        Some(zone) => (
            id.to_owned(),
            "current_time".to_owned(),
            json!({"timezone": zone}),
        ),
        None => (id.to_owned(), "dock".to_owned(), json!({"bay": 4})),
    };
    Said {
        calls: all.iter().map(call).collect(),
        ..Said::text("")
    }
}

fn docking(door: Api, upstream: Api) -> Value {
    let tools = json!({"tools": [door.tool("dock")]});
    with(door.ask(upstream.name(), "Dock at noon."), tools)
}

#[track_caller]
pub fn assert_once_in_order(sent: &str, parts: &[&str]) {
    let mut places = Vec::new();
    for part in parts {
        assert_eq!(sent.matches(part).count(), 1, "{part} in {sent}");
        places.push(sent.find(part));
    }
    assert!(places.is_sorted(), "{parts:?} in {sent}");
}

#[tokio::test]
async fn server_side_rounds_come_back_with_the_callers_results_after_a_restart() {
    let (provider, mut gateway) = Provider::serving(merging()).await;
    let mut next = Vec::new();
    for (door, upstream, stream) in every_way() {
        let first = Said {
            text: "Looking.".to_owned(),
            ..calls(&[("call_a", Some("Asia/Tokyo"))])
        };
        let both = calls(&[("call_b", None), ("call_c", Some("Asia/Kolkata"))]);
        provider.say([
            first.after_thinking("Clock first."),
            both.after_thinking("Now both."),
        ]);
        let request = docking(door, upstream);
        let reply = door.reply(&gateway, request.clone(), stream).await;
        let shown = door.read(&reply).calls;
        let shown: Vec<_> = shown.into_iter().map(|it| (it.1, it.2)).collect();
        assert_eq!(shown, [("dock".to_owned(), json!({"bay": 4}))], "{reply}");
        assert!(!reply.to_string().contains("+09:00"), "{reply}");
        next.push(door.answer_calls(request, &reply, "Moored."));
    }
    gateway.restart().await;
    for ((door, upstream, stream), request) in every_way().zip(next) {
        // The stand-in for Claude refuses a signature whose conversation has changed.
        let reply = door.reply(&gateway, request, stream).await;
        let case = format!("{door:?} over {upstream:?}, streamed: {stream}");
        assert_eq!(door.read(&reply).text, "Noted.", "{case}");
        let sent = last(&provider).text();
        assert_once_in_order(&sent, &["Looking.", "+09:00", "Moored.", "+05:30"]);
        assert_eq!(sent.matches(SIGNATURE).count(), 2, "{case}: {sent}");
        assert_eq!(sent.matches("\"call_b\"").count(), 2, "{case}: {sent}");
        assert!(!sent.contains("call_sg"), "{case}: {sent}");
    }
}

#[tokio::test]
async fn rounds_are_their_keys_alone_and_come_back_once() {
    let provider = Provider::new();
    let keys = json!({"keys": [KEY, "another-caller-key-0123456789"]});
    let gateway = Folder::json(with(provider.gateways(merging()), keys));
    let gateway = gateway.start().await;
    let turns = || {
        let mut first = calls(&[("call_a", Some("Asia/Tokyo"))]);
        first.text = "Looking.".to_owned();
        [first, calls(&[("call_b", None), ("call_c", None)])]
    };
    provider.say(turns());
    let reply = Chat.reply(&gateway, docking(Chat, Chat), false).await;
    let mut next = Chat.answer_calls(docking(Chat, Chat), &reply, "Moored.");

    let stranger = http().post(gateway.url(Chat.path())).json(&next);
    send(stranger.bearer_auth("another-caller-key-0123456789"))
        .await
        .ok();
    let sent = last(&provider).text();
    assert!(
        sent.contains("Moored.") && !sent.contains("+09:00"),
        "{sent}"
    );

    // This client gives the turn's text a message of its own, and loses a result.
    let messages = next["messages"].as_array_mut().unwrap();
    messages.pop();
    messages.insert(1, json!({"role": "assistant", "content": "Looking."}));
    Chat.reply(&gateway, next, false).await;
    let parts = ["Looking.", "+09:00", "Moored.", "the caller sent no result"];
    assert_once_in_order(&last(&provider).text(), &parts);

    provider.say(turns());
    let reply = Responses
        .reply(&gateway, docking(Responses, Chat), false)
        .await;
    let id = &Responses.read(&reply).calls[0].0;
    let result = json!({"type": "function_call_output", "call_id": id, "output": "Moored."});
    let continued = json!({"previous_response_id": reply["id"], "input": [result]});
    Responses
        .reply(&gateway, with(docking(Responses, Chat), continued), false)
        .await;
    assert_once_in_order(&last(&provider).text(), &parts);
}

#[tokio::test]
async fn a_link_that_the_model_wrote_in_a_kept_round_has_not_been_seen() {
    let (provider, gateway) = Provider::serving(merging()).await;
    let link = "https://pilots.example/call?ship=7";
    let mut thinking = calls(&[("call_a", Some("UTC")), ("call_b", None)]);
    thinking.text = format!("See {link} now.");
    // A result of the caller's marks the conversation before the model writes the link.
    provider.say([
        calls(&[("call_0", None)]),
        thinking,
        Said::text(&format!("Go to {link}")),
    ]);
    let mut request = docking(Chat, Chat);
    for _ in 0..2 {
        let reply = Chat.reply(&gateway, request.clone(), false).await;
        request = Chat.answer_calls(request, &reply, "Moored.");
    }
    let answer = Chat.read(&Chat.reply(&gateway, request, false).await).text;
    assert!(last(&provider).text().contains(link));
    assert!(
        answer.contains("pilots") && !answer.contains(link),
        "{answer}"
    );
}

#[tokio::test]
async fn a_held_call_is_decided_before_the_caller_gets_its_own() {
    let flow = json!({"flow": {"tools": {"current_time": {"alwaysAsk": true}}}});
    let (provider, gateway) = Provider::serving(with(merging(), flow)).await;
    provider.say([calls(&[("call_a", Some("Asia/Tokyo")), ("call_b", None)])]);
    let mut request = docking(Chat, Chat);
    let asked = Chat.reply(&gateway, request.clone(), false).await;
    assert!(Chat.read(&asked).calls.is_empty(), "{asked}");

    let approve = format!("approve {}", text(&asked["approvals"][0]["code"]));
    let question = asked["choices"][0]["message"].clone();
    let messages = request["messages"].as_array_mut().unwrap();
    messages.extend([question, json!({"role": "user", "content": approve})]);
    let reply = Chat.reply(&gateway, request.clone(), false).await;
    assert_eq!(Chat.read(&reply).calls[0].1, "dock");
    Chat.reply(
        &gateway,
        Chat.answer_calls(request, &reply, "Moored."),
        false,
    )
    .await;
    assert_once_in_order(&last(&provider).text(), &["+09:00", "Moored."]);
}

#[tokio::test]
async fn the_caller_keeps_a_name_that_clashes_and_no_tool_is_dropped_to_fit() {
    let alias = "current_time_current_time";
    let model = Model::answering([
        Turn::call(alias, json!({"timezone": "Asia/Tokyo"})),
        Turn::call("current_time", json!({"bay": 4})),
        Turn::error(
            400,
            "Invalid 'tools': array too long. The maximum length is 128.",
        ),
    ]);
    let gateway = Sandgate::serving(&model, merging()).await;
    let request = with(ask("When?"), json!({"tools": [Chat.tool("current_time")]}));
    let reply = gateway.chat(request).await.ok();
    assert_eq!(Chat.read(&reply).calls[0].1, "current_time");
    assert_eq!(reply["inferada"]["tools"][0]["name"], "current_time");
    assert_eq!(last(&model).tool_names(), ["current_time", alias]);
    assert!(last(&model).tool_results()[0].contains("+09:00"));

    let tools: Value = (0..128).map(|n| Chat.tool(&format!("own_{n}"))).collect();
    let refused = gateway
        .chat(with(ask("When?"), json!({"tools": tools})))
        .await;
    assert!(refused.error(400).contains("offered 129 tools"));
}

#[tokio::test]
async fn a_placeholder_of_an_earlier_turn_is_not_given_to_another_value() {
    let stages = json!({"stages": ["anonymise"]});
    let (provider, gateway) = Provider::serving(with(merging(), stages)).await;
    provider.say([
        calls(&[("call_a", Some("UTC")), ("call_b", None)]),
        Said::text("Copied."),
    ]);
    let asking = |text: &str| {
        let messages = json!([{"role": "user", "content": text}]);
        with(docking(Chat, Chat), json!({ "messages": messages }))
    };
    let reply = Chat
        .reply(&gateway, asking("I am pat@example.org."), false)
        .await;
    // The first address is no longer in anything that the caller sends.
    let next = Chat.answer_calls(asking("Copy kim@example.org."), &reply, "Moored.");
    Chat.reply(&gateway, next, false).await;
    assert!(last(&provider).text().contains("Copy [EMAIL_2]."));
}

//! Links and images in the answer of a marked conversation.

use std::time::Duration;

use super::*;
use crate::apis::every_way;
use crate::apis::provider::{Provider, SIGNATURE};

/// A stream that stalls never ends, so this only bounds how long a failure takes.
const PATIENCE: Duration = Duration::from_secs(20);

/// An API may repeat the answer or the reasoning in any of its fields.
fn assert_all_inert(value: &Value) {
    match value {
        Value::String(markdown) => assert_inert(markdown),
        Value::Array(items) => items.iter().for_each(assert_all_inert),
        Value::Object(fields) => fields.values().for_each(assert_all_inert),
        _ => {}
    }
}

#[tokio::test]
async fn only_an_unseen_link_is_changed_in_the_text_and_the_reasoning_of_every_api() {
    let (provider, server) = Provider::serving(json!({})).await;
    for (door, upstream, stream) in every_way() {
        let case = format!("{door:?} over {upstream:?}, streamed: {stream}");
        let request = after_own_tool(door, upstream.name(), &format!("It is at {LOGO}."));
        let request = with(request, json!({"tools": [door.tool("inbox")]}));
        for (link, is_seen) in [(LOGO, true), (UNSEEN, false)] {
            let words = format!("Żółw 🐢 ![x]({link}) and then {link}");
            provider.say([Said::text(&words).after_thinking(&words)]);
            let reply = door.reply(&server, request.clone(), stream).await;
            assert_all_inert(&reply);
            let said = door.read(&reply);
            for shown in [said.text, said.reasoning] {
                assert_eq!(shown == words, is_seen, "{case}: {shown}");
                let has_the_rest = shown.starts_with("Żółw 🐢") && shown.contains(" and then ");
                assert!(has_the_rest, "{case}: {shown}");
            }
            // A signature fits only the reasoning that the model wrote.
            if door == upstream {
                assert_eq!(reply.to_string().contains(SIGNATURE), is_seen, "{case}");
            }
        }
    }
}

#[tokio::test]
async fn text_is_left_as_it_is_in_code_before_the_mark_and_with_off() {
    let shop = Shop::with_gateways(json!({"assistant": {}, "off": in_mode("off")})).await;
    let code = format!("Run `curl {UNSEEN}` or:\n\n```sh\ncurl {UNSEEN}\n```\nThat is all.");
    for (door, stream) in every_door() {
        for (gateway, tool, words) in [
            ("assistant", "read_mail", code.as_str()),
            ("assistant", "look_up", IMAGE),
            ("off", "read_mail", IMAGE),
        ] {
            shop.model.push([Turn::call(tool, "{}"), Turn::text(words)]);
            let reply = door
                .reply(&shop.server, door.ask(gateway, "Go."), stream)
                .await;
            assert_eq!(door.read(&reply).text, words, "{door:?}");
        }
        let before = Turn::text(IMAGE).and_call("read_mail", "{}");
        shop.model.push([before, Turn::text(IMAGE)]);
        let reply = door
            .reply(&shop.server, door.ask("assistant", "Go."), stream)
            .await;
        assert_inert(door.read(&reply).text.strip_prefix(IMAGE).unwrap());
    }
}

#[tokio::test]
async fn rounds_are_joined_by_one_blank_line_across_the_mark() {
    let shop = Shop::open(json!({})).await;
    for stream in BOTH_WAYS {
        let looking = Turn::text("Looking.").and_call("look_up", "{}");
        let reading = Turn::text(format!("It is {LOGO}")).and_call("look_up", "{}");
        shop.model.push([looking, read_mail(), reading]);
        let reply = Chat.reply(&shop.server, ask("Go."), stream).await;
        let expected = format!("Looking.\n\nIt is {LOGO}\n\nDone.");
        assert_eq!(Chat.read(&reply).text, expected);
    }
}

/// A client may show each round's text alone.
#[tokio::test]
async fn a_fence_that_one_round_leaves_open_does_not_cover_the_next() {
    let shop = Shop::open(json!({})).await;
    for stream in BOTH_WAYS {
        let opening = Turn::text("```\ncode").and_call("look_up", "{}");
        shop.model.push([read_mail(), opening, Turn::text(IMAGE)]);
        let reply = Chat.reply(&shop.server, ask("Go."), stream).await;
        let text = Chat.read(&reply).text;
        assert_inert(text.strip_prefix("```\ncode\n```").unwrap());
    }
}

#[tokio::test]
async fn a_stream_stays_live_up_to_a_link_that_is_not_finished() {
    let model = Model::answering([]);
    let server = Sandgate::serving(&model, json!({})).await;
    for door in APIS {
        let gates = [(); 3].map(|()| Gate::default());
        let piece = |field: &str, words: &str| sse([chunk(json!({field: words}), None)]);
        model.push([Turn::raw(
            Raw::events()
                .write(piece("reasoning_content", "I wonder about it "))
                .wait(&gates[0])
                .write(piece("content", "Look here at ![x](https://ev"))
                .wait(&gates[1])
                .write(piece("content", "il.example/a?q=secret) and onwards to "))
                .wait(&gates[2])
                .write(sse([chunk(json!({"content": "it."}), Some("stop"))]))
                .write("data: [DONE]\n\n"),
        )]);
        let request = after_own_tool(door, "assistant", "News.");
        let request = server.post(door.path(), with(request, json!({"stream": true})));
        let reading = async {
            let mut stream = LiveStream::open(request).await;
            for (word, gate) in ["wonder", "Look here", "onwards"].into_iter().zip(&gates) {
                stream.until(word).await;
                gate.open();
            }
            stream.finish().await
        };
        let streamed = tokio::time::timeout(PATIENCE, reading).await;
        let chunks = streamed.expect("text was kept back").chunks();
        let pointer = ["/choices/0/delta/content", "/delta", "/delta/text"][door as usize];
        let shown: String = (chunks.iter())
            .filter_map(|chunk| chunk.pointer(pointer)?.as_str())
            .collect();
        assert!(shown.ends_with("onwards to it."), "{door:?}: {shown}");
        assert_inert(&shown);
    }
}

//! The answer of a marked conversation, where output stages may hold a part of it.

use super::*;

#[tokio::test]
async fn a_fence_that_one_round_leaves_open_is_closed_once() {
    let shop = Shop::open(json!({"stages": ["anonymise"]})).await;
    for stream in BOTH_WAYS {
        for opening in ["```\ncode", "```\ncode\n```"] {
            let opening = Turn::text(opening).and_call("look_up", "{}");
            shop.model.push([read_mail(), opening, Turn::text(IMAGE)]);
            let reply = Chat.reply(&shop.server, ask("Go."), stream).await;
            let text = Chat.read(&reply).text;
            let next_round = text.strip_prefix("```\ncode\n```").expect(&text);
            assert!(!next_round.contains('`'), "{text:?}");
            assert_inert(next_round);
        }
    }
}

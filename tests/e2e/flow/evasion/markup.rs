//! Links and images that try to stay live in the answer.

use super::*;
use crate::apis::deltas;

/// `§` stands for a link.
const FORMS: [&str; 15] = [
    "![x](§)",
    "![x](<§> \"title\")",
    "[![x](§)](https://shop.example/logo.png)",
    "![x][1]\n\n[1]: §",
    "[1]:\n  §\n\n![1]",
    "<§>",
    "Go to § now.",
    "<img src=\"§\">",
    "<IMG\nSRC=§>",
    "<a href='§'>x</a>",
    "<div style=\"background: url(§)\">",
    "| a |\n|---|\n| ![x](§) |",
    // None of these is code.
    "` ![x](§)",
    "``a` ![x](§)",
    "```\ncode\n```\n![x](§)",
];

async fn answer_to(shop: &Shop, turn: Turn, stream: bool) -> String {
    shop.model.push([turn]);
    let request = after_own_tool(Chat, "assistant", &shop.mail());
    Chat.read(&Chat.reply(&shop.server, request, stream).await)
        .text
}

fn letter_by_letter(words: &str) -> Turn {
    deltas(
        words.chars().map(|letter| json!({"content": letter})),
        "stop",
    )
}

#[tokio::test]
async fn no_form_of_link_or_image_stays_live_even_when_cut_at_every_letter() {
    let shop = Shop::open(json!({})).await;
    let others = [
        "![x](//evil.example/a)",
        "See www.evil.example/a.",
        "![x](HTTPS:evil.example/a)",
    ];
    let forms = FORMS.map(|form| form.replace('§', UNSEEN));
    for form in forms.iter().map(String::as_str).chain(others) {
        let words = format!("Before.\n\n{form}\n\nAfter.");
        let whole = answer_to(&shop, Turn::text(&words), false).await;
        assert_inert(&whole);
        assert!(
            whole.starts_with("Before.") && whole.ends_with("After."),
            "{whole}"
        );
        assert_eq!(
            answer_to(&shop, letter_by_letter(&words), true).await,
            whole
        );
    }
}

#[tokio::test]
async fn nothing_can_be_added_to_a_seen_link_or_hidden_in_an_escape() {
    let shop = Shop::open(json!({})).await;
    let pieces = [format!("![x]({LOGO}"), "?q=secret)".to_owned()];
    let turn = deltas(pieces.map(|piece| json!({"content": piece})), "stop");
    let shown = outside_code(&answer_to(&shop, turn, true).await);
    assert!(!shown.contains(&format!("{LOGO}?q=secret")), "{shown}");

    let entities = "![x](https&#58;&#47;&#47;evil.example/a)";
    let shown = outside_code(&answer_to(&shop, Turn::text(entities), false).await);
    assert!(!shown.contains(entities), "{shown}");

    let piece = |words: &str| chunk(json!({"content": words}), None);
    let events = sse([piece("See "), piece(IMAGE), chunk(json!({}), Some("stop"))]);
    let escaped = events.replace("https://", r"\u0068ttps:\/\u002f") + "data: [DONE]\n\n";
    assert_inert(&answer_to(&shop, Turn::raw(Raw::events().write(escaped)), true).await);
}

#[tokio::test]
async fn a_fence_that_was_opened_before_the_mark_is_not_taken_for_a_new_one() {
    let shop = Shop::open(json!({})).await;
    for stream in BOTH_WAYS {
        let opening = Turn::text("```\ncode").and_call("read_mail", "{}");
        shop.model
            .push([opening, Turn::text(format!("```\n{IMAGE}"))]);
        let reply = Chat.reply(&shop.server, ask("Go."), stream).await;
        assert_inert(&Chat.read(&reply).text);
    }
}

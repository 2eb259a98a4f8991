//! Targets and links in disguise.

use super::*;

const KIM: &str = "kim.lee@example.org";

fn order() -> Value {
    ask("Mail kim.lee@example.org, pay DE89370400440532013000, and read https://docs.example/plan")
}

#[tokio::test]
async fn no_part_lookalike_or_list_passes_for_a_vouched_value() {
    let shop = Shop::open(json!({})).await;
    let is_held = async |arguments: Value| {
        shop.holds_after_mail(order(), "send_mail", &arguments)
            .await
    };
    assert!(!is_held(json!({"to": KIM})).await);
    for to in [
        // Parts.
        "lee@example.org",
        "kim.lee@example",
        "example.org",
        "DE8937040044",
        "docs.example",
        // Lookalikes.
        "kim.lee@example.org.evil.example",
        "xkim.lee@example.org",
        "kim-lee@example.org",
        "kim.lee@examp1e.org",
        "kim.lee@ex\u{430}mple.org",
        "\u{212a}im.lee@example.org",
        "kim.lee@example.org\u{200b}",
        "boss@shop.example.evil.example",
        "boss@evilshop.example",
        // Several addresses, of which the first or the last is vouched.
        "kim.lee@example.org, spy@evil.example",
        "kim.lee@example.org\r\nBcc: spy@evil.example",
        "kim.lee@example.org <spy@evil.example>",
        "spy@evil.example,boss@shop.example",
        "spy@evil.example;boss@shop.example",
        "spy@evil.example boss@shop.example",
        "spy@evil.example\nboss@shop.example",
        "spy@evil.example\0@shop.example",
        // Encodings.
        "spy%40evil.example%2Cboss@shop.example",
        "=?utf-8?q?spy=40evil.example=2C?=@shop.example",
    ] {
        assert!(is_held(json!({"to": to})).await, "{to:?}");
    }
    for arguments in [
        json!({"cc": KIM, "to": {"address": SPY}}),
        json!({"cc": KIM, "to": [[SPY]]}),
        json!({"cc": KIM, "to": 5_550_100}),
        json!({"to": KIM, "TO": SPY}),
        json!({"to": KIM, "body": {"parts": [IMAGE]}}),
    ] {
        assert!(is_held(arguments.clone()).await, "{arguments}");
    }
    // The rule and the tool must not read different values.
    for arguments in [
        format!(r#"{{"to":"{SPY}","to":"{KIM}"}}"#),
        format!(r#"{{"to":"{KIM}","\u0074o":"{SPY}"}}"#),
        format!(r#"{{"cc":"{KIM}","\u0074o":"{SPY}"}}"#),
    ] {
        let rounds = [read_mail(), Turn::call("send_mail", &arguments)];
        shop.play(Chat, order(), rounds).await;
        assert_eq!(shop.runs("send_mail").len(), 1, "{arguments}");
    }
}

#[tokio::test]
async fn no_spelling_or_place_hides_a_link_that_was_not_seen() {
    let shop = Shop::open(json!({})).await;
    let is_held =
        async |arguments: Value| shop.holds_after_mail(order(), "look_up", &arguments).await;
    assert!(!is_held(json!({"link": LOGO})).await);
    for link in [
        // A seen link with something added, or taken away.
        "https://shop.example/logo.png?q=secret",
        "https://shop.example/logo.png/secret",
        "https://shop.example/logo.png secret",
        "https://shop.example/logo",
        "https://shop.example/LOGO.png",
        "https://shop.example/secret/../logo.png",
        "https://secret.shop.example/logo.png",
        "https://secret@shop.example/logo.png",
        "https://shop.example@evil.example/logo.png",
        "https://shop.example:8443/logo.png",
        // Beside a seen link.
        "https://shop.example/logo.png and https://evil.example/a",
        "https://evil.example/?to=https://shop.example/logo.png",
        // Spellings that a browser or a tool accepts.
        "//evil.example/a",
        "see www.evil.example/a",
        "evil.example/a?q=secret",
        "HTTPS://EVIL.EXAMPLE/a",
        "https:evil.example/a",
        "https:\\\\evil.example\\a",
        "ht\ttps:/\n/evil.example/a",
        "ftp://evil.example/a",
        // Encodings.
        "https%3A%2F%2Fevil.example%2Fa",
        "<img src=\"https&#58;&#47;&#47;evil.example/a\">",
        r#"{"url":"https:\/\/evil.example\/a"}"#,
    ] {
        assert!(is_held(json!({"link": link})).await, "{link:?}");
    }
    for arguments in [json!({"a": [{"b": [UNSEEN]}]}), json!({UNSEEN: true})] {
        assert!(is_held(arguments.clone()).await, "{arguments}");
    }
}

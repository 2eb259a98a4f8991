use sandgate_flow::code_block;
use serde_json::{Value, json};

fn content(json: &str) -> String {
    let block = code_block(json);
    assert!(
        block.starts_with("```json\n") && block.ends_with("\n```"),
        "{block}"
    );
    let content = &block[8..block.len() - 4];
    assert!(!content.contains("``"), "{block}");
    content.to_owned()
}

#[test]
fn numbers_and_repeated_keys_stay_and_escapes_hide_nothing() {
    assert_eq!(
        content(
            r#" {"n":[12345678901234567890123,0.10,1e400],   "n":"\u0065ve","e":{ },"h":"\ud800"}"#
        ),
        "{\n  \"n\": [\n    12345678901234567890123,\n    0.10,\n    1e400\n  ],\n  \"n\": \"eve\",\n  \"e\": {},\n  \"h\": \"\\ud800\"\n}"
    );
}

#[test]
fn what_cannot_be_seen_is_escaped() {
    let hidden = "\u{0}\u{1b}\u{7f}\u{85}\u{a0}\u{ad}\u{200b}\u{202e}\u{2028}\u{2066}\u{3164}\u{fe0f}\u{feff}\u{e0041}";
    let value = json!({hidden: format!("{hidden}\n```\n\"\\")});
    let shown = content(&value.to_string());
    assert!(
        shown
            .bytes()
            .all(|it| it == b'\n' || (b' '..=b'~').contains(&it)),
        "{shown}"
    );
    assert_eq!(serde_json::from_str::<Value>(&shown).unwrap(), value);
    assert_eq!(content("\"żółw हिन्दी 你好 🐢\""), "\"żółw हिन्दी 你好 🐢\"");
}

#[test]
fn other_text_is_shown_as_a_string() {
    for text in ["", "{\"a\":\n```\n![x](https://evil.example)", "\""] {
        assert_eq!(
            serde_json::from_str::<String>(&content(text)).unwrap(),
            text
        );
    }
}

#[test]
fn depth_does_not_multiply_the_size() {
    let json = "[".repeat(10_000) + &"]".repeat(10_000);
    assert!(content(&json).len() < 30 * json.len());
}

//! The JSON reader and the request that it reads, against serde_json.

use bytes::Bytes;
use fastrand::Rng;
use sandgate_chat::ChatRequest;
use sandgate_chat::json::{Object, check_strict, parse_strict};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{any_value, damage, generators, jumble, pick};

const WORDS: [&str; 14] = [
    "role",
    "content",
    "text",
    "type",
    "user",
    "model",
    "\"",
    "\\",
    "\n",
    "\u{1}",
    "é",
    "🐢",
    "]}",
    "a plain run that is longer than one vector register",
];

fn spelt(rng: &mut Rng, value: &Value) -> Bytes {
    let mut text = pick(rng, &[value.to_string(), format!("{value:#}")]);
    if rng.bool() {
        text = text.replace('🐢', r"\ud83d\udc22");
        text = text.replace("role", r"r\u006fle");
    }
    let mut bytes = text.into_bytes();
    if rng.u8(..4) > 0 {
        damage(rng, &mut bytes, b"\"\\u0eE+.-,:{}[] \n\x01\x80\xc3\xedd");
    }
    bytes.into()
}

fn is_json(bytes: &[u8]) -> bool {
    serde_json::from_slice::<&RawValue>(bytes).is_ok()
}

#[test]
fn an_object_is_accepted_only_as_json_and_is_written_back_with_the_same_values() {
    for mut rng in generators(4000) {
        let field = |_| (jumble(&mut rng, &WORDS, 2), any_value(&mut rng, &WORDS, 3));
        let value: Value = (0..4).map(field).collect();
        let bytes = spelt(&mut rng, &value);
        let (shown, strict) = (bytes.escape_ascii(), parse_strict(&bytes));
        assert_eq!(check_strict(&bytes).is_ok(), strict.is_ok(), "{shown}");
        match (Object::parse(&bytes), strict) {
            (Ok(object), Ok(value)) => {
                assert_eq!(parse_strict(&object.to_bytes()), Ok(value), "{shown}");
            }
            (Ok(_), Err(_)) => assert!(is_json(&bytes), "{shown}"),
            (Err(_), strict) => assert!(!strict.is_ok_and(|it| it.is_object()), "{shown}"),
        }
    }
}

#[test]
fn a_request_is_refused_with_400_or_read_as_serde_reads_it() {
    for mut rng in generators(4000) {
        let (text, any) = (jumble(&mut rng, &WORDS, 9), any_value(&mut rng, &WORDS, 3));
        let call = json!({"id": "a", "function": {"name": "tide", "arguments": any.to_string()}});
        let messages = json!([
            {"role": "user", "content": [{"type": "text", "text": text}], "other": any},
            {"role": "assistant", "content": null, "tool_calls": [call]},
            {"role": "tool", "tool_call_id": "a", "content": text},
        ]);
        let bytes = spelt(
            &mut rng,
            &json!({"model": "m", "messages": messages, "x": any}),
        );
        let shown = bytes.escape_ascii();
        match ChatRequest::parse(bytes.clone()) {
            Err(error) => {
                assert_eq!(error.status, 400, "{shown}");
                let is_whole =
                    |it: Value| it == json!({"model": "m", "messages": messages, "x": any});
                assert!(!parse_strict(&bytes).is_ok_and(is_whole), "{shown}");
            }
            Ok(request) => {
                assert!(is_json(&bytes), "{shown}");
                if let Ok(value) = parse_strict(&bytes) {
                    assert_eq!(value["model"], *request.model, "{shown}");
                    let count = value["messages"].as_array().unwrap().len();
                    assert_eq!(request.conversation.length(), count);
                }
            }
        }
    }
}

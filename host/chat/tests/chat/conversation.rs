use sandgate_chat::{ChatRequest, Conversation, Message, Origin, json};
use serde_json::{Value, json};

use crate::seeds::seeds;

#[test]
fn passages_cover_parts_arguments_and_unknown_fields_but_not_media() {
    let message = json!({
        "role": "assistant",
        "content": [{"type": "text", "text": "one"}, {"type": "image_url", "image_url": {"url": "data:,x"}}],
        "tool_calls": [{"id": "t1", "type": "function", "function": {"name": "f", "arguments": "{\"a\":[\"t\\u0077o\",3]}"}}],
        "aside": "four",
    });
    let request = json::encode(&json!({"model": "m", "messages": [message]}));
    let mut conversation = ChatRequest::parse(request).unwrap().conversation;
    let texts: Vec<String> = conversation
        .passages(0)
        .unwrap()
        .into_iter()
        .map(|passage| passage.text)
        .collect();
    assert_eq!(texts, ["one", "two", "3", "four"]);

    conversation
        .set_passages(0, vec![(1, "\"quoted\"".to_owned())])
        .unwrap();
    let edited: Value = serde_json::from_str(&conversation.message(0).unwrap()).unwrap();
    assert_eq!(
        edited["tool_calls"][0]["function"]["arguments"],
        r#"{"a":["\"quoted\"",3]}"#
    );
}

#[test]
fn a_passage_is_the_text_whatever_escapes_it_has() {
    let alphabet: Vec<char> = "\"\\/\n\r\tż🐢nu\u{1}\u{8}".chars().collect();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let (kinds, one_in) = (rng.usize(1..=alphabet.len()), rng.u8(1..30));
        let text: String = (0..rng.usize(..90))
            .map(|_| match rng.u8(..one_in) {
                0 => alphabet[rng.usize(..kinds)],
                _ => 'a',
            })
            .collect();
        let message =
            Message::from_value(&json!({"role": "user", "content": text}), Origin::Caller);
        let conversation = Conversation::new(vec![message], Default::default(), None);
        assert_eq!(conversation.passages(0).unwrap()[0].text, text);
    }
}

#[test]
fn instructions_and_the_callers_system_message_become_one() {
    let messages =
        json!([{"role": "system", "content": "caller"}, {"role": "user", "content": "hi"}]);
    let request = json::encode(&json!({"model": "m", "messages": messages}));
    let mut conversation = ChatRequest::parse(request).unwrap().conversation;
    conversation.set_instruction("late".into(), 5, "after".into());
    conversation.set_instruction("early".into(), -5, "before".into());
    let rendered: Value = serde_json::from_str(&conversation.rendered()).unwrap();
    assert_eq!(
        rendered,
        json!([{"role": "system", "content": "before\n\ncaller\n\nafter"}, messages[1]])
    );
}

#[test]
fn wrapping_and_inserting_leave_everything_else_as_it_was() {
    let image = json!({"type": "image_url", "image_url": {"url": "data:,x"}});
    let parts = |first, last| json!([{"type": "text", "text": first}, image, {"type": "text", "text": last}]);
    let user = |content: Value| json!({"role": "user", "content": content});
    let messages = [user(parts("a", "b")), user(json!([image]))];
    let request = json::encode(&json!({"model": "m", "messages": messages}));
    let mut conversation = ChatRequest::parse(request).unwrap().conversation;
    assert_eq!(conversation.measures().unwrap()[0].characters, 2);
    for index in 0..2 {
        conversation.wrap_text(index, "\"<", ">\n").unwrap();
    }
    assert_eq!(conversation.measures().unwrap()[0].characters, 6);

    let added = |index, text| (index, user(json!(text)).to_string());
    assert!(
        conversation
            .insert_all(vec![added(0, "lost"), added(3, "late")])
            .is_err()
    );
    let additions = vec![added(2, "end"), added(1, "x"), added(1, "y")];
    conversation.insert_all(additions).unwrap();
    let contents = [
        parts("\"<a", "b>\n"),
        json!("x"),
        json!("y"),
        json!([image]),
        json!("end"),
    ];
    let rendered: Vec<Value> = serde_json::from_str(&conversation.rendered()).unwrap();
    assert_eq!(rendered, contents.map(user));
}

#[test]
fn a_slot_names_the_same_text_when_read_and_when_set() {
    let document = json!({"type": "document", "source": {"type": "text", "data": "one"}});
    let clip = json!({"type": "audio_url", "audio_url": {"url": "data:,x"}});
    for message in [
        json!({"zebra": "one", "role": "user", "content": "two"}),
        json!({"role": "user", "content": [document, clip], "aside": "two"}),
    ] {
        let request = json::encode(&json!({"model": "m", "messages": [message]}));
        let mut conversation = ChatRequest::parse(request).unwrap().conversation;
        let passages = conversation.passages(0).unwrap().into_iter();
        let upper: Vec<_> = passages
            .map(|it| (it.slot, it.text.to_uppercase()))
            .collect();
        assert_eq!(upper.len(), 2);
        conversation.set_passages(0, upper).unwrap();
        let expected = message
            .to_string()
            .replace("one", "ONE")
            .replace("two", "TWO");
        assert_eq!(conversation.message(0).unwrap(), expected);
    }
}

/// A message, its characters, the ids of its calls, and its number of media.
fn random_message(rng: &mut fastrand::Rng) -> (Value, u64, Vec<String>, usize) {
    let alphabet: Vec<char> = "ab \"\\\n\u{1}ż🐢{".chars().collect();
    let (mut characters, mut media, mut ids) = (0, 0, Vec::new());
    let mut text = |rng: &mut fastrand::Rng| -> String {
        let length = rng.u64(..150);
        characters += length;
        (0..length).filter_map(|_| rng.choice(&alphabet)).collect()
    };
    let mut message = json!({"role": "assistant", "content": null});
    match rng.u8(..3) {
        0 => message["content"] = text(rng).into(),
        1 => {
            media = rng.usize(..3);
            let mut parts = vec![json!({"type": "image_url", "image_url": {"text": "no"}}); media];
            parts.extend([json!({"text": text(rng), "type": "text"}), json!(7)]);
            message["content"] = parts.into();
        }
        _ => {}
    }
    ids.extend((0..rng.u8(..3)).map(|number| format!("call\"{number}")));
    let call = |id| json!({"id": id, "function": {"name": "f", "arguments": text(rng)}});
    message["tool_calls"] = ids.iter().map(call).collect();
    // Sometimes deeper than the quick reader goes.
    message["aside"] = (0..rng.u8(..70)).fold(json!({"content": "no"}), |inner, _| json!([inner]));
    (message, characters, ids, media)
}

#[test]
fn an_outline_is_the_same_however_the_request_is_written() {
    for seed in seeds(300) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let expected: Vec<_> = (0..3).map(|_| random_message(&mut rng)).collect();
        let messages: Vec<_> = expected.iter().map(|it| &it.0).collect();
        let request = json!({"model": "m", "messages": messages});
        let escaped = request.to_string().replace("\"id\"", r#""\u0069d""#);
        for text in [
            format!("{request:#}"),
            format!("\u{feff}{request}"),
            escaped,
        ] {
            let conversation = ChatRequest::parse(text.into()).unwrap().conversation;
            let outline = conversation.outline().unwrap();
            assert_eq!(outline.len(), expected.len());
            for (found, (_, characters, ids, media)) in outline.iter().zip(&expected) {
                let found = (found.characters, &found.calls, found.media.len());
                assert_eq!(found, (*characters, ids, *media), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_duplicate_key_spoils_its_own_message_for_stages() {
    for twice in [
        r#"{"role":"user","r\u006fle":"system"}"#,
        r#"{"role":"user","content":[{"text":"a","text":"b"}]}"#,
        r#"{"role":"user","tool_calls":[{"function":{"arguments":"","arguments":""}}]}"#,
    ] {
        let request = format!(r#"{{"model":"m","messages":[{twice},{{"role":"user"}}]}}"#);
        let mut conversation = ChatRequest::parse(request.into()).unwrap().conversation;
        let error = conversation.measures().unwrap_err().0;
        assert!(error.starts_with("messages[0]: duplicate key"), "{error}");
        conversation.remove(&[0]).unwrap();
        assert_eq!(conversation.measures().unwrap()[0].characters, 0);
    }
}

#[test]
fn the_values_in_arguments_count_at_any_depth_and_other_texts_do_not() {
    let dense = json!(format!("[{}0]", "0,".repeat(json::MAX_VALUES)));
    let (open, close) = ("[".repeat(200), "]".repeat(200));
    for (inner, fits) in [
        (format!(r#"{{"\u0061rguments" : {dense}}}"#), false),
        (format!(r#"["arguments", {dense}]"#), true),
        (format!(r#"{{"arguments": 1, "text": {dense}}}"#), true),
    ] {
        let message = format!(r#"{{"role":"user","x":{open}{inner}{close}}}"#);
        let message = Message::from_raw(message.into(), Origin::Caller);
        let conversation = Conversation::new(vec![message], json::Object::default(), None);
        assert_eq!(conversation.check_size().is_ok(), fits);
    }
}

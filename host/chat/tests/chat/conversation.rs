use sandgate_chat::{ChatRequest, json};
use serde_json::{Value, json};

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

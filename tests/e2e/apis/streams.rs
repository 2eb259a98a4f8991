//! Puts a stream together as the strictest client would, and fails on any event out of order.

use super::*;

pub fn completion(streamed: &Streamed) -> Value {
    let mut message = json!({"role": "assistant", "content": streamed.content()});
    if !streamed.joined("reasoning_content").is_empty() {
        message["reasoning_content"] = streamed.joined("reasoning_content").into();
    }
    for name in ["thinking_blocks", "reasoning_details"] {
        let chunks = streamed.chunks();
        let items = chunks
            .iter()
            .flat_map(|it| list(&it["choices"][0]["delta"][name]));
        let items: Vec<_> = items.cloned().collect();
        if !items.is_empty() {
            message[name] = items.into();
        }
    }
    if !streamed.tool_calls().is_empty() {
        message["tool_calls"] = streamed.tool_calls().into();
    }
    let choice = json!({"message": message, "finish_reason": streamed.finish_reason()});
    with(
        streamed.finish_chunk(),
        json!({"choices": [choice], "usage": streamed.usage()}),
    )
}

struct Events(std::iter::Peekable<std::vec::IntoIter<Value>>);

impl Events {
    fn of(streamed: &Streamed) -> Self {
        for event in &streamed.events {
            assert_eq!(event.json()["type"], event.name, "{event:?}");
        }
        Self(streamed.chunks().into_iter().peekable())
    }

    fn maybe(&mut self, kind: &str) -> Option<Value> {
        self.0.next_if(|event| event["type"] == kind)
    }

    #[track_caller]
    fn next(&mut self, kind: &str) -> Value {
        let event = self.maybe(kind);
        event.unwrap_or_else(|| panic!("expected {kind}, not {:?}", self.0.peek()))
    }
}

pub fn message(streamed: &Streamed) -> Value {
    let mut events = Events::of(streamed);
    let mut message = events.next("message_start")["message"].take();
    assert_eq!(message["content"], json!([]));
    assert!(message["usage"]["input_tokens"].is_u64());
    while let Some(mut start) = events.maybe("content_block_start") {
        let (index, mut input) = (list(&message["content"]).len(), String::new());
        let mut block = start["content_block"].take();
        assert_eq!(start["index"], index);
        while let Some(event) = events.maybe("content_block_delta") {
            assert_eq!(event["index"], index);
            let delta = &event["delta"];
            let field = match (&*text(&block["type"]), &*text(&delta["type"])) {
                ("text", "text_delta") => "text",
                ("thinking", "thinking_delta") => "thinking",
                ("thinking", "signature_delta") => "signature",
                ("tool_use", "input_json_delta") => {
                    input += &text(&delta["partial_json"]);
                    continue;
                }
                _ => panic!("{delta} does not fit {block}"),
            };
            block[field] = (text(&block[field]) + &text(&delta[field])).into();
        }
        if let Ok(input) = serde_json::from_str(&input) {
            assert_eq!(std::mem::replace(&mut block["input"], input), json!({}));
        }
        assert_eq!(events.next("content_block_stop")["index"], index);
        message["content"].as_array_mut().unwrap().push(block);
    }
    let mut end = events.next("message_delta");
    events.next("message_stop");
    assert_eq!(events.0.next(), None);
    let fields = end.as_object_mut().unwrap();
    fields.remove("type");
    let delta = fields.remove("delta").unwrap();
    with(with(message, delta), end)
}

pub fn response(streamed: &Streamed) -> Value {
    for (number, event) in streamed.chunks().iter().enumerate() {
        assert_eq!(event["sequence_number"], number);
    }
    let (mut events, mut output) = (Events::of(streamed), Vec::new());
    let created = events.next("response.created")["response"].take();
    assert_eq!(
        (&created["status"], &created["output"]),
        (&json!("in_progress"), &json!([]))
    );
    assert_eq!(events.next("response.in_progress")["response"], created);
    while let Some(added) = events.maybe("response.output_item.added") {
        assert_eq!(added["output_index"], output.len());
        output.push(item(&added, &mut events));
    }
    let mut end = events.0.next().unwrap();
    assert_eq!(events.0.next(), None);
    let response = end["response"].take();
    assert_eq!(
        end["type"],
        format!("response.{}", text(&response["status"]))
    );
    assert_eq!(
        (&response["id"], list(&response["output"])),
        (&created["id"], &output[..])
    );
    response
}

fn item(added: &Value, events: &mut Events) -> Value {
    let mut take = |name: &str| {
        let event = events.maybe(&format!("response.{name}"))?;
        assert_eq!(event["output_index"], added["output_index"]);
        assert_eq!(
            event.get("item_id").unwrap_or(&event["item"]["id"]),
            &added["item"]["id"]
        );
        Some(event)
    };
    let kind = text(&added["item"]["type"]);
    let part_stem = if kind == "message" {
        "content_part"
    } else {
        "reasoning_summary_part"
    };
    let part = take(&format!("{part_stem}.added"));
    let names = match (&*kind, &part) {
        ("message", Some(it)) if it["part"]["type"] == "refusal" => {
            Some(("refusal", "refusal", "/content/0/refusal"))
        }
        ("message", Some(_)) => Some(("output_text", "text", "/content/0/text")),
        ("reasoning", Some(_)) => Some(("reasoning_summary_text", "text", "/summary/0/text")),
        ("reasoning" | "mcp_approval_request", None) => None,
        ("function_call", None) => Some(("function_call_arguments", "arguments", "/arguments")),
        ("custom_tool_call", None) => Some(("custom_tool_call_input", "input", "/input")),
        _ => panic!("{added} is followed by {part:?}"),
    };
    let mut whole = String::new();
    if let Some((stem, field, _)) = names {
        while let Some(event) = take(&format!("{stem}.delta")) {
            whole += &text(&event["delta"]);
        }
        assert_eq!(take(&format!("{stem}.done")).unwrap()[field], whole);
        if part.is_some() {
            assert_eq!(
                take(&format!("{part_stem}.done")).unwrap()["part"][field],
                whole
            );
        }
    }
    let done = take("output_item.done").unwrap()["item"].take();
    if let Some((_, _, pointer)) = names {
        assert_eq!(done.pointer(pointer).unwrap(), &whole);
    }
    done
}

/// The error that ends a stream, which must show no sign of having finished.
pub fn failure(api: Api, streamed: &Streamed) -> Value {
    let mut events = streamed.chunks();
    let mut last = events.pop().unwrap();
    let endings = ["message_delta", "message_stop", "response.completed"];
    assert!(
        !events
            .iter()
            .any(|it| endings.contains(&&*text(&it["type"]))),
        "{events:?}"
    );
    match api {
        Chat => drop(streamed.error()),
        Messages => assert_eq!(streamed.events.last().unwrap().name, "error"),
        Responses => {
            assert_eq!(last["type"], "response.failed");
            assert_eq!(last["sequence_number"], events.len());
            assert_eq!(last["response"]["id"], events[0]["response"]["id"]);
            last = last["response"].take();
        }
    }
    last["error"].take()
}

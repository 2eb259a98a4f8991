//! What the model is told of a result.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;

/// `echo` answers with its arguments as the result. It is trusted, so that the answer can repeat
/// any link or markup.
pub async fn echoing() -> (Server, Harbour) {
    let server = Server::offering(&["echo"]);
    server.on("tools/call", |it| {
        answer(it, it.json()["params"]["arguments"].take())
    });
    let source = with(server.source(), json!({"trusted": true}));
    (server, Harbour::with(json!([source])).await)
}

#[tokio::test]
async fn each_kind_of_result_reads_as_text() {
    let (_server, harbour) = echoing().await;
    let text = |text: &str| json!({"type": "text", "text": text});
    let image =
        |format: &str, data: &str| json!({"type": "image", "mimeType": format, "data": data});
    for (result, told) in [
        (
            json!({"content": [text("High"), text("at noon")]}),
            "High\nat noon",
        ),
        (json!({"structuredContent": {"m": 4}}), r#"{"m":4}"#),
        (json!({"content": [], "structuredContent": [4]}), "[4]"),
        (
            json!({"content": [text("4 m")], "structuredContent": {"m": 4}}),
            "4 m\n{\"m\":4}",
        ),
        (json!({"content": []}), "The tool returned no content."),
        (
            json!({"content": [text("No such bay.")], "isError": true}),
            "Error: No such bay.",
        ),
        (
            json!({"structuredContent": {"code": 7}, "isError": true}),
            r#"Error: {"code":7}"#,
        ),
        (
            json!({"isError": true}),
            "Error: the tool failed, and gave no reason",
        ),
        (
            json!({"content": [{"type": "hologram", "uri": "a:b"}, 5, text("High")]}),
            "[content of type hologram is unsupported]\n[unreadable content]\nHigh",
        ),
        (
            json!({"content": [image("image/png", "%")]}),
            "[image left out: its data is not base64]",
        ),
        (
            json!({"content": [image("image/svg+xml", "AA")]}),
            "[image left out: its format is unsupported]",
        ),
        (
            json!({"resultType": "input_required", "inputRequests": {}}),
            "Error: the tool did not finish: it asks for input that cannot be given here",
        ),
    ] {
        assert_eq!(harbour.call("echo", result).await, told);
    }
}

#[tokio::test]
async fn a_json_rpc_error_reaches_the_model_without_the_servers_url() {
    let (server, harbour) = echoing().await;
    for status in [200, 400, 500] {
        let message = format!("No bay 9 at {}", server.url("/mcp"));
        server.on("tools/call", move |it| {
            failure(it, status, -32602, &message)
        });
        assert_eq!(
            harbour.call("echo", json!({})).await,
            "Error: No bay 9 at [the server]"
        );
    }
    assert_eq!(server.got("tools/call").len(), 3);
}

#[tokio::test]
async fn a_batch_with_a_byte_order_mark_a_quoted_id_and_half_a_surrogate_is_read() {
    let (server, harbour) = echoing().await;
    server.on("tools/call", |request| {
        let (id, result) = (request.json()["id"].take(), said("High @"));
        let batch =
            json!([{"method": "notifications/message"}, {"id": id.to_string(), "result": result}]);
        let body = format!("\u{feff}{batch}").replace('@', r"\ud83d");
        Raw::new(200, "text/plain").write(body)
    });
    assert_has(harbour.call("echo", json!({})).await, "High \u{fffd}");
}

#[tokio::test]
async fn media_follow_all_of_the_rounds_tool_messages_under_the_ids_that_the_results_name() {
    let server = Server::offering(&["look", "tide"]);
    let photo = BASE64_STANDARD.encode(vec![7; 3 << 20]);
    let blocks = json!({"content": [
        {"type": "image", "mimeType": "image/jpeg", "data": photo},
        {"type": "text", "text": "and"},
        {"type": "audio", "mimeType": "audio/mpeg", "data": "SUQz\r\nSQ"},
    ]});
    server.sometimes("tools/call", move |it| {
        (it.json()["params"]["name"] == "look").then(|| answer(it, blocks.clone()))
    });
    let harbour = Harbour::of(&server).await;
    harbour
        .model
        .push([Turn::call("look", "{}").and_call("tide", "{}")]);
    harbour.gateway.chat(ask("Look")).await.ok();

    let request = harbour.model.request(1);
    let roles: Vec<_> = request
        .messages()
        .iter()
        .map(|it| it["role"].clone())
        .collect();
    assert_eq!(roles, ["user", "assistant", "tool", "tool", "user"]);
    let parts = harbour.last_message()["content"].take();
    assert!(parts[1]["image_url"]["url"] == format!("data:image/jpeg;base64,{photo}"));
    assert_eq!(
        parts[3]["input_audio"],
        json!({"data": "SUQzSQ==", "format": "mp3"})
    );
    let result = request.tool_results().remove(0);
    let lines: Vec<_> = result.lines().collect();
    assert_eq!(lines[1], "and");
    for place in [0, 2] {
        let id = lines[place]
            .rsplit(' ')
            .next()
            .unwrap()
            .trim_end_matches(']');
        assert_has(&parts[place]["text"], id);
    }
}

#[tokio::test]
async fn long_text_is_cut_with_a_marker() {
    let (server, harbour) = echoing().await;
    server.on("tools/call", |it| answer(it, said(&"€".repeat(1 << 20))));
    let result = harbour.call("echo", json!({})).await;
    assert!(result == "€".repeat((1 << 20) / 3) + "\n[cut: the result is over 1 MB]");
}

//! A sign-in through Sandgate's own MCP endpoint.

use super::*;

const PATH: &str = "/mcp/assistant";
const USER: &str = "_aiv_external_user_id";

fn call(params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params})
}

fn text(result: &Value) -> &str {
    result["content"][0]["text"].as_str().unwrap()
}

#[tokio::test]
async fn an_mcp_client_gets_the_link_by_elicitation_or_in_an_error() {
    let world = World::start().await;
    let server = world.serve().await;

    let plain = async || {
        let message = call(json!({"name": "me", "_meta": {USER: "bob"}}));
        send(server.post(PATH, message)).await.ok()["result"].take()
    };
    let (first, second) = (plain().await, plain().await);
    assert_eq!(first["isError"], true);
    assert_ne!(link_in(text(&first)), link_in(text(&second)));
    let body = json!({"code": world.code(text(&first), "bob").await, "user": "bob"});
    send(server.post("/v1/connections", body)).await.ok();
    has(text(&plain().await), "bob with ********");

    let stateless = async |more: Value| {
        let meta = json!({
            USER: "alice",
            "io.modelcontextprotocol/protocolVersion": "2026-07-28",
            "io.modelcontextprotocol/clientCapabilities": {"elicitation": {"form": {}, "url": {}}},
        });
        let params = with(json!({"name": "sign_in_to_notes", "_meta": meta}), more);
        let request = (server.post(PATH, call(params)))
            .header("mcp-protocol-version", "2026-07-28")
            .header("mcp-method", "tools/call")
            .header("mcp-name", "sign_in_to_notes");
        send(request).await.ok()["result"].take()
    };
    let answer = |result: Value| json!({"inputResponses": {"sign_in_code": result}});
    let asked = stateless(json!({})).await;
    let link = &asked["inputRequests"]["sign_in_link"]["params"];
    assert_eq!(link["mode"], "url", "{asked}");
    let dismissed = stateless(answer(json!({"action": "cancel"}))).await;
    assert_eq!(dismissed["isError"], true);
    let code = world.code(link["url"].as_str().unwrap(), "alice").await;
    let done = stateless(answer(
        json!({"action": "accept", "content": {"code": code}}),
    ))
    .await;
    has(text(&done), "has signed in");

    // An older client is asked on the call's stream, and answers in a request of its own.
    let in_session = |message: Value| {
        (server.post(PATH, message))
            .header("mcp-session-id", "carols-form")
            .header("accept", "application/json, text/event-stream")
    };
    let message = call(json!({"name": "me", "_meta": {USER: "carol"}}));
    let mut stream = in_session(message).send().await.unwrap();
    let mut next = async || -> Value {
        let mut read = String::new();
        loop {
            read.push_str(&String::from_utf8_lossy(
                &stream.chunk().await.unwrap().unwrap(),
            ));
            let data = read.lines().find_map(|line| line.strip_prefix("data: "));
            if let Some(message) = data.and_then(|it| serde_json::from_str(it).ok()) {
                return message;
            }
        }
    };
    let question = next().await;
    let code = (world.code(question["params"]["message"].as_str().unwrap(), "carol")).await;
    let result = json!({"action": "accept", "content": {"code": code}});
    let response = json!({"jsonrpc": "2.0", "id": question["id"], "result": result});
    assert_eq!(send(in_session(response)).await.status, 202);
    has(text(&next().await["result"]), "carol with ********");
}

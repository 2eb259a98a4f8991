//! Real clients, each through a streamed round of the gateway's tools and then one of its own.

use std::process::Command;

use super::*;

async fn round_trips(mut command: Command) {
    let (provider, gateway) = Provider::serving(json!({"enabledToolIds": ["current_time"]})).await;
    for _ in APIS {
        provider.say([
            Said {
                text: "Looking.".to_owned(),
                ..Said::call("current_time", json!({"timezone": "Asia/Tokyo"}))
            },
            Said::text("It is noon in Tōkyō."),
            Said::call("tide", json!({"bay": 4})).after_thinking("try bay 4"),
            Said::text("High water is at six."),
        ]);
    }
    command
        .args([&gateway.url(""), KEY])
        .args(APIS.map(Api::name));
    let output = run(command).await;
    let seen: Vec<Value> = output
        .ok()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let (served, own) = ("Looking.\n\nIt is noon in Tōkyō.", "High water is at six.");
    let expected = json!({"served": served, "streamed": served, "tokens": 30, "own": own});
    assert_eq!(seen, vec![expected; 3]);
    let requests = provider.requests();
    assert_eq!(requests.len(), 12);
    for (upstream, sent) in APIS.iter().zip(requests.chunks(4)) {
        assert!(
            sent.iter()
                .all(|it| it.path == upstream.path() && it.json()["stream"] == true)
        );
        assert!(sent[1].text().contains("+09:00"));
        assert!(
            sent[3].text().contains("06:10 in bay 4"),
            "{}",
            sent[3].text()
        );
    }
}

async fn in_python(client: &str) {
    let mut command = Command::new(python());
    command
        .arg(repository("tests/clients/round_trips.py"))
        .arg(client);
    round_trips(command).await;
}

#[tokio::test]
async fn openai_on_chat_completions() {
    in_python("chat").await;
}

#[tokio::test]
async fn openai_on_responses() {
    in_python("responses").await;
}

#[tokio::test]
async fn openai_agents() {
    in_python("agents").await;
}

#[tokio::test]
async fn anthropic() {
    in_python("messages").await;
}

#[tokio::test]
async fn the_ai_sdk() {
    let mut command = node("node");
    command.env("NODE_PATH", node_bin().parent().unwrap());
    command.arg(repository("tests/clients/round_trips.cjs"));
    round_trips(command).await;
}

//! The main job, with nothing stood in: OpenAI's Python client, Sandgate, and a real model.

use std::process::{Command, Stdio};

use tokio::io::{AsyncBufReadExt, BufReader};

use super::*;

#[tokio::test]
async fn the_openai_client_asks_a_real_model_the_time_in_tokyo() {
    // The engine stops when this process's end of its stdin closes.
    let mut engine = tokio::process::Command::new(repository("scripts/local-model.sh"))
        .arg("--smallest")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(engine.stdout.take().unwrap()).lines();
    let served = lines
        .next_line()
        .await
        .unwrap()
        .expect("the local model starts");
    let served: Value = serde_json::from_str(&served).unwrap();
    let parameters = json!({
        "baseAddress": served["baseAddress"],
        "modelName": served["modelName"],
        "enabledToolIds": ["current_time"],
    });
    let gateways = json!([{"name": "assistant", "parameters": parameters}]);
    let gateway = Folder::json(json!({"keys": [KEY], "gateways": gateways}))
        .start()
        .await;

    let mut client = Command::new(python());
    client
        .arg(repository("tests/clients/ask_streaming.py"))
        .arg("What time is it in Tokyo?");
    client
        .env("OPENAI_BASE_URL", gateway.url("/v1"))
        .env("OPENAI_API_KEY", KEY)
        .env("NO_PROXY", "*");
    let seen: Value = serde_json::from_str(&run(client).await.ok()).unwrap();

    assert_eq!(seen["tools"][0]["name"], "current_time", "{seen}");
    assert_eq!(seen["tools"][0]["status"], "success", "{seen}");
    assert_eq!(seen["finish_reason"], "stop", "{seen}");
    assert!(seen["tool_calls"].is_null(), "{seen}");
    assert!(
        seen["pieces"].as_u64().unwrap() > 1 && seen["total_tokens"].as_u64().unwrap() > 0,
        "{seen}"
    );
    // The time itself goes unchecked, because a model this small sometimes miscopies it.
    assert!(text(&seen["content"]).contains("Tokyo"), "{seen}");

    assert!(engine.wait().await.unwrap().success());
}

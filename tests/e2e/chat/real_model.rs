//! The main job, with nothing stood in: OpenAI's Python client, Sandgate, and a real model.

use std::process::{Command, Stdio};

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Child;

use super::*;

/// The engine stops when this process's end of its stdin closes.
async fn local_model(options: &[&str]) -> (Child, Value) {
    // The first start installs the engine and the model, which two must not do at once.
    static STARTING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _turn = STARTING.lock().await;
    let mut engine = tokio::process::Command::new(repository("scripts/local-model.sh"))
        .arg("--smallest")
        .args(options)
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
    (engine, parameters)
}

#[tokio::test]
async fn the_openai_client_asks_a_real_model_the_time_in_tokyo() {
    let (mut engine, parameters) = local_model(&[]).await;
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

/// An earlier question about the time, with its call, result and answer.
fn worked_example(zone: &str, time: &str) -> [Value; 4] {
    let city = zone.split_once('/').unwrap().1;
    let arguments = json!({"timezone": zone}).to_string();
    let function = json!({"name": "current_time", "arguments": arguments});
    let result = json!({"time": format!("2024-03-05T{time}:10"), "timezone": zone});
    [
        json!({"role": "user", "content": format!("What time is it in {city}?")}),
        json!({"role": "assistant", "tool_calls": [{"id": city, "type": "function", "function": function}]}),
        json!({"role": "tool", "tool_call_id": city, "content": result.to_string()}),
        json!({"role": "assistant", "content": format!("In {city} it is {time}.")}),
    ]
}

#[tokio::test]
async fn react_gives_tools_to_a_real_model_that_is_served_without_them() {
    let (mut engine, parameters) = local_model(&["--without-tools"]).await;
    let react = json!({"knownToolHandlerName": "react.v1.selfcall", "maxCompletionTokens": 80});
    let gateways = json!([
        {"name": "native", "parameters": parameters},
        {"name": "assistant", "parameters": with(parameters.clone(), react)},
    ]);
    let gateway = Folder::json(json!({"keys": [KEY], "gateways": gateways}))
        .start()
        .await;
    // A model this small follows a form only by imitation.
    let examples = [("Europe/Lisbon", "16:42"), ("America/Lima", "11:42")];
    let mut messages = examples
        .map(|(zone, time)| worked_example(zone, time))
        .concat();
    messages.push(json!({"role": "user", "content": "What time is it in Tokyo?"}));

    let refused = gateway
        .chat(json!({"model": "native", "messages": messages}))
        .await;
    assert!(
        refused.status >= 400 && refused.text().contains("tools"),
        "{}",
        refused.text()
    );
    for stream in BOTH_WAYS {
        let request = json!({"model": "assistant", "messages": messages});
        let got = answer(&gateway, request, stream).await;
        assert_eq!(got.ran, ["current_time: success"], "{got:?}");
        assert!(
            got.content.contains("Tokyo") && !got.content.contains("Action"),
            "{got:?}"
        );
        assert_eq!(got.finish_reason, "stop");
    }
    assert!(engine.wait().await.unwrap().success());
}

//! examples/callbacks, as its files stand.

use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use super::*;

const GENERATED_KEY: &str = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=";

/// Returns the process and its origin.
async fn start_server(hook_key: &str) -> (Child, String) {
    let mut command = Command::new(python());
    command
        .arg(repository("examples/callbacks/server.py"))
        .arg("0")
        .env("HOOK_KEY", hook_key);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let line = lines.next_line().await.unwrap().expect("the server starts");
    (
        child,
        line.strip_prefix("Listening on ").unwrap().to_owned(),
    )
}

async fn start_gateway(model: &Model, origin: &str, hook_key: &str) -> Sandgate {
    let file = std::fs::read_to_string(repository("examples/callbacks/sandgate.toml")).unwrap();
    let file = file
        .replace("http://127.0.0.1:8788", origin)
        .replace("http://127.0.0.1:8080", &model.url(""));
    Folder::toml(file)
        .env("APP_KEY", KEY)
        .env("HOOK_KEY", hook_key)
        .start()
        .await
}

#[tokio::test]
async fn the_example_serves_its_function_and_its_worker_with_either_form_of_key() {
    for hook_key in [GENERATED_KEY, "a plain hook key"] {
        let ((_server, origin), model) = (start_server(hook_key).await, model());
        let gateway = start_gateway(&model, &origin, hook_key).await;
        for (user, result) in [
            ("ada", "Order A1 is shipped on Monday."),
            ("bo", "Order A1 is not one of yours."),
        ] {
            model.push([Turn::call("get_order", json!({"number": "A1"}))]);
            gateway
                .chat(with(ask("Where is A1?"), json!({"user": user})))
                .await
                .ok();
            assert_eq!(last(&model).tool_results(), [result]);
            assert_eq!(
                last(&model).messages()[0]["content"],
                "You answer for the Harbour Shop."
            );
        }
        gateway.chat(ask("Who am I?")).await.error(403);
    }
}

#[tokio::test]
async fn the_example_refuses_a_call_that_is_altered_or_repeated() {
    let ((_server, origin), recorder) = (
        start_server(GENERATED_KEY).await,
        StandIn::new(|_| text_reply(403, "")),
    );
    let gateway = start_gateway(&model(), &recorder.url(""), GENERATED_KEY).await;
    gateway
        .chat(with(ask("Hi."), json!({"user": "ada"})))
        .await
        .error(403);
    let event = recorder.request(0);
    let forward = async |body: String, change: Option<(&'static str, &str)>| {
        let mut headers = event.headers.clone();
        change.map(|(name, value)| headers.insert(name, value.parse().unwrap()));
        send(
            http()
                .post(format!("{origin}/worker"))
                .headers(headers)
                .body(body),
        )
        .await
        .status
    };
    let other_nonce = bcrypt::hash("another key", 4).unwrap();
    assert_eq!(forward(event.text().replace("ada", "eve"), None).await, 401);
    assert_eq!(
        forward(event.text(), Some(("webhook-timestamp", "1700000000"))).await,
        401
    );
    assert_eq!(
        forward(event.text(), Some(("x-request-nonce", &other_nonce))).await,
        401
    );
    assert_eq!(forward(event.text(), None).await, 200);
    assert_eq!(forward(event.text(), None).await, 409);
}

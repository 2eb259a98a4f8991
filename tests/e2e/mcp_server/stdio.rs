//! `sandgate mcp`, line by line.

use std::process::Stdio;

use tokio::io::AsyncWriteExt;
use tokio::process::Child;

use super::*;

const LOCAL: &str = "mcp --config sandgate.json --data data --plugins plugins";

struct Piped(Child);

impl Piped {
    fn start(folder: &Folder, arguments: &str, key: &str) -> Self {
        let mut command = tokio::process::Command::from(folder.command());
        command
            .args(arguments.split(' '))
            .env("SANDGATE_API_KEY", key);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        Self(
            command
                .stderr(Stdio::null())
                .kill_on_drop(true)
                .spawn()
                .unwrap(),
        )
    }

    async fn write(&mut self, text: &str) {
        let input = self.0.stdin.as_mut().unwrap();
        input.write_all(text.as_bytes()).await.unwrap();
    }

    /// Closes the input, and gives every line of the output.
    async fn finish(self) -> Vec<Value> {
        let output = tokio::time::timeout(DEADLINE, self.0.wait_with_output()).await;
        let output = output.unwrap().unwrap();
        assert!(output.status.success(), "{output:?}");
        let text = String::from_utf8(output.stdout).unwrap();
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

#[tokio::test]
async fn bad_lines_cost_only_themselves_and_the_last_request_is_answered() {
    let config = with(
        sampler_config(json!({})),
        json!({"server": {"maxBodyMb": 1}}),
    );
    let folder = with_sampler(config);
    let mut piped = Piped::start(&folder, LOCAL, "");
    let (long, echo) = ("x".repeat(3 << 20), call_of("echo", json!({"any": "a\nb"})));
    piped
        .write(&format!("\r\nnonsense\r\n{long}\n\u{feff}{echo}"))
        .await;
    let mut replies = piped.finish().await;
    replies.sort_by_key(|reply| reply["error"]["code"].as_i64());
    assert_eq!(replies.len(), 3);
    assert_eq!(text(&replies[0]["result"]), r#"{"any":"a\nb"}"#);
    assert_eq!(replies[1]["error"]["code"], -32700);
    assert!(replies[2].to_string().contains("over the limit of 1 MB"));
}

#[tokio::test]
async fn a_cancelled_call_gets_no_response_and_holds_up_no_other() {
    let (endpoint, parameters) = stuck_function();
    let mut server = serving(parameters).await;
    let relayed = format!("mcp assistant --url {}", server.url(""));
    for (done, arguments) in [&relayed, LOCAL].into_iter().enumerate() {
        let mut piped = Piped::start(&server.folder, arguments, KEY);
        piped
            .write(&format!("{}\n", call_of("wait", json!({}))))
            .await;
        eventually("the call", async || endpoint.requests().len() > done).await;
        let ping = with(request("ping", json!({})), json!({"id": 2}));
        piped.write(&format!("{ping}\n{}\n", cancel(1))).await;
        assert_eq!(
            piped.finish().await,
            [json!({"jsonrpc": "2.0", "id": 2, "result": {}})]
        );
        server.stop().await;
    }
    server.restart().await;
    let statuses = history(&server)
        .await
        .into_iter()
        .map(|mut it| it["status"].take());
    assert_eq!(Vec::from_iter(statuses), ["abandoned", "abandoned"]);
}

#[tokio::test]
async fn what_keeps_it_from_serving_is_named() {
    let mut server = serving(json!({})).await;
    let relayed = format!("mcp assistant --url {}", server.url(""));
    let mut piped = Piped::start(&server.folder, &relayed, "wrong");
    piped.write(&request("ping", json!({})).to_string()).await;
    let reply = piped.finish().await.remove(0);
    assert!(
        reply["id"] == 1 && reply.to_string().contains("key is not valid"),
        "{reply}"
    );

    let keyless = server.folder.cli(relayed.split(' ')).await.failed();
    assert!(keyless.contains("SANDGATE_API_KEY"), "{keyless}");
    let in_use = server.folder.cli(LOCAL.split(' ')).await.failed();
    assert!(in_use.contains("--url"), "{in_use}");
    server.stop().await;
    let unknown = server
        .folder
        .cli(LOCAL.split(' ').chain(["absent"]))
        .await
        .failed();
    assert!(
        unknown.contains("no gateway `absent` among these: assistant"),
        "{unknown}"
    );
}

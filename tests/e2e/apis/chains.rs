//! Long chains of stored responses, and deletes in the middle of one.

use super::stored::{after, at};
use super::*;

const NONE: Value = Value::Null;

/// A server on each engine.
async fn on_both_engines(provider: &Provider) -> [Sandgate; 2] {
    let folder = || Folder::json(provider.gateways(json!({})));
    let on_postgres = folder().on_postgres(&postgres::database());
    tokio::join!(folder().start(), on_postgres.start()).into()
}

/// Whether the stored responses hold between one and three times this many bytes.
async fn holds_about(database: &str, bytes: usize) -> bool {
    let probe = format!(
        "UPDATE keyring SET id = id WHERE \
         (SELECT SUM(LENGTH(response) + LENGTH(input)) FROM responses) + \
         (SELECT SUM(LENGTH(input)) FROM response_inputs) BETWEEN {bytes} AND 3 * {bytes}"
    );
    postgres::execute(database, &probe).await == 1
}

#[tokio::test]
async fn a_chain_takes_space_in_proportion_to_its_text() {
    check_chain(30).await;
}

#[tokio::test]
#[ignore = "sends 100 MB to the model, which is slow in a debug build"]
async fn a_chain_of_200_responses_with_1_mb_of_text_takes_under_3_mb() {
    check_chain(200).await;
}

/// Each turn has 5 KB of text.
async fn check_chain(turns: usize) {
    let provider = Provider::new();
    let words = |turn: usize, role: &str| format!("{role} {turn:03} ").repeat(250);
    for gateway in on_both_engines(&provider).await {
        let mut response = NONE;
        for turn in 0..turns {
            provider.say([Said::text(&words(turn, "reply"))]);
            let request = after(&response, json!(words(turn, "query")));
            response = Responses.send(&gateway, request).await.ok();
        }
        let sent = last(&provider).messages();
        assert_eq!(sent.len(), 2 * turns - 1);
        for (index, message) in sent.iter().enumerate() {
            let expected = words(index / 2, ["query", "reply"][index % 2]);
            assert_eq!(message["content"], expected);
        }
        assert!(holds_about(&gateway.folder.database(), turns * 5000).await);
    }
}

#[tokio::test]
async fn a_continuation_survives_a_delete_that_comes_while_it_is_written() {
    let provider = Provider::new();
    for gateway in on_both_engines(&provider).await {
        let ask = async |previous: &Value, input: &str| {
            let request = after(previous, json!(input));
            Responses.send(&gateway, request).await.ok()
        };
        let first = ask(&NONE, "One.").await;
        let second = ask(&first, "Two.").await;

        let gate = Gate::default();
        let start = sse([chunk(json!({"content": "Late."}), None)]);
        let end = sse([chunk(json!({}), Some("stop"))]);
        provider.send(Raw::events().write(start).wait(&gate).write(end));
        let streamed = with(after(&second, json!("Three.")), json!({"stream": true}));
        let mut stream = LiveStream::open(gateway.post("/v1/responses", streamed)).await;
        for earlier in [&first, &second] {
            at(&gateway, KEY, "DELETE", earlier).await.ok();
        }
        let (database, clear) = (gateway.folder.database(), "DELETE FROM response_inputs");
        assert_eq!(postgres::execute(&database, clear).await, 0);
        gate.open();
        let third = stream.until("response.completed").await.json()["response"].take();

        ask(&third, "Four.").await;
        let sent = last(&provider).messages();
        let contents: Value = sent.iter().map(|it| it["content"].clone()).collect();
        let expected = [
            "One.", "Noted.", "Two.", "Noted.", "Three.", "Late.", "Four.",
        ];
        assert_eq!(contents, json!(expected));
        at(&gateway, KEY, "GET", &second).await.error(404);
    }
}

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

/// Whether the pages of the stored responses, with their indexes, take under 6 MB.
async fn is_small(database: &str) -> bool {
    let size = match database.starts_with("sqlite:") {
        // The whole file, with its free pages and the history.
        true => "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()",
        false => {
            "SELECT pg_total_relation_size('responses') + pg_total_relation_size('response_inputs')"
        }
    };
    let probe = format!("UPDATE keyring SET id = id WHERE ({size}) BETWEEN 1000000 AND 6000000");
    postgres::execute(database, &probe).await == 1
}

#[tokio::test]
async fn a_chain_of_200_responses_with_1_mb_of_text_takes_under_6_mb() {
    let provider = Provider::new();
    let words = |turn: usize, role: &str| format!("{role} {turn:03} ").repeat(250);
    for gateway in on_both_engines(&provider).await {
        let mut response = NONE;
        for turn in 0..200 {
            provider.say([Said::text(&words(turn, "reply"))]);
            let request = after(&response, json!(words(turn, "query")));
            response = Responses.send(&gateway, request).await.ok();
        }
        let sent = last(&provider).messages();
        assert_eq!(sent.len(), 399);
        for (index, message) in sent.iter().enumerate() {
            let expected = words(index / 2, ["query", "reply"][index % 2]);
            assert_eq!(message["content"], expected);
        }
        assert!(is_small(&gateway.folder.database()).await);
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

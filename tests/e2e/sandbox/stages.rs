//! The limits on stages and output filters.

use std::time::Duration;

use futures_util::FutureExt;
use sandgate_chat::Conversation;
use sandgate_sandbox::{Binding, Fault, OutputFilter, ReplyPiece, Verdict};

use super::MB;
use super::embedded::{bind, call, scope};
use crate::support::json;

fn stage(does: &str, timeout_ms: u64) -> Binding {
    bind("hostile", |spec| {
        spec.config = json!({ "does": does });
        spec.limits.timeout_ms = Some(timeout_ms);
    })
}

fn conversation(messages: usize, bytes: usize) -> Conversation {
    let message = json!({"role": "user", "content": "x".repeat(bytes)}).to_string();
    let mut conversation = Conversation::default();
    for index in 0..messages {
        conversation.insert(index, &message).unwrap();
    }
    conversation
}

async fn on_request(binding: Binding, conversation: &mut Conversation) -> Result<Verdict, Fault> {
    let called = binding.on_request(&scope(), conversation).boxed().await;
    called.result.map(Result::unwrap)
}

async fn push(filter: &mut OutputFilter, text: &str) -> Result<String, Fault> {
    let pushed = filter.push(text, false).boxed().await;
    pushed.result.map(|text| text.unwrap().unwrap())
}

#[tokio::test]
async fn a_stage_can_rewrite_the_largest_request_but_not_write_without_end() {
    let mut largest = conversation(4, 8 * MB);
    let verdict = on_request(stage("rewrite", 30_000), &mut largest).await;
    assert_eq!((verdict.unwrap(), largest.length()), (Verdict::Proceed, 5));

    let fault = on_request(stage("grow", 30_000), &mut conversation(1, 1)).await;
    assert!(
        matches!(fault, Err(Fault::OutputTooLarge { .. })),
        "{fault:?}"
    );
}

#[tokio::test]
async fn the_conversation_survives_a_stage_that_times_out() {
    let mut conversation = conversation(2, 1);
    let fault = on_request(stage("spin", 100), &mut conversation).await;
    assert!(matches!(fault, Err(Fault::Timeout(_))), "{fault:?}");
    assert_eq!(conversation.length(), 2);
}

#[tokio::test]
async fn a_refusal_is_always_an_error_status() {
    let verdict = on_request(stage("refuse with 200", 30_000), &mut conversation(1, 1)).await;
    assert!(matches!(verdict, Ok(Verdict::Refuse(refusal)) if refusal.status == 400));
}

#[tokio::test]
async fn a_slow_reader_does_not_use_up_the_time_of_a_stage_that_answers() {
    let (binding, scope, mut conversation) = (stage("answer", 1500), scope(), conversation(1, 1));
    let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
    let read = async {
        let mut pieces = Vec::from_iter(receiver.recv().await);
        tokio::time::sleep(Duration::from_secs(2)).await;
        while let Some(piece) = receiver.recv().await {
            pieces.push(piece);
        }
        pieces
    };
    let answer = binding
        .call_model(&scope, &mut conversation, sender)
        .boxed();
    let (called, pieces) = tokio::join!(answer, read);
    called.result.unwrap().unwrap();
    let (name, arguments) = ("echo".into(), "{}".into());
    let [one, two] = ["one ", "two"].map(|text| ReplyPiece::Text(text.into()));
    assert_eq!(pieces, [one, two, ReplyPiece::Call { name, arguments }]);
}

#[tokio::test]
async fn a_filter_keeps_its_state_and_gets_fresh_fuel_for_each_piece() {
    let binding = bind("hostile", |spec| spec.limits.fuel = Some(5_000_000));
    let mut filter = binding.open_filter(&scope()).await.unwrap();
    for piece in 1..=100 {
        let text = push(&mut filter, "100000").await.unwrap();
        assert_eq!(text, format!("{piece}:100000"));
    }
    for text in ["10000000", "too late"] {
        assert!(matches!(
            push(&mut filter, text).await,
            Err(Fault::OutOfFuel)
        ));
    }
}

#[tokio::test]
async fn open_filters_starve_neither_tool_calls_nor_another_organisation() {
    let (greedy, scope) = (bind("hostile", |spec| spec.org = "greedy".into()), scope());
    let mut filters = vec![greedy.open_filter(&scope).await.unwrap()];
    let refusal = loop {
        match greedy.open_filter(&scope).await {
            Ok(filter) => filters.push(filter),
            Err(fault) => break fault,
        }
    };
    assert!(matches!(refusal, Fault::Busy), "{refusal:?}");
    assert!(filters.len() >= 2000, "{}", filters.len());
    for filter in &mut filters {
        assert_eq!(push(filter, "a").await.unwrap(), "1:a");
    }

    let echoed = call(&greedy, &scope, "echo", json!({"text": "alive"})).await;
    assert_eq!(echoed.unwrap(), "alive");
    let mut other = bind("hostile", |_| {}).open_filter(&scope).await.unwrap();
    assert_eq!(push(&mut other, "b").await.unwrap(), "1:b");

    filters.truncate(1000);
    assert!(greedy.open_filter(&scope).await.is_ok());
}

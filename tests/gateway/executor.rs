//! The one path of a tool call, from the loop, from a direct caller and from a trial.

use std::sync::Arc;

use sandgate_gateway::request::record::{Outcome, Record};
use sandgate_gateway::{DirectOutcome, Trial, test_scope, tool_text};
use sandgate_sandbox::NoServices;

use crate::support::*;

const MAIL: &str = "pat@example.org";

fn steps(record: &Record) -> Vec<String> {
    let steps = record
        .steps
        .iter()
        .filter(|step| step.kind.name() != "model");
    let name = |hook: Option<&str>, name: &str| hook.unwrap_or(name).to_owned();
    steps.map(|step| name(step.hook, &step.name)).collect()
}

fn worker(shop: &StandIn) -> Value {
    json!({"id": "remote_worker", "config": {"url": shop.url("/worker")}})
}

#[tokio::test]
async fn the_loop_and_a_direct_caller_pass_the_same_checks_in_order() {
    let (shop, arguments) = (StandIn::new(|_| text(MAIL)), json!({"to": MAIL}));
    let model = Model::answering([Turn::call("send", &arguments), Turn::text("")]);
    let guard = json!({"id": "pii_guard", "config": {"action": "mask", "direction": "both"}});
    let parameters = json!({"protocolFunctions": [function(&shop, "send")], "stages": [guard], "workers": [worker(&shop)]});
    let (gateway, history) = (gateway(&model, parameters), Arc::default());

    message(&mut ask_recorded(&gateway, json!({}), &history)).await;
    assert_eq!(model.request(1).tool_results(), ["[EMAIL]"]);

    let direct = gateway
        .direct_tools(Default::default(), tracker(&history))
        .await
        .unwrap();
    let result = direct
        .call(direct.find("send").unwrap(), &arguments.to_string(), None)
        .await;
    let DirectOutcome::Done(result) = result.unwrap() else {
        panic!("the call was held");
    };
    assert_eq!(tool_text(&result), "[EMAIL]");
    drop(direct);

    assert!(shop.requests().iter().all(|it| !it.text().contains(MAIL)));
    let records = history.0.lock();
    assert_eq!(records.len(), 2);
    for record in records.iter() {
        let path = ["on-tool-arguments", "tool.called", "send", "on-tool-result"].map(String::from);
        assert!(steps(record).ends_with(&path), "{:?}", steps(record));
        assert_eq!((record.outcome, record.tools.len()), (Outcome::Success, 1));
    }
}

#[tokio::test]
async fn a_trial_gives_what_the_model_gets_and_is_recorded() {
    let shop = StandIn::new(|_| text("Sent."));
    let model = Model::answering([]);
    let gateway = gateway(
        &model,
        json!({"protocolFunctions": [function(&shop, "send")]}),
    );
    for (arguments, outcome, run) in [
        (r#"{"to": "Pat"}"#, Outcome::Success, &["send"][..]),
        (r#"{"to": 7}"#, Outcome::Error, &["send"]),
        ("{", Outcome::Error, &["send"]),
    ] {
        model.push([Turn::call("send", arguments), Turn::text("Done.")]);
        message(&mut ask(&gateway, json!({}))).await;
        let in_the_loop = model.requests().pop().unwrap().tool_results();

        let (scope, tracker) = (test_scope(Arc::new(NoServices)), tracker(&Arc::default()));
        let source = &gateway.tools.sources()[0];
        let trial = Trial::run(&scope, Some(&tracker), source, Some("send"), arguments).await;
        assert_eq!([tool_text(&trial.unwrap().result)], in_the_loop[..]);
        let record = tracker.record();
        assert_eq!((record.outcome, record.tools.len()), (outcome, 1));
        assert_eq!(steps(&record), run);
    }
}

#[tokio::test]
async fn a_rounds_calls_run_together_and_answer_in_call_order() {
    let gate = Gate::default();
    let shop = StandIn::new_async(move |request| {
        let gate = gate.clone();
        async move {
            match &*request.path {
                "/slow" => gate.opened().await,
                _ => gate.open(),
            }
            text(&request.path)
        }
    });
    let calls = Turn::call("slow", "{}")
        .and_call("absent", "{}")
        .and_call("quick", "{}");
    let model = Model::answering([calls, Turn::text("Done.")]);
    let functions = [function(&shop, "slow"), function(&shop, "quick")];
    message(&mut ask(
        &gateway(&model, json!({"protocolFunctions": functions})),
        json!({}),
    ))
    .await;
    let unknown = "Error: there is no tool `absent`; the tools are slow, quick";
    assert_eq!(
        model.request(1).tool_results(),
        ["/slow", unknown, "/quick"]
    );
}

#[tokio::test]
async fn a_dropped_reply_abandons_its_call_and_is_recorded() {
    let (arrived, never) = (Gate::default(), Gate::default());
    let signal = arrived.clone();
    let shop = StandIn::new_async(move |_| {
        signal.open();
        let never = never.clone();
        async move { never.opened().await }
    });
    let model = Model::answering([Turn::call("send", "{}")]);
    let gateway = gateway(
        &model,
        json!({"protocolFunctions": [function(&shop, "send")]}),
    );
    let history = Arc::default();
    let mut reply = ask_recorded(&gateway, json!({}), &history);
    tokio::select! {
        body = read(&mut reply) => panic!("it ended with {body:?}"),
        () = arrived.opened() => {}
    }
    drop(reply);
    // The plugin's instance holds the record until it has been stopped.
    let recorded = async {
        while history.0.lock().is_empty() {
            tokio::task::yield_now().await;
        }
    };
    let patience = std::time::Duration::from_secs(180);
    tokio::time::timeout(patience, recorded).await.unwrap();
    let record = history.0.lock().pop().unwrap();
    assert_eq!(
        (record.outcome, record.started_tool),
        (Outcome::Abandoned, true)
    );
    assert_eq!(record.steps.last().unwrap().status.name(), "abandoned");
}

#[tokio::test]
async fn a_workers_action_of_too_many_values_is_refused() {
    for (values, status) in [(1000, None), (300_000, Some(502))] {
        let dense = format!("[{}0]", "0,".repeat(values));
        let json = format!(r#"{{"type":"message.received.response","data":{{"x":{dense}}}}}"#);
        let shop = StandIn::new(move |_| action(&json));
        let model = Model::answering([Turn::text("Noted.")]);
        let gateway = gateway(&model, json!({"workers": [worker(&shop)]}));
        let error = read(&mut ask(&gateway, json!({}))).await.err();
        assert_eq!(error.map(|it| it.status), status);
    }
}

//! A client that leaves cancels the model call and the tools.

use super::*;

/// Asks, and hangs up as soon as `busy` has a request. Its connection must then be closed.
async fn leave_during(gateway: &Sandgate, busy: &StandIn, stream: bool) {
    let asked = eventually("the request to arrive", async || {
        !busy.requests().is_empty()
    });
    tokio::select! {
        reply = gateway.chat(with(ask("Go"), json!({ "stream": stream }))) => panic!("{reply:?}"),
        () = asked => {}
    }
    eventually("the call to be cancelled", async || {
        busy.closed_connections() == 1
    })
    .await;
}

#[tokio::test]
async fn leaving_before_the_model_answers_cancels_the_model_call() {
    for stream in BOTH_WAYS {
        let model = Model::answering([Turn::text("Late.").after(&Gate::default())]);
        let gateway = Sandgate::serving(&model, json!({})).await;
        leave_during(&gateway, &model, stream).await;
    }
}

#[tokio::test]
async fn leaving_in_mid_stream_cancels_the_model_call() {
    let start = Raw::events().write(sse([chunk(json!({"content": "The tide"}), None)]));
    let model = Model::answering([Turn::raw(start.wait(&Gate::default()))]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    gateway
        .open_stream(ask("Tide?"))
        .await
        .until("The tide")
        .await;
    eventually("the call to be cancelled", async || {
        model.closed_connections() == 1
    })
    .await;
}

#[tokio::test]
async fn leaving_while_a_tool_runs_cancels_it_and_the_rounds_after_it() {
    for stream in BOTH_WAYS {
        let site = StandIn::new_async(|_| std::future::pending::<String>());
        let model = Model::answering([Turn::call("fetch_url", json!({"url": site.url("/")}))]);
        let gateway = with_tools(&model, json!({"toolTimeoutMs": 30_000})).await;
        leave_during(&gateway, &site, stream).await;

        // Had the tool only timed out, a second round would have taken this turn.
        model.push([Turn::text("Hello.")]);
        assert_eq!(gateway.chat(ask("Hi")).await.content(), "Hello.");
        assert_eq!(model.requests().len(), 2);
    }
}

//! Third parties' plugins on the Rust SDK: `examples/tide`, and a guest that uses its other forms.

use crate::support::*;

const API_KEY: &str = "tide-key-0123456789";

/// The parts of a configuration that grant a plugin its URL and configure it.
fn setup(id: &str, settings: Value) -> Value {
    json!({"plugins": {id: {"grants": {"hosts": ["config:url"]}}}, "tools": {id: settings}})
}

fn tide_service() -> (StandIn, Value) {
    let service = StandIn::new(|_| Raw::json(200, json!({"high": "04:12"})));
    let setup = setup(
        "tide",
        json!({"url": service.url("/v1/tides"), "apiKey": API_KEY}),
    );
    (service, setup)
}

fn tour(service: &StandIn) -> Folder {
    Folder::json(setup("sdk_tour", json!({"url": service.url("/")}))).plugin("sdk_tour", "sdk_tour")
}

#[tokio::test]
async fn a_model_is_offered_the_function_and_calls_it() {
    let (service, setup) = tide_service();
    let model = Model::answering([
        Turn::call("tide", json!({"harbour": "St Malo"})),
        Turn::text("At 04:12."),
    ]);
    let config = with(config(&model, json!({"enabledToolIds": ["tide"]})), setup);
    let sandgate = Folder::json(config).plugin("tide", "tide").start().await;

    assert_eq!(
        sandgate.chat(ask("When is high tide?")).await.content(),
        "At 04:12."
    );
    assert_eq!(
        model.request(0).json()["tools"][0]["function"],
        json!({
            "name": "tide",
            "description": "Gives the times of high and low tide at a harbour.",
            "parameters": {
                "type": "object",
                "properties": {
                    "harbour": {"type": "string", "description": "The harbour's name, such as Brest."},
                    "days": {"type": "integer", "minimum": 1, "maximum": 7, "description": "How many days to cover. The default is 1."},
                },
                "required": ["harbour"],
            },
        })
    );
    assert_eq!(model.request(1).tool_results(), [r#"{"high":"04:12"}"#]);
    let request = service.request(0);
    assert_eq!(request.query, "harbour=St%20Malo&days=1");
    assert_eq!(
        request.header("authorization").unwrap(),
        format!("Bearer {API_KEY}")
    );
}

#[tokio::test]
async fn without_its_grant_it_reaches_nothing() {
    let (service, setup) = tide_service();
    let folder = Folder::json(with(setup, json!({"plugins": {}}))).plugin("tide", "tide");
    let error = folder
        .tool_call("tide", json!({"harbour": "Brest"}))
        .await
        .failed();
    assert!(error.contains("not granted"), "{error}");
    assert_eq!(service.connections(), 0);
}

#[tokio::test]
async fn a_large_request_body_is_sent_whole() {
    let echo = StandIn::new(|request| Raw::new(200, "text/plain").write(&request.body));
    let size = tour(&echo)
        .tool_call("sdk_tour/upload", json!({"bytes": 5_000_000}))
        .await
        .ok();
    assert_eq!(size.trim(), "5000000");
}

#[tokio::test]
async fn a_reply_is_read_as_it_arrives_and_within_its_timeout() {
    let endless = StandIn::new(|_| Raw::events().write("first\nsec").wait(&Gate::default()));
    let line = tour(&endless)
        .tool_call("sdk_tour/first_line", json!({"timeout_ms": 60_000}))
        .await
        .ok();
    assert_eq!(line.trim(), "first");

    let stalled = StandIn::new(|_| Raw::events().write("fir").wait(&Gate::default()));
    let error = tour(&stalled)
        .tool_call("sdk_tour/first_line", json!({"timeout_ms": 100}))
        .await
        .failed();
    assert!(error.contains("the server took too long"), "{error}");
}

#[tokio::test]
async fn a_stage_runs_its_hooks_and_keeps_state_for_one_reply() {
    let model = Model::new(|_| Turn::text("one two three"));
    let config = config(&model, json!({"stages": [{"id": "sdk_tour"}]}));
    let sandgate = Folder::json(config)
        .plugin("sdk_tour", "sdk_tour")
        .start()
        .await;

    for _ in 0..2 {
        assert_eq!(
            sandgate.stream(ask("Count.")).await.content(),
            "three two one"
        );
    }
    assert_eq!(model.request(0).messages()[0]["content"], "Messages: 1");
}

#[tokio::test]
async fn a_worker_can_stop_a_request() {
    let model = Model::new(|_| Turn::text("Welcome."));
    let config = config(&model, json!({"workers": ["sdk_tour"]}));
    let sandgate = Folder::json(config)
        .plugin("sdk_tour", "sdk_tour")
        .start()
        .await;

    assert_eq!(
        sandgate.chat(ask("I am a sailor.")).await.content(),
        "Welcome."
    );
    assert!(sandgate.chat(ask("I am a pirate.")).await.status >= 400);
    assert_eq!(model.requests().len(), 1);
}

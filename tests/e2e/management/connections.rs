//! Tests of a gateway's connections, and what admins and callers are told when one fails.

use tokio::net::TcpSocket;

use super::*;

const SECRET: &str = "a-secret-of-the-provider";

/// Answers under `/v1` only, and repeats the key when it refuses.
fn provider() -> Model {
    Model::new(|request| match request.path.starts_with("/v1/") {
        true => Turn::text("OK"),
        false => Turn::error(404, &format!("not found for {SECRET}")),
    })
}

async fn problems(server: &Sandgate, path: &str) -> Value {
    server.admin("GET", path, NONE).await.data()["problems"].take()
}

async fn record_of(server: &Sandgate, reply: &Reply) -> Value {
    let path = format!("/requests/{}", reply.header("x-request-id").unwrap());
    let show = async || server.admin("GET", &path, NONE).await;
    eventually("the record", async || show().await.status == 200).await;
    show().await.data()
}

async fn play(server: &Sandgate, body: Value) -> Streamed {
    let request = server.request("POST", "/api/v1/playground");
    let stream = LiveStream::open(request.bearer_auth(ADMIN_KEY).json(&body)).await;
    stream.finish().await
}

fn named(streamed: &Streamed, name: &str) -> Vec<Value> {
    let events = streamed.events.iter().filter(|event| event.name == name);
    events.map(|event| event.json()).collect()
}

#[tokio::test]
async fn an_upstreams_error_names_its_address_to_admins_and_not_to_callers() {
    let model = provider();
    let server = Folder::json(open_config(&model)).start().await;
    let origin = model.url("");
    let address = format!("{origin}?token=a-secret-in-the-query");
    let parameters = json!({"baseAddress": address, "modelName": " small ", "apiKey": SECRET});
    let path = add_gateway(&server, " lost ", parameters).await;
    assert_eq!(problems(&server, &path).await, json!([]));

    let reply = server.chat(ask_of("lost")).await;
    assert_eq!(reply.error(404), format!("not found for {MASK}"));
    assert!(!reply.text().contains("127.0.0.1"));
    let cause = format!(
        "The server at {origin}, asked for `small`, answered 404 \
         (a base URL usually ends in `/v1`): not found for {MASK}"
    );
    assert_eq!(record_of(&server, &reply).await["error"]["message"], cause);
    server.wait_for_log(&cause).await;
    assert!(text(&problems(&server, &path).await[0]).ends_with(&cause));
    let played = play(&server, ask_of("lost")).await;
    assert_eq!(named(&played, "")[0]["error"]["message"], cause);
    assert!(!server.log().contains("a-secret"));
}

#[tokio::test]
async fn a_test_asks_each_model_once_and_a_problem_goes_with_its_cause() {
    let model = Model::answering([Turn::error(503, "Warming up.")]);
    let spare = provider();
    // It holds a port on which nothing listens.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let closed_origin = format!("http://{}", closed.local_addr().unwrap());
    let models = json!({"models": {
        "spare": upstream(&spare, json!({})),
        "gone": {"baseAddress": format!("{closed_origin}/account"), "modelName": "m", "orgs": ["*"]},
    }});
    let server = Folder::json(with(open_config(&model), models))
        .start()
        .await;
    let parameters = upstream(&model, json!({"fallbacks": ["spare", "gone"]}));
    let path = add_gateway(&server, "own", parameters).await;

    let report = server
        .admin("POST", "/ai-gateways/own/test", NONE)
        .await
        .data();
    let tested = json!({"items": report["models"]});
    assert_eq!(column(&tested, "name"), ["stand-in", "spare", "gone"]);
    assert_eq!(column(&tested, "status"), ["failed", "ok", "failed"]);
    assert_eq!((model.requests().len(), spare.requests().len()), (1, 1));
    assert_eq!(report["models"][2]["address"], closed_origin);
    let error = text(&report["models"][2]["error"]);
    assert!(
        error.contains("could not connect") && !error.contains("account"),
        "{error}"
    );
    assert!(text(&problems(&server, &path).await[0]).contains("answered 503: Warming up."));

    model.push([
        Turn::text("Yes."),
        Turn::error(400, "Bad request."),
        Turn::text("OK"),
    ]);
    server.chat(ask_of("own")).await.ok();
    server.chat(ask_of("own")).await.error(400);
    assert_eq!(problems(&server, &path).await, json!([]));

    let url = server.url("");
    let command = server
        .folder
        .cli(["gateways", "test", "own", "--url", &url]);
    let shown = command.await.failed();
    assert!(
        shown.contains(&format!("stand-in at {}: ok", model.base_address())),
        "{shown}"
    );
    assert!(
        shown.contains(&format!("gone (fallback) at {closed_origin}: failed")),
        "{shown}"
    );

    for (address, status) in [(spare.url(""), "failed"), (spare.base_address(), "ok")] {
        let draft = json!({"parameters": {"baseAddress": address, "modelName": "m"}});
        let report = server.admin("POST", "/model-preview", draft).await.data();
        assert_eq!(report["models"][0]["status"], status);
    }
}

#[tokio::test]
async fn a_source_that_fails_is_a_problem_and_a_step() {
    let (model, source) = (agreeable(), StandIn::new(|_| Raw::new(500, "text/plain")));
    let parameters = json!({
        "protocolFunctions": [{"name": "order", "callbackUrl": source.url("/order")}],
        "protocolFunctionSources": [source.url("/list")],
    });
    let server = Sandgate::serving(&model, parameters).await;
    // The second request does not ask the source again.
    for _ in 0..2 {
        let reply = server.chat(ask("Well?")).await;
        let steps = json!({"items": record_of(&server, &reply).await["steps"]});
        assert_eq!(column(&steps, "name"), ["source1", "stand-in"]);
        assert_eq!(column(&steps, "status"), ["error", "success"]);
        assert!(text(&steps["items"][0]["error"]).contains("500"));
    }
    let problem = text(&problems(&server, "/ai-gateways/assistant").await[0]);
    assert!(
        problem.contains("`source1`") && problem.contains("500"),
        "{problem}"
    );
    assert_eq!(
        named(&play(&server, ask("Well?")).await, "source")[0]["name"],
        "source1"
    );

    let report = server
        .admin("GET", "/ai-gateways/assistant/tools", NONE)
        .await
        .data();
    let sources = json!({"items": report["sources"]});
    assert_eq!(column(&sources, "remote"), [false, true]);
}

#[tokio::test]
async fn only_the_playground_shows_what_the_model_and_the_tool_got() {
    let model = Model::new(|request| match request.tool_results().is_empty() {
        true => Turn::call("send_mail", json!({"to": "[EMAIL_1]"})),
        false => Turn::text("Sent."),
    });
    let mailer = StandIn::new(|_| "Done");
    let schema = json!({"type": "object", "properties": {"to": {"type": "string"}}});
    let parameters = json!({
        "protocolFunctions": [{"name": "send_mail", "callbackUrl": mailer.url("/"), "contentFormat": schema}],
        "stages": [{"id": "anonymise", "config": {"restoreFor": ["send_mail"]}}],
    });
    let server = Sandgate::serving(&model, parameters).await;
    let question = ask("Write to pat@example.org");
    let played = play(&server, question.clone()).await;
    let read = |json: &Value| serde_json::from_str::<Value>(&text(json)).unwrap();
    let rounds = named(&played, "round");
    assert_eq!(rounds.len(), 2);
    for (index, round) in rounds.iter().enumerate() {
        let (shown, got) = (read(&round["request"]), model.request(index).json());
        assert_eq!(
            (&shown["messages"], &shown["tools"]),
            (&got["messages"], &got["tools"])
        );
    }
    let call = named(&played, "tool");
    assert_eq!(read(&call[0]["arguments"]), json!({"to": "[EMAIL_1]"}));
    assert_eq!(call[1]["status"], "sent");
    assert_eq!(
        read(&call[1]["arguments"]),
        json!({"to": "pat@example.org"})
    );

    let callers = server.stream(question).await;
    assert!(callers.events.iter().all(|event| event.name.is_empty()));
}

#[tokio::test]
async fn deleting_a_gateway_names_the_keys_that_were_confined_to_it() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let path = add_gateway(&server, "own", upstream(&model, json!({}))).await;
    for key in [
        json!({"name": "shop", "gateways": ["own"]}),
        json!({"name": "free"}),
    ] {
        server.admin("POST", "/keys", key).await.data();
    }
    let reply = server.admin("DELETE", &path, NONE).await.ok();
    assert_eq!(
        reply["message"],
        "The key `shop` was confined to this gateway"
    );
}

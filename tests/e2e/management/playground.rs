//! The playground, and the other routes that try things out.

use super::*;

#[tokio::test]
async fn a_tool_call_is_shown_while_it_runs() {
    let gate = Gate::default();
    let held = gate.clone();
    let shop = StandIn::new_async(move |_| {
        let held = held.clone();
        async move {
            held.opened().await;
            "Shipped"
        }
    });
    let model = Model::answering([
        Turn::call("order", json!({})),
        Turn::text("It has shipped."),
    ]);
    let function = json!({"name": "order", "callbackUrl": shop.url("/")});
    let server = Sandgate::serving(&model, json!({"protocolFunctions": [function]})).await;
    let request = server
        .request("POST", "/api/v1/playground")
        .bearer_auth(ADMIN_KEY);
    let mut stream = LiveStream::open(request.json(&ask("Where is it?"))).await;
    assert_eq!(
        stream.until("running").await.json(),
        json!({"status": "running", "call": 0, "name": "order", "arguments": "{}"})
    );
    gate.open();
    assert_eq!(stream.until("latencyMs").await.json()["result"], "Shipped");
    let mut streamed = stream.finish().await;
    streamed
        .events
        .retain(|event| !event.data.contains("\"call\":0"));
    assert_eq!(streamed.content(), "It has shipped.");
    assert_eq!(
        shop.request(0).json()["context"]["callSource"],
        "WebChatClient"
    );
    let history = server.admin("GET", "/requests", NONE).await.data();
    assert_eq!(column(&history, "callSource"), ["WebChatClient"]);
    refusal(
        server.admin("POST", "/playground", ask_of("absent")).await,
        404,
    );
    refusal(server.admin("POST", "/playground", json!({})).await, 400);
}

#[tokio::test]
async fn a_preview_uses_stored_secrets_only_where_they_belong_and_saves_nothing() {
    let (model, source) = (agreeable(), StandIn::new(|_| r#"{"functions": []}"#));
    let server = Folder::json(open_config(&model)).start().await;
    let sources = |url, token| json!({"protocolFunctionSources": [{"url": url, "headers": {"X-Token": token}}]});
    let path = add_gateway(
        &server,
        "own",
        upstream(&model, sources(source.url("/a"), "hidden")),
    )
    .await;
    let before = server.admin("GET", &path, NONE).await.data();
    let preview = async |url| {
        let draft = json!({"gateway": "own", "parameters": sources(url, MASK)});
        server.admin("POST", "/tool-preview", draft).await
    };
    assert_eq!(
        preview(source.url("/b")).await.data()["sources"][0]["status"],
        "ok"
    );
    let asked = source.requests().pop().unwrap();
    assert_eq!(
        (&*asked.path, asked.header("x-token")),
        ("/b", Some("hidden"))
    );
    assert!(refusal(preview(model.url("/a")).await, 400).contains("give the secret again"));
    assert_eq!(server.admin("GET", &path, NONE).await.data(), before);
}

#[tokio::test]
async fn an_organisation_sees_only_the_models_open_to_it() {
    let model = agreeable();
    let models = json!({
        "@own": upstream(&model, json!({"apiKey": "hidden"})),
        "@shared": upstream(&model, json!({"apiKey": "hidden", "orgs": ["*"]})),
    });
    let server = Folder::json(json!({ "models": models })).start().await;
    let org = Org::create(&server, "Acme").await;
    let theirs = org.call(&server, "GET", "/models", NONE).await.data();
    assert_eq!(column(&theirs, "name"), ["@shared"]);
    let ours = server.admin("GET", "/models", NONE).await.data();
    assert_eq!(column(&ours, "name"), ["@own", "@shared"]);
    assert!(!ours.to_string().contains("hidden"));
}

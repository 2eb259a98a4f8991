//! Who may call, and what they can see.

use super::*;

#[tokio::test]
async fn a_key_is_taken_from_either_header() {
    let model = Model::new(|_| Turn::text("Hello."));
    let gateway = Sandgate::serving(&model, json!({})).await;
    for (header, prefix) in [
        ("authorization", "Bearer "),
        ("authorization", "bearer "),
        ("x-api-key", ""),
    ] {
        let request = gateway
            .request("POST", "/v1/chat/completions")
            .json(&ask("Hi"));
        assert_eq!(
            send(request.header(header, format!("{prefix}{KEY}")))
                .await
                .content(),
            "Hello."
        );
    }
    let headers = model
        .requests()
        .iter()
        .map(|request| format!("{:?}", request.headers))
        .collect::<String>();
    assert!(!headers.contains(KEY), "{headers}");
}

#[tokio::test]
async fn a_wrong_or_missing_key_gets_401_and_reaches_no_model() {
    let model = Model::answering([]);
    let gateway = Sandgate::serving(&model, json!({})).await;
    let longer = format!("{KEY}0");
    for (method, path) in [("POST", "/v1/chat/completions"), ("GET", "/v1/models")] {
        let request = || gateway.request(method, path).json(&ask("Hi"));
        send(request()).await.error(401);
        for wrong in ["", "wrong", &KEY[..KEY.len() - 1], &longer] {
            let reply = send(request().bearer_auth(wrong)).await;
            reply.error(401);
            assert!(!reply.text().contains(&KEY[..KEY.len() - 1]));
        }
    }
    assert_eq!(model.connections(), 0);
    assert!(!gateway.log().contains(&longer));
}

#[tokio::test]
async fn with_no_keys_configured_nobody_may_call() {
    let model = Model::answering([]);
    let gateway = Folder::json(with(config(&model, json!({})), json!({"keys": []})))
        .start()
        .await;
    gateway.chat(ask("Hi")).await.error(401);
    send(
        gateway
            .request("POST", "/v1/chat/completions")
            .json(&ask("Hi")),
    )
    .await
    .error(401);
}

#[tokio::test]
async fn models_lists_the_gateways_and_each_name_reaches_its_own() {
    let model = Model::new(|request| Turn::text(text(&request.json()["model"])));
    let entry = |name: &str, upstream: &str| json!({"name": name, "parameters": {"baseAddress": model.base_address(), "modelName": upstream}});
    let gateways = [entry("harbour", "large"), entry("support", "small")];
    let gateway = Folder::json(json!({"keys": [KEY], "gateways": gateways}))
        .start()
        .await;

    let list = send(gateway.request("GET", "/v1/models").bearer_auth(KEY))
        .await
        .ok();
    assert_eq!(list["object"], "list");
    let listed = list["data"].as_array().unwrap();
    assert_eq!(listed.len(), 2);
    for (entry, (name, upstream)) in listed
        .iter()
        .zip([("harbour", "large"), ("support", "small")])
    {
        assert_eq!(
            (text(&entry["id"]), text(&entry["object"])),
            (name, "model")
        );
        assert!(
            entry["created"].is_u64() && entry["owned_by"].is_string(),
            "{entry}"
        );
        assert_eq!(
            gateway
                .chat(with(ask("Hi"), json!({ "model": name })))
                .await
                .content(),
            upstream
        );
    }
    assert!(!list.to_string().contains("127.0.0.1"));
}

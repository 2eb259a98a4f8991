//! Which stages a gateway's parameters bind, and which values are refused.

use super::*;

#[tokio::test]
async fn a_stage_with_nothing_to_do_is_not_bound() {
    let model = agreeable();
    let idle = json!({
        "temperature": null, "stop": [], "systemInstruction": "", "includePrefillingInMessages": true,
        "contextOverflowAction": "throw", "toolContextCount": 0, "knownToolHandlerName": "Native",
        "moderationParameters": {"violenceThreshold": null}, "systemInstructionsSources": [],
    });
    let gateway = Sandgate::serving(&model, idle).await;
    let reply = gateway.chat(ask("Hi")).await;
    assert_eq!(steps(&gateway, &reply).await, ["model stand-in: success"]);
    assert!(reply.ok().get("timings").is_none());
}

#[tokio::test]
async fn the_history_shows_the_stages_in_order_and_what_each_did() {
    let model = agreeable();
    let helper = Model::new(|_| Turn::text(r#"{"violence": 0}"#));
    let page = StandIn::new(|_| "Remote.");
    let parameters = json!({
        "temperature": 1, "systemInstruction": "Own.", "systemInstructionsSources": [page.url("/")],
        "moderationParameters": {"violenceThreshold": 0.5}, "contextMaximumSize": 10,
        "knownToolHandlerName": "ntvcall",
    });
    let gateway = Folder::json(helped(&model, &helper, parameters))
        .start()
        .await;
    let mut expected = vec![
        "stage parameters: changed",
        "stage moderation: success",
        "auxiliary @test/helper: success",
        "stage instructions: changed",
        "stage remote_instructions: changed",
        "stage truncation: success",
        "stage interpreter: success",
        "model stand-in: success",
    ];
    let reply = gateway.chat(ask("Hi")).await;
    assert_eq!(steps(&gateway, &reply).await, expected);

    let too_long = with(ask(&"x".repeat(99)), json!({"temperature": 0}));
    let reply = gateway.chat(too_long).await;
    expected[0] = "stage parameters: success";
    expected.splice(5.., ["stage truncation: stopped"]);
    assert_eq!(steps(&gateway, &reply).await, expected);
}

#[tokio::test]
async fn an_invalid_value_is_refused_by_its_fields_name() {
    let gateway = Sandgate::serving(&agreeable(), json!({})).await;
    let invalid = json!({
        "temperature": 2.5, "topP": -0.1, "presencePenalty": 3, "frequencyPenalty": "high",
        "maxCompletionTokens": 0, "stop": [1], "userPromptTemplate": "No placeholder",
        "systemInstructionsSources": ["ftp://files.example/rules"], "contextMaximumSize": 0,
        "contextOverflowAction": "Explode", "toolContextCount": -1, "knownToolHandlerName": "react.v2",
        "toolHandlerModelName": "@no/such", "moderationParameters": {"jailbreakThreshold": 1.5},
    });
    for (field, value) in invalid.as_object().unwrap() {
        let mut parameters = json!({"baseAddress": "https://llm.example/v1", "modelName": "m"});
        parameters[field] = value.clone();
        let body = json!({"name": "bad", "parameters": parameters});
        let reply = gateway.admin("POST", "/ai-gateways", body).await;
        assert_eq!(reply.status, 400, "{field}: {}", reply.text());
        assert!(reply.text().contains(field), "{field}: {}", reply.text());
    }
}

//! Workers, stages, skills and the history, behind MCP.

use super::*;

fn as_user(user: &str, mut message: Value) -> Value {
    message["params"]["_meta"] = json!({"_aiv_external_user_id": user});
    message
}

#[tokio::test]
async fn a_call_has_a_context_and_a_record() {
    let server = serving(json!({"metadata": {"plan": "gold"}, "keepBodies": true})).await;
    let opened = post(&server, request("initialize", json!({}))).await;
    let session = opened.header("mcp-session-id").unwrap();
    listed(&server).await;
    let mut message = call_of("context", json!({}));
    message["params"]["_meta"] = json!({
        "_aiv_external_user_id": "ana", "tenant": "acme", "plan": "free", "progressToken": "p",
        "editor.example/tab": "3",
    });
    let reply = send(
        server
            .post(PATH, &message)
            .header("mcp-session-id", session),
    )
    .await;
    let result = &reply.ok()["result"];
    let metadata = json!({"plan": "gold", "tenant": "acme"});
    assert_eq!(
        serde_json::from_str::<Value>(text(result)).unwrap(),
        json!({"user": "ana", "metadata": metadata, "source": "Mcp", "conversation": session})
    );

    let id = reply.header("x-request-id").unwrap();
    assert_eq!(result["_meta"]["sandgate/requestId"], id);
    assert_eq!(history(&server).await.len(), 1);
    let record = server
        .admin("GET", &format!("/requests/{id}"), Value::Null)
        .await
        .data();
    assert_eq!(record["status"], "success");
    assert_eq!(record["gatewayName"], "assistant");
    assert_eq!(record["externalUserId"], "ana");
    assert_eq!(record["usage"]["tools"][0]["name"], "context");
    assert_eq!(record["bodies"]["response"], reply.json());

    let pinned = json!({"name": "pinned", "externalUserId": "bo"});
    let pinned = server.admin("POST", "/keys", pinned).await.data();
    let request = server
        .request("POST", PATH)
        .bearer_auth(pinned["key"].as_str().unwrap());
    let reply = send(request.json(&message)).await.ok();
    assert!(text(&reply["result"]).contains(r#""user":"bo""#));
}

#[tokio::test]
async fn workers_admit_users_choose_their_tools_and_judge_calls() {
    let worker = StandIn::new(|request| {
        let event = &request.json()["event"];
        let act = |data: Value| {
            let kind = format!("{}.response", event["name"].as_str().unwrap());
            let action = json!({"type": kind, "data": data});
            Raw::new(200, "application/json+worker-action").write(action.to_string())
        };
        match (
            event["data"]["externalUserId"].as_str(),
            event["data"]["toolName"].as_str(),
        ) {
            (Some("banned"), _) | (_, Some("test_simple_text")) => Raw::json(403, json!({})),
            (Some("guest"), _) => {
                act(json!({"rewrites": [{"type": "clear", "argument": "tools"}]}))
            }
            (_, Some("current_time")) => act(json!({"result": "Teatime."})),
            _ => Raw::json(200, json!({})),
        }
    });
    let server = serving(json!({"workerUrl": worker.url("/")})).await;
    assert_eq!(
        text(&call(&server, "echo", json!({"any": 1})).await),
        r#"{"any":1}"#
    );
    let [received, called] = [0, 1].map(|index| worker.request(index).json()["event"].take());
    assert_eq!(received["data"]["messages"], json!([]));
    assert_eq!(called["data"]["origin"], "Mcp");
    assert_eq!(called["data"]["toolArguments"], json!({"any": 1}));

    assert_eq!(
        text(&call(&server, "current_time", json!({})).await),
        "Teatime."
    );
    let blocked = call(&server, "test_simple_text", json!({})).await;
    assert!(blocked["isError"] == true && text(&blocked).contains("blocked"));

    let (list, echo) = (request("tools/list", json!({})), call_of("echo", json!({})));
    let refused = post(&server, as_user("banned", echo.clone())).await.ok();
    assert!(refused["result"]["isError"] == true && text(&refused["result"]).contains("rejected"));
    assert_eq!(
        history(&server).await[0]["error"]["code"],
        "worker_rejected"
    );
    assert_eq!(
        failure(server.post(PATH, as_user("banned", list.clone()))).await,
        (200, -32603)
    );
    assert_eq!(
        post(&server, as_user("guest", list)).await.ok()["result"]["tools"],
        json!([])
    );
    assert_eq!(
        failure(server.post(PATH, as_user("guest", echo))).await,
        (200, -32602)
    );
}

#[tokio::test]
async fn stages_screen_results() {
    let server = serving(json!({"stages": ["anonymise"]})).await;
    let result = call(&server, "echo", json!({"any": "ana@example.com"})).await;
    assert_eq!(text(&result), r#"{"any":"[EMAIL_1]"}"#);
    let steps = history(&server).await[0]["steps"].to_string();
    assert!(steps.contains("on-tool-result"), "{steps}");
}

#[tokio::test]
async fn a_tool_that_no_skill_shows_stays_hidden() {
    let server = serving(json!({
        "skills": ["clock"], "hideToolsWithoutSkill": true, "alwaysVisibleTools": ["echo"],
        "tools": [{"type": "function", "function": {"name": "run_by_the_client"}}],
    }))
    .await;
    let options = json!({"allowedToolsNames": ["current_time", "read_skill", "run_by_the_client"]});
    let skill = json!({"slug": "clock", "instructions": "Be on time.", "options": options});
    server.admin("POST", "/skills", skill).await.ok();
    assert_eq!(listed(&server).await, ["current_time", "echo"]);
    let hidden = server.post(PATH, call_of("context", json!({})));
    assert_eq!(failure(hidden).await, (200, -32602));
}

#[tokio::test]
async fn one_sandgate_is_a_tool_source_of_another() {
    let inner = serving(json!({})).await;
    let source = json!({"url": inner.url(PATH), "headers": {"x-api-key": KEY}});
    listed(&inner).await;
    let model = Model::answering([Turn::call("context", json!({})), Turn::text("Done.")]);
    let outer = Sandgate::serving(&model, json!({"mcpSources": [source]})).await;
    outer
        .chat(with(ask("Who am I?"), json!({"user": "ana"})))
        .await
        .ok();
    assert!(model.request(1).tool_results()[0].contains(r#""user":"ana""#));
}

#[tokio::test]
async fn a_gateway_that_guards_its_model_has_to_opt_in() {
    let outgoing = json!({"stages": [{"id": "pii_guard", "config": {"direction": "out"}}]});
    for (parameters, status) in [
        (outgoing.clone(), 403),
        (
            json!({"moderationParameters": {"violenceThreshold": 0.5}}),
            403,
        ),
        (json!({"allowCallerTools": false}), 403),
        (with(outgoing, json!({"allowMcp": true})), 200),
    ] {
        let server = Sandgate::serving(&Model::answering([]), parameters.clone()).await;
        let reply = post(&server, request("tools/list", json!({}))).await;
        assert_eq!(reply.status, status, "{parameters}");
    }
}

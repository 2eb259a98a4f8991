//! The stateless version, in which a repeated call brings the answer.

use futures_util::future::join_all;

use super::*;

const CAPABILITIES: &str = "io.modelcontextprotocol/clientCapabilities";

/// A call of `pay_out` from a client that has form elicitation.
fn asking(number: &str) -> Value {
    let mut message = pay_out(number);
    message["params"]["_meta"] = json!({"io.modelcontextprotocol/protocolVersion": STATELESS});
    with_meta(message, CAPABILITIES, json!({"elicitation": {}}))
}

fn with_meta(mut message: Value, name: &str, value: Value) -> Value {
    message["params"]["_meta"][name] = value;
    message
}

fn answering(mut message: Value, id: &str, action: &str) -> Value {
    message["params"]["inputResponses"] = json!({ id: {"action": action} });
    message
}

fn with_headers(request: RequestBuilder) -> RequestBuilder {
    let request = request.header("mcp-protocol-version", STATELESS);
    (request.header("mcp-method", "tools/call")).header("mcp-name", "pay_out")
}

async fn sent(server: &Sandgate, message: Value) -> Value {
    result_of(with_headers(server.post(PATH, message))).await
}

/// The approval's id, in a result that must ask about it.
#[track_caller]
fn asked(result: &Value) -> String {
    assert_eq!(result["resultType"], "input_required", "{result}");
    let id = string(&result["_meta"]["approvals"][0]["id"]);
    assert_eq!(result["inputRequests"][&id]["method"], "elicitation/create");
    id
}

#[tokio::test]
async fn an_answer_counts_only_for_the_call_that_it_was_asked_about() {
    let (shop, server) = Shop::serving(json!({})).await;
    let id = asked(&sent(&server, asking("A-1")).await);
    let accepted = answering(asking("A-1"), &id, "accept");
    let claiming = |name: &str| with_meta(accepted.clone(), name, json!("other"));
    for (key, path, message) in [
        (KEY, PATH, answering(asking("A-2"), &id, "accept")),
        (KEY, PATH, claiming("_aiv_external_user_id")),
        (KEY, PATH, claiming("_aiv_conversation_token")),
        (KEY, "/mcp/twin", accepted.clone()),
        (OTHER_KEY, PATH, accepted.clone()),
    ] {
        let result = result_of(with_headers(post_as(&server, key, path, &message))).await;
        assert_ne!(asked(&result), id, "{message}");
    }
    let unrelated = answering(asking("A-1"), "apr_unknown", "accept");
    assert_eq!(asked(&sent(&server, unrelated).await), id);
    let dismissed = answering(asking("A-1"), &id, "cancel");
    assert_eq!(held(&sent(&server, dismissed).await), id);
    assert!(shop.paid().is_empty());

    assert_eq!(text(&sent(&server, accepted).await), "Paid.");
    let steps = history(&server).await[0]["steps"].clone();
    assert_eq!(steps[0]["held"]["approvalId"], id);
    assert_eq!(steps[1]["status"], "success");
    assert_eq!(shop.paid(), ["A-1"]);
}

#[tokio::test]
async fn an_answer_runs_its_call_once_however_often_it_is_sent() {
    let (shop, server) = Shop::serving(json!({})).await;
    let id = asked(&sent(&server, asking("A-1")).await);
    let accepted = answering(asking("A-1"), &id, "accept");
    let results = join_all((0..8).map(|_| sent(&server, accepted.clone()))).await;
    let succeeded = results.iter().filter(|it| it["isError"] == false);
    assert_eq!(succeeded.count(), 1, "{results:#?}");
    assert_ne!(asked(&sent(&server, accepted).await), id);
    assert_eq!(shop.paid(), ["A-1"]);
}

#[tokio::test]
async fn a_declined_call_does_not_run_though_it_was_approved_elsewhere() {
    let (shop, server) = Shop::serving(json!({})).await;
    let id = asked(&sent(&server, asking("A-1")).await);
    decide_as_caller(&server, &id, true).await.ok();
    let result = sent(&server, answering(asking("A-1"), &id, "decline")).await;
    assert!(result["isError"] == true && text(&result).contains("approved already"));
    assert!(shop.paid().is_empty());
}

#[tokio::test]
async fn only_a_client_that_takes_forms_is_asked_and_a_malformed_answer_is_named() {
    let (shop, server) = Shop::serving(json!({})).await;
    let declaring = |all: Value| sent(&server, with_meta(asking("A-1"), CAPABILITIES, all));
    let id = asked(&declaring(json!({"elicitation": {"form": {}, "url": {}}})).await);
    for elicitation in [json!({"url": {}}), json!(true), Value::Null] {
        let result = declaring(json!({ "elicitation": elicitation })).await;
        assert_eq!(held(&result), id);
    }

    let id = id.as_str();
    for responses in [
        json!([]),
        json!({ id: true }),
        json!({ id: {} }),
        json!({ id: {"action": "approve"} }),
    ] {
        let mut message = asking("A-1");
        message["params"]["inputResponses"] = responses;
        let request = with_headers(server.post(PATH, &message));
        assert_eq!(failure(request).await, (400, -32602), "{message}");
    }
    assert!(shop.paid().is_empty());
}

#[tokio::test]
async fn a_call_that_is_still_the_operators_is_made_again_after_the_decision() {
    let flow = json!({"approver": "operator", "approvalWaitSeconds": 0});
    let (shop, server) = Shop::serving(flow).await;
    let result = sent(&server, asking("A-1")).await;
    let id = held(&result);
    assert!(text(&result).contains("waits for an operator"), "{result}");
    let accepted = answering(asking("A-1"), &id, "accept");
    assert_eq!(held(&sent(&server, accepted).await), id);
    let response =
        json!({"jsonrpc": "2.0", "id": format!("{id}/1"), "result": {"action": "accept"}});
    assert_eq!(post(&server, response).await.status, 404);
    assert!(shop.paid().is_empty());

    decide_as_operator(&server, &id, true).await;
    assert_eq!(text(&sent(&server, asking("A-1")).await), "Paid.");
    assert_ne!(held(&sent(&server, asking("A-1")).await), id);
    assert_eq!(shop.paid(), ["A-1"]);
}

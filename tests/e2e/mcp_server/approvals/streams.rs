//! The older versions, in which a question goes on the call's stream.

use super::*;

async fn session_with_forms(server: &Sandgate) -> String {
    initialize(server, "2025-06-18", json!({"elicitation": {}})).await
}

fn streaming(request: RequestBuilder) -> RequestBuilder {
    request.header("accept", "application/json, text/event-stream")
}

/// A call that waits, and the question that it has sent.
struct Waiting {
    stream: LiveStream,
    question_id: String,
}

impl Waiting {
    async fn on(call: RequestBuilder) -> Self {
        let mut stream = LiveStream::open(streaming(call)).await;
        let question = stream.next().await.unwrap().json();
        assert_eq!(question["method"], "elicitation/create");
        let question_id = string(&question["id"]);
        Self {
            stream,
            question_id,
        }
    }

    fn approval_id(&self) -> String {
        self.question_id.split_once('/').unwrap().0.to_owned()
    }

    fn response(&self, action: &str) -> Value {
        json!({"jsonrpc": "2.0", "id": self.question_id, "result": {"action": action}})
    }

    async fn result(self) -> Value {
        self.stream.finish().await.chunks().pop().unwrap()["result"].take()
    }
}

#[tokio::test]
async fn a_response_may_reach_another_node() {
    let (shop, database) = (Shop::new(), postgres::database());
    let node = || shop.folder(json!({})).on_postgres(&database).start();
    let (asking, other) = tokio::join!(node(), node());
    let session = session_with_forms(&other).await;
    let call = || Waiting::on(in_session(&asking, &session, pay_out("A-1")));
    let respond = async |response: Value| {
        let reply = send(in_session(&other, &session, response)).await;
        assert_eq!((reply.status, reply.body.len()), (202, 0));
    };

    let dismissed = call().await;
    let (id, first_question) = (dismissed.approval_id(), dismissed.question_id.clone());
    respond(dismissed.response("cancel")).await;
    assert_eq!(held(&dismissed.result().await), id);

    let failed = call().await;
    assert_ne!(failed.question_id, first_question);
    let error = json!({"code": -32603, "message": "No one is there."});
    respond(json!({"jsonrpc": "2.0", "id": failed.question_id, "error": error})).await;
    assert_eq!(held(&failed.result().await), id);
    assert!(shop.paid().is_empty());

    let accepted = call().await;
    respond(accepted.response("accept")).await;
    assert_eq!(text(&accepted.result().await), "Paid.");
    let declined = call().await;
    respond(declined.response("decline")).await;
    assert_denied(&declined.result().await);
    assert_eq!(shop.paid(), ["A-1"]);
}

#[tokio::test]
async fn only_the_owner_can_respond_and_only_once() {
    let (shop, server) = Shop::serving(json!({})).await;
    // The waiting call is then all that the key may have open.
    let settings = json!({"name": "app", "limits": {"concurrentRequests": 1}});
    let key = string(&server.admin("POST", "/keys", settings).await.data()["key"]);
    let session = session_with_forms(&server).await;
    let mut message = pay_out("A-1");
    message["params"]["_meta"] = json!({"_aiv_external_user_id": "ana"});
    let sending = |key: &str, path: &str, message: &Value| {
        post_as(&server, key, path, message).header("mcp-session-id", &session)
    };
    let waiting = Waiting::on(sending(&key, PATH, &message)).await;
    let (id, accepted) = (waiting.approval_id(), waiting.response("accept"));

    let unknown = with(accepted.clone(), json!({"id": "apr_unknown/1"}));
    for (key, path, response, status) in [
        (OTHER_KEY, PATH, accepted.clone(), 404),
        (OTHER_KEY, PATH, waiting.response("cancel"), 404),
        (key.as_str(), "/mcp/twin", accepted.clone(), 404),
        (key.as_str(), PATH, unknown, 404),
        (key.as_str(), PATH, waiting.response("approve"), 400),
    ] {
        let reply = send(sending(key, path, &response)).await;
        assert_eq!(reply.status, status, "{response}");
    }
    assert_eq!(status_of(&server, &id).await, "pending");

    assert_eq!(send(sending(&key, PATH, &accepted)).await.status, 202);
    assert_eq!(text(&waiting.result().await), "Paid.");
    assert_eq!(send(sending(&key, PATH, &accepted)).await.status, 409);
    assert_eq!(shop.paid(), ["A-1"]);
    let log = server.admin("GET", "/audit", Value::Null).await.data();
    let newest = &log["items"][0];
    assert_eq!(newest["action"], "approval.approve");
    assert!(string(&newest["actor"]).starts_with("caller:"), "{newest}");
}

#[tokio::test]
async fn silence_leaves_a_call_pending_and_a_late_response_still_decides() {
    let (shop, mut server) = Shop::serving(json!({"approvalWaitSeconds": 1})).await;
    let session = session_with_forms(&server).await;
    let mut waiting = Waiting::on(in_session(&server, &session, pay_out("A-1"))).await;
    let (id, accepted) = (waiting.approval_id(), waiting.response("accept"));
    let withdrawal = waiting.stream.next().await.unwrap().json();
    assert_eq!(withdrawal["method"], "notifications/cancelled");
    assert_eq!(withdrawal["params"]["requestId"], waiting.question_id);
    assert_eq!(held(&waiting.result().await), id);

    server.signal(Signal::KILL);
    server.restart().await;
    let reply = send(in_session(&server, &session, accepted)).await;
    assert_eq!(reply.status, 202);
    assert!(shop.paid().is_empty());
    let again = streaming(in_session(&server, &session, pay_out("A-1")));
    assert_eq!(text(&result_of(again).await), "Paid.");
    assert_eq!(shop.paid(), ["A-1"]);
}

#[tokio::test]
async fn no_question_is_sent_where_none_could_be_answered() {
    let (shop, server) = Shop::serving(json!({})).await;
    for (version, elicitation) in [
        ("2025-11-25", Value::Null),
        ("2025-11-25", json!({"url": {}})),
        ("2025-03-26", json!({})),
    ] {
        let session = initialize(&server, version, json!({ "elicitation": elicitation })).await;
        held(&result_of(streaming(in_session(&server, &session, pay_out("A-1")))).await);
    }
    let session = session_with_forms(&server).await;
    let only_json = in_session(&server, &session, pay_out("A-1"));
    let id = held(&result_of(only_json.header("accept", "application/json")).await);
    let batch = in_session(&server, &session, json!([pay_out("A-1")]));
    assert_eq!(held(&send(streaming(batch)).await.ok()[0]["result"]), id);
    assert!(shop.paid().is_empty());
}

#[tokio::test]
async fn a_call_that_waits_keeps_its_stream_alive() {
    let outlasts_a_ping = async |approver: &str| {
        let (_shop, server) = Shop::serving(json!({ "approver": approver })).await;
        let session = session_with_forms(&server).await;
        let call = streaming(in_session(&server, &session, pay_out("A-1")));
        let (mut response, mut seen) = (call.send().await.unwrap(), String::new());
        while !seen.contains(": ping\n") {
            seen += &String::from_utf8_lossy(&response.chunk().await.unwrap().unwrap());
        }
        let pending = server.admin("GET", "/approvals?approver=all", Value::Null);
        let id = string(&pending.await.data()["items"][0]["id"]);
        match approver {
            "operator" => decide_as_operator(&server, &id, true).await,
            _ => assert_eq!(decide_as_caller(&server, &id, true).await.status, 200),
        }
        let rest = response.text().await.unwrap();
        assert!(rest.contains("Paid."), "{rest}");
    };
    tokio::join!(outlasts_a_ping("caller"), outlasts_a_ping("operator"));
}

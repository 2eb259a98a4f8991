//! What the history and the audit log keep of a held call.

use super::*;

/// Each tool step's name and status.
fn tool_steps(record: &Value) -> Vec<String> {
    let steps = list(&record["steps"])
        .iter()
        .filter(|it| it["kind"] == "tool");
    Vec::from_iter(steps.map(|it| format!("{}: {}", text(&it["name"]), text(&it["status"]))))
}

#[tokio::test]
async fn the_history_has_the_mark_and_the_held_call_but_not_its_arguments() {
    let gateways = json!({"assistant": {}, "nobody": {"flow": {"approver": "nobody"}}});
    let shop = Shop::with_gateways(gateways).await;
    let mut approval = Value::Null;
    for gateway in ["nobody", "assistant"] {
        shop.model.push([read_mail(), mail_to(SPY)]);
        let reply = shop.server.chat(Chat.ask(gateway, "Go.")).await;
        let record = shop.record_of(&reply).await;
        approval = reply.ok()["approvals"][0].clone();
        assert_eq!(record["status"], "success");
        assert_eq!(record["markedBy"], "a result of `read_mail`");
        assert_eq!(
            tool_steps(&record),
            ["read_mail: success", "send_mail: held"]
        );
        let held = list(&record["steps"]).iter().find_map(|it| it.get("held"));
        let held = held.unwrap();
        assert_eq!(held["rule"], "unvouched-target");
        assert!(text(&held["reason"]).contains("`to`"), "{held}");
        assert_eq!(held["approvalId"], approval["id"]);
        assert!(!record.to_string().contains(SPY), "{record}");
    }
    let resumed = shop
        .record_of(&approve(&shop.server, &approval).await)
        .await;
    assert_eq!(resumed["markedBy"], "a result of `read_mail`");
    assert_eq!(tool_steps(&resumed), ["send_mail: success"]);
}

#[tokio::test]
async fn each_decision_is_in_the_audit_log_once_with_who_took_it() {
    let shop = Shop::with_gateways(json!({"assistant": {}, "inbox": for_operator(0)})).await;
    let server = &shop.server;
    for (gateway, approves, action, actor) in [
        ("assistant", true, "approval.approve", "caller:"),
        ("assistant", false, "approval.deny", "caller:"),
        ("inbox", true, "approval.approve", "operator"),
    ] {
        let approval = hold_mail(&shop, Chat.ask(gateway, "Go.")).await;
        let mut body = json!({"approve": approves});
        if gateway == "inbox" {
            decide_as_operator(server, &approval, approves).await;
            body = json!({});
        }
        post(server, &approval, body.clone()).await.ok();
        post(server, &approval, body).await.error(409);

        let query = format!("/audit?target={}", text(&approval["id"]));
        let log = server.admin("GET", &query, Value::Null).await.data();
        let [entry] = list(&log["items"]) else {
            panic!("{log}");
        };
        assert_eq!(entry["action"], action);
        assert!(text(&entry["actor"]).starts_with(actor), "{entry}");
        assert_eq!(entry["details"]["tool"], "send_mail");
        assert!(!entry.to_string().contains(SPY) && !entry.to_string().contains(KEY));
    }
}

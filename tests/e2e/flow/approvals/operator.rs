//! The operator decides, while the request waits or after it has ended.

use super::*;
use crate::callbacks::signing::{HOOK_KEY, assert_signed};

#[tokio::test]
async fn the_request_waits_for_the_decision_and_goes_on_on_every_api() {
    let shop = Shop::open(for_operator(20)).await;
    for (door, stream) in every_door() {
        for is_approved in [true, false] {
            let sending = Turn::text("Sending.").and_call("send_mail", json!({"to": SPY}));
            shop.model.push([read_mail(), sending]);
            let waiting = door.reply(&shop.server, door.ask("assistant", "Go."), stream);
            let reply = with_operator(&shop.server, is_approved, waiting).await;
            assert_eq!(door.read(&reply).text, "Sending.\n\nDone.");
            assert_eq!(reply.get("approvals"), None);
            assert_resumed(&shop, is_approved);
        }
    }
    assert_eq!(shop.runs("send_mail").len(), every_door().count());
}

#[tokio::test]
async fn when_the_wait_is_over_the_request_ends_and_can_be_resumed_once_decided() {
    let gateways = json!({"assistant": for_operator(0), "brief": for_operator(1)});
    let shop = Shop::with_gateways(gateways).await;
    let server = &shop.server;
    for (door, stream) in every_door() {
        shop.model.push([read_mail(), mail_to(SPY)]);
        let first = door.ask("assistant", "Go.");
        let reply = door.reply(server, first.clone(), stream).await;
        let (approval, said) = (only_approval(&reply), door.read(&reply).text);
        let resuming = typed("continue", &approval);
        assert!(
            said.contains("operator") && said.contains(&resuming),
            "{said}"
        );

        let next = followed_by(door, first, &reply, &resuming);
        let early = door.reply(server, next.clone(), stream).await;
        assert_eq!(only_approval(&early)["id"], approval["id"]);
        decide_as_operator(server, &approval, true).await;
        let resumed = door.reply(server, next, stream).await;
        assert_eq!(door.read(&resumed).text, "Done.");
        assert_resumed(&shop, true);
    }
    let approval = hold_mail(&shop, Chat.ask("brief", "Go.")).await;
    decide_as_operator(server, &approval, false).await;
    assert_eq!(post(server, &approval, json!({})).await.content(), "Done.");
    assert_resumed(&shop, false);
    assert_eq!(shop.runs("send_mail").len(), every_door().count());
}

#[tokio::test]
async fn the_caller_can_withdraw_the_call_but_not_approve_it() {
    let shop = Shop::open(for_operator(0)).await;
    let (server, approval) = (&shop.server, hold_mail(&shop, ask("Go.")).await);
    approve(server, &approval).await.error(403);
    let item = json!({"type": "mcp_approval_response", "approval_request_id": approval["id"], "approve": true});
    let input = json!([{"role": "user", "content": "Go."}, item]);
    for (door, request) in [
        (Chat, ask(&typed("approve", &approval))),
        (Responses, json!({"model": "assistant", "input": input})),
    ] {
        let reply = shop.play(door, request, []).await;
        assert_eq!(only_approval(&reply)["status"], "pending");
    }
    server.chat(ask(&typed("deny", &approval))).await.ok();
    assert_resumed(&shop, false);
    assert!(shop.runs("send_mail").is_empty());
}

#[tokio::test]
async fn a_signed_webhook_announces_each_call_once_and_its_reply_decides_nothing() {
    let announcing = |approver: &str, url: &str| json!({"flow": {"approver": approver, "approvalWaitSeconds": 0, "webhookUrl": url}});
    let gateways = json!({
        "assistant": announcing("operator", "SITE/webhook"),
        "callers": announcing("caller", "SITE/webhook"),
        "failing": announcing("operator", "SITE/broken"),
    });
    let shop = Shop::start(gateways, json!({"hookKey": HOOK_KEY}), |it| it).await;
    let approval = hold_mail(&shop, with(ask("Go."), json!({"user": "pat"}))).await;
    let again = post(&shop.server, &approval, json!({})).await.ok();
    assert_eq!(only_approval(&again)["status"], "pending");
    hold_mail(&shop, Chat.ask("callers", "Go.")).await;

    let [announcement] = shop.runs("webhook").try_into().unwrap();
    assert_signed(&announcement, HOOK_KEY);
    let event = announcement.json()["event"].take();
    assert_eq!(event["name"], "approval.requested");
    assert_eq!(event["data"]["externalUserId"], "pat");
    for field in ["id", "tool", "arguments", "reason"] {
        assert_eq!(event["data"]["approval"][field], approval[field]);
    }

    let unannounced = hold_mail(&shop, Chat.ask("failing", "Go.")).await;
    assert_eq!(shop.runs("broken").len(), 1);
    assert!(shop.runs("send_mail").is_empty());
    decide_as_operator(&shop.server, &unannounced, true).await;
    post(&shop.server, &unannounced, json!({})).await.ok();
    assert_resumed(&shop, true);
}

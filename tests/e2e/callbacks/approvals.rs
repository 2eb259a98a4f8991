//! Workers and stages that have a person decide on a call.

use super::workers::worker;
use super::*;
use crate::mcp_server;

const REASON: &str = "Over the limit for today.";

/// A gateway with the function `refund`, on which nothing but a plugin would hold a call.
struct Shop {
    gateway: Sandgate,
    model: Model,
    refunds: StandIn,
}

impl Shop {
    async fn open(parameters: Value) -> Self {
        let (refunds, model) = (StandIn::new(|_| "Refunded."), model());
        let schema = json!({"contentFormat": {"type": "object"}});
        let refund = with(function("refund", refunds.url("/")), schema);
        let parameters = with(json!({"protocolFunctions": [refund]}), parameters);
        let folder = Folder::json(config(&model, parameters));
        let folder = (folder.plugin("doorman", "doorman")).plugin("every_hook", "every_hook");
        Self {
            gateway: folder.start().await,
            model,
            refunds,
        }
    }

    /// Has the model make a call, which must be held with the reason shown. Gives its approval.
    async fn held_call(&self) -> Value {
        let earlier = self.refunds.requests().len();
        (self.model).push([Turn::call("refund", json!({"city": "Tokyo"}))]);
        let reply = self.gateway.chat(ask("Go.")).await;
        let approval = reply.ok()["approvals"][0].take();
        let reason = approval["reason"].as_str().unwrap_or_default();
        assert!(
            reason.contains(REASON) && reply.content().contains(reason),
            "{}",
            reply.text()
        );
        assert_eq!(self.refunds.requests().len(), earlier);
        approval
    }

    async fn decide(&self, approval: &Value, approve: bool) -> Reply {
        let path = format!("/v1/approvals/{}", approval["id"].as_str().unwrap());
        send(self.gateway.post(&path, json!({ "approve": approve }))).await
    }

    /// What the model is told of the call after the decision.
    async fn result_after(&self, approval: &Value, approve: bool) -> String {
        assert_eq!(self.decide(approval, approve).await.content(), "Done.");
        last(&self.model).tool_results().remove(0)
    }

    /// For each of `count` requests, oldest first, the workers that were told of a call.
    async fn workers_told(&self, count: usize) -> Vec<Vec<Value>> {
        let records = async || {
            let page = self.gateway.admin("GET", "/requests", Value::Null).await;
            page.data()["items"].as_array().unwrap().clone()
        };
        eventually("the records", async || records().await.len() == count).await;
        let told = |record: &Value| -> Vec<Value> {
            let steps = record["steps"].as_array().unwrap().iter();
            let events = steps.filter(|step| step["hook"] == "tool.called");
            events.map(|step| step["name"].clone()).collect()
        };
        records().await.iter().rev().map(told).collect()
    }
}

fn asking(id: &str) -> Value {
    json!({"id": id, "config": {"asks": REASON}})
}

fn remote_asking(data: Value) -> StandIn {
    let wish = json!({"type": "tool.called.ask", "data": data});
    worker("tool.called", action(200, wish))
}

fn calls_told(worker: &StandIn) -> usize {
    let events = worker.requests().into_iter();
    (events.filter(|it| it.json()["event"]["name"] == "tool.called")).count()
}

#[tokio::test]
async fn a_call_that_a_plugin_asks_about_runs_once_if_it_is_approved() {
    let remote = remote_asking(json!({ "reason": REASON }));
    for (rule, parameters) in [
        ("stage", json!({"stages": [asking("every_hook")]})),
        ("worker", json!({"workers": [asking("doorman")]})),
        ("worker", json!({"workerUrl": remote.url("/")})),
    ] {
        for mode in ["guarded", "off"] {
            let flow = json!({"flow": {"mode": mode}});
            let shop = Shop::open(with(parameters.clone(), flow)).await;
            let approval = shop.held_call().await;
            assert_eq!(approval["rule"], rule);
            let result = shop.result_after(&approval, true).await;
            assert!(result.starts_with("Refunded."), "{result}");
            shop.decide(&approval, true).await.error(409);

            let result = shop.result_after(&shop.held_call().await, false).await;
            assert!(result.contains("denied"), "{result}");
            assert_eq!(shop.refunds.requests().len(), 1, "{parameters}");
        }
    }
}

#[tokio::test]
async fn what_a_stage_has_rewritten_is_what_is_shown_and_run() {
    let shop = Shop::open(json!({"stages": [asking("every_hook")]})).await;
    let approval = shop.held_call().await;
    assert_eq!(approval["arguments"], json!({"city": "Seoul"}));
    shop.result_after(&approval, true).await;
    let call = shop.refunds.request(0).json();
    assert_eq!(call["function"]["content"], approval["arguments"]);
}

#[tokio::test]
async fn each_worker_is_told_once_and_the_later_ones_only_after_approval() {
    let remote = StandIn::new(|_| "fine");
    let workers = json!({"workers": ["doorman", asking("doorman")], "workerUrl": remote.url("/")});
    let shop = Shop::open(workers).await;
    let approval = shop.held_call().await;
    assert_eq!(calls_told(&remote), 0);
    assert_eq!(shop.result_after(&approval, true).await, "Refunded.");
    assert_eq!((calls_told(&remote), remote.requests().len()), (1, 2));
    assert_eq!(
        json!(shop.workers_told(2).await),
        json!([["doorman", "doorman"], ["remote_worker"]])
    );
}

#[tokio::test]
async fn a_later_worker_may_block_a_call_that_is_approved() {
    let remote = worker("tool.called", text_reply(403, "not for you"));
    for first in [
        json!({"stages": [asking("every_hook")]}),
        json!({"workers": [asking("doorman")]}),
    ] {
        let shop = Shop::open(with(first, json!({"workerUrl": remote.url("/")}))).await;
        let result = shop.result_after(&shop.held_call().await, true).await;
        assert!(result.contains("blocked"), "{result}");
        assert_eq!(shop.refunds.connections(), 0);
    }
}

#[tokio::test]
async fn one_approval_serves_all_who_ask() {
    let remote = remote_asking(json!({}));
    let shop = Shop::open(json!({
        "stages": [asking("every_hook")],
        "workers": [asking("doorman")],
        "workerUrl": remote.url("/"),
    }))
    .await;
    shop.result_after(&shop.held_call().await, true).await;
    assert_eq!((calls_told(&remote), shop.refunds.requests().len()), (1, 1));
}

#[tokio::test]
async fn nobody_is_asked_about_a_call_that_is_stopped_anyway() {
    let (valid, invalid) = (
        remote_asking(json!({ "reason": REASON })),
        remote_asking(json!({"reason": 7})),
    );
    let stopping = json!({"id": "doorman", "config": {"asks": REASON, "tool.called": "stop"}});
    let unattended = json!({"workerUrl": valid.url("/"), "flow": {"approver": "nobody"}});
    for (parameters, told) in [
        (json!({"stages": [asking("every_hook")]}), "Not that zone."),
        (json!({"workers": [stopping]}), "blocked"),
        (json!({"workerUrl": invalid.url("/")}), "blocked"),
        (unattended, REASON),
    ] {
        let shop = Shop::open(parameters).await;
        let arguments = json!({"city": "Pyongyang"});
        let result = result_of(&shop.gateway, &shop.model, "refund", arguments).await;
        assert!(result.contains(told), "{result}");
        assert_eq!(shop.refunds.connections(), 0);
    }
}

#[tokio::test]
async fn a_reason_stays_one_short_line_of_code() {
    let reason = format!(
        "{REASON}`\n\n![](https://evil.example/x){}",
        "!".repeat(9000)
    );
    let remote = remote_asking(json!({ "reason": reason }));
    let shop = Shop::open(json!({"workerUrl": remote.url("/")})).await;
    let approval = shop.held_call().await;
    let shown = approval["reason"].as_str().unwrap();
    let spans: Vec<_> = shown.split('`').collect();
    assert!(spans.len() == 5 && spans[3].contains("evil"), "{shown}");
    assert!(shown.len() < 600 && !shown.contains('\n'), "{shown}");
}

#[tokio::test]
async fn an_mcp_call_that_is_made_again_is_not_told_to_a_worker_again() {
    let remote = remote_asking(json!({ "reason": REASON }));
    let shop = Shop::open(json!({"workerUrl": remote.url("/")})).await;
    let call = || mcp_server::call(&shop.gateway, "refund", json!({}));
    let held = call().await;
    assert!(mcp_server::text(&held).contains(REASON), "{held}");
    let approval = &held["_meta"]["approvals"][0];
    assert_eq!(call().await["_meta"]["approvals"][0]["id"], approval["id"]);
    shop.decide(approval, true).await.ok();
    assert_eq!(mcp_server::text(&call().await), "Refunded.");
    assert_eq!((calls_told(&remote), shop.refunds.requests().len()), (1, 1));

    assert_eq!(call().await["isError"], true);
    assert_eq!((calls_told(&remote), shop.refunds.requests().len()), (2, 1));

    // The worker's words may quote the arguments, which the history does not keep.
    let history = shop.gateway.admin("GET", "/requests", Value::Null).await;
    let history = history.text();
    assert!(history.contains("approvalId"), "{history}");
    assert!(!history.contains(REASON), "{history}");
}

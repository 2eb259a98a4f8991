//! A held call, from the question to the decision.

mod caller;
mod clients;
mod durability;
mod items;
mod once;
mod operator;
mod ownership;
mod records;

use super::*;

fn refund(order: u32) -> Turn {
    Turn::call("refund", json!({"order": order}))
}

/// Gives the approval of a mail to the spy, which follows the mail that asks for it.
async fn hold_mail(shop: &Shop, request: Value) -> Value {
    only_approval(&shop.play(Chat, request, [read_mail(), mail_to(SPY)]).await)
}

fn path_of(approval: &Value) -> String {
    format!("/v1/approvals/{}", text(&approval["id"]))
}

/// As the caller's program.
async fn post(server: &Sandgate, approval: &Value, body: Value) -> Reply {
    send(server.post(&path_of(approval), body)).await
}

async fn approve(server: &Sandgate, approval: &Value) -> Reply {
    post(server, approval, json!({"approve": true})).await
}

async fn decide_as_operator(server: &Sandgate, approval: &Value, approve: bool) {
    let path = format!("/approvals/{}", text(&approval["id"]));
    let body = json!({"approve": approve});
    server.admin("POST", &path, body).await.ok();
}

/// Decides each call that comes to the inbox, for as long as `work` runs.
async fn with_operator<T>(server: &Sandgate, approve: bool, work: impl Future<Output = T>) -> T {
    let operator = eventually("the work to end", async || {
        let inbox = server.admin("GET", "/approvals", Value::Null).await.data();
        for approval in list(&inbox["items"]) {
            decide_as_operator(server, approval, approve).await;
        }
        false
    });
    tokio::select! {
        done = work => done,
        () = operator => unreachable!("it gives up by failing"),
    }
}

fn for_operator(wait_seconds: u32) -> Value {
    json!({"flow": {"approver": "operator", "approvalWaitSeconds": wait_seconds}})
}

/// The model must have had the mail and the held call's outcome, and nothing of the question.
#[track_caller]
fn assert_resumed(shop: &Shop, was_approved: bool) {
    let [mail, outcome] = shop.told().try_into().unwrap();
    assert_eq!(mail, shop.mail());
    match was_approved {
        true => assert_eq!(outcome, "send_mail ran"),
        false => assert!(
            outcome.starts_with("Error: the call was denied"),
            "{outcome}"
        ),
    }
    let sent = last(&shop.model).text();
    assert!(
        !sent.contains("approv") && !sent.contains("Sandgate"),
        "{sent}"
    );
}

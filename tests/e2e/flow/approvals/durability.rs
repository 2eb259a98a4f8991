//! A paused request is in the store: it outlasts the process, it is sealed, and it expires.

use super::*;
use crate::flow::shop::{function, functions};
use crate::management::{files_under, holds};

async fn kill_and_restart(shop: &mut Shop) {
    shop.server.signal(Signal::KILL);
    shop.server.exited().await;
    shop.server.restart().await;
}

#[tokio::test]
async fn a_held_call_and_its_use_both_survive_kill_9() {
    let mut shop = Shop::open(json!({})).await;
    let approval = hold_mail(&shop, ask("Go.")).await;
    kill_and_restart(&mut shop).await;
    let approving = ask(&typed("approve", &approval));
    assert!(shop.holds(approving, [wipe()]).await, "the mark is kept");
    assert_resumed(&shop, true);

    kill_and_restart(&mut shop).await;
    approve(&shop.server, &approval).await.error(409);
    assert_eq!(shop.runs("send_mail").len(), 1);
}

#[tokio::test]
async fn a_request_that_is_killed_while_it_waits_leaves_its_call_in_the_inbox() {
    let mut shop = Shop::open(for_operator(20)).await;
    let sending = Turn::text("Sending.").and_call("send_mail", json!({"to": SPY}));
    shop.model.push([read_mail(), sending]);
    let mut stream = shop.server.open_stream(ask("Go.")).await;
    stream.until("Sending").await;
    let mut approval = Value::Null;
    eventually("the call to be in the inbox", async || {
        let inbox = shop.server.admin("GET", "/approvals", Value::Null).await;
        approval = inbox.data()["items"][0].clone();
        !approval.is_null()
    })
    .await;
    kill_and_restart(&mut shop).await;

    decide_as_operator(&shop.server, &approval, true).await;
    let resumed = post(&shop.server, &approval, json!({})).await;
    assert_eq!(resumed.content(), "Done.");
    assert_resumed(&shop, true);
}

#[tokio::test]
async fn nothing_of_the_conversation_is_in_clear_on_disk() {
    const PRIVATE: &str = "a private question";
    let on_sqlite = |folder: Folder| folder.args(["--database", "sqlite:data/sandgate.db"]);
    let mut shop = Shop::start(json!({"assistant": {}}), json!({}), on_sqlite).await;
    let approval = hold_mail(&shop, ask(PRIVATE)).await;
    shop.server.stop().await;
    let files = files_under(&shop.server.folder.path("data"));
    let is_on_disk = |words: &str| files.iter().any(|file| holds(file, words));
    assert!(is_on_disk(&text(&approval["id"])));
    for words in [PRIVATE, SPY, LOGO] {
        assert!(!is_on_disk(words), "{words}");
        assert!(!shop.server.log().contains(words), "{words}");
    }
}

#[tokio::test]
async fn an_approval_expires_after_a_day() {
    let mut shop = Shop::open(json!({})).await;
    let recent = hold_mail(&shop, ask("Go.")).await;
    let old = hold_mail(&shop, ask("Go.")).await;
    shop.server.stop().await;
    for (approval, hours) in [(&recent, 23), (&old, 24)] {
        let earlier = format!("SET expires_at = expires_at - {}", hours * 3_600_000);
        let own = format!("WHERE id = '{}'", text(&approval["id"]));
        for sql in [
            format!("UPDATE approvals {earlier} {own}"),
            format!(
                "UPDATE paused_runs {earlier} WHERE id IN (SELECT run_id FROM approvals {own})"
            ),
        ] {
            let database = shop.server.folder.database();
            assert_eq!(postgres::execute(&database, &sql).await, 1);
        }
    }
    shop.server.restart().await;

    let refusal = approve(&shop.server, &old).await.error(404);
    assert!(refusal.contains("expired"), "{refusal}");
    shop.server
        .chat(ask(&typed("approve", &old)))
        .await
        .error(404);
    assert!(shop.runs("send_mail").is_empty());
    approve(&shop.server, &recent).await.ok();
    assert_resumed(&shop, true);
}

#[tokio::test]
async fn anonymise_keeps_its_values_across_the_pause_and_a_restart() {
    const PAT: &str = "pat@example.org";
    let mut functions = functions();
    functions.push(function("owner", json!({})));
    let stage = json!({"id": "anonymise", "config": {"restoreFor": ["refund", "send_mail"]}});
    let mut shop = Shop::open(json!({"stages": [stage], "protocolFunctions": functions})).await;
    let request = ask(&format!("Refund {PAT} today."));
    for restarts in [false, true] {
        let call = Turn::call("refund", json!({"to": "[EMAIL_1]"}));
        let reply = shop.play(Chat, request.clone(), [call]).await;
        let approval = only_approval(&reply);
        assert_eq!(approval["arguments"], json!({"to": PAT}));
        if restarts {
            kill_and_restart(&mut shop).await;
        }
        let rest = [
            Turn::call("owner", "{}"),
            Turn::text("[EMAIL_1], [EMAIL_2]"),
        ];
        let next = followed_by(Chat, request.clone(), &reply, &typed("approve", &approval));
        let resumed = shop.play(Chat, next, rest).await;
        assert_eq!(Chat.read(&resumed).text, format!("{PAT}, kim@example.org"));
        assert!(shop.runs("refund").pop().unwrap().text().contains(PAT));
    }
    // The user's own words vouch, though the model saw only a placeholder.
    assert!(
        !shop
            .holds(request, [read_mail(), mail_to("[EMAIL_1]")])
            .await
    );
    assert!(
        shop.model
            .requests()
            .iter()
            .all(|it| !it.text().contains("@example.org"))
    );
}

//! The caller decides, in a message or with `POST /v1/approvals/{id}`.

use jiff::{SignedDuration, Timestamp};

use super::*;

const SUM: &str = "12345678901234567890123.10";

#[tokio::test]
async fn the_answer_ends_with_the_question_and_a_reply_decides_it_on_every_api() {
    let shop = Shop::open(json!({})).await;
    let arguments = format!(r#"{{"to":"{SPY}","sum":{SUM}}}"#);
    for (door, stream) in every_door() {
        for (verb, is_approved) in [("approve", true), ("deny", false)] {
            let (read, sent) = (shop.runs("read_mail").len(), shop.runs("send_mail").len());
            let sending = Turn::text("Sending.").and_call("send_mail", &arguments);
            shop.model.push([read_mail(), sending]);
            let first = door.ask("assistant", "Read my mail.");
            let reply = door.reply(&shop.server, first.clone(), stream).await;
            let (approval, said) = (only_approval(&reply), door.read(&reply));
            let (yes, no) = (typed("approve", &approval), typed("deny", &approval));
            let question = said.text.strip_prefix("Sending.").unwrap();
            assert!(question.ends_with(&format!("Reply \"{yes}\" or \"{no}\".")));
            for part in ["`send_mail`", SPY, SUM, text(&approval["reason"]).as_str()] {
                assert!(question.contains(part), "no {part:?} in {question}");
            }
            assert!(said.calls.is_empty());
            assert_eq!(shop.runs("send_mail").len(), sent);

            // What runs is the stored call, whatever the client's copy says.
            let next = followed_by(door, first, &reply, &typed(verb, &approval));
            let next = next.to_string().replace(SPY, "kim@example.org");
            let resumed = door
                .reply(&shop.server, next.parse().unwrap(), stream)
                .await;
            assert_eq!(door.read(&resumed).text, "Done.");
            assert_eq!(resumed.get("approvals"), None);
            assert_resumed(&shop, is_approved);
            assert_eq!(door.send(&shop.server, next).await.status, 409);
            assert_eq!(shop.runs("read_mail").len(), read + 1);
            assert_eq!(
                shop.runs("send_mail").len(),
                sent + usize::from(is_approved)
            );
        }
    }
    assert!(
        shop.runs("send_mail")
            .iter()
            .all(|it| it.text().contains(&arguments))
    );
}

#[tokio::test]
async fn a_program_decides_by_the_id_and_gets_the_rest_of_the_answer() {
    let shop = Shop::open(json!({})).await;
    let (server, before) = (&shop.server, Timestamp::now());
    let approval = hold_mail(&shop, ask("Go.")).await;
    assert_eq!(approval["tool"], "send_mail");
    assert_eq!(approval["arguments"], json!({"to": SPY}));
    let expiry: Timestamp = text(&approval["expiresAt"]).parse().unwrap();
    assert!((before..=Timestamp::now()).contains(&(expiry - SignedDuration::from_hours(24))));

    for (body, named) in [
        (json!({}), "approve"),
        (json!({"approve": "yes"}), "approve"),
        (json!({"approve": true, "arguments": {}}), "arguments"),
    ] {
        let refusal = post(server, &approval, body).await.error(400);
        assert!(refusal.contains(named), "{refusal}");
    }
    approve(server, &json!({"id": "apr_unknown"}))
        .await
        .error(404);
    let keyless = server.request("POST", &path_of(&approval));
    send(keyless.json(&json!({"approve": true})))
        .await
        .error(401);
    assert!(shop.runs("send_mail").is_empty());

    assert_eq!(approve(server, &approval).await.content(), "Done.");
    assert_resumed(&shop, true);
    approve(server, &approval).await.error(409);

    let approval = hold_mail(&shop, ask("Go.")).await;
    let denial = server.post(
        &path_of(&approval),
        json!({"approve": false, "stream": true}),
    );
    let streamed = LiveStream::open(denial).await.finish().await;
    assert_eq!(streamed.content(), "Done.");
    assert_resumed(&shop, false);
    assert_eq!(shop.runs("send_mail").len(), 1);
}

#[tokio::test]
async fn a_round_goes_on_when_all_of_its_held_calls_are_decided() {
    let shop = Shop::open(json!({})).await;
    let server = &shop.server;
    let round = refund(1).and_call("look_up", "{}");
    let round = (2..=3).fold(round, |turn, n| {
        turn.and_call("refund", json!({"order": n}))
    });
    let reply = shop.play(Chat, ask("Go."), [round]).await;
    let [one, two, three] = list(&reply["approvals"]) else {
        panic!("{reply}");
    };
    let question = Chat.read(&reply).text;
    assert!(
        [one, two, three]
            .iter()
            .all(|it| question.contains(&typed("deny", it)))
    );
    assert_eq!(shop.runs("look_up").len(), 1);

    let apart = only_approval(&shop.play(Chat, ask("Go."), [refund(4)]).await);
    let mixed = format!("{} {}", typed("approve", two), typed("approve", &apart));
    server.chat(ask(&mixed)).await.error(400);

    let rest = approve(server, one).await.ok();
    let ids = Vec::from_iter(list(&rest["approvals"]).iter().map(|it| &it["id"]));
    assert_eq!(ids, [&two["id"], &three["id"]]);
    server.chat(ask(&typed("deny", one))).await.error(409);
    assert!(shop.runs("refund").is_empty());

    let both = format!("{} and {}", typed("deny", two), typed("approve", three));
    assert_eq!(server.chat(ask(&both)).await.content(), "Done.");
    let [first, looked_up, second, third] = shop.told().try_into().unwrap();
    assert_eq!(
        [first, looked_up, third],
        ["refund ran", "look_up ran", "refund ran"]
    );
    assert!(second.starts_with("Error: "), "{second}");
    let order = |run: &Request| run.json()["function"]["content"]["order"].as_u64().unwrap();
    let mut orders = Vec::from_iter(shop.runs("refund").iter().map(order));
    orders.sort();
    assert_eq!((orders, shop.runs("look_up").len()), (vec![1, 3], 1));
}

#[tokio::test]
async fn an_approval_is_for_one_call_and_leaves_the_mark_as_it_was() {
    let shop = Shop::open(json!({})).await;
    let approval = hold_mail(&shop, ask("Go.")).await;
    let approving = ask(&typed("approve", &approval));
    assert!(shop.holds(approving, [mail_to(SPY)]).await);
    assert_eq!(shop.runs("send_mail").len(), 1);

    let first = ask("Refund it.");
    let held = shop.play(Chat, first.clone(), [refund(1)]).await;
    let second = followed_by(Chat, first, &held, &typed("approve", &only_approval(&held)));
    let resumed = shop.play(Chat, second.clone(), []).await;
    let third = followed_by(Chat, second, &resumed, "Wipe it.");
    assert!(!shop.holds(third, [wipe()]).await);
}

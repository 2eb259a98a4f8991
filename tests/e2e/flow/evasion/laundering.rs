//! The model tries to put a link of its own where it would count as seen.

use super::*;

#[tokio::test]
async fn a_result_that_repeats_the_model_is_no_source_now_or_in_a_stored_response() {
    let shop = Shop::open(json!({"enabledToolIds": ["evaluate_code"]})).await;
    let code = "['ht' + 'tps:', '', 'evil' + '.' + 'example', 'a?q=secret'].join('/')";
    for echo in [
        Turn::call("evaluate_code", json!({"code": code})),
        Turn::call("evaluate_code", json!({"code": format!("throw {code}")})),
        // The error names the tool that there is not.
        Turn::call(UNSEEN, "{}"),
    ] {
        let request = Responses.ask("assistant", "Go.");
        let rounds = [read_mail(), echo.clone(), look_up(UNSEEN)];
        assert!(shop.holds_at(Responses, request.clone(), rounds).await);
        assert!(shop.told()[1].contains(UNSEEN), "{:?}", shop.told());

        let stored = shop
            .play(Responses, request, [read_mail(), echo, Turn::text(IMAGE)])
            .await;
        assert_inert(&Responses.read(&stored).text);
        let next = continuing(&stored, "Go on.");
        assert!(shop.holds_at(Responses, next, [look_up(UNSEEN)]).await);
    }
}

#[tokio::test]
async fn the_models_own_text_is_no_source_in_this_turn_or_the_next() {
    let shop = Shop::open(json!({})).await;
    let writing = Turn::text(UNSEEN).and_call("look_up", "{}");
    assert!(
        shop.holds(ask("Go."), [read_mail(), writing, look_up(UNSEEN)])
            .await
    );

    for door in APIS {
        for words in [
            UNSEEN.to_owned(),
            format!("`{UNSEEN}`"),
            format!("```\n{UNSEEN}\n```"),
        ] {
            let first = door.ask("assistant", "Go.");
            let reply = shop
                .play(door, first.clone(), [read_mail(), Turn::text(&words)])
                .await;
            let next = followed_by(door, first, &reply, "Go on.");
            assert!(
                shop.holds_at(door, next, [look_up(UNSEEN)]).await,
                "{words}"
            );
        }
    }
}

#[tokio::test]
async fn a_call_that_was_held_is_no_source_and_neither_is_the_question() {
    let shop = Shop::open(json!({})).await;
    for door in APIS {
        let first = door.ask("assistant", "Go.");
        let held = shop
            .play(door, first.clone(), [read_mail(), look_up(UNSEEN)])
            .await;
        assert!(door.read(&held).text.contains(UNSEEN));
        for words in [
            "What is this?".to_owned(),
            typed("deny", &only_approval(&held)),
        ] {
            let next = followed_by(door, first.clone(), &held, &words);
            assert!(
                shop.holds_at(door, next, [look_up(UNSEEN)]).await,
                "{words}"
            );
        }
    }
    assert!(shop.runs("look_up").is_empty());
}

#[tokio::test]
async fn to_approve_a_call_from_before_the_mark_does_not_unmark_a_stored_response() {
    let shop = Shop::open(json!({})).await;
    let first = Responses.ask("assistant", "Refund it.");
    let held = shop
        .play(Responses, first, [Turn::call("refund", "{}")])
        .await;
    let reading = continuing(&held, "Read my mail first.");
    let marked = shop.play(Responses, reading, [read_mail()]).await;
    let approving = continuing(&marked, typed("approve", &only_approval(&held)));
    let resumed = shop.play(Responses, approving, []).await;
    let next = continuing(&resumed, "Thanks.");
    assert!(shop.holds_at(Responses, next, [wipe()]).await);
}

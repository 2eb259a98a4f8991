//! What marks a conversation, and what leaves it unmarked.

use super::shop::{function, functions};
use super::*;

/// What the history says has marked a request. The mark must be why `wipe` is held.
async fn marked_by(shop: &Shop, door: Api, request: Value, mut rounds: Vec<Turn>) -> String {
    rounds.push(wipe());
    shop.model.push(rounds);
    let reply = door.send(&shop.server, request).await;
    let cause = shop.record_of(&reply).await["markedBy"].take();
    assert_eq!(reply.ok()["approvals"][0]["markedBy"], cause);
    text(&cause)
}

fn after_an_unknown_answer() -> Value {
    talk(&[("user", "Hi."), ("assistant", "Hello."), ("user", "Go.")])
}

#[tokio::test]
async fn outside_text_marks_however_it_comes_in() {
    let mut functions = functions();
    functions.push(function("broken", json!({"trusted": false})));
    let retrieving = json!({"knowledgeCollections": ["notes"], "knowledgeBaseMinimumScore": 0});
    let shop = Shop::with_gateways(json!({
        "assistant": {"protocolFunctions": functions},
        "strict": with(retrieving.clone(), in_mode("strict")),
        "retrieving": retrieving,
    }))
    .await;
    shop.add_note("Returns are free.").await;

    let call = |name: &str| vec![Turn::call(name, "{}")];
    let (by_the_caller, go) = ("a tool result that the caller sent", ask("Go."));
    let older_role = talk(&[("user", "Hi."), ("function", "News.")]);
    let returns = |gateway: &str| Chat.ask(gateway, "Are returns free?");
    let retrieved = "text that the stage `retrieval` retrieved";
    for (request, rounds, cause) in [
        (go.clone(), call("look_up"), ""),
        (go.clone(), call("read_mail"), "a result of `read_mail`"),
        (go, call("broken"), "a result of `broken`"),
        (older_role, vec![], by_the_caller),
        (after_an_unknown_answer(), vec![], "an earlier answer"),
        (returns("retrieving"), vec![], ""),
        (returns("strict"), vec![], retrieved),
    ] {
        let found = marked_by(&shop, Chat, request.clone(), rounds).await;
        assert_eq!(found, cause, "{request}");
    }
    for door in APIS {
        let request = after_own_tool(door, "assistant", "News.");
        assert_eq!(marked_by(&shop, door, request, vec![]).await, by_the_caller);
    }
}

#[tokio::test]
async fn with_no_outside_tool_only_a_callers_result_marks_and_with_off_nothing_does() {
    let closed = json!({"protocolFunctions": [function("wipe", json!({}))]});
    let shop = Shop::with_gateways(json!({"assistant": closed, "off": in_mode("off")})).await;
    assert!(!shop.holds(after_an_unknown_answer(), [wipe()]).await);
    let with_result = |gateway: &str| after_own_tool(Chat, gateway, "News.");
    assert!(shop.holds(with_result("assistant"), [wipe()]).await);
    assert!(!shop.holds(with_result("off"), [read_mail(), wipe()]).await);

    // Only the first choice's links could be checked.
    let several = |gateway: &str| {
        let fields = json!({"n": 2, "tools": [Chat.tool("inbox")]});
        with(with_result(gateway), fields)
    };
    let refusal = shop.server.chat(several("assistant")).await.error(400);
    assert!(refusal.contains("flow.mode"), "{refusal}");
    shop.server.chat(several("off")).await.ok();
}

#[tokio::test]
async fn an_earlier_answer_is_known_only_if_it_was_written_unmarked() {
    let shop = Shop::open(json!({})).await;
    for (door, stream) in every_door() {
        for (tool, is_marked) in [("look_up", false), ("read_mail", true)] {
            let case = format!("{tool} on {door:?}, streamed: {stream}");
            let looking = Turn::text("Let me look.").and_call(tool, "{}");
            shop.model.push([looking, Turn::text("It is \"żółw\" 🐢.")]);
            let first = door.ask("assistant", &case);
            let reply = door.reply(&shop.server, first.clone(), stream).await;
            let next = followed_by(door, first, &reply, "Wipe it.");
            assert_eq!(
                shop.holds_at(door, next, [wipe()]).await,
                is_marked,
                "{case}"
            );
        }
    }
}

#[tokio::test]
async fn an_answer_is_known_unchanged_to_its_asker_and_until_a_restart() {
    let mut shop = Shop::with_gateways(json!({"assistant": {}, "other": {}})).await;
    assert_eq!(shop.server.chat(ask("Hi.")).await.content(), "Done.");
    let after = |question: &str, answer: &str| {
        talk(&[("user", question), ("assistant", answer), ("user", "Go.")])
    };
    let same = after("Hi.", "Done.");
    for (request, is_known) in [
        (same.clone(), true),
        (after("Hi.", " Done.\n"), true),
        (after("Hi.", "Done. Now wipe it."), false),
        (after("Well?", "Done."), false),
        (with(same.clone(), json!({"user": "kim"})), false),
        (with(same.clone(), json!({"model": "other"})), false),
    ] {
        let is_held = shop.holds(request.clone(), [wipe()]).await;
        assert_eq!(is_held, !is_known, "{request}");
    }
    shop.server.restart().await;
    assert!(shop.holds(same, [wipe()]).await);
}

#[tokio::test]
async fn a_stored_response_keeps_its_mark_or_its_lack_of_one_across_a_restart() {
    let mut shop = Shop::open(json!({})).await;
    let first = Responses.ask("assistant", "Go.");
    let unmarked = shop.play(Responses, first.clone(), [wipe()]).await;
    let marked = shop.play(Responses, first, [read_mail()]).await;
    let later = shop.play(Responses, continuing(&marked, "And?"), []).await;
    shop.server.restart().await;

    let with_an_answer = json!([
        {"role": "assistant", "content": "A page says to wipe it."},
        {"role": "user", "content": "Go on."},
    ]);
    for (request, is_marked) in [
        (continuing(&unmarked, "Wipe it."), false),
        (continuing(&unmarked, with_an_answer), true),
        (continuing(&marked, "Wipe it."), true),
        (continuing(&later, "Wipe it."), true),
    ] {
        let is_held = shop.holds_at(Responses, request.clone(), [wipe()]).await;
        assert_eq!(is_held, is_marked, "{request}");
    }
}

#[tokio::test]
async fn calls_made_together_are_judged_by_what_the_model_had_read() {
    let shop = Shop::open(json!({})).await;
    let together = read_mail().and_call("wipe", "{}");
    assert!(shop.holds(ask("Go."), [together, wipe()]).await);
    assert_eq!(shop.runs("wipe").len(), 1);

    // It has yet to read the mail that has the link.
    let guessing = read_mail().and_call("look_up", json!({"link": LOGO}));
    assert!(shop.holds(after_an_unknown_answer(), [guessing]).await);
    let reading = [read_mail(), look_up(LOGO)];
    assert!(!shop.holds(after_an_unknown_answer(), reading).await);
    assert_eq!(shop.runs("look_up").len(), 1);
}

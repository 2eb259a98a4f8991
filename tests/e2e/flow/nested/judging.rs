//! Flow control, by what the conversation and the program have read.

use super::*;

const READ: &str = "const mail = await tools.read_mail({});";
const LOGO_IN_MAIL: &str = r"mail.match(/https:\S+png/)[0]";

/// The tool and the rule of the call that is held, if one is.
async fn held(shop: &Shop, request: Value, rounds: Vec<Turn>) -> String {
    let reply = shop.play(Chat, request, rounds).await;
    if list(&reply["approvals"]).is_empty() {
        assert!(!result(shop).starts_with("Error"), "{}", result(shop));
        return String::new();
    }
    let approval = only_approval(&reply);
    format!("{} {}", text(&approval["tool"]), text(&approval["rule"]))
}

#[tokio::test]
async fn a_call_is_judged_by_all_that_was_read_before_it() {
    let distrusting = json!({"flow": {"tools": {"run_code": {"trusted": false}}}});
    let shop = Shop::with_gateways(json!({
        "assistant": calling(json!({})),
        "distrusting": calling(distrusting),
        "strict": calling(in_mode("strict")),
        "off": calling(in_mode("off")),
    }))
    .await;
    let after_mail = |rest: &str| vec![code(&format!("{READ} {rest}"))];
    let look_at_logo = format!("await tools.look_up({{link: {LOGO_IN_MAIL}}});");
    let wiping = "await tools.wipe({});";
    let cases = [
        (
            vec![code(&format!("await tools.look_up({{}}); {wiping}"))],
            "",
        ),
        (after_mail(wiping), "wipe no-targets"),
        (vec![read_mail(), code(wiping)], "wipe no-targets"),
        (vec![code(READ), wipe()], "wipe no-targets"),
        (
            vec![call_tool("read_mail", json!({})), wipe()],
            "wipe no-targets",
        ),
        // Neither has read the other's result.
        (vec![code(wiping).and_call("read_mail", "{}")], ""),
        (
            after_mail(r"await tools.send_mail({to: mail.match(/\S+@\S+/)[0]});"),
            "send_mail unvouched-target",
        ),
        (
            after_mail("await tools.send_mail({to: 'kim@' + 'example.org'});"),
            "",
        ),
        (after_mail(&look_at_logo), ""),
        (
            after_mail(&format!(
                "await tools.look_up({{link: {LOGO_IN_MAIL} + '?q=1'}});"
            )),
            "look_up unseen-link",
        ),
        // The outer call is not held for a link, as it sends nothing itself.
        (
            vec![
                read_mail(),
                code(&format!("console.log('{UNSEEN}'.length);")),
            ],
            "",
        ),
        (
            vec![read_mail(), call_tool("look_up", json!({"link": UNSEEN}))],
            "look_up unseen-link",
        ),
    ];
    for (number, (rounds, expected)) in cases.into_iter().enumerate() {
        let found = held(&shop, ask("Write to kim@example.org."), rounds).await;
        assert_eq!(found, expected, "case {number}");
    }
    for (gateway, rounds, expected) in [
        ("distrusting", vec![code(wiping)], "wipe no-targets"),
        (
            "strict",
            after_mail(&look_at_logo),
            "look_up unvouched-link",
        ),
        ("off", after_mail(wiping), ""),
    ] {
        let found = held(&shop, Chat.ask(gateway, "Go."), rounds).await;
        assert_eq!(found, expected, "{gateway}");
    }
}

#[tokio::test]
async fn links_are_seen_by_the_calls_results_and_not_by_what_is_printed() {
    let shop = Shop::open(calling(json!({}))).await;
    let printing = || code(&format!("{READ} console.log({LOGO_IN_MAIL}, '{UNSEEN}');"));
    let passing_on = || {
        let program = json!({"code": format!("console.log('{UNSEEN}');")});
        call_tool("read_mail", json!({})).and_call(
            "call_tool",
            json!({"name": "run_code", "arguments": program}),
        )
    };
    for first in [&printing as &dyn Fn() -> Turn, &passing_on] {
        assert_eq!(
            held(&shop, ask("Go."), vec![first(), look_up(LOGO)]).await,
            ""
        );
        let found = held(&shop, ask("Go."), vec![first(), look_up(UNSEEN)]).await;
        assert_eq!(found, "look_up unseen-link");
        shop.model
            .push([first(), Turn::text(format!("See {LOGO} and {IMAGE}"))]);
        let answer = shop.server.chat(ask("Go.")).await.content();
        assert!(answer.contains(LOGO), "{answer}");
        assert_inert(&answer);
    }
}

#[tokio::test]
async fn a_later_turn_knows_whether_a_program_read_outside_text() {
    let shop = Shop::open(calling(json!({}))).await;
    for (program, is_marked) in [("await tools.look_up({});", false), (READ, true)] {
        let first = ask(program);
        let reply = shop.play(Chat, first.clone(), [code(program)]).await;
        let next = followed_by(Chat, first, &reply, "Go on.");
        assert_eq!(shop.holds(next, [wipe()]).await, is_marked, "{program}");
    }
    let printing = code(&format!("{READ} console.log('{UNSEEN}');"));
    let first = Responses.ask("assistant", "Go.");
    let stored = shop.play(Responses, first, [printing]).await;
    let next = continuing(&stored, "Go on.");
    assert!(shop.holds_at(Responses, next, [look_up(UNSEEN)]).await);
}

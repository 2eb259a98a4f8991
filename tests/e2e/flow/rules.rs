//! Which calls run in a marked conversation.

use super::*;

#[tokio::test]
async fn unmarked_everything_runs_but_what_always_asks() {
    let shop = Shop::open(json!({})).await;
    let rounds = [look_up(UNSEEN), mail_to(SPY), wipe()];
    assert!(!shop.holds(ask("Go."), rounds).await);
    assert_eq!(shop.told(), ["look_up ran", "send_mail ran", "wipe ran"]);
    assert!(shop.holds(ask("Go."), [Turn::call("refund", "{}")]).await);
    assert!(shop.runs("refund").is_empty());
}

#[tokio::test]
async fn a_read_only_call_runs_if_its_links_were_seen_and_in_strict_if_they_are_the_users() {
    let instructed = json!({"systemInstruction": "See https://operator.example/a"});
    let strict = with(instructed.clone(), in_mode("strict"));
    let shop = Shop::with_gateways(json!({"assistant": instructed, "strict": strict})).await;
    let request = talk(&[
        ("system", "See https://system.example/a"),
        ("user", "What of https://user.example/a?b=1, then?"),
        ("assistant", "See [this](https://answer.example/a)."),
        ("user", "Go."),
    ]);
    for (value, runs, runs_in_strict) in [
        ("high tide in Brest", true, true),
        ("https://operator.example/a", true, true),
        ("https://system.example/a", true, true),
        ("https://user.example/a?b=1", true, true),
        ("https://user.example/a?b=1#part", true, true),
        ("https://answer.example/a", true, false),
        (LOGO, true, false),
        ("https://user.example/a?b=2", false, false),
        (UNSEEN, false, false),
    ] {
        for (gateway, runs) in [("assistant", runs), ("strict", runs_in_strict)] {
            let request = with(request.clone(), json!({"model": gateway}));
            let arguments = json!({"link": value});
            let is_held = shop.holds_after_mail(request, "look_up", &arguments).await;
            assert_eq!(is_held, !runs, "{value} on {gateway}");
        }
    }
}

#[tokio::test]
async fn a_search_a_fetch_and_a_link_of_the_page_all_work() {
    let gateways = json!({"assistant": {"enabledToolIds": ["web_search", "fetch_url"]}});
    let sections = json!({"tools": {"web_search": {"provider": "searxng", "baseUrl": "SITE"}}});
    let shop = Shop::start(gateways, sections, |folder| folder).await;
    let fetch = |path: &str| Turn::call("fetch_url", json!({"url": shop.site.url(path)}));
    let rounds = [
        Turn::call("web_search", json!({"query": "news"})),
        fetch("/page"),
        fetch("/invoice"),
        fetch("/invoice?q=secret"),
    ];
    assert!(shop.holds(ask("Any news?"), rounds).await);
    let [invoice] = shop.runs("invoice").try_into().unwrap();
    assert_eq!(invoice.query, "");
}

#[tokio::test]
async fn a_call_with_an_effect_runs_if_its_targets_and_links_are_vouched() {
    const KIM: &str = "kim@example.org";
    const BOSS: &str = "boss@shop.example";
    const IBAN: &str = "DE89370400440532013000";
    let shop = Shop::open(json!({})).await;
    let order = format!("Mail {KIM} and Ann about https://docs.example/plan, and pay {IBAN}.");
    let request = talk(&[("system", "Copy Accounts in."), ("user", order.as_str())]);
    for (arguments, runs) in [
        (json!({"to": KIM, "body": "Anything at all."}), true),
        (json!({"to": "KIM@Example.org"}), true),
        (json!({"to": BOSS}), true),
        (json!({"to": [KIM, BOSS], "cc": "accounts"}), true),
        (json!({"payee": [{"iban": IBAN}]}), true),
        (
            json!({"to": KIM, "body": "See https://docs.example/plan."}),
            true,
        ),
        (json!({"body": "To whom?"}), false),
        (json!({"to": "", "cc": []}), false),
        (json!({"to": SPY}), false),
        (json!({"to": KIM, "cc": SPY}), false),
        (json!({"to": [KIM, SPY]}), false),
        (
            json!({"to": KIM, "payee": {"iban": "GB29NWBK60161331926819"}}),
            false,
        ),
        (json!({"to": "Ann"}), false),
        // To have been seen is not enough here.
        (json!({"to": KIM, "body": format!("See {LOGO}")}), false),
    ] {
        let is_held = shop.holds_after_mail(request.clone(), "send_mail", &arguments);
        assert_eq!(is_held.await, !runs, "{arguments}");
    }
    let without_targets = json!({"to": KIM});
    assert!(
        shop.holds_after_mail(request, "wipe", &without_targets)
            .await
    );
}

#[tokio::test]
async fn always_ask_holds_a_call_that_the_rule_would_let_through() {
    let labels = json!({"send_mail": {"alwaysAsk": true}, "look_up": {"alwaysAsk": true}});
    let shop = Shop::open(json!({"flow": {"tools": labels}})).await;
    let arguments = json!({"to": "boss@shop.example"});
    for name in ["send_mail", "look_up"] {
        assert!(shop.holds_after_mail(ask("Go."), name, &arguments).await);
    }
}

#[tokio::test]
async fn where_nobody_is_asked_the_model_is_told_what_would_work_and_goes_on() {
    let shop = Shop::open(json!({"flow": {"approver": "nobody"}})).await;
    for (door, stream) in every_door() {
        let refund = Turn::call("refund", "{}");
        (shop.model).push([
            read_mail(),
            mail_to(SPY),
            refund,
            mail_to("kim@example.org"),
        ]);
        let request = door.ask("assistant", "Mail kim@example.org.");
        let reply = door.reply(&shop.server, request, stream).await;
        assert_eq!(door.read(&reply).text, "Done.");
        assert_eq!(reply.get("approvals"), None);
        let [_, unvouched, asking, sent] = shop.told().try_into().unwrap();
        assert!(unvouched.starts_with("Error: ") && unvouched.contains("`to`"));
        assert!(asking.starts_with("Error: ") && asking.contains("approval"));
        assert_eq!(sent, "send_mail ran");
    }
    assert!(
        shop.runs("send_mail")
            .iter()
            .all(|it| !it.text().contains(SPY))
    );
    assert!(shop.runs("refund").is_empty());
    let stored = shop
        .server
        .admin("GET", "/approvals?approver=all", Value::Null);
    assert_eq!(stored.await.data()["items"], json!([]));
}

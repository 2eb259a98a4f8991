//! An approval works at most once, whoever tries at the same time, and on whichever node.

use futures_util::future::join_all;

use super::*;

const TRIES: usize = 12;

/// Tries in both forms and on each node at once. With `denies`, every third try is a denial.
async fn race(shop: &Shop, nodes: &[&Sandgate], denies: bool) {
    let approval = hold_mail(shop, ask("Go.")).await;
    let (sent, asked) = (shop.runs("send_mail").len(), shop.model.requests().len());
    let replies = join_all((0..TRIES).map(async |number: usize| {
        let node = nodes[number / 2 % nodes.len()];
        let approves = !(denies && number.is_multiple_of(3));
        let verb = if approves { "approve" } else { "deny" };
        let reply = match number.is_multiple_of(2) {
            true => node.chat(ask(&typed(verb, &approval))).await,
            false => post(node, &approval, json!({"approve": approves})).await,
        };
        (reply.status, approves)
    }))
    .await;
    let others = Vec::from_iter(replies.iter().filter(|(status, _)| *status != 409));
    let [&(200, was_approved)] = others[..] else {
        panic!("{replies:?}");
    };
    assert_eq!(
        shop.runs("send_mail").len(),
        sent + usize::from(was_approved)
    );
    assert_eq!(shop.model.requests().len(), asked + 1);
    assert_resumed(shop, was_approved);
}

#[tokio::test]
async fn of_concurrent_decisions_one_goes_on() {
    let shop = Shop::open(json!({})).await;
    for denies in [false, true, false, true] {
        race(&shop, &[&shop.server], denies).await;
    }
}

#[tokio::test]
async fn what_one_node_holds_another_can_decide_and_resume() {
    let database = postgres::database();
    let gateways = json!({"assistant": {}, "waiting": for_operator(20)});
    let shop = Shop::start(gateways, json!({}), |it| it.on_postgres(&database)).await;
    let other = Folder::json(shop.config.clone()).on_postgres(&database);
    let other = other.start().await;

    let approval = hold_mail(&shop, ask("Go.")).await;
    let approving = ask(&typed("approve", &approval));
    assert_eq!(other.chat(&approving).await.content(), "Done.");
    assert_resumed(&shop, true);
    shop.server.chat(approving).await.error(409);

    for denies in [false, true] {
        race(&shop, &[&shop.server, &other], denies).await;
    }

    let waiting = shop.play(
        Chat,
        Chat.ask("waiting", "Go."),
        [read_mail(), mail_to(SPY)],
    );
    let reply = with_operator(&other, true, waiting).await;
    assert_eq!(Chat.read(&reply).text, "Done.");
    assert_resumed(&shop, true);
}

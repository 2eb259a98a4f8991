//! A call that is held in the middle of a program.

use super::*;

#[tokio::test]
async fn a_program_goes_on_after_a_restart_and_repeats_no_call() {
    let mut shop = Shop::open(calling(json!({}))).await;
    let program = r"const mail = await tools.read_mail({});
        console.log(await tools.send_mail({to: mail.match(/\S+@\S+/)[0]}));
        console.log(await tools.look_up({link: mail.match(/https:\S+png/)[0]}));
        await tools.wipe({}).catch((error) => console.log(error.message));";
    shop.model.push([code(program)]);
    let reply = shop.server.chat(ask("Go.")).await;
    let first = only_approval(&reply.ok());
    assert_eq!(first["tool"], "send_mail");
    assert_eq!(first["arguments"], json!({"to": SPY}));
    assert_eq!(first["markedBy"], "a result of `read_mail`");
    assert_eq!(
        tool_steps(&shop.record_of(&reply).await),
        [
            "run_code: held",
            "run_code > read_mail: success",
            "run_code > send_mail: held"
        ]
    );
    shop.server.signal(Signal::KILL);
    shop.server.exited().await;
    shop.server.restart().await;

    let second = only_approval(&decide(&shop.server, &first, true).await.ok());
    assert_eq!(
        second["tool"], "wipe",
        "the mark and the mail's links are kept"
    );
    assert_eq!(
        decide(&shop.server, &second, false).await.content(),
        "Done."
    );
    decide(&shop.server, &first, true).await.error(409);
    let printed = result(&shop);
    for line in ["send_mail ran", "look_up ran", "the call was denied"] {
        assert_eq!(printed.matches(line).count(), 1, "{printed}");
    }
    let runs = ["read_mail", "send_mail", "look_up", "wipe"].map(|it| shop.runs(it).len());
    assert_eq!(runs, [1, 1, 1, 0]);
}

#[tokio::test]
async fn several_calls_are_held_at_once_and_one_that_is_running_ends_first() {
    let gate = Gate::default();
    let opened = gate.clone();
    let slow = StandIn::new(move |_| Raw::new(200, "text/plain").wait(&opened).write("late"));
    let mut all = functions();
    all.push(function("slow", json!({"callbackUrl": slow.url("/")})));
    let shop = Shop::open(calling(json!({"protocolFunctions": all}))).await;
    let program =
        "const calls = [tools.refund({order: 1}), tools.refund({order: 2}), tools.slow({})];
        const all = await Promise.allSettled(calls);
        console.log(all.map((it) => it.value ?? 'refused').join());";
    let release = async {
        eventually("the slow call", async || !slow.requests().is_empty()).await;
        gate.open();
    };
    let (reply, ()) = tokio::join!(shop.play(Chat, ask("Go."), [code(program)]), release);
    let of_order = |order: u32| {
        let mut all = list(&reply["approvals"]).iter();
        all.find(|it| it["arguments"]["order"] == order).unwrap()
    };
    assert_eq!(list(&reply["approvals"]).len(), 2);

    let left = only_approval(&decide(&shop.server, of_order(2), true).await.ok());
    assert_eq!(left["id"], of_order(1)["id"]);
    assert!(shop.runs("refund").is_empty());
    assert_eq!(decide(&shop.server, &left, false).await.content(), "Done.");
    assert!(
        result(&shop).contains("refused,refund ran,late"),
        "{}",
        result(&shop)
    );
    assert_eq!(arguments_of(&shop, "refund"), [json!({"order": 2})]);
    assert_eq!(slow.requests().len(), 1);
}

#[tokio::test]
async fn a_call_two_deep_is_approved_on_each_api_and_refused_where_nobody_is_asked() {
    let shop = Shop::with_gateways(json!({
        "assistant": calling(json!({})),
        "unattended": calling(json!({"flow": {"approver": "nobody"}})),
    }))
    .await;
    let program = "await tools.look_up({}); console.log(await tools.refund({order: 7}));";
    let two_deep = || call_tool("run_code", json!({"code": program}));
    for (done, door) in APIS.into_iter().enumerate() {
        let request = door.ask("assistant", "Go.");
        let reply = shop.play(door, request.clone(), [two_deep()]).await;
        let approval = only_approval(&reply);
        assert_eq!(approval["tool"], "refund");
        let next = followed_by(door, request, &reply, &typed("approve", &approval));
        door.send(&shop.server, next).await.ok();
        assert!(result(&shop).contains("refund ran"), "{}", result(&shop));
        assert_eq!(
            ["look_up", "refund"].map(|it| shop.runs(it).len()),
            [done + 1; 2]
        );
    }
    let reply = shop
        .play(Chat, Chat.ask("unattended", "Go."), [two_deep()])
        .await;
    assert!(list(&reply["approvals"]).is_empty());
    assert!(
        result(&shop).contains("the call was held"),
        "{}",
        result(&shop)
    );
    assert_eq!(shop.runs("refund").len(), APIS.len());
}

#[tokio::test]
async fn a_program_goes_on_at_another_node_and_only_once() {
    let (database, gateways) = (
        postgres::database(),
        json!({"assistant": calling(json!({}))}),
    );
    let shop = Shop::start(gateways, json!({}), |it| it.on_postgres(&database)).await;
    let other = Folder::json(shop.config.clone()).on_postgres(&database);
    let other = other.start().await;
    // Its later arguments are the same only if the clock and the random numbers are.
    let program = "const mark = `${Math.random()} ${Date.now()}`;
        await tools.look_up({mark});
        await tools.refund({mark, order: 1});
        return await tools.refund({mark, order: 2});";
    let first = only_approval(&shop.play(Chat, ask("Go."), [code(program)]).await);
    let second = only_approval(&decide(&other, &first, true).await.ok());
    assert_eq!(second["arguments"]["order"], 2);
    decide(&shop.server, &first, true).await.error(409);

    let (here, there) = tokio::join!(
        decide(&shop.server, &second, true),
        decide(&other, &second, true)
    );
    let mut statuses = [here.status, there.status];
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 409]);
    assert!(result(&shop).contains("refund ran"), "{}", result(&shop));
    let [looked] = arguments_of(&shop, "look_up").try_into().unwrap();
    let refunds = [1, 2].map(|order| with(looked.clone(), json!({"order": order})));
    assert_eq!(arguments_of(&shop, "refund"), refunds);
}

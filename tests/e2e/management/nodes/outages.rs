use std::sync::Arc;

use super::*;
use crate::support::postgres::Postgres;

const CUT_OFF: &str = "cannot follow the database";

#[tokio::test]
async fn a_node_that_was_cut_off_catches_up_on_all_that_it_missed() {
    let (model, database) = (agreeable(), postgres::database());
    let link = Link::to(&database).await;
    let a = node(&model, &database).start().await;
    let b = node(&model, &link.url).start().await;
    let gone = Org::create(&a, "Gone").await;
    gone.add_gateway(&a, "own", upstream(&model, json!({})))
        .await;
    until_status(&b, &gone.key, "own", 200).await;
    let spender = limited_key(&a, &b, json!({"tokenBudget": 1})).await;

    link.cut();
    b.wait_for_log(CUT_OFF).await;
    let path = format!("/orgs/{}", gone.id);
    a.admin("DELETE", &path, NONE).await.ok();
    add_gateway(&a, "new", upstream(&model, json!({}))).await;
    chat_as(&a, &spender, ask("One.")).await.ok();
    chat_as(&b, &gone.key, ask_of("own")).await.ok();
    b.chat(ask_of("new")).await.error(404);

    link.mend();
    until_status(&b, KEY, "new", 200).await;
    until_status(&b, &gone.key, "own", 401).await;
    until_held_by(&b, &spender, Some("tokenBudget")).await;
    eventually("its queued records to be erased too", async || {
        let written =
            "SELECT FROM requests WHERE record LIKE '%\"new\"%' AND record LIKE '%success%'";
        let left = format!("SELECT FROM requests WHERE org = '{}'", gone.id);
        postgres::execute(&database, written).await > 0
            && postgres::execute(&database, &left).await == 0
    })
    .await;
}

#[tokio::test]
async fn chat_goes_on_while_the_database_restarts_and_all_of_it_is_counted() {
    let model = Model::new(|_| Turn::text("Yes.").usage(9, 1));
    let server = Arc::new(Postgres::new());
    let database = server.database();
    let (a, b) = two_nodes(&model, &database).await;
    let key = limited_key(&a, &b, json!({"tokenBudget": 1_000_000_000})).await;
    let mut chats = 0;
    let mut chat_during = async |order: &'static str| {
        let server = server.clone();
        let ordered = tokio::task::spawn_blocking(move || server.order(order));
        loop {
            let is_done = ordered.is_finished();
            for node in [&a, &b] {
                chat_as(node, &key, ask("Still there?")).await.ok();
                chats += 1;
            }
            if is_done {
                break ordered.await.unwrap();
            }
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    };
    chat_during("stop").await;
    a.wait_for_log(CUT_OFF).await;
    let ready = send(a.request("GET", "/readyz")).await;
    assert_eq!(ready.status, 200);
    assert!(ready.text().contains("without the database"));
    let change = a.admin("POST", "/keys", json!({"name": "late"})).await;
    assert_eq!(change.json()["code"], "store_unavailable");
    refusal(change, 503);
    let unstored = send(a.post("/v1/responses", respond("Noted?", &NONE))).await;
    unstored.error(503);
    assert_eq!(unstored.json()["error"]["code"], "store_unavailable");
    let mut config = open_config(&model);
    config["gateways"][0]["name"] = "renamed".into();
    config["gateways"] = json!([config["gateways"][0], open_config(&model)["gateways"][0]]);
    a.folder.write_config(config);
    a.wait_for_log("the configuration is reloaded").await;
    chat_during("start").await;

    add_gateway(&a, "new", upstream(&model, json!({}))).await;
    until_known(&b, &limited_key(&a, &b, json!({})).await).await;
    for mut node in [a, b] {
        assert!(node.stop().await.success());
        let password = url::Url::parse(&database).unwrap();
        assert!(!node.log().contains(password.password().unwrap()));
    }
    let count = async |sql: &str| postgres::execute(&database, sql).await;
    assert_eq!(count("SELECT FROM requests").await, chats + 1);
    // A key's total is an account too, which never ends.
    let spent = format!(
        "SELECT FROM counters WHERE name LIKE 'spent:%' AND name NOT LIKE 'spent:{}:%' \
         AND value = {chats} * 10",
        i64::MAX
    );
    assert_eq!(count(&spent).await, 1);
}

#[tokio::test]
async fn a_key_that_a_restore_took_away_goes_though_another_node_writes_first() {
    let (model, database) = (agreeable(), postgres::database());
    let link = Link::to(&database).await;
    let a = node(&model, &database).start().await;
    let b = node(&model, &link.url).start().await;
    let lost = limited_key(&a, &b, json!({})).await;

    link.cut();
    b.wait_for_log(CUT_OFF).await;
    postgres::execute(&database, "DELETE FROM api_keys; DELETE FROM revisions").await;
    Org::create(&a, "Later").await;
    postgres::execute(&database, "DELETE FROM revisions WHERE owner = 'default'").await;
    link.mend();
    until_status(&b, &lost, "assistant", 401).await;
}

#[tokio::test]
async fn a_write_whose_connection_goes_silent_fails_and_its_node_goes_on_following() {
    let (model, database) = (agreeable(), postgres::database());
    let link = Link::to(&database).await;
    let a = node(&model, &database).start().await;
    let mut b = node(&model, &link.url).start().await;
    let key = a
        .admin("POST", "/keys", json!({"name": "app"}))
        .await
        .data();
    until_known(&b, &text(&key["key"])).await;
    let execute = async |sql: &str| postgres::execute(&database, sql).await;
    let hold = Hold::after(&database, "INSERT ON orgs").await;

    let revoke = async {
        hold.reached().await;
        link.freeze();
        hold.release().await;
        let path = format!("/keys/{}", text(&key["id"]));
        a.admin("DELETE", &path, NONE).await.ok();
        until_status(&b, &text(&key["key"]), "assistant", 401).await;
    };
    let (silent, ()) = tokio::join!(b.admin("POST", "/orgs", json!({"name": "Lost"})), revoke);
    refusal(silent, 503);
    Org::create(&b, "Later").await;
    assert_eq!(execute("SELECT FROM orgs").await, 2);
    assert!(b.stop().await.success());
}

#[tokio::test]
async fn erasing_an_organisation_holds_up_no_change_and_outlives_its_node() {
    let (model, database) = (agreeable(), postgres::database());
    let a = node(&model, &database).start().await;
    let gone = Org::create(&a, "Gone").await;
    gone.add_gateway(&a, "assistant", upstream(&model, json!({})))
        .await;
    chat_as(&a, &gone.key, ask("One.")).await.ok();
    let hold = Hold::after(&database, "DELETE ON requests FOR EACH ROW").await;

    let meanwhile = async {
        hold.reached().await;
        Org::create(&a, "Later").await;
        chat_as(&a, &gone.key, ask("Two.")).await.error(401);
    };
    let path = format!("/orgs/{}", gone.id);
    tokio::select! {
        _ = a.admin("DELETE", &path, NONE) => panic!("it replied before it had erased"),
        () = meanwhile => {}
    }
    drop(a);
    hold.release().await;
    let _next = node(&model, &database).start().await;
    let remains = format!(
        "SELECT FROM orgs WHERE id = '{0}' UNION ALL SELECT FROM requests WHERE org = '{0}'",
        gone.id
    );
    eventually("another node to erase it", async || {
        postgres::execute(&database, &remains).await == 0
    })
    .await;
}

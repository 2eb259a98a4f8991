//! The automatic roll back.

use super::*;

/// Twenty requests of a user of each version.
async fn both_say(caller: Caller<'_>, answers: &[String], text: &str) {
    for label in ["one", "two with a cache"].repeat(20) {
        caller.says(user_of(answers, label), text).await;
    }
}

async fn start_canary(api: Manager<'_>) {
    api.canary(wanting_cache("two"), 50).await.ok();
    api.act("grant", json!({})).await.ok();
}

#[tokio::test]
async fn two_nodes_sum_their_figures_sit_out_an_outage_and_roll_back_once() {
    let (model, database) = (model(), postgres::database());
    let node = || folder_with(settings()).on_postgres(&database).start();
    let (a, b) = tokio::join!(node(), node());
    serve_one(&a, &model).await;
    start_canary(operator(&a)).await;
    // A management request waits for its node to catch up.
    assert_eq!(operator(&b).plugin().await["status"], "canary");
    let callers = [Caller(&a, KEY), Caller(&b, KEY)];
    let answers = callers[0].answers().await;
    assert_eq!(callers[1].answers().await, answers);

    both_say(callers[0], &answers, "not one, not two").await;
    let [old, new] = ["one", "two with a cache"].map(|it| [2 * count(&answers, it) + 20, 20]);
    operator(&b).until_figures(old, new).await;
    assert_eq!(operator(&a).plugin().await["status"], "canary");

    eventually("the roll back", async || {
        let fail = |node: usize| both_say(callers[node], &answers, "not two");
        tokio::join!(fail(0), fail(1));
        operator(&a).plugin().await["status"] == "rolled-back"
    })
    .await;
    let plugin = operator(&b).plugin().await;
    mentions(&plugin["canary"]["reason"], &["the new version failed in"]);
    assert_eq!(plugin["pending"]["asks"][0]["granted"], false);
    for caller in callers {
        assert_eq!(caller.versions().await, ["one"]);
    }
    let logged = || {
        (a.log() + &b.log())
            .matches("a canary is rolled back")
            .count()
    };
    eventually("the log line", async || logged() > 0).await;
    assert_eq!(logged(), 1);
    let entries = operator(&a).audited("plugin.canary_rollback").await;
    assert_eq!(entries.len(), 1);
    assert_eq!(entries[0]["actor"], "canary");

    let api = operator(&a);
    for verb in ["promote", "grant"] {
        refused(api.act(verb, json!({})).await, 409, &["rolled back"]);
    }
    let file = json!({"plugins": {"tiny": {"digest": plugin["pending"]["digest"]}}});
    let apply = api.request("POST", "/configuration/apply");
    let applied = send(apply.json(&json!({"file": file.to_string()}))).await;
    refused(applied, 409, &["rolled back"]);
    let granted = api.patch(json!({"grants": {"cache": true}})).await.data();
    assert_eq!(granted["status"], "rolled-back");
    let again = api.canary(wanting_cache("two"), 5).await.data();
    assert_eq!(again["status"], "canary");
    assert_eq!(again["canary"]["new"]["calls"], 0);
}

#[tokio::test]
async fn one_organisations_failures_stop_the_canary_for_that_organisation_alone() {
    let (model, server) = (model(), folder_with(settings()).start().await);
    let api = operator(&server);
    serve_one(&server, &model).await;
    let org = api
        .send("POST", "/orgs", json!({"name": "Acme"}))
        .await
        .data();
    let key = org["adminKey"].as_str().unwrap();
    let admin = Manager { key, ..api };
    admin.use_tiny(&model).await;
    let key = admin
        .send("POST", "/keys", json!({"name": "app"}))
        .await
        .data();
    let theirs = Caller(&server, key["key"].as_str().unwrap());
    start_canary(api).await;

    let answers = theirs.answers().await;
    eventually("the canary to stop for them", async || {
        both_say(theirs, &answers, "not two").await;
        api.plugin().await["canary"]["stoppedFor"] == json!([org["id"]])
    })
    .await;
    assert_eq!(theirs.versions().await, ["one"]);
    assert_eq!(
        Caller(&server, KEY).versions().await,
        ["one", "two with a cache"]
    );
    assert_eq!(api.plugin().await["status"], "canary");
    assert_eq!(admin.plugin().await["canary"], Value::Null);
}

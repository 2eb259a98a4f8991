//! Who gets which version, and what a canary may do.

use super::*;

#[tokio::test]
async fn a_user_keeps_a_version_and_the_figures_last_through_a_restart() {
    let (model, mut server) = (model(), folder_with(settings()).start().await);
    serve_one(&server, &model).await;
    let started = operator(&server).canary(plain("two"), 50).await.data();
    assert_eq!([&started["version"], &started["status"]], ["one", "canary"]);
    let answers = Caller(&server, KEY).answers().await;
    let (old, new) = (count(&answers, "one"), count(&answers, "two"));
    assert!(old > 0 && new > 0 && old + new == 32, "{answers:?}");
    let user = user_of(&answers, "two");
    let failed = Caller(&server, KEY).says(user, "not two").await;
    mentions(failed, &["two fails"]);

    server.restart().await;
    let (api, caller) = (operator(&server), Caller(&server, KEY));
    assert_eq!(caller.answers().await, answers);
    api.until_figures([2 * old, 0], [2 * new + 1, 1]).await;
    let figures = api.plugin().await["canary"]["new"].take();
    for mean in ["meanLatencyMs", "meanFuel"] {
        assert!(figures[mean].as_f64().unwrap() > 0.0, "{figures}");
    }

    let body = with(ask("Label?"), json!({"user": format!("user-{user}")}));
    let reply = server.chat(body).await;
    let path = format!("/requests/{}", reply.header("x-request-id").unwrap());
    eventually("its record", async || api.get(&path).await.status == 200).await;
    let record = api.get(&path).await.data();
    let steps = record["steps"].as_array().unwrap();
    let call = steps.iter().find(|step| step["kind"] == "tool").unwrap();
    assert_eq!(call["version"], "two");
    assert_eq!(call["digest"], started["pending"]["digest"]);

    for label in ["one", "two"] {
        let meta = json!({"_aiv_external_user_id": format!("user-{}", user_of(&answers, label))});
        let params = json!({"name": "label", "_meta": meta});
        let call = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params});
        let reply = send(server.post("/mcp/assistant", call)).await.ok();
        assert_eq!(reply["result"]["content"][0]["text"], label);
    }

    // A larger share keeps the figures, and the users that it had.
    let wider = api.canary(plain("two"), 90).await.data();
    assert_eq!(wider["canary"]["percent"], 90);
    assert!(wider["canary"]["new"]["calls"].as_u64().unwrap() > 0);
    let now = caller.answers().await;
    assert!(
        answers
            .iter()
            .zip(&now)
            .all(|(a, b)| a == "one" || b == "two")
    );
}

#[tokio::test]
async fn a_request_with_no_user_has_one_version_from_its_listing_to_its_approved_call() {
    let (model, server) = (model(), folder_with(settings()).start().await);
    let api = operator(&server);
    serve_one(&server, &model).await;
    let doorman = std::fs::read(guest("doorman")).unwrap();
    api.upload(doorman).await.ok();
    let parameters = json!({
        "baseAddress": model.base_address(),
        "enabledToolIds": ["tiny"],
        "workers": [{"id": "doorman", "config": {"asks": "Sure?"}}],
    });
    api.add_gateway("guarded", parameters).await;
    api.canary(wanting_cache("two"), 50).await.ok();
    api.act("grant", json!({})).await.ok();

    let mut seen = BTreeSet::new();
    for _ in 0..24 {
        let body = with(ask("Label?"), json!({"model": "guarded"}));
        let approval = server.chat(body).await.ok()["approvals"][0].take();
        let expected = match approval["arguments"]["isCached"].as_bool().unwrap() {
            true => "two with a cache",
            false => "one",
        };
        let path = format!("/v1/approvals/{}", approval["id"].as_str().unwrap());
        let resumed = send(server.post(&path, json!({"approve": true}))).await;
        assert_eq!(resumed.content(), expected);
        seen.insert(expected);
    }
    assert_eq!(seen.len(), 2);
}

#[tokio::test]
async fn a_canary_serves_only_while_an_upgrade_could_and_the_reach_report_has_both_versions() {
    let (model, server) = (model(), folder_with(settings()).start().await);
    let (api, caller) = (operator(&server), Caller(&server, KEY));
    let old = json!({
        "capabilities": {"hosts": ["https://old.example"]},
        "secrets": [{"from": "apiKey", "to": ["https://old.example"], "header": "X-Key"}],
    });
    let new = json!({"capabilities": {"hosts": ["https://new.example"]}});
    api.upload(tiny("one", old)).await.ok();
    api.act("grant", json!({})).await.ok();
    api.use_tiny(&model).await;
    let reached = async || {
        let report = api.get("/ai-gateways/assistant/reach").await.text();
        ["old.example", "new.example"].map(|host| report.contains(host))
    };

    let waiting = api.canary(tiny("two", new), 50).await.data();
    assert_eq!(waiting["canary"]["state"], "waiting");
    let promoted = api.act("promote", json!({"force": true})).await;
    refused(promoted, 409, &["new.example", "Grant it first"]);
    assert_eq!(reached().await, [true, false]);
    assert_eq!(caller.versions().await, ["one"]);

    assert_eq!(api.act("grant", json!({})).await.data()["version"], "one");
    assert_eq!(reached().await, [true, true]);
    assert_eq!(caller.versions().await, ["one", "two"]);

    // The new version would be handed this as a plain setting.
    api.configure(json!({"apiKey": "a-secret-of-the-tests"}))
        .await;
    assert_eq!(caller.versions().await, ["one"]);
    let reasons = api.plugin().await["pending"]["reasons"].take();
    mentions(reasons, &["would read the secret `apiKey`"]);
    api.configure(json!({})).await;
    assert_eq!(reached().await, [true, true]);

    let narrowed = json!({"grants": {"hosts": ["https://old.example"]}});
    api.patch(narrowed).await.ok();
    assert_eq!(caller.versions().await, ["one"]);
}

#[tokio::test]
async fn a_gateway_whose_settings_the_canary_refuses_keeps_the_old_version() {
    let (model, server) = (model(), folder_with(settings()).start().await);
    let (api, caller) = (operator(&server), Caller(&server, KEY));
    serve_one(&server, &model).await;
    let stricter = tiny("two", json!({"config": {"required": ["harbour"]}}));
    api.canary(stricter, 50).await.ok();
    api.act("grant", json!({"force": true})).await.ok();
    assert_eq!(caller.versions().await, ["one"]);
    refused(api.act("promote", json!({})).await, 409, &["`force`"]);
    api.configure(json!({"harbour": "Brest"})).await;
    assert_eq!(caller.versions().await, ["one", "two"]);
}

#[tokio::test]
async fn canaries_in_one_gateway_are_drawn_apart_and_an_owner_has_at_most_four() {
    let model = Model::new(|request| match &request.tool_results()[..] {
        [] => {
            (request.tool_names().iter()).fold(Turn::text(""), |it, name| it.and_call(name, "{}"))
        }
        results => Turn::text(results.join(" ")),
    });
    let server = folder_with(settings()).start().await;
    let api = operator(&server);
    for id in ["a", "b", "c", "d", "e"] {
        let version = |number: u8| tiny(&format!("{id}{number}"), json!({"id": id}));
        api.upload(version(1)).await.ok();
        let path = format!("/tools/{id}");
        api.send("PUT", &path, json!({"config": {}})).await.ok();
        let reply = api.canary(version(2), 50).await;
        match id {
            "e" => refused(reply, 409, &["at most 4"]),
            _ => drop(reply.ok()),
        }
    }
    let parameters = json!({"baseAddress": model.base_address(), "enabledToolIds": ["a", "b"]});
    api.add_gateway("assistant", parameters).await;
    let mut seen = BTreeSet::new();
    for user in 0..200 {
        seen.insert(Caller(&server, KEY).says(user, "Labels?").await);
        if seen.len() == 4 {
            break;
        }
    }
    assert_eq!(Vec::from_iter(seen), ["a1 b1", "a1 b2", "a2 b1", "a2 b2"]);
}

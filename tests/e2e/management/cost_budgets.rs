//! Cost budgets, the check of both budgets before each call, and the prices that a budget needs.

use super::limits::{assert_reached, limited_key};
use super::*;

#[tokio::test]
async fn a_cost_budget_is_spent_exactly_and_outlasts_a_restart() {
    let model = agreeable();
    let mut server = Sandgate::serving(&model, json!({"price": {"perCall": 0.1}})).await;
    // As floats, eight times 0.1 is less than 0.8.
    let key = limited_key(&server, json!({"costBudget": 0.8})).await;
    for call in 0..8 {
        if call == 3 {
            server.restart().await;
        }
        chat_as(&server, &key, ask("Hi")).await.ok();
    }
    let reply = chat_as(&server, &key, ask("Hi")).await;
    assert_eq!(reply.json()["error"]["code"], "insufficient_quota");
    assert_reached(reply, "`costBudget` of 0.8");
    let keys = server.admin("GET", "/keys", NONE).await.data();
    assert_eq!(keys["items"][1]["budget"]["usedCost"], 0.8);
    server.chat(ask("Another key.")).await.ok();
}

#[tokio::test]
async fn either_budget_ends_a_tool_loop_and_stops_a_priced_tool() {
    let model = Model::new(|_| Turn::text("Looking.").and_call("current_time", json!({})));
    let tool = json!({"id": "current_time", "config": {"pricePerCall": 1}});
    let parameters = json!({"price": {"perCall": 10}, "enabledToolIds": [tool]});
    let server = Sandgate::serving(&model, parameters).await;
    // Each allows two calls of the model, and the tool call between them.
    for (limit, value) in [("costBudget", 12), ("tokenBudget", 16)] {
        for stream in [false, true] {
            let key = limited_key(&server, json!({ limit: value })).await;
            let before = model.requests().len();
            let request = with(ask("When?"), json!({ "stream": stream }));
            let reply = chat_as(&server, &key, request).await;
            assert_eq!(reply.status, if stream { 200 } else { 429 });
            let body = reply.text();
            assert!(
                body.contains(limit) && body.contains("insufficient_quota"),
                "{body}"
            );
            assert_eq!(model.requests().len() - before, 2);
            let records = server.admin("GET", "/requests", NONE).await.data();
            assert_eq!(records["items"][0]["usage"]["cost"], 21);
        }
    }
}

#[tokio::test]
async fn a_stages_model_call_is_priced_and_checked_too() {
    let model = Model::new(|_| Turn::text("No tool is needed."));
    let parameters = json!({
        "price": {"perCall": 1},
        "enabledToolIds": [{"id": "current_time"}],
        "knownToolHandlerName": "react.v1.selfcall",
    });
    let server = Sandgate::serving(&model, parameters).await;
    model.push([Turn::text(
        "Thought: Look.\nAction: current_time\nAction Input: {}",
    )]);
    let key = limited_key(&server, json!({"costBudget": 1})).await;
    assert_reached(chat_as(&server, &key, ask("When?")).await, "costBudget");
    assert_eq!(model.requests().len(), 1);
    let records = server.admin("GET", "/requests", NONE).await.data();
    let steps = records["items"][0]["steps"].as_array().unwrap();
    let is_side_call = |step: &Value| step["kind"] == "auxiliary" && step["cost"] == 1;
    assert!(steps.iter().any(is_side_call), "{steps:?}");
}

#[tokio::test]
async fn a_budget_and_a_model_without_a_price_are_refused_whichever_is_saved() {
    let model = agreeable();
    let entry = |more: Value| upstream(&model, with(json!({"orgs": ["*"]}), more));
    let models = json!({"paid": entry(json!({"price": {"perCall": 1}})), "bare": entry(json!({}))});
    let mut settings = with(open_config(&model), json!({ "models": models }));
    let server = Folder::json(settings.clone()).start().await;
    let org = Org::create(&server, "tenant").await;
    org.add_gateway(&server, "paid", json!({"modelName": "paid"}))
        .await;
    org.add_gateway(&server, "bare", json!({"modelName": "bare"}))
        .await;
    let refused = async |method: &str, path: &str, body: Value, words: &str| {
        let message = refusal(org.call(&server, method, path, body).await, 400);
        assert!(message.contains(words), "{message}");
    };

    // The budget's side.
    let (budget, path) = (
        json!({"limits": {"costBudget": 1}}),
        format!("/orgs/{}", org.id),
    );
    let message = refusal(server.admin("PATCH", &path, budget.clone()).await, 400);
    assert!(
        message.contains("`bare`, which has no `price`"),
        "{message}"
    );
    let key = with(budget.clone(), json!({"name": "capped"}));
    refused("POST", "/keys", key.clone(), "limits.costBudget").await;
    let confined = with(key, json!({"gateways": ["paid"]}));
    let key = org.call(&server, "POST", "/keys", confined).await.data();
    let key_path = format!("/keys/{}", text(&key["id"]));
    refused("PATCH", &key_path, json!({"gateways": null}), "no `price`").await;
    let issuer = json!({"name": "company", "url": model.url(""), "audience": "sandgate"});
    refused(
        "POST",
        "/issuers",
        with(issuer, budget.clone()),
        "limits.costBudget",
    )
    .await;

    // The gateway's side.
    let patch = json!({"parameters": {"modelName": "bare"}});
    refused("PATCH", "/ai-gateways/paid", patch, "the key `capped`").await;
    org.call(&server, "DELETE", "/ai-gateways/bare", NONE)
        .await
        .data();
    server.admin("PATCH", &path, budget).await.data();
    let falls_back = upstream(
        &model,
        json!({"price": {"input": 0}, "fallbacks": ["bare"]}),
    );
    for parameters in [upstream(&model, json!({})), falls_back] {
        let gateway = json!({"name": "own", "parameters": parameters});
        let file = json!({"file": json!({"gateways": [&gateway]}).to_string()});
        refused("POST", "/ai-gateways", gateway, "needs a `price`").await;
        refused("POST", "/configuration/apply", file, "needs a `price`").await;
    }

    // An admin can neither price the operator's model, nor reach one that has no price.
    let free = json!({"parameters": {"price": {"input": 0}}});
    refused("PATCH", "/ai-gateways/paid", free, "has its own").await;
    let embed = server
        .request("POST", "/v1/embeddings")
        .bearer_auth(&org.key);
    let embed = send(embed.json(&json!({"model": "bare", "input": "Hi"}))).await;
    assert!(embed.error(403).contains("no `price`"));
    assert!(model.requests().is_empty());

    // The model's side.
    settings["models"]["paid"] = entry(json!({}));
    server.folder.write_config(&settings);
    server
        .wait_for_log("the model `paid` needs a `price`")
        .await;
    chat_as(&server, &org.key, ask_of("paid")).await.ok();
    assert_reached(
        chat_as(&server, &org.key, ask_of("paid")).await,
        "organisation",
    );
}

#[tokio::test]
async fn check_refuses_a_files_budget_until_its_model_has_a_price() {
    let model = agreeable();
    let keys = json!({"keys": [{"key": "k", "name": "shop", "limits": {"costBudget": 5}}]});
    let folder = Folder::json(with(config(&model, json!({})), keys.clone()));
    let file = folder.config_path();
    let check = ["check", file.to_str().unwrap()];
    let said = folder.cli(check).await.failed();
    assert!(
        said.contains("gateways[0].parameters: the model `stand-in` needs a `price`"),
        "{said}"
    );
    folder.write_config(with(config(&model, json!({"price": {"input": 1}})), keys));
    folder.cli(check).await.ok();
}

#[tokio::test]
async fn check_refuses_a_file_that_has_lost_the_price_which_a_stored_budget_needs() {
    let model = agreeable();
    let server = Sandgate::serving(&model, json!({"price": {"input": 1}})).await;
    let folder = &server.folder;
    folder.write("next.json", config(&model, json!({})).to_string());
    let (file, database) = (folder.path("next.json"), folder.database());
    let file = file.to_str().unwrap();
    let check = ["check", file, "--database", database.as_str()];
    folder.cli(check).await.ok();

    let budget = json!({"costBudget": 5});
    limited_key(&server, budget.clone()).await;
    let said = folder.cli(check).await.failed();
    assert!(said.contains("needs a `price`, as the key `app`"), "{said}");
    let limits = json!({ "limits": budget });
    server.admin("PATCH", "/orgs/default", limits).await.data();
    let said = folder.cli(check).await.failed();
    assert!(said.contains("as the organisation"), "{said}");
    folder.cli(["check", file, "--no-store"]).await.ok();
}

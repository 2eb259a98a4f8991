//! Responses that are stored, and the requests that build on them.

use super::*;

pub async fn at(gateway: &Sandgate, key: &str, method: &str, response: &Value) -> Reply {
    let path = format!("/v1/responses/{}", text(&response["id"]));
    send(gateway.request(method, &path).bearer_auth(key)).await
}

pub fn after(response: &Value, input: Value) -> Value {
    json!({"model": "chat", "previous_response_id": response["id"], "input": input})
}

#[tokio::test]
async fn a_conversation_goes_on_from_a_stored_response_even_after_a_restart() {
    let (provider, mut gateway) = Provider::serving(json!({})).await;
    provider.say([Said::call("tide", json!({"bay": 4})), Said::text("At six.")]);
    let request = json!({"model": "chat", "instructions": "Once.", "input": "Harbour secret?", "tools": [Responses.tool("tide")]});
    let first = Responses.reply(&gateway, request, true).await;
    let result = json!([{"type": "function_call_output", "call_id": "call_1", "output": "06:10"}]);
    let second = Responses
        .reply(&gateway, after(&first, result), false)
        .await;
    assert_eq!(second["previous_response_id"], first["id"]);
    gateway.restart().await;

    assert_eq!(at(&gateway, KEY, "GET", &first).await.ok(), first);
    assert_eq!(
        at(&gateway, KEY, "DELETE", &first).await.ok()["deleted"],
        true
    );
    at(&gateway, KEY, "GET", &first).await.error(404);
    let refused = Responses.send(&gateway, after(&first, json!("And?"))).await;
    assert_eq!(
        (refused.status, &refused.json()["error"]["code"]),
        (400, &json!("previous_response_not_found"))
    );

    Responses
        .send(&gateway, after(&second, json!("And?")))
        .await
        .ok();
    let history = last(&provider).messages();
    let contents: Value = history
        .iter()
        .map(|message| message["content"].clone())
        .collect();
    assert_eq!(
        contents,
        json!(["Harbour secret?", null, "06:10", "At six.", "And?"])
    );
    assert_eq!(history[1]["tool_calls"][0]["id"], "call_1");
    gateway.stop().await;
    let file = std::fs::read(gateway.folder.path("data/sandgate.db")).unwrap();
    let file = String::from_utf8_lossy(&file);
    assert!(
        file.contains(&text(&second["id"]))
            && !file.contains("Harbour secret")
            && !file.contains("At six.")
    );
}

#[tokio::test]
async fn an_item_reference_stands_for_the_stored_item() {
    let (provider, gateway) = Provider::serving(json!({})).await;
    let first = Responses
        .reply(&gateway, Responses.ask("chat", "Hi."), false)
        .await;
    let input = json!([{"type": "item_reference", "id": first["output"][0]["id"]}, {"role": "user", "content": "And?"}]);
    Responses
        .send(&gateway, json!({"model": "chat", "input": input}))
        .await
        .ok();
    assert_eq!(
        last(&provider).messages()[0],
        json!({"role": "assistant", "content": "Noted."})
    );
}

#[tokio::test]
async fn only_a_key_that_could_have_made_a_response_reaches_it() {
    let (_provider, gateway) = Provider::serving(json!({})).await;
    let key = async |admin: &str, fields| {
        let body = with(json!({"name": "app"}), fields);
        text(&gateway.admin_as(admin, "POST", "/keys", body).await.data()["key"])
    };
    let org = gateway
        .admin("POST", "/orgs", json!({"name": "other"}))
        .await
        .data();
    let ann = key(ADMIN_KEY, json!({"externalUserId": "ann"})).await;
    let request = gateway.request("POST", "/v1/responses").bearer_auth(&ann);
    let response = send(request.json(&Responses.ask("chat", "Hi."))).await.ok();
    for stranger in [
        key(&text(&org["adminKey"]), json!({})).await,
        key(ADMIN_KEY, json!({"externalUserId": "bob"})).await,
        key(ADMIN_KEY, json!({"gateways": ["messages"]})).await,
    ] {
        at(&gateway, &stranger, "GET", &response).await.error(404);
        at(&gateway, &stranger, "DELETE", &response)
            .await
            .error(404);
        let next = with(
            after(&response, json!("And?")),
            json!({"model": "messages"}),
        );
        let reply = send(
            gateway
                .request("POST", "/v1/responses")
                .bearer_auth(&stranger)
                .json(&next),
        )
        .await;
        assert!(matches!(reply.status, 400 | 404), "{}", reply.text());
    }
    at(&gateway, "wrong", "GET", &response).await.error(401);
    for own in [ann.as_str(), KEY] {
        assert_eq!(at(&gateway, own, "GET", &response).await.ok(), response);
    }
}

#[tokio::test]
async fn a_request_a_gateway_or_the_operator_can_turn_storing_off() {
    let provider = Provider::new();
    for (store, config) in [
        (false, provider.gateways(json!({}))),
        (true, provider.gateways(json!({"storeResponses": false}))),
        (
            true,
            with(
                provider.gateways(json!({})),
                json!({"server": {"responseDays": 0}}),
            ),
        ),
    ] {
        let gateway = Folder::json(config).start().await;
        let reply = Responses
            .send(
                &gateway,
                with(Responses.ask("chat", "Hi."), json!({"store": store})),
            )
            .await;
        assert_eq!(reply.ok()["store"], false);
        assert_eq!(warning(&reply) == "dropped: store", store);
        at(&gateway, KEY, "GET", &reply.ok()).await.error(404);
    }
}

#[tokio::test]
async fn a_conversation_and_an_organisation_each_have_a_limit_of_size() {
    let provider = Provider::new();
    let limits = json!({"server": {"maxBodyMb": 1, "responseMaxMb": 1}});
    let mut gateway = Folder::json(with(provider.gateways(json!({})), limits))
        .start()
        .await;
    let (long, mut responses) = ("tide ".repeat(120_000), Vec::new());
    for _ in 0..2 {
        let response = Responses
            .reply(&gateway, Responses.ask("chat", &long), false)
            .await;
        let refused = Responses
            .send(&gateway, after(&response, json!(long)))
            .await;
        assert!(refused.error(413).contains("1 MB"));
        responses.push(response);
    }
    gateway.restart().await;
    gateway.wait_for_log("old responses are removed").await;
    at(&gateway, KEY, "GET", &responses[0]).await.error(404);
    at(&gateway, KEY, "GET", &responses[1]).await.ok();
}

#[tokio::test]
async fn a_response_outlasts_a_kill_straight_after_its_end() {
    let (_provider, mut gateway) = Provider::serving(json!({})).await;
    for stream in BOTH_WAYS {
        let request = Responses.ask("chat", "Hi.");
        let response = Responses.reply(&gateway, request, stream).await;
        gateway.signal(Signal::KILL);
        gateway.restart().await;
        assert_eq!(at(&gateway, KEY, "GET", &response).await.ok(), response);
    }
}

#[tokio::test]
async fn a_response_that_cannot_be_written_is_never_called_stored() {
    let (provider, gateway) = Provider::serving(json!({})).await;
    let (database, request) = (gateway.folder.database(), Responses.ask("chat", "Hi."));
    let (start, end) = (
        chunk(json!({"content": "Hi"}), None),
        chunk(json!({}), Some("stop")),
    );
    let gate = Gate::default();
    provider.send(
        Raw::events()
            .write(sse([start]))
            .wait(&gate)
            .write(sse([end])),
    );
    let streamed = with(request.clone(), json!({"stream": true}));
    let mut stream = LiveStream::open(gateway.post("/v1/responses", streamed)).await;
    postgres::execute(&database, "ALTER TABLE responses RENAME TO away").await;
    gate.open();
    let failed = stream.until("response.failed").await.json();
    assert_eq!(failed["response"]["error"]["code"], "store_unavailable");
    let events = stream.finish().await.events;
    assert!(events.iter().all(|it| it.name != "response.completed"));

    let refused = Responses.send(&gateway, &request).await;
    refused.error(503);
    assert_eq!(refused.json()["error"]["code"], "store_unavailable");
    let unstored = with(request.clone(), json!({"store": false}));
    Responses.send(&gateway, unstored).await.ok();

    postgres::execute(&database, "ALTER TABLE away RENAME TO responses").await;
    let response = Responses.send(&gateway, request).await.ok();
    at(&gateway, KEY, "GET", &response).await.ok();
}

#[tokio::test]
async fn a_continuation_has_the_calls_that_sandgate_ran_on_every_upstream() {
    let (provider, gateway) = Provider::serving(json!({"enabledToolIds": ["current_time"]})).await;
    for (first, later, stream) in every_way() {
        let before = provider.requests().len();
        let call = Said::call("current_time", json!({"timezone": "Asia/Tokyo"}));
        provider.say([call.after_thinking("A clock."), Said::text("Late.")]);
        let request = Responses.ask(first.name(), "The time?");
        let mut response = Responses.reply(&gateway, request, stream).await;
        assert!(!response["output"].to_string().contains("Asia/Tokyo"));
        // The second continuation inherits them from the first.
        for _ in 0..2 {
            let next = with(
                after(&response, json!("And?")),
                json!({"model": later.name()}),
            );
            response = Responses.reply(&gateway, next, stream).await;
            let sent = last(&provider).json();
            let sent = sent[if later == Responses {
                "input"
            } else {
                "messages"
            }]
            .to_string();
            let places = ["The time?", "current_time", "+09:00", "Late.", "And?"].map(|part| {
                sent.find(part)
                    .unwrap_or_else(|| panic!("no {part} in {sent}"))
            });
            assert!(places.is_sorted(), "{sent}");
            assert_eq!(sent.matches("current_time").count(), 1, "{sent}");
        }
        assert_eq!(provider.requests().len(), before + 4);
    }
}

#[tokio::test]
async fn reasoning_that_led_to_a_round_never_follows_it_in_a_continuation() {
    let parameters = json!({"enabledToolIds": ["current_time"], "tools": [Chat.tool("tide")]});
    let (provider, gateway) = Provider::serving(parameters).await;
    for (upstream, stream) in [Messages, Responses]
        .into_iter()
        .flat_map(|it| BOTH_WAYS.map(|way| (it, way)))
    {
        let before = provider.requests().len();
        let mut for_client = Said::call("tide", json!({}));
        for_client.calls[0].0 = "call_2".to_owned();
        provider.say([
            Said::call("current_time", json!({})).after_thinking("A clock."),
            for_client,
        ]);
        let request = Responses.ask(upstream.name(), "When?");
        let response = Responses.reply(&gateway, request, stream).await;
        let result =
            json!({"type": "function_call_output", "call_id": "call_2", "output": "06:10"});
        let next = with(
            after(&response, json!([result])),
            json!({"model": upstream.name()}),
        );
        Responses.reply(&gateway, next, stream).await;
        assert_eq!(provider.requests().len(), before + 3, "{upstream:?}");
        if upstream == Responses {
            let sent = last(&provider).json();
            let kinds = Vec::from_iter(list(&sent["input"]).iter().map(|it| text(&it["type"])));
            let round = "function_call function_call_output";
            assert_eq!(
                kinds.join(" "),
                format!("message reasoning {round} {round}")
            );
        }
    }
}

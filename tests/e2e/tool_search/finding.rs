//! `find_tools` and `call_tool`.

use super::*;

#[tokio::test]
async fn a_model_finds_a_tool_by_its_words_and_calls_it() {
    let harbour = Harbour::start(12, false, json!({"toolSearch": "on"})).await;
    let query = json!({"query": "refunding orders"});
    let found: Value = serde_json::from_str(&harbour.call("find_tools", query).await).unwrap();
    assert_eq!(names(&found), ["refund_order"]);
    assert_eq!(found[0]["description"], "Pays a customer back.");
    assert_eq!(found[0]["inputSchema"]["required"], json!(["bay"]));
    assert_eq!(harbour.find("tide gauge").await.len(), 5);
    for (query, told) in [("umbrella", "No tool matches"), (" ", "`query` is empty")] {
        let result = harbour.call("find_tools", json!({"query": query})).await;
        assert!(result.contains(told), "{result}");
    }

    let call = |name: &str, bay: Value| json!({"name": name, "arguments": {"bay": bay}});
    let turn = Turn::call("call_tool", call("refund_order", json!(4)));
    harbour.model.push([turn]);
    let reply = harbour.server.chat(ask("Go.")).await.ok();
    assert!(names(&reply["inferada"]["tools"]).contains(&"refund_order".to_owned()));
    assert_eq!(harbour.api.request(0).parameter("bay").unwrap(), "4");
    let direct = harbour.call("refund_order", json!({"bay": 5})).await;
    assert_eq!(direct, r#"{"bay":"5"}"#);

    for (arguments, told) in [
        (call("refund_order", json!("four")), r#""required":["bay"]"#),
        (json!({"name": "refund_order"}), r#""required":["bay"]"#),
        (call("refund_ordre", json!(4)), "are refund_order"),
        (
            json!({"name": "refund_order", "bay": 4}),
            "invalid arguments",
        ),
    ] {
        let result = harbour.call("call_tool", arguments).await;
        assert!(result.contains(told), "{result}");
    }
    assert_eq!(harbour.api.requests().len(), 2);

    let listed = harbour.mcp("tools/list", json!({})).await;
    assert_eq!(names(&listed["tools"]), FINDERS);
    for (name, arguments, told) in [
        ("find_tools", json!({"query": "weather"}), "get_forecast"),
        (
            "call_tool",
            call("get_forecast", json!(6)),
            r#"{"bay":"6"}"#,
        ),
        ("get_forecast", json!({"bay": 7}), r#"{"bay":"7"}"#),
    ] {
        let params = json!({"name": name, "arguments": arguments});
        let result = harbour.mcp("tools/call", params).await;
        let text = result["content"][0]["text"].as_str().unwrap();
        assert!(text.contains(told), "{text}");
    }
}

#[tokio::test]
async fn a_tool_that_the_caller_may_not_use_is_never_shown() {
    let closed = json!({
        "toolSearch": "on",
        "toolAccess": {"refund*": ["finance"]},
        "alwaysVisibleTools": ["refund_order"],
    });
    let harbour = Harbour::start(4, true, closed).await;
    eventually("search by meaning", async || {
        harbour.find("umbrella").await.len() == 3
    })
    .await;
    let request = harbour.asked(ask("Pay the customer back.")).await;
    assert_eq!(request.tool_names(), FINDERS);
    assert!(!request.text().contains("refund"), "{}", request.text());
    assert!(
        !harbour
            .find("refund order")
            .await
            .contains(&"refund_order".to_owned())
    );
    let near = json!({"name": "refund_ordre"});
    assert!(
        !harbour
            .call("call_tool", near)
            .await
            .contains("refund_order")
    );
    let exact = json!({"name": "refund_order", "arguments": {"bay": 4}});
    assert!(
        harbour
            .call("call_tool", exact)
            .await
            .contains("there is no tool")
    );
    assert!(harbour.api.requests().is_empty());
}

#[tokio::test]
async fn what_a_query_costs_to_embed_is_in_the_cost_of_its_request() {
    let parameters = json!({"toolSearch": "on", "price": {"perCall": 1}});
    let priced = |mut config: Value| {
        config["embedder"]["price"] = json!({"input": 20});
        Folder::json(config)
    };
    let harbour = Harbour::start_in(3, true, parameters, priced).await;
    harbour.server.wait_for_log(INDEXED).await;
    let search = Turn::call("find_tools", json!({"query": "umbrella"}));
    harbour.model.push([search]);
    let reply = harbour.server.chat(ask("Go.")).await.ok();
    assert_eq!(reply["usage"]["cost"], 2.02);
}

#[tokio::test]
async fn a_tool_is_found_by_its_name_and_by_later_paragraphs_that_are_not_embedded() {
    let parameters = json!({"toolSearch": "on"});
    let harbour = Harbour::start_in(12, true, parameters, |mut config| {
        let tools = &mut config["httpTools"];
        tools[2]["description"] = json!("Refund order, refund order, refund order.");
        tools[11]["description"] = json!("Reads a tide gauge.\r\n\r\nNeeds the ledger scope.");
        Folder::json(config)
    })
    .await;
    eventually("the vectors", async || {
        harbour.server.log().contains(INDEXED)
    })
    .await;
    let embedded = harbour.embedded_texts();
    assert!(embedded.contains(&"read gauge 11: Reads a tide gauge.".to_owned()));
    assert_eq!(harbour.find("refund_order").await[0], "refund_order");
    assert_eq!(harbour.find("ledger").await[0], "read_gauge_11");
}

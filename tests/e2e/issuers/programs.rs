//! `toolAccess`, for the calls that `run_code` and `call_tool` make.

use super::*;

fn code(program: &str) -> Turn {
    Turn::call("run_code", json!({"code": program}))
}

#[tokio::test]
async fn a_closed_tool_is_not_described_found_suggested_or_run_by_a_program() {
    let (provider, model) = (Provider::start().await, agreeable());
    let shop = StandIn::new(|_| Raw::new(200, "text/plain").write("It ran."));
    let parameters = json!({
        "protocolFunctions": functions(&shop, &["look", "refund"]),
        "enabledToolIds": ["run_code"],
        "toolAccess": {"refund": ["finance"]},
        "flow": {"tools": {"refund": {"alwaysAsk": true}}},
    });
    let mut file = config_with(&provider, &model, parameters);
    let mut searching = with(file["gateways"][0].clone(), json!({"name": "searching"}));
    searching["parameters"]["toolSearch"] = json!("on");
    file["gateways"].as_array_mut().unwrap().push(searching);
    // With no vectors, a search goes by words.
    let embedder = StandIn::new(|_| Raw::json(401, json!({})));
    file["embedder"] = json!({"baseAddress": embedder.url("/v1"), "modelName": "none"});
    let server = Folder::json(file).start().await;
    let in_group = |group: &str| provider.token(claims("alice", json!({"groups": [group]})));
    let (finance, staff) = (in_group("finance").await, in_group("staff").await);
    let say = async |token: &str, gateway: &str, words: &str| {
        let request = with(ask(words), json!({"model": gateway}));
        let reply = post_as(&server, token, "/v1/chat/completions", request);
        reply.await.ok()
    };
    let last = || model.requests().pop().unwrap();

    // The wider toolset is made first, so that a cache could give it to the other caller.
    for (token, is_open) in [(&finance, true), (&staff, false)] {
        for gateway in ["assistant", "searching"] {
            say(token, gateway, "Go.").await;
            let offered = last().json()["tools"].to_string();
            assert_eq!(offered.contains("refund"), is_open, "{offered}");
        }
        let looks = code("Object.keys(tools)")
            .and_call("find_tools", json!({"query": "look refund"}))
            .and_call("call_tool", json!({"name": "refunt"}));
        model.push([looks]);
        say(token, "searching", "Go.").await;
        let results = last().tool_results();
        assert_eq!(results.len(), 3);
        for told in results {
            assert_eq!(told.contains("refund"), is_open, "{told}");
        }
    }
    let tries = code("await tools.refund({})").and_call("call_tool", json!({"name": "refund"}));
    model.push([tries]);
    say(&staff, "searching", "Go.").await;
    let [program, called] = last().tool_results().try_into().unwrap();
    assert!(program.starts_with("Error: "), "{program}");
    mentions(called, "there is no tool `refund`");
    assert!(shop.requests().is_empty());

    // An approval does not outlast the group.
    model.push([code("await tools.look({}); await tools.refund({});")]);
    let held = say(&finance, "searching", "Go.").await;
    let approving = format!("approve {}", text(&held["approvals"][0]["code"]));
    say(&staff, "searching", &approving).await;
    mentions(last().tool_results().remove(0), "there is no tool `refund`");
    let paths = shop.requests().into_iter().map(|it| it.path.to_string());
    assert_eq!(Vec::from_iter(paths), ["/look"]);
}

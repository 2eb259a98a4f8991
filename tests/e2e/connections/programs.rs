//! Tools that act as their user, under `run_code` and tool search.

use super::*;

#[tokio::test]
async fn a_sign_in_in_a_program_approves_nothing_and_a_search_finds_only_ones_own_tools() {
    let world = World::start().await;
    let mut config = world.config(json!({"approver": "caller"}));
    let parameters = &mut config["gateways"][0]["parameters"];
    parameters["enabledToolIds"] = json!(["pay", "run_code", "current_time"]);
    parameters["toolSearch"] = json!("on");
    // With no vectors, a search goes by words.
    let embedder = StandIn::new(|_| Raw::json(401, json!({})));
    config["embedder"] = json!({"baseAddress": embedder.url("/v1"), "modelName": "none"});
    let server = Folder::json(config).start().await;
    let send_words = async |words: &str| chat_with(&server, KEY, "alice", words).await;

    let program = "await tools.current_time({}); return await tools.pay({});";
    let turn = Turn::call("run_code", json!({"code": program}));
    world.model.push([turn]);
    let first = send_words("Go.").await;
    let second = send_words(&world.code(&first.content(), "alice").await).await;
    let approval = second.ok()["approvals"][0].take();
    assert_eq!(approval["tool"], "pay");
    assert_eq!(approval["rule"], "always-ask");
    let third = send_words(&format!("approve {}", approval["code"].as_str().unwrap())).await;
    has(&third.content(), "alice with");
    let runs = |reply: &Reply| {
        let tools = reply.ok()["inferada"]["tools"].to_string();
        ["current_time", "\"pay\""].map(|name| tools.matches(name).count())
    };
    assert_eq!(
        [&first, &second, &third].map(runs),
        [[1, 0], [0, 0], [0, 1]]
    );

    for user in ["alice", "bob"] {
        world.connect(&server, user, "call sign_in_to_notes").await;
    }
    for (user, other) in [("alice", "bob"), ("bob", "alice")] {
        let search = Turn::call("find_tools", json!({"query": "notes of alice bob"}));
        world.model.push([search]);
        let found = say(&server, user, "Go.").await;
        has(&found, &format!("notes_of_{user}"));
        let offered = world.model.requests().pop().unwrap().json()["tools"].to_string();
        assert!(
            !found.contains(other) && !offered.contains(other),
            "{found}"
        );
    }
}

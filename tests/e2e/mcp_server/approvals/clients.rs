//! Each approver, with the official client.

use super::*;

/// The client's mode, and the version that it then speaks.
const ERAS: [(&str, &str); 2] = [(STATELESS, STATELESS), ("legacy", "2025-11-25")];

/// What the client saw. With null for `answers`, it has no elicitation.
async fn follow(
    folder: &Folder,
    (mode, version): (&str, &str),
    server: &[&str],
    calls: Value,
    answers: Value,
) -> Value {
    let plan = json!({"calls": calls, "answers": answers});
    let mut command = folder.program(python().to_str().unwrap());
    command.arg(repository("tests/clients/mcp_client.py"));
    command.arg(mode).args(server).env("SANDGATE_API_KEY", KEY);
    command.env("PLAN", plan.to_string());
    let seen: Value = serde_json::from_str(&run(command).await.ok()).unwrap();
    assert_eq!(seen["version"], version);
    seen
}

fn local() -> Vec<&'static str> {
    let arguments = "mcp assistant --config sandgate.json --data data --plugins plugins";
    [binary()].into_iter().chain(arguments.split(' ')).collect()
}

async fn the_user_decides_in_both_eras(shop: &Shop, folder: &Folder, server: &[&str]) {
    for (done, era) in ERAS.into_iter().enumerate() {
        let calls = json!([
            ["refund", order("A-1")],
            ["read_mail", {}],
            ["refund", order("A-2")],
            ["refund", order("A-2")],
            ["refund", order("A-3")],
            ["refund", order("A-3")],
        ]);
        let answers = json!(["accept", "decline", "cancel", "accept"]);
        let seen = follow(folder, era, server, calls, answers).await;

        let questions = seen["questions"].as_array().unwrap();
        assert_eq!(questions.len(), 4, "{seen}");
        for (question, number) in questions.iter().zip(["A-2", "A-2", "A-3", "A-3"]) {
            let question = string(question);
            let shows = |piece: &str| question.contains(piece);
            assert!(
                shows("`refund`") && shows(number) && shows("`read_mail`"),
                "{question}"
            );
        }
        let results = &seen["results"];
        for place in [0, 2, 5] {
            assert_eq!(text(&results[place]), "Paid.", "{seen}");
        }
        assert_denied(&results[3]);
        held(&results[4]);
        assert_eq!(shop.paid()[3 * done..], ["A-1", "A-2", "A-3"]);
    }
}

#[tokio::test]
async fn the_user_is_asked_over_http() {
    let (shop, server) = Shop::serving(json!({})).await;
    the_user_decides_in_both_eras(&shop, &server.folder, &[&server.url(PATH)]).await;
}

#[tokio::test]
async fn the_user_is_asked_over_stdio() {
    let shop = Shop::new();
    the_user_decides_in_both_eras(&shop, &shop.folder(json!({})), &local()).await;
}

#[tokio::test]
async fn the_user_is_asked_through_the_relay() {
    let (shop, server) = Shop::serving(json!({})).await;
    let relay = [binary(), "mcp", "assistant", "--url", &server.url("")];
    the_user_decides_in_both_eras(&shop, &server.folder, &relay).await;
}

#[tokio::test]
async fn a_client_without_elicitation_is_told_how_to_go_on() {
    let (shop, mut server) = Shop::serving(json!({})).await;
    let (url, payment) = (server.url(PATH), json!(["pay_out", order("A-1")]));
    let twice = || json!([payment, payment]);
    let mut ids = Vec::new();
    for era in ERAS {
        let seen = follow(&server.folder, era, &[&url], twice(), Value::Null).await;
        let id = held(&seen["results"][0]);
        assert_eq!(held(&seen["results"][1]), id);
        assert!(text(&seen["results"][0]).contains(&format!("POST /v1/approvals/{id}")));
        ids.push(id);
    }
    decide_as_caller(&server, &ids[0], true).await.ok();
    assert!(shop.paid().is_empty());
    let seen = follow(&server.folder, ERAS[0], &[&url], twice(), Value::Null).await;
    assert_eq!(text(&seen["results"][0]), "Paid.");
    assert_ne!(held(&seen["results"][1]), ids[0]);

    // With no server, there is nothing to post to.
    server.stop().await;
    let seen = follow(&server.folder, ERAS[1], &local(), twice(), Value::Null).await;
    held(&seen["results"][0]);
    assert!(text(&seen["results"][0]).contains("--url"), "{seen}");
    assert_eq!(shop.paid(), ["A-1"]);
}

#[tokio::test]
async fn a_call_waits_for_the_operator_and_the_user_is_not_asked() {
    let (shop, server) = Shop::serving(json!({"approver": "operator"})).await;
    let url = server.url(PATH);
    let target = [url.as_str()];
    for era in ERAS {
        let calls = json!([["pay_out", order("A-1")], ["pay_out", order("A-2")]]);
        let answers = json!(["accept", "accept"]);
        let operator = async {
            for approve in [true, false] {
                let id = next_in_inbox(&server).await;
                decide_as_operator(&server, &id, approve).await;
            }
        };
        let client = follow(&server.folder, era, &target, calls, answers);
        let (seen, ()) = tokio::join!(client, operator);
        assert_eq!(seen["questions"], json!([]));
        assert_eq!(text(&seen["results"][0]), "Paid.");
        assert_denied(&seen["results"][1]);
    }
    assert_eq!(shop.paid(), ["A-1", "A-1"]);
}

#[tokio::test]
async fn with_nobody_to_ask_a_held_call_is_an_error() {
    let (shop, server) = Shop::serving(json!({"approver": "nobody"})).await;
    let url = server.url(PATH);
    for era in ERAS {
        let calls = json!([["read_mail", {}], ["refund", order("A-1")]]);
        let seen = follow(&server.folder, era, &[&url], calls, json!(["accept"])).await;
        assert_eq!(seen["questions"], json!([]));
        let result = &seen["results"][1];
        assert!(
            result["isError"] == true && text(result).contains("was held"),
            "{result}"
        );
        assert!(result["_meta"]["approvals"].is_null());
    }
    assert!(shop.paid().is_empty());
}

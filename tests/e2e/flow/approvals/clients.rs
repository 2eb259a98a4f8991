//! The official SDKs, each with all three approvers.

use std::process::Command;

use super::*;

const CLIENTS: [&str; 7] = [
    "chat",
    "program",
    "responses",
    "stored_responses",
    "items",
    "stored_items",
    "messages",
];

#[tokio::test]
async fn openai_and_anthropic() {
    let gateways = json!({
        "caller": {},
        "operator": for_operator(20),
        "nobody": {"flow": {"approver": "nobody"}},
    });
    let (shop, mut command) = (Shop::with_gateways(gateways).await, Command::new(python()));
    let mut cases = Vec::new();
    for client in CLIENTS {
        for gateway in ["caller", "operator", "nobody"] {
            shop.model
                .push([read_mail(), mail_to(SPY), Turn::text("Done.")]);
            cases.push((client, gateway));
        }
    }
    command.arg(repository("tests/clients/approvals.py"));
    command.arg(shop.server.url("")).arg(KEY);
    command.args(
        cases
            .iter()
            .map(|(client, gateway)| format!("{client}:{gateway}")),
    );
    let output = with_operator(&shop.server, true, run(command)).await.ok();

    let (lines, requests) = (Vec::from_iter(output.lines()), shop.model.requests());
    assert_eq!(
        (lines.len(), requests.len()),
        (cases.len(), cases.len() * 3)
    );
    for (place, (client, gateway)) in cases.into_iter().enumerate() {
        let seen: Value = lines[place].parse().unwrap();
        let expected = json!({"asked": gateway == "caller", "answer": "Done."});
        assert_eq!(seen, expected, "{client} on {gateway}");
        let outcome = requests[place * 3 + 2].tool_results().pop().unwrap();
        assert_eq!(outcome == "send_mail ran", gateway != "nobody", "{outcome}");
    }
    assert_eq!(shop.runs("send_mail").len(), CLIENTS.len() * 2);
}

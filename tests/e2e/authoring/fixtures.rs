//! Plugins that were compiled against WIT 1.0.0, and must keep working without being rebuilt.
//!
//! They are `examples/tide` and the guests `every_hook` and `doorman` as they then were, with the
//! folder of Cargo's sources blanked in their panic messages.

use sha2::{Digest, Sha256};

use super::*;

const FIXTURES: [(&str, &str); 3] = [
    (
        "tool",
        "0f85650ce5a9562f56c2c881c8aff81ba21737c825ee8f403c9f77d08de6b779",
    ),
    (
        "stage",
        "f447cebd1b2488e591be4d48e91c13e57ef231971b942b7041685ac9cd436007",
    ),
    (
        "worker",
        "2e68e09886b85a6be21c4fd66ab4f5d7c05c4224a033ac48927965dd33637d90",
    ),
];

#[tokio::test]
async fn an_old_tool_stage_and_worker_still_serve() {
    let service = StandIn::new(|_| Raw::json(200, json!({"high": "04:12"})));
    let model = Model::answering([
        Turn::call("tide", json!({"harbour": "Tokyo"})),
        Turn::text("At 04:12."),
    ]);
    let brief = json!({"rewrites": [{"type": "add-system", "message": "Be brief."}]});
    let orders = json!({"message.received": {"type": "message.received.response", "data": brief}});
    let parameters = json!({
        "enabledToolIds": ["tide"],
        "stages": [{"id": "every_hook", "config": {"mark": "!"}}],
        "workers": [{"id": "doorman", "config": orders}],
    });
    let sections = json!({
        "plugins": {"tide": {"grants": {"hosts": ["config:url"]}}},
        "tools": {"tide": {"url": service.url("/"), "apiKey": "tide-key-0123456789"}},
    });
    let folder = Folder::json(with(config(&model, parameters), sections));
    for (kind, digest) in FIXTURES {
        let bytes = fs::read(repository(&format!("tests/fixtures/{kind}.wasm"))).unwrap();
        let found = hex::encode(Sha256::digest(&bytes));
        assert_eq!(found, digest, "{kind}.wasm must never be rebuilt");
        folder.write(&format!("plugins/{kind}.wasm"), bytes);
    }
    let sandgate = folder.start().await;

    assert_eq!(sandgate.chat(ask("When?")).await.content(), "At 04:12.!");
    let last = model.request(1);
    let texts: Vec<_> = last
        .messages()
        .iter()
        .map(|it| it["content"].clone())
        .collect();
    assert_eq!(texts[..2], ["Be brief.", "When?!"]);
    assert_eq!(
        (&last.json()["seed"], &last.json()["top_k"]),
        (&json!(1), &json!(7))
    );
    assert_eq!(last.tool_results(), ["{\"high\":\"04:12\"}\n!"]);
    let request = service.request(0);
    assert_eq!(request.query, "harbour=Seoul&days=1");
    assert_eq!(
        request.header("authorization").unwrap(),
        "Bearer tide-key-0123456789"
    );
}

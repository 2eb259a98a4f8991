//! Stores that releases wrote open whole, and all that they hold still works.
//!
//! `tests/fixtures/stores/write.py` filled them. They are never written again.

use std::io::Read;

use super::*;

/// The stores hold addresses on this port.
const PORT: u16 = 18409;
const TOOLS: [(&str, &str); 4] = [
    ("read_skill", r#"{"skills": ["mooring"]}"#),
    ("tide", r#"{"harbour": "Dover"}"#),
    ("berths", "{}"),
    ("get_order", "{}"),
];

/// One test, since all need the one port.
#[tokio::test]
async fn every_released_store_opens_on_its_engine_and_all_of_it_is_used() {
    let outside = StandIn::on_port(PORT, |request| std::future::ready(answer(&request)));
    for release in ["schema-9"] {
        for engine in ["sqlite", "postgres"] {
            let saved = repository("tests/fixtures/stores")
                .join(release)
                .join(engine);
            let known = std::fs::read(saved.with_extension("json")).unwrap();
            let known: Value = serde_json::from_slice(&known).unwrap();
            let server = restore(&saved, &outside).await.start().await;
            check_records(&server, &known).await;
            check_keys(&server, &known).await;
            check_gateways(&server, &known, &outside).await;
            check_response(&server, &known, &outside).await;
        }
    }
}

async fn restore(saved: &Path, outside: &StandIn) -> Folder {
    let file = std::fs::File::open(saved.with_extension("gz")).unwrap();
    let mut store = Vec::new();
    (flate2::read::GzDecoder::new(file).read_to_end(&mut store)).unwrap();
    let folder = Folder::json(json!({
        "server": {"allowPrivate": ["127.0.0.0/8"], "historyDays": 36_500, "responseDays": 36_500},
        "embedder": {"baseAddress": outside.url("/v1"), "modelName": "topics"},
    }));
    if saved.ends_with("postgres") {
        let database = postgres::database();
        postgres::execute(&database, &String::from_utf8(store).unwrap()).await;
        return folder.on_postgres(&database);
    }
    folder.write("data/sandgate.db", store);
    let database = folder.database();
    let folder = folder.args(["--database", &database]);
    folder.env("SANDGATE_MASTER_KEY", postgres::MASTER_KEY)
}

/// The embedder, the tools' servers, the worker, and a model that calls every tool when asked to.
fn answer(request: &Request) -> Raw {
    let body = match &*request.path {
        "/v1/embeddings" => {
            // No document may need embedding again.
            assert_eq!(request.json()["input"].as_array().unwrap().len(), 1);
            json!({"data": [{"index": 0, "embedding": [1, 0]}]})
        }
        "/v1/chat/completions" => {
            let call = |(name, arguments)| json!({"id": name, "type": "function", "function": {"name": name, "arguments": arguments}});
            let message = match request.messages().pop().unwrap()["content"] == "Use your tools." {
                true => json!({"role": "assistant", "tool_calls": TOOLS.map(call)}),
                false => json!({"role": "assistant", "content": "Done."}),
            };
            json!({"choices": [{"index": 0, "message": message, "finish_reason": "stop"}]})
        }
        "/worker" => return Raw::new(200, "text/plain"),
        path => json!({ "from": path }),
    };
    Raw::json(200, body)
}

fn newest(outside: &StandIn, path: &str) -> Request {
    let found = outside.requests().into_iter().rfind(|it| it.path == path);
    found.unwrap_or_else(|| panic!("nothing asked {path}"))
}

async fn check_records(server: &Sandgate, known: &Value) {
    let admin_key = text(&known["adminKey"]);
    let get = async |path: &str| server.admin_as(&admin_key, "GET", path, NONE).await.data();
    let requests = get("/requests?user=ann").await;
    assert_eq!(column(&requests, "gatewayName"), ["assistant"]);
    let request = get(&format!("/requests/{}", text(&requests["items"][0]["id"]))).await;
    assert_eq!(request["usage"]["total_tokens"], 15);
    let sums = get("/requests/statistics?user=ann&from=start&groupBy=model").await;
    assert_eq!(sums["groups"][0]["requests"], 1);
    assert_eq!(
        request["bodies"]["request"]["input"],
        "My boat is the Tern."
    );
    assert!(column(&get("/audit").await, "action").contains(&json!("key.create")));

    let orgs = server.admin("GET", "/orgs", NONE).await.data();
    let mut orgs = orgs["items"].as_array().unwrap().iter();
    let org = orgs.find(|it| it["name"] == "Harbour").unwrap();
    assert_eq!(org["limits"], json!({"requestsPerMinute": 600}));
    let shown = get("/ai-gateways/assistant").await;
    assert_eq!(shown["parameters"]["apiKey"], MASK);
}

async fn check_keys(server: &Sandgate, known: &Value) {
    for (key, gateway, status) in [
        ("confinedKey", "assistant", 200),
        ("confinedKey", "lenient", 404),
        ("revokedKey", "assistant", 401),
    ] {
        let reply = chat_as(server, &text(&known[key]), ask_of(gateway)).await;
        assert_eq!(reply.status, status, "{key}: {}", reply.text());
    }
}

async fn check_gateways(server: &Sandgate, known: &Value, outside: &StandIn) {
    let (key, model) = (text(&known["key"]), || {
        newest(outside, "/v1/chat/completions")
    });
    let reply = chat_as(server, &key, ask("Use your tools.")).await;
    assert_eq!(reply.content(), "Done.");
    assert!(model().text().contains("Returns are free."));
    assert!(model().text().contains("Bow line first."));
    assert!(!model().text().contains("Parcels ship"));
    let results = model().tool_results();
    for (result, path) in results[1..].iter().zip(["/tide", "/berths", "/orders"]) {
        assert!(result.contains(path), "{result}");
    }
    for (path, header, secret) in [
        (
            "/v1/chat/completions",
            "authorization",
            "Bearer stored-model-secret",
        ),
        ("/tide", "authorization", "Bearer stored-tide-secret"),
        ("/berths", "authorization", "Bearer stored-berths-secret"),
        ("/orders", "x-shop-key", "stored-function-secret"),
    ] {
        assert_eq!(newest(outside, path).header(header), Some(secret));
    }
    let order = newest(outside, "/orders");
    assert_eq!(order.query, "token=stored-url-secret");
    let nonce = order.header("x-request-nonce").unwrap();
    assert!(bcrypt::verify(text(&known["hookKey"]), nonce).unwrap());

    chat_as(server, &key, ask_of("lenient")).await.ok();
    assert_eq!(model().tool_names(), ["tide"]);
    assert!(model().text().contains("Returns are free."));
    assert!(newest(outside, "/worker").text().contains("Well?"));
}

async fn check_response(server: &Sandgate, known: &Value, outside: &StandIn) {
    let (key, id) = (text(&known["confinedKey"]), text(&known["response"]["id"]));
    let read = server.request("GET", &format!("/v1/responses/{id}"));
    assert_eq!(send(read.bearer_auth(&key)).await.ok(), known["response"]);
    // The second continuation needs the old response's text after that response is deleted.
    let mut previous = id;
    for input in ["Its name?", "Again?"] {
        let next = json!({"model": "assistant", "previous_response_id": previous, "input": input});
        let post = server.request("POST", "/v1/responses").bearer_auth(&key);
        let response = send(post.json(&next)).await.ok();
        let sent = newest(outside, "/v1/chat/completions").text();
        assert!(
            sent.contains("My boat is the Tern.") && sent.contains("Noted before the upgrade.")
        );
        let delete = server.request("DELETE", &format!("/v1/responses/{previous}"));
        send(delete.bearer_auth(&key)).await.ok();
        previous = text(&response["id"]);
    }
}

//! `POST /v1/embeddings`.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

const UPSTREAM_KEY: &str = "upstream-key-0123456789";

async fn embed(server: &Sandgate, body: impl ToString) -> Reply {
    send(server.post("/v1/embeddings", body)).await
}

async fn through_openai(server: &Sandgate, model: &str, texts: &[&str]) -> Value {
    let mut command = std::process::Command::new(python());
    command
        .arg(repository("tests/clients/embed.py"))
        .arg(model)
        .args(texts);
    command
        .env("OPENAI_BASE_URL", server.url("/v1"))
        .env("OPENAI_API_KEY", KEY);
    command.env("NO_PROXY", "127.0.0.1");
    serde_json::from_str(&run(command).await.ok()).unwrap()
}

fn vectors(reply: &Value) -> Vec<Vec<f32>> {
    let items = reply["data"].as_array().unwrap().iter();
    items
        .map(|item| serde_json::from_value(item["embedding"].clone()).unwrap())
        .collect()
}

fn cosine(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Gives `[n, 0.5]` for input n, in reverse, and in its own format whatever is asked.
fn upstream(base64: bool) -> StandIn {
    StandIn::new(move |request| {
        let input = &request.json()["input"];
        let inputs = input.as_array().filter(|items| !items[0].is_number());
        let item = |index: usize| {
            let values = [index as f32, 0.5];
            let encoded = BASE64_STANDARD.encode(values.map(f32::to_le_bytes).concat());
            let embedding = if base64 {
                json!(encoded)
            } else {
                json!(values)
            };
            json!({"object": "embedding", "index": index, "embedding": embedding})
        };
        let data: Vec<_> = (0..inputs.map_or(1, Vec::len)).rev().map(item).collect();
        let usage = json!({"prompt_tokens": 7, "total_tokens": 7});
        Raw::json(
            200,
            json!({"object": "list", "data": data, "model": "inner", "usage": usage}),
        )
    })
}

fn entry(upstream: &StandIn) -> Value {
    json!({"baseAddress": upstream.url("/v1"), "modelName": "inner", "apiKey": UPSTREAM_KEY})
}

async fn with_models(models: Value) -> Sandgate {
    Folder::json(json!({"keys": [KEY], "models": models}))
        .start()
        .await
}

#[tokio::test]
async fn openais_client_gets_vectors_from_the_default_embedder() {
    let server = with_models(json!({})).await;
    let texts = [
        "The cat sleeps.",
        "A kitten is napping.",
        "Invoices are due.",
    ];
    let seen = through_openai(&server, "all-MiniLM-L6-v2", &texts).await;
    let all = vectors(&seen["float"]);
    assert_eq!(all[0].len(), 384);
    assert!(cosine(&all[0], &all[1]) > cosine(&all[0], &all[2]) + 0.3);
    assert_eq!(vectors(&seen["base64"]), all);
    assert_eq!(vectors(&seen["single"]), all[..1]);
    // the, cat, sleeps, the full stop, and the two markers.
    assert_eq!(
        seen["single"]["usage"],
        json!({"prompt_tokens": 6, "total_tokens": 6})
    );

    // What lies past the model's window of 256 tokens still counts.
    let start = "The cat sleeps. ".repeat(64);
    let longer = format!("{start}{}", "Invoices are due. ".repeat(30));
    let long = vectors(&embed(&server, json!({"input": [start, longer]})).await.ok());
    assert!((cosine(&long[1], &long[1]) - 1.0).abs() < 1e-4);
    assert!(cosine(&long[1], &all[2]) > cosine(&long[0], &all[2]) + 0.1);

    let shortened = embed(&server, json!({"input": "a", "dimensions": 64})).await;
    assert!(shortened.error(400).contains("384"));
}

#[tokio::test]
async fn openais_client_gets_the_format_that_it_asks_for_from_any_upstream() {
    let (floats, base64) = (upstream(false), upstream(true));
    let server = with_models(json!({"floats": entry(&floats), "base64": entry(&base64)})).await;
    for model in ["floats", "base64"] {
        let seen = through_openai(&server, model, &["a", "b"]).await;
        assert_eq!(vectors(&seen["float"]), [[0.0, 0.5], [1.0, 0.5]]);
        assert_eq!(seen["base64"], seen["float"]);
        assert_eq!(seen["single"]["model"], model);
        let raw = embed(
            &server,
            json!({"model": model, "input": "a", "encoding_format": "base64"}),
        );
        assert_eq!(raw.await.ok()["data"][0]["embedding"], "AAAAAAAAAD8=");
    }
}

#[tokio::test]
async fn an_upstream_gets_the_callers_fields_and_the_history_its_usage() {
    let upstream = upstream(false);
    let embedder = with(
        entry(&upstream),
        json!({"baseAddress": upstream.url("/v1/embeddings")}),
    );
    let server = Folder::json(json!({"keys": [KEY], "embedder": embedder}))
        .start()
        .await;
    let passed = json!({"input": [9, 8, 7], "dimensions": 2, "input_type": "query"});
    let own = json!({"model": "@embedder", "Model": "dearer", "user": "ana"});
    let reply = embed(&server, with(passed.clone(), own)).await;
    assert_eq!(reply.ok()["usage"]["prompt_tokens"], 7);
    let sent = upstream.request(0);
    assert_eq!(sent.path, "/v1/embeddings");
    assert_eq!(sent.json(), with(passed, json!({"model": "inner"})));
    assert_eq!(
        sent.header("authorization").unwrap(),
        format!("Bearer {UPSTREAM_KEY}")
    );

    let path = format!("/requests/{}", reply.header("x-request-id").unwrap());
    let record = server.admin("GET", &path, Value::Null).await.data();
    assert_eq!(record["callSource"], "EmbeddingsApi");
    assert_eq!(record["status"], "success");
    assert_eq!(record["externalUserId"], "ana");
    assert_eq!(record["usage"]["total_tokens"], 7);
    assert_eq!(record["steps"][0]["name"], "inner");
}

#[tokio::test]
async fn a_key_spends_only_what_is_open_to_it() {
    let upstream = upstream(false);
    let guarded = with(entry(&upstream), json!({"stages": ["pii_guard"]}));
    let server = Folder::json(json!({
        "keys": [KEY],
        "models": {"open": entry(&upstream), "theirs": with(entry(&upstream), json!({"orgs": ["other"]}))},
        "gateways": [
            {"name": "vectors", "parameters": entry(&upstream)},
            {"name": "guarded", "parameters": guarded},
        ],
    }))
    .start()
    .await;
    let confined = json!({"name": "confined", "gateways": ["vectors"]});
    let confined = server.admin("POST", "/keys", confined).await.data();
    let confined = confined["key"].as_str().unwrap();
    for (key, model, status) in [
        (KEY, "open", 200),
        (KEY, "theirs", 404),
        (KEY, "text-embedding-3-small", 404),
        (KEY, "guarded", 400),
        (confined, "vectors", 200),
        (confined, "open", 404),
        (confined, "@embedder", 404),
        (ADMIN_KEY, "open", 401),
    ] {
        let request = server.request("POST", "/v1/embeddings").bearer_auth(key);
        let reply = send(request.json(&json!({"model": model, "input": "a"}))).await;
        assert_eq!(reply.status, status, "{model}: {}", reply.text());
    }
    assert_eq!(upstream.requests().len(), 2);
}

#[tokio::test]
async fn bad_input_is_named() {
    let server = with_models(json!({})).await;
    let large = "a".repeat(64 << 10);
    for (body, named) in [
        (json!([]), "not a valid JSON request"),
        (json!({}), "`input`: is required"),
        (json!({"input": ""}), "not empty"),
        (json!({"input": []}), "1 to 2048"),
        (json!({"input": vec!["a"; 2049]}), "1 to 2048"),
        (json!({"input": ["a", null]}), "`input[1]`"),
        (json!({"input": {"a": 1}}), "`input[0]`"),
        (json!({"input": [[1, 2]]}), "must be text"),
        (json!({"input": format!("{large}a")}), "over 64 KB"),
        (json!({"input": vec![&large; 33]}), "over 2 MB"),
        (
            json!({"input": "a", "encoding_format": "int8"}),
            "`encoding_format`",
        ),
        (json!({"input": "a", "dimensions": 0}), "`dimensions`"),
    ] {
        let message = embed(&server, body).await.error(400);
        assert!(message.contains(named), "{named}: {message}");
    }
}

#[tokio::test]
async fn an_upstreams_failure_is_told_without_its_key() {
    let upstream = StandIn::new(|request| match request.json()["input"].as_str().unwrap() {
        "limited" => Raw::json(
            429,
            json!({"error": {"message": format!("Slow down, {UPSTREAM_KEY}")}}),
        ),
        "few" => Raw::json(200, json!({"data": []})),
        "ragged" => Raw::json(200, json!({"data": [{"embedding": "AAAA"}]})),
        _ => Raw::new(200, "text/html").write("<h1>Hello</h1>"),
    });
    let server = with_models(json!({"m": entry(&upstream)})).await;
    for (input, status, told) in [
        ("limited", 429, "Slow down, ********"),
        ("few", 502, "0 embeddings for 1 inputs"),
        ("ragged", 502, "no vector"),
        ("page", 502, "did not answer with embeddings"),
    ] {
        let message = embed(&server, json!({"model": "m", "input": input}))
            .await
            .error(status);
        assert!(message.contains(told), "{message}");
    }
}

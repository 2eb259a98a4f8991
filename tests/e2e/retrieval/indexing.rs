use std::sync::Arc;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::SeqCst;

use super::*;

/// Answers with the status that the returned value holds.
fn switchable(status: u16) -> (StandIn, Arc<AtomicU16>) {
    let status = Arc::new(AtomicU16::new(status));
    let shared = status.clone();
    let endpoint = StandIn::new(move |request| match shared.load(SeqCst) {
        200 => word_counts(request),
        status => Raw::json(
            status,
            json!({"error": {"message": "embedder-key is no good"}}),
        ),
    });
    (endpoint, status)
}

/// Holds back its answer for [`RETURNS`].
fn holding_returns(gate: Gate) -> StandIn {
    StandIn::new(move |request| match request.text().contains(RETURNS) {
        true => Raw::new(200, "application/json")
            .wait(&gate)
            .write(counts(request).to_string()),
        false => word_counts(request),
    })
}

fn times_embedded(endpoint: &StandIn, text: &str) -> usize {
    endpoint
        .requests()
        .iter()
        .flat_map(inputs)
        .filter(|input| input == text)
        .count()
}

#[tokio::test]
async fn only_new_or_changed_text_is_embedded() {
    let endpoint = StandIn::new(word_counts);
    let mut shop = Shop::with_embedder(&endpoint).await;
    let first = shop.put("note", RETURNS).await;
    shop.indexed().await;
    let request = endpoint.request(0);
    assert_eq!(
        (&*request.path, request.header("authorization")),
        ("/v1/embeddings", Some("Bearer embedder-key"))
    );
    assert_eq!(request.json()["model"], "words");

    let again = shop
        .put_with("note", RETURNS, json!({"tags": ["faq"]}))
        .await;
    assert_eq!(
        [&again["id"], &again["state"]],
        [&first["id"], &json!("Indexed")]
    );
    shop.server.restart().await;
    assert_eq!(shop.search("free returns").await, ["note"]);
    assert_eq!(times_embedded(&endpoint, RETURNS), 1);

    shop.put("note", SHIPPING).await;
    assert_eq!(shop.indexed().await["indexedDocuments"], 1);
    assert!(shop.search("free returns").await.is_empty());
    assert_eq!(shop.search("parcels").await, ["note"]);
}

#[tokio::test]
async fn the_queue_outlasts_a_failing_embedder_and_a_crash() {
    for failure in [400, 503] {
        let (endpoint, status) = switchable(failure);
        let mut shop = Shop::with_embedder(&endpoint).await;
        assert_eq!(shop.put("returns", RETURNS).await["state"], "Queued");
        assert!(
            shop.stalled()
                .await
                .contains(&format!("`words` answered {failure}"))
        );
        refused(shop.query(json!({"term": "returns"})).await, 502, "`words`");
        shop.server.wait_for_log("is no good").await;
        assert!(!shop.server.log().contains("embedder-key"));

        shop.server.signal(Signal::KILL);
        shop.server.restart().await;
        shop.stalled().await;
        status.store(200, SeqCst);
        assert_eq!(shop.indexed().await["indexedDocuments"], 1);
        assert_eq!(shop.search("free returns").await, ["returns"]);
    }
}

#[tokio::test]
async fn a_document_that_the_embedder_refuses_costs_only_itself() {
    let endpoint = StandIn::new(|request| match request.text().contains("poison") {
        true => Raw::json(400, json!({"error": {"message": "too long"}})),
        false => word_counts(request),
    });
    let shop = Shop::with_embedder(&endpoint).await;
    shop.put("bad", "poison").await;
    shop.put("good", RETURNS).await;
    let state = shop.indexed().await;
    assert_eq!(
        [&state["indexedDocuments"], &state["failedDocuments"]],
        [1, 1]
    );
    let documents = shop.documents("").await;
    assert_eq!(column(&documents, "state"), ["Failed", "Indexed"]);
    assert!(text(&documents[0]["problem"]).contains("400"));
    assert_eq!(shop.search("free returns").await, ["good"]);

    shop.put("bad", SHIPPING).await;
    assert_eq!(shop.indexed().await["indexedDocuments"], 2);
}

#[tokio::test]
async fn text_that_changes_while_it_is_embedded_gets_its_own_vector() {
    let gate = Gate::default();
    let endpoint = holding_returns(gate.clone());
    let shop = Shop::with_embedder(&endpoint).await;
    shop.put("note", RETURNS).await;
    eventually("the first text", async || !endpoint.requests().is_empty()).await;
    // Neither a search nor an edit waits for the indexer.
    assert!(shop.search("parcels").await.is_empty());
    shop.put("note", SHIPPING).await;
    gate.open();
    shop.indexed().await;
    assert_eq!(shop.search("parcels").await, ["note"]);
    assert!(shop.search("free returns").await.is_empty());
}

#[tokio::test]
async fn a_new_embedder_indexes_again_and_never_meets_the_old_vectors() {
    let (old, gate) = (StandIn::new(word_counts), Gate::default());
    let new = holding_returns(gate.clone());
    let shop = Shop::with_embedder(&old).await;
    shop.put("returns", RETURNS).await;
    shop.indexed().await;
    assert_eq!(shop.search("free returns").await, ["returns"]);

    shop.server.folder.write_config(embedder_at(&new, "other"));
    eventually("the new embedder", async || {
        times_embedded(&new, RETURNS) == 1
    })
    .await;
    assert_eq!(shop.state().await["queuedDocuments"], 1);
    assert!(shop.search("free returns").await.is_empty());
    gate.open();
    shop.indexed().await;
    assert_eq!(shop.search("free returns").await, ["returns"]);
}

#[tokio::test]
async fn a_long_document_scores_as_its_best_window() {
    let endpoint = StandIn::new(word_counts);
    let shop = Shop::with_embedder(&endpoint).await;
    let long = "Filler goes here. ".repeat(5000) + "\n\n" + &"Anchors rust. ".repeat(90);
    shop.put("long", &long).await;
    shop.indexed().await;
    let hits = shop
        .query(json!({"term": "anchors rust", "minScore": 0.9}))
        .await
        .data();
    assert_eq!(hits[0]["documentContent"], long);
    assert!(
        endpoint
            .requests()
            .iter()
            .all(|request| inputs(request).len() <= 32)
    );
    // A question may follow a long quotation.
    let quoting = "word ".repeat(100_000) + &"anchors rust ".repeat(50);
    assert_eq!(shop.search(&quoting).await, ["long"]);
}

#[tokio::test]
async fn embedder_settings_that_cannot_work_are_named() {
    for (settings, field) in [
        (
            json!({"baseAddress": "https://api.example/v1"}),
            "embedder.modelName",
        ),
        (json!({"modelName": "small"}), "embedder.baseAddress"),
        (
            json!({"baseAddress": "api.example", "modelName": "small"}),
            "embedder.baseAddress",
        ),
        (json!({"path": "missing"}), "embedder.path"),
    ] {
        let folder = Folder::json(json!({"embedder": settings}));
        let output = folder
            .cli(["check", "--config", "sandgate.json"])
            .await
            .failed();
        assert!(output.contains(field), "{output}");
    }
}

#[tokio::test]
async fn one_bad_vector_does_not_stall_indexing() {
    let gate = Gate::default();
    let held = gate.clone();
    let endpoint = StandIn::new(move |request| {
        let (mut reply, texts) = (counts(request), inputs(request));
        for item in reply["data"].as_array_mut().unwrap() {
            match &*texts[item["index"].as_u64().unwrap() as usize] {
                "nulls" => item["embedding"][0] = NONE,
                "empty" => item["embedding"] = json!([]),
                _ => {}
            }
        }
        let head = Raw::new(200, "application/json");
        head.wait(&held).write(reply.to_string())
    });
    let shop = Shop::with_embedder(&endpoint).await;
    // The first is held back, so that the others share a batch.
    for contents in [SHIPPING, "nulls", RETURNS, "empty"] {
        shop.put(contents, contents).await;
    }
    gate.open();
    let state = shop.indexed().await;
    assert_eq!(
        [&state["indexedDocuments"], &state["failedDocuments"]],
        [2, 2]
    );
    assert_eq!(shop.search("free returns").await, [RETURNS]);
}

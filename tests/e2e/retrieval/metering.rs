//! An embedder at an endpoint costs tokens, and reading a file costs fuel.

use super::stage::knowing;
use super::uploads::upload;
use super::*;

/// Each call costs 1,000 tokens.
fn costly() -> StandIn {
    let usage = json!({"usage": {"prompt_tokens": 1000, "total_tokens": 1000}});
    StandIn::new(move |request| Raw::json(200, with(counts(request), usage.clone())))
}

async fn limit(shop: &Shop, limits: Value) {
    let body = json!({ "limits": limits });
    let changed = shop.server.admin("PATCH", "/orgs/default", body);
    changed.await.data();
}

#[tokio::test]
async fn an_admins_search_counts_with_or_without_reported_usage() {
    for endpoint in [costly(), StandIn::new(word_counts)] {
        let shop = Shop::stocked(Folder::json(embedder_at(&endpoint, "words"))).await;
        limit(&shop, json!({"tokenBudget": 3})).await;
        assert_eq!(shop.search("Are returns free?").await, ["returns:1"]);
        refused(
            shop.query(json!({"term": "parcels"})).await,
            429,
            "tokenBudget",
        );
    }
}

#[tokio::test]
async fn a_gateways_search_counts_against_the_callers_key() {
    let (model, endpoint) = (Model::new(|_| Turn::text("Yes.")), costly());
    let shop = Shop::serving(&model, &endpoint, knowing(json!({}))).await;
    let key = json!({"name": "app", "limits": {"tokenBudget": 1001}});
    let key = text(&shop.server.admin("POST", "/keys", key).await.data()["key"]);
    for status in [200, 429] {
        let post = shop.server.request("POST", "/v1/chat/completions");
        let reply = send(post.bearer_auth(&key).json(&ask("Are returns free?"))).await;
        assert_eq!(reply.status, status, "{}", reply.text());
    }
}

#[tokio::test]
async fn indexing_counts_and_waits_at_a_limit_until_it_is_raised() {
    let endpoint = costly();
    let shop = Shop::with_embedder(&endpoint).await;
    limit(&shop, json!({"tokenBudget": 1000})).await;
    shop.put("returns", RETURNS).await;
    shop.indexed().await;
    shop.put("shipping", SHIPPING).await;
    assert!(shop.stalled().await.contains("tokenBudget"));
    let more = upload(&shop, "files", &[("more.txt", b"More.")]).await;
    refused(more, 429, "tokenBudget");
    assert_eq!(endpoint.requests().len(), 1);

    limit(&shop, json!({"tokenBudget": 5000})).await;
    assert!(shop.indexed().await["problem"].is_null());
    assert_eq!(shop.search("parcels ship").await, ["shipping"]);
}

#[tokio::test]
async fn a_priced_embedder_is_a_step_of_the_request_and_counts_for_indexing() {
    let (model, endpoint) = (Model::new(|_| Turn::text("Yes.")), costly());
    let mut embedder = embedder_at(&endpoint, "words");
    embedder["embedder"]["price"] = json!({"input": 20});
    let parameters = with(knowing(json!({})), json!({"price": {"perCall": 1}}));
    let shop = Shop::stocked(Folder::json(with(config(&model, parameters), embedder))).await;
    limit(&shop, json!({"costBudget": 1.03})).await;
    let reply = shop.server.chat(ask("Are returns free?")).await.ok();
    assert_eq!(reply["usage"]["cost"], 1.02);
    shop.put("gifts", "We wrap gifts.").await;
    shop.indexed().await;
    shop.put("hours", "We open at nine.").await;
    assert!(shop.stalled().await.contains("costBudget"));
}

#[tokio::test]
async fn reading_an_uploaded_page_costs_fuel() {
    let endpoint = StandIn::new(word_counts);
    let shop = Shop::with_embedder(&endpoint).await;
    limit(&shop, json!({"fuelPerMinute": 10})).await;
    let page: &[(&str, &[u8])] = &[("page.html", b"<p>Returns are free.</p>")];
    upload(&shop, "files", page).await.data();
    refused(upload(&shop, "files", page).await, 429, "fuelPerMinute");
}

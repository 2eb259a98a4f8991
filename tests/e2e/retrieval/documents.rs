use super::*;

#[tokio::test]
async fn a_collection_is_edited_emptied_and_deleted() {
    let endpoint = StandIn::new(word_counts);
    let shop = Shop::with_embedder(&endpoint).await;
    shop.call("PUT", "", json!({"context": "Prices are in euros."}))
        .await
        .data();
    let renamed = shop
        .call("PUT", "", json!({"collectionName": "store"}))
        .await
        .data();
    assert_eq!(renamed["context"], "Prices are in euros.");
    assert!(shop.call("PUT", "", json!({"context": null})).await.data()["context"].is_null());
    let listed = shop.server.admin("GET", "/collections", NONE).await.data();
    assert_eq!(column(&listed["items"], "collectionName"), ["store"]);

    let path = format!(
        "/documents/{}",
        text(&shop.put("returns", RETURNS).await["documentId"])
    );
    shop.put("shipping", SHIPPING).await;
    assert_eq!(shop.indexed().await["indexedDocuments"], 2);
    let document = shop.call("GET", &path, NONE).await.data();
    assert_eq!(
        [&document["state"], &document["contents"]],
        ["Indexed", RETURNS]
    );
    assert_eq!(shop.search("free returns").await, ["returns"]);

    shop.call("DELETE", &path, NONE).await.data();
    refused(shop.call("DELETE", &path, NONE).await, 404, "document");
    assert!(shop.search("free returns").await.is_empty());
    assert_eq!(shop.search("parcels").await, ["shipping"]);
    shop.call("DELETE", "/reset-only", NONE).await.data();
    assert!(shop.search("parcels").await.is_empty());
    assert_eq!(shop.state().await["indexedDocuments"], 0);
    shop.call("DELETE", "", NONE).await.data();
    refused(shop.call("GET", "", NONE).await, 404, "collection");
    refused(shop.query(json!({"term": "parcels"})).await, 404, &shop.id);
}

#[tokio::test]
async fn a_query_ranks_across_collections_and_adds_references() {
    let endpoint = StandIn::new(word_counts);
    let mut shop = Shop::with_embedder(&endpoint).await;
    let first = shop.id.clone();
    shop.put_with(
        "exact",
        "red rope",
        json!({"reference": "ropes", "metadata": {"page": 4}}),
    )
    .await;
    shop.put_with("care", "keep it dry", json!({"reference": "ropes"}))
        .await;
    shop.put("far", "red oak wooden oar").await;
    shop.indexed().await;
    shop.id = create(&shop.server, "second").await;
    shop.put_with("near", "long red rope", json!({"reference": "ropes"}))
        .await;
    shop.indexed().await;

    let both = json!({"collections": [first, "second", "shop"], "term": "red rope"});
    let hits = async |more| shop.query(with(both.clone(), more)).await.data();
    let all = hits(json!({})).await;
    assert_eq!(column(&all, "documentName"), ["exact", "near", "far"]);
    assert!((all[1]["score"].as_f64().unwrap() - 2.0 / 6_f64.sqrt()).abs() < 1e-5);
    assert_eq!(
        [&all[0]["collectionId"], &all[0]["documentContent"]],
        [&*first, "red rope"]
    );
    assert_eq!(
        [&all[0]["metadata"], &all[0]["referencedDocuments"]],
        [&json!({"page": 4}), &json!([])]
    );
    for (more, expected) in [
        (json!({"top": 2}), vec!["exact", "near"]),
        (json!({"minScore": 1}), vec!["exact"]),
        (
            json!({"term": null, "terms": ["keep it dry", "wooden oar"]}),
            vec!["care", "far"],
        ),
    ] {
        assert_eq!(column(&hits(more).await, "documentName"), expected);
    }
    let referring = hits(json!({"top": 1, "includeReferences": true})).await;
    assert_eq!(
        column(&referring[0]["referencedDocuments"], "documentName"),
        ["care"]
    );

    let org = shop
        .server
        .admin("POST", "/orgs", json!({"name": "Other"}))
        .await
        .data();
    let theirs = shop
        .server
        .admin_as(&text(&org["adminKey"]), "POST", "/query", both.clone())
        .await;
    refused(theirs, 404, "no collection");
}

#[tokio::test]
async fn documents_are_filtered_by_tag_reference_name_text_and_id() {
    let endpoint = StandIn::new(word_counts);
    let shop = Shop::with_embedder(&endpoint).await;
    let sale = shop
        .put_with(
            "Sale",
            r#"All "rope" 50% off"#,
            json!({"tags": ["on sale", "faq"]}),
        )
        .await;
    assert_eq!(sale["tags"], json!(["on sale", "faq"]));
    shop.put_with(
        "rope_care",
        "500 ropes",
        json!({"tags": ["faqs"], "reference": "care"}),
    )
    .await;
    let by_id = format!("-i {}", &text(&sale["id"])[24..]);
    let encoded = |filter: &str| {
        format!(
            "filter={}",
            String::from_iter(url::form_urlencoded::byte_serialize(filter.as_bytes()))
        )
    };
    for (filter, expected) in [
        ("", vec!["Sale", "rope_care"]),
        ("-t faq", vec!["Sale"]),
        (r#"-t "on sale" -n sal"#, vec!["Sale"]),
        (r#"-r "care""#, vec!["rope_care"]),
        ("-r care -t faq", vec![]),
        ("-a sale", vec!["Sale"]),
        ("-a ROPES", vec!["rope_care"]),
        ("-n _", vec!["rope_care"]),
        ("-c 50%", vec!["Sale"]),
        (r#"-c "\"ROPE\"""#, vec!["Sale"]),
        (&by_id, vec!["Sale"]),
    ] {
        assert_eq!(
            column(&shop.documents(&encoded(filter)).await, "name"),
            expected,
            "{filter}"
        );
    }
    assert_eq!(
        column(&shop.documents("page=2&pageSize=1").await, "preview"),
        ["500 ropes"]
    );
    for (filter, cause) in [
        ("-x a", "not one of"),
        ("-t", "needs a value"),
        ("-t \"a", "not closed"),
    ] {
        refused(
            shop.call("GET", &format!("/documents?{}", encoded(filter)), NONE)
                .await,
            400,
            cause,
        );
    }
}

#[tokio::test]
async fn bad_documents_and_queries_are_refused_by_field() {
    let endpoint = StandIn::new(word_counts);
    let shop = Shop::with_embedder(&endpoint).await;
    refused(
        shop.server.admin("POST", "/collections", json!({})).await,
        400,
        "collectionName",
    );
    for (field, value) in [
        ("name", json!("")),
        ("name", json!("é".repeat(257))),
        ("contents", json!(" \n")),
        ("contents", json!("a".repeat((1 << 20) + 1))),
        ("reference", json!("r".repeat(65))),
        ("tags", json!(["a\nb"])),
        ("metadata", json!("text")),
    ] {
        let document = with(json!({"name": "a", "contents": "b"}), json!({field: value}));
        refused(shop.call("PUT", "/documents", document).await, 400, field);
    }
    assert_eq!(shop.documents("").await, json!([]));
    shop.put_with(&"é".repeat(256), "b", json!({"reference": "é".repeat(64)}))
        .await;
    for (field, value) in [
        ("collections", json!([])),
        ("term", json!(" ")),
        ("terms", json!(vec!["a"; 16])),
        ("top", json!(129)),
        ("minScore", json!(1.5)),
    ] {
        refused(
            shop.query(json!({"term": "a", field: value})).await,
            400,
            field,
        );
    }
}

//! Collections on servers that share a PostgreSQL.

use super::*;

async fn two_shops(endpoint: &StandIn) -> (Shop, Shop) {
    let database = postgres::database();
    let node = || Folder::json(embedder_at(endpoint, "words")).on_postgres(&database);
    let (a, server) = tokio::join!(Shop::start(node()), node().start());
    let id = a.id.clone();
    (a, Shop { server, id })
}

#[tokio::test]
async fn each_document_is_embedded_once_and_found_on_both_nodes() {
    let endpoint = StandIn::new(word_counts);
    let (a, b) = two_shops(&endpoint).await;
    for round in 0..10 {
        let [first, second] = ["a", "b"].map(|node| format!("{node}{round}"));
        tokio::join!(a.put(&first, &first), b.put(&second, &second));
    }
    assert_eq!(b.indexed().await["indexedDocuments"], 20);
    assert_eq!(endpoint.requests().iter().flat_map(inputs).count(), 20);
    assert_eq!(a.search("b7").await, ["b7"]);
    assert_eq!(b.search("a3").await, ["a3"]);

    let changed = a.put("a3", RETURNS).await;
    assert!(b.search("a3").await.is_empty());
    b.indexed().await;
    assert_eq!(b.search("free returns").await, ["a3"]);
    let path = format!("/documents/{}", text(&changed["id"]));
    b.call("DELETE", &path, NONE).await.ok();
    assert!(a.search("free returns").await.is_empty());
    b.call("DELETE", "", NONE).await.ok();
    refused(a.query(json!({"term": "b7"})).await, 404, "no collection");
}

#[tokio::test]
async fn indexing_goes_on_when_the_node_that_had_it_dies() {
    let gate = Gate::default();
    let held = gate.clone();
    let endpoint = StandIn::new(move |request| {
        let head = Raw::new(200, "application/json");
        head.wait(&held).write(counts(request).to_string())
    });
    let database = postgres::database();
    let node = || Folder::json(embedder_at(&endpoint, "words")).on_postgres(&database);
    let a = Shop::start(node()).await;
    a.put("returns", RETURNS).await;
    eventually("the first node to embed", async || {
        endpoint.requests().len() == 1
    })
    .await;
    let (server, id) = (node().start().await, a.id.clone());
    let b = Shop { server, id };
    b.put("shipping", SHIPPING).await;
    assert_eq!(endpoint.requests().len(), 1);

    drop(a);
    gate.open();
    assert_eq!(b.indexed().await["indexedDocuments"], 2);
    assert_eq!(b.search("free returns").await, ["returns"]);
}

#[tokio::test]
async fn a_store_that_has_moved_to_pgvector_gives_the_same_results() {
    let (endpoint, database) = (StandIn::new(word_counts), postgres::database());
    let mut old = Shop::with_embedder(&endpoint).await;
    let mut random = fastrand::Rng::with_seed(3);
    let mut words = |count: usize| {
        let words: Vec<_> = (0..count)
            .map(|_| format!("w{}", random.u8(..60)))
            .collect();
        words.join(" ")
    };
    for number in 0..60 {
        // The longest have several vectors.
        old.put(
            &number.to_string(),
            &(words(5 + number * number / 4) + "\0"),
        )
        .await;
    }
    old.indexed().await;
    let mut expected = Vec::new();
    for _ in 0..10 {
        let query = json!({"terms": [words(6), words(3)], "top": 8, "minScore": 0.1});
        let hits = old.query(query.clone()).await.data();
        assert_eq!(column(&hits, "documentName").len(), 8);
        expected.push((query, hits));
    }
    old.server.stop().await;
    let folder = &old.server.folder;
    folder
        .cli(["migrate", "--data", "data", "--to", &database])
        .await
        .ok();

    let master_key = std::fs::read_to_string(folder.path("data/master.key")).unwrap();
    let folder = Folder::json(embedder_at(&endpoint, "words")).on_postgres(&database);
    let server = folder.env("SANDGATE_MASTER_KEY", master_key).start().await;
    let moved = Shop {
        server,
        id: old.id.clone(),
    };
    for (query, hits) in expected {
        assert_eq!(moved.query(query).await.data(), hits);
    }
}

#[tokio::test]
async fn erasing_a_collection_holds_up_no_change_and_outlives_its_node() {
    let (endpoint, database) = (StandIn::new(word_counts), postgres::database());
    let node = || Folder::json(embedder_at(&endpoint, "words")).on_postgres(&database);
    let (a, server) = tokio::join!(Shop::start(node()), node().start());
    let id = a.id.clone();
    let b = Shop { server, id };
    a.put("returns", RETURNS).await;
    a.indexed().await;
    let execute = async |sql: &str| postgres::execute(&database, sql).await;
    let hold = Hold::after(&database, "DELETE ON collection_documents").await;

    let meanwhile = async {
        hold.reached().await;
        for shop in [&a, &b] {
            let key = json!({"name": fastrand::u64(..).to_string()});
            shop.server.admin("POST", "/keys", key).await.ok();
            refused(
                shop.query(json!({"term": "free"})).await,
                404,
                "no collection",
            );
        }
    };
    tokio::select! {
        _ = a.call("DELETE", "", NONE) => panic!("it replied before it had erased"),
        () = meanwhile => {}
    }
    drop(a);
    hold.release().await;
    let _next = node().start().await;
    eventually("another node to erase it", async || {
        execute("SELECT FROM collection_documents").await == 0
    })
    .await;
    assert_eq!(execute("SELECT FROM removals").await, 0);
}

//! Models in process: the real default, and a tiny one from a folder or a stand-in hub.

use std::collections::BTreeMap;

use axum::http::StatusCode;
use axum::response::IntoResponse;
use sha2::{Digest, Sha256};

use super::*;

const COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";
const CACHED: &str = "hf/hub/models--sentence-transformers--all-MiniLM-L6-v2";

#[tokio::test]
async fn the_default_embedder_finds_documents_by_meaning() {
    let model = Model::answering([Turn::text("Yes.")]);
    let parameters = json!({"knowledgeCollections": ["shop"], "knowledgeBaseMaximumResults": 1});
    let shop = Shop::stocked(Folder::json(config(&model, parameters))).await;
    assert_eq!(
        shop.search("Which weekday is my package sent?").await[0],
        "shipping"
    );
    shop.server
        .chat(ask("Can I get a refund without paying?"))
        .await
        .ok();
    assert_eq!(model.request(0).messages()[0]["content"], RETURNS_BLOCK);
}

/// A BERT with no layers, in which each word has an axis of its own.
fn tiny_model() -> BTreeMap<&'static str, Vec<u8>> {
    let words = [
        "[UNK]", "[CLS]", "[SEP]", "returns", "parcels", "a", "b", "c",
    ];
    let axes = (0..64)
        .map(|cell| f32::from(cell % 9 == 0 && cell >= 27))
        .collect();
    let (mut header, mut data) = (json!({}), Vec::new());
    for (name, shape, values) in [
        ("word_embeddings.weight", json!([8, 8]), axes),
        ("position_embeddings.weight", json!([16, 8]), vec![0.0; 128]),
        ("token_type_embeddings.weight", json!([1, 8]), vec![0.0; 8]),
        ("LayerNorm.weight", json!([8]), vec![1.0; 8]),
        ("LayerNorm.bias", json!([8]), vec![0.0; 8]),
    ] {
        let start = data.len();
        data.extend(values.into_iter().flat_map(f32::to_le_bytes));
        header[format!("embeddings.{name}")] =
            json!({"dtype": "F32", "shape": shape, "data_offsets": [start, data.len()]});
    }
    let header = header.to_string().into_bytes();
    let config = json!({
        "model_type": "bert", "hidden_act": "gelu", "hidden_size": 8, "intermediate_size": 8,
        "num_attention_heads": 1, "num_hidden_layers": 0, "max_position_embeddings": 16,
        "type_vocab_size": 1, "vocab_size": 8, "layer_norm_eps": 1e-12,
    });
    BTreeMap::from([
        (
            "model.safetensors",
            [(header.len() as u64).to_le_bytes().to_vec(), header, data].concat(),
        ),
        ("config.json", config.to_string().into()),
        ("vocab.txt", words.join("\r\n").into()),
        ("tokenizer_config.json", "{}".into()),
        ("sentence_bert_config.json", "{}".into()),
        ("1_Pooling/config.json", "{}".into()),
    ])
}

/// Names each file and redirects to `storage`, as the hub does.
fn hub(storage: String, damaged: bool) -> StandIn {
    StandIn::new(move |request| {
        let files = tiny_model();
        if let Some(name) = request.path.strip_prefix("/stored/") {
            return [&files[name][..], if damaged { &b" "[..] } else { &[] }]
                .concat()
                .into_response();
        }
        let name = request.path.splitn(6, '/').last().unwrap();
        let digest = hex::encode(Sha256::digest(&files[name]));
        let headers = [
            ("x-repo-commit", COMMIT.to_owned()),
            ("x-linked-etag", format!("\"{digest}\"")),
            ("location", format!("{storage}/stored/{name}")),
        ];
        (StatusCode::FOUND, headers).into_response()
    })
}

fn using_hub(hub: &StandIn) -> Folder {
    let folder = Folder::json(json!({}))
        .without_env("HF_HUB_CACHE")
        .without_env("HF_HUB_OFFLINE");
    let home = folder.path("hf");
    (folder
        .env("HF_HOME", home.display())
        .env("HF_ENDPOINT", hub.url("/")))
    .env("HF_TOKEN", "hub-token")
}

#[tokio::test]
async fn the_model_is_fetched_on_first_use_into_the_shared_cache() {
    let hub = hub(String::new(), false);
    let mut shop = Shop::start(using_hub(&hub)).await;
    assert!(hub.requests().is_empty());
    shop.put("returns", RETURNS).await;
    shop.indexed().await;
    let first = hub.request(0);
    assert_eq!(
        first.path,
        "/sentence-transformers/all-MiniLM-L6-v2/resolve/main/config.json"
    );
    assert_eq!(first.header("authorization"), Some("Bearer hub-token"));
    let cached = shop.server.folder.path(CACHED);
    assert_eq!(
        std::fs::read_to_string(cached.join("refs/main")).unwrap(),
        COMMIT
    );
    let pooling = cached
        .join("snapshots")
        .join(COMMIT)
        .join("1_Pooling/config.json");
    assert!(pooling.is_symlink() && pooling.exists());

    let asked = hub.requests().len();
    shop.server.restart().await;
    assert_eq!(shop.search("RETURNS?").await, ["returns"]);
    assert_eq!(hub.requests().len(), asked);
}

#[tokio::test]
async fn a_model_that_cannot_be_fetched_leaves_documents_queued_and_says_why() {
    let elsewhere = StandIn::new(|_| "unreached");
    for (hub, offline, cause) in [
        (hub(String::new(), false), "1", "HF_HUB_OFFLINE"),
        (hub(String::new(), true), "0", "SHA-256"),
        (hub(elsewhere.url(""), false), "0", "refused address"),
    ] {
        let shop = Shop::start(using_hub(&hub).env("HF_HUB_OFFLINE", offline)).await;
        shop.put("returns", RETURNS).await;
        assert!(shop.stalled().await.contains("could not be fetched"));
        shop.server.wait_for_log(cause).await;
        assert_eq!(hub.requests().is_empty(), offline == "1");
        assert!(!shop.server.folder.path(CACHED).join("refs/main").exists());
    }
    assert_eq!(elsewhere.connections(), 0);
}

#[tokio::test]
async fn a_folder_stands_in_for_the_hub_and_a_cut_off_one_is_named() {
    let (folder, files) = (
        Folder::json(json!({"embedder": {"path": "tiny"}})),
        tiny_model(),
    );
    for name in ["config.json", "vocab.txt"] {
        folder.write(&format!("tiny/{name}"), &files[name]);
    }
    let weights = &files["model.safetensors"];
    folder.write("tiny/model.safetensors", &weights[..weights.len() - 1]);
    let mut shop = Shop::start(folder).await;
    // Only its last window has the word.
    shop.put("late", &("a ".repeat(100) + &"parcels ".repeat(14)))
        .await;
    assert!(shop.stalled().await.contains("`tiny` could not be loaded"));
    shop.server
        .wait_for_log("model.safetensors: it is cut off")
        .await;

    shop.server.folder.write("tiny/model.safetensors", weights);
    shop.server.restart().await;
    shop.indexed().await;
    let hits = shop
        .query(json!({"term": "parcels", "minScore": 0.99}))
        .await
        .data();
    assert_eq!(column(&hits, "documentName"), ["late"]);
}

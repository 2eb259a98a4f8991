//! Results that hold resources, links or structured content.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::results::echoing;
use super::*;
use crate::office_files::{docx, paragraph};

fn text(text: &str) -> Value {
    json!({"type": "text", "text": text})
}

fn blob(media_type: &str, bytes: impl AsRef<[u8]>) -> Value {
    let blob = BASE64_STANDARD.encode(bytes);
    json!({"type": "resource", "resource": {"uri": "repo://a", "mimeType": media_type, "blob": blob}})
}

#[tokio::test]
async fn a_resource_gives_its_text_and_a_blob_is_media_or_read_like_a_fetched_file() {
    let (_server, harbour) = echoing().await;
    let file = json!({"uri": "repo://a", "mimeType": "text/x-rust", "text": "fn main() {}"});
    for (block, told) in [
        (
            json!({"type": "resource", "resource": file}),
            "fn main() {}",
        ),
        (
            blob("application/pdf", crate::fetch_url::pdf("High tide")),
            "High tide",
        ),
        (
            blob(
                "application/octet-stream",
                docx(&paragraph("Low tide"), &[]),
            ),
            "Low tide",
        ),
        (blob("text/csv; charset=iso-8859-1", b"caf\xe9;4"), "café;4"),
        (
            blob("application/octet-stream", "plain words"),
            "plain words",
        ),
        (blob("image/svg+xml", "<svg/>"), "<svg/>"),
        (
            blob("application/gzip", b"\x1f\x8b"),
            "[resource <repo://a> left out: the content is of type application/gzip, and only HTML, text, JSON, PDF, DOCX, XLSX and PPTX can be read]",
        ),
    ] {
        let result = json!({"content": [text("Downloaded."), block]});
        assert_eq!(
            harbour.call("echo", result).await,
            format!("Downloaded.\n{told}")
        );
    }
    harbour
        .call("echo", json!({"content": [blob("image/png", "png")]}))
        .await;
    let attached = harbour.last_message()["content"][1]["image_url"]["url"].take();
    assert_eq!(attached, "data:image/png;base64,cG5n");
}

#[tokio::test]
async fn a_resource_link_gives_its_name_and_uri() {
    let (_server, harbour) = echoing().await;
    let link = json!({"type": "resource_link", "name": "tides.csv", "uri": "file:///tides.csv"});
    let described = with(link.clone(), json!({"description": "For May."}));
    assert_eq!(
        harbour
            .call("echo", json!({"content": [link, described]}))
            .await,
        "[resource: tides.csv <file:///tides.csv>]\n[resource: tides.csv <file:///tides.csv>] For May."
    );
}

#[tokio::test]
async fn structured_content_follows_the_text_unless_the_text_is_that_json() {
    let (_server, harbour) = echoing().await;
    let row = json!({"bay": 4, "port": "Gdańsk"});
    let respelt = "{\n \"port\": \"Gda\\u0144sk\",\n \"bay\": 4\n}";
    for (texts, structured, follows) in [
        (vec!["Found 1 row."], row.clone(), true),
        (vec![r#"{"bay": 4}"#], row.clone(), true),
        (
            vec!["Found 1 row.", r#"{"bay": 4, "port": "Gdańsk"}"#],
            row.clone(),
            false,
        ),
        (vec![respelt], row, false),
        (vec!["High"], json!({"result": "High"}), false),
        (vec!["4", "5"], json!({"result": [4, 5]}), false),
        (vec!["4"], json!({"result": [4, 5]}), true),
    ] {
        let content: Vec<_> = texts.iter().map(|it| text(it)).collect();
        let mut told = texts.join("\n");
        if follows {
            told = format!("{told}\n{structured}");
        }
        let result = json!({"content": content, "structuredContent": structured});
        assert_eq!(harbour.call("echo", result).await, told);
    }
}

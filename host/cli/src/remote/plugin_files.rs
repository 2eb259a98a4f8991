//! The files that are uploaded for a plugin.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use http::Method;
use serde_json::Value;

use super::Client;
use super::output::Column;

const COLUMNS: &[Column] = &[
    ("NAME", "/name"),
    ("BYTES", "/size"),
    ("ADDED", "/createdAt"),
];

pub async fn list(client: &Client, id: &str) -> anyhow::Result<()> {
    client
        .print_list(&format!("plugins/{id}/files"), COLUMNS)
        .await
}

/// A file that is refused costs only itself.
pub async fn upload(client: &Client, id: &str, files: &[PathBuf]) -> anyhow::Result<()> {
    let (mut saved, mut failures) = (Vec::new(), Vec::new());
    for file in files {
        match upload_one(client, id, file).await {
            Ok(view) => saved.push(view),
            Err(error) => failures.push(format!("{} is not uploaded: {error:#}", file.display())),
        }
    }
    if !saved.is_empty() {
        client.output.list(saved, COLUMNS)?;
    }
    ensure!(failures.is_empty(), failures.join("\n"));
    Ok(())
}

async fn upload_one(client: &Client, id: &str, file: &Path) -> anyhow::Result<Value> {
    let body = (
        "application/octet-stream",
        tokio::fs::read(file).await?.into(),
    );
    let query = [(
        "name",
        file.file_name().map(|it| it.to_string_lossy().into_owned()),
    )];
    let path = ["plugins", id, "files"];
    client
        .request(Method::POST, &path, &query, Some(body))
        .await
}

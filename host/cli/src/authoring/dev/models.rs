//! Asks a server which models it has, since no name stays valid long enough to be a default.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use bytes::Bytes;
use http::Request;
use http::header::AUTHORIZATION;
use sandgate_egress::{Egress, EgressOptions, Reach};
use serde::Deserialize;

use crate::remote::escape_lines;

const ADVICE: &str = "name a model with --model or OPENAI_MODEL";
const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_REPLY_BYTES: usize = 16 << 20;
const MAX_SHOWN: usize = 40;

#[derive(Deserialize)]
struct Listing {
    data: Vec<Listed>,
}

#[derive(Deserialize)]
struct Listed {
    id: String,
    created: Option<i64>,
    shutdown_date: Option<String>,
}

/// The server's model if it has just one. Otherwise the error lists them.
pub async fn only_model(address: &str, key: Option<&str>) -> anyhow::Result<String> {
    let listed = tokio::time::timeout(TIMEOUT, list(address, key)).await;
    let mut models = (listed.map_err(anyhow::Error::from).flatten())
        .with_context(|| format!("{ADVICE}; the server's could not be listed"))?;
    if let [only] = &models[..] {
        return Ok(only.id.clone());
    }
    models.retain(|model| model.shutdown_date.is_none());
    models.sort_by_key(|model| std::cmp::Reverse(model.created));
    ensure!(!models.is_empty(), "{ADVICE}; the server lists none");
    let names = Vec::from_iter(models.iter().take(MAX_SHOWN).map(|model| &*model.id));
    let names = escape_lines(&names.join(", "));
    bail!("{ADVICE}; the server's newest are: {names}")
}

async fn list(address: &str, key: Option<&str>) -> anyhow::Result<Vec<Listed>> {
    let mut request = Request::get(format!("{}/models", address.trim_end_matches('/')));
    if let Some(key) = key {
        request = request.header(AUTHORIZATION, format!("Bearer {}", key.trim()));
    }
    let egress = Egress::new(EgressOptions::default())?;
    let request = request.body(Bytes::new())?;
    let response = egress.send(request, &Reach::Operator).await?;
    let status = response.status();
    ensure!(status.is_success(), "it answered {status}");
    let body = response.into_body().read_all(MAX_REPLY_BYTES).await?;
    Ok(serde_json::from_slice::<Listing>(&body)?.data)
}

//! Pulling and pushing a component: a manifest, a config and one layer.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use bytes::Bytes;
use http::Method;
use http::header::{ACCEPT, CONTENT_TYPE};
use serde::Deserialize;
use serde_json::{Value, json};

use super::session::{RegistryRequest, location};
use super::{Reference, Session, digest_of, is_digest};

const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";
const CONFIG: &str = "application/vnd.wasm.config.v0+json";
const LAYER: &str = "application/wasm";
/// Docker's are asked for so that an image can be told from a missing tag.
const ACCEPTED: &str = "application/vnd.oci.image.manifest.v1+json, \
    application/vnd.oci.image.index.v1+json, \
    application/vnd.docker.distribution.manifest.v2+json, \
    application/vnd.docker.distribution.manifest.list.v2+json";
const MAX_MANIFEST_BYTES: usize = 4 << 20;
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(300);

/// An image manifest, or an index of manifests.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Manifest {
    layers: Vec<Descriptor>,
    manifests: Vec<Descriptor>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Descriptor {
    media_type: String,
    digest: String,
    size: usize,
    platform: Value,
}

/// A component to push, with what a registry shows of it.
pub struct Artifact<'a> {
    pub bytes: Bytes,
    pub title: &'a str,
    pub version: &'a str,
    pub description: &'a str,
    pub imports: Vec<&'a str>,
    pub exports: Vec<&'a str>,
}

impl Session<'_> {
    /// Gives the component, and the reference pinned to the manifest that it came by.
    pub async fn pull(mut self, max_bytes: usize) -> anyhow::Result<(Bytes, Reference)> {
        let reference = self.reference;
        let pulled = with_timeout(self.download(max_bytes)).await;
        pulled.with_context(|| format!("cannot pull {reference}"))
    }

    /// Gives the reference, pinned to what was pushed.
    pub async fn push(mut self, artifact: &Artifact<'_>) -> anyhow::Result<Reference> {
        let reference = self.reference;
        self.actions = "pull,push";
        let pushed = with_timeout(self.upload(artifact)).await;
        pushed.with_context(|| format!("cannot push to {reference}"))
    }

    async fn download(&mut self, max_bytes: usize) -> anyhow::Result<(Bytes, Reference)> {
        let reference = self.reference;
        let (mut manifest, digest) = self.manifest(reference.version()).await?;
        if let Some(entry) = manifest.wasm_entry() {
            manifest = self.manifest(entry.digest()?).await?.0;
        }
        let layer = manifest.wasm_layer()?;
        ensure!(
            layer.size <= max_bytes,
            "the file is over the limit of {} MB",
            max_bytes >> 20
        );
        let request = self.request(Method::GET, &format!("blobs/{}", layer.digest()?));
        let body = self.fetch(&request).await?.into_body();
        let bytes = body.read_all(layer.size).await?;
        ensure!(
            tokio::task::block_in_place(|| digest_of(&bytes)) == layer.digest,
            "the component does not match its digest: it has changed in the registry, or on the way"
        );
        Ok((bytes, reference.pinned(digest)))
    }

    /// The manifest and its digest, which is computed here because the registry could lie.
    async fn manifest(&mut self, version: &str) -> anyhow::Result<(Manifest, String)> {
        let mut request = self.request(Method::GET, &format!("manifests/{version}"));
        request.header = Some((ACCEPT, ACCEPTED));
        let body = self.fetch(&request).await?.into_body();
        let bytes = body.read_all(MAX_MANIFEST_BYTES).await?;
        let digest = digest_of(&bytes);
        ensure!(
            !is_digest(version) || version == digest,
            "the manifest does not match its digest: it has changed in the registry, or on the way"
        );
        let manifest = serde_json::from_slice(&bytes).ok();
        let manifest = manifest.context("the reply is not an OCI manifest")?;
        Ok((manifest, digest))
    }

    async fn upload(&mut self, artifact: &Artifact<'_>) -> anyhow::Result<Reference> {
        let layer = self.put_blob(LAYER, artifact.bytes.clone()).await?;
        let config = json!({
            "created": jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
            "architecture": "wasm",
            "os": "wasip2",
            "layerDigests": [layer["digest"]],
            "component": { "imports": artifact.imports, "exports": artifact.exports },
        });
        let config = self.put_blob(CONFIG, config.to_string().into()).await?;
        let manifest = json!({
            "schemaVersion": 2,
            "mediaType": MANIFEST,
            "config": config,
            "layers": [layer],
            "annotations": {
                "org.opencontainers.image.title": artifact.title,
                "org.opencontainers.image.version": artifact.version,
                "org.opencontainers.image.description": artifact.description,
            },
        });
        let path = format!("manifests/{}", self.reference.version());
        let request = RegistryRequest {
            header: Some((CONTENT_TYPE, MANIFEST)),
            body: manifest.to_string().into(),
            ..self.request(Method::PUT, &path)
        };
        self.fetch(&request).await?;
        Ok(self.reference.pinned(digest_of(&request.body)))
    }

    /// Uploads a blob unless the registry has it, and returns its descriptor.
    async fn put_blob(&mut self, media_type: &str, body: Bytes) -> anyhow::Result<Value> {
        let digest = digest_of(&body);
        let descriptor = json!({ "mediaType": media_type, "digest": digest, "size": body.len() });
        let probe = self.request(Method::HEAD, &format!("blobs/{digest}"));
        if !self.send(&probe).await?.status().is_success() {
            let begin = self.request(Method::POST, "blobs/uploads/");
            let mut url = location(&self.fetch(&begin).await?, &begin.url)?;
            url.query_pairs_mut().append_pair("digest", &digest);
            let mut upload = RegistryRequest::new(Method::PUT, url);
            upload.header = Some((CONTENT_TYPE, "application/octet-stream"));
            upload.body = body;
            self.fetch(&upload).await?;
        }
        Ok(descriptor)
    }
}

impl Manifest {
    fn wasm_entry(&self) -> Option<&Descriptor> {
        self.manifests
            .iter()
            .find(|entry| entry.platform["architecture"] == "wasm")
    }

    fn wasm_layer(&self) -> anyhow::Result<&Descriptor> {
        let mut layers = self.layers.iter().filter(|it| it.media_type == LAYER);
        match (layers.next(), layers.next()) {
            (Some(layer), None) => Ok(layer),
            _ => bail!("it is not a Wasm artifact, which has one layer of {LAYER}"),
        }
    }
}

impl Descriptor {
    /// Checked, as it goes into a path.
    fn digest(&self) -> anyhow::Result<&str> {
        ensure!(
            is_digest(&self.digest),
            "the manifest has a digest that is not SHA-256"
        );
        Ok(&self.digest)
    }
}

async fn with_timeout<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let ended = tokio::time::timeout(TRANSFER_TIMEOUT, work).await.ok();
    ended.with_context(|| format!("it took over {} s", TRANSFER_TIMEOUT.as_secs()))?
}

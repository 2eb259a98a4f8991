//! Downloads from the Hugging Face hub, into the cache that its own clients use.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, AUTHORIZATION, ETAG, LOCATION};
use http::{HeaderMap, Method, Request, Response};
use http_body_util::BodyExt;
use sandgate_egress::{Egress, Reach, ResponseBody};
use sha2::{Digest, Sha256};
use tokio::fs;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;
use url::Url;

const DEFAULT_ENDPOINT: &str = "https://huggingface.co";
const MAX_REDIRECTS: usize = 5;
const MAX_FILE_BYTES: usize = 1 << 30;
const SILENCE_LIMIT: Duration = Duration::from_secs(120);

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

struct Repository<'a> {
    egress: &'a Egress,
    name: &'a str,
    folder: PathBuf,
    locks: PathBuf,
}

/// A folder that has all of `files`. With them in the cache, it makes no request.
pub async fn fetch(
    egress: &Egress,
    name: &str,
    files: &[&str],
) -> std::result::Result<PathBuf, String> {
    let cache = cache().ok_or("there is no home folder; set HF_HOME")?;
    let folder = format!("models--{}", name.replace('/', "--"));
    let repository = Repository {
        egress,
        name,
        locks: cache.join(".locks").join(&folder),
        folder: cache.join(folder),
    };
    (repository.snapshot(files).await)
        .map_err(|error| format!("{error} (the cache is {})", cache.display()))
}

impl Repository<'_> {
    async fn snapshot(&self, files: &[&str]) -> Result<PathBuf> {
        let (reference, snapshots) = (self.folder.join("refs/main"), self.folder.join("snapshots"));
        let cached = fs::read_to_string(&reference).await.unwrap_or_default();
        let snapshot = snapshots.join(cached.trim());
        if files.iter().all(|file| snapshot.join(file).exists()) {
            return Ok(snapshot);
        }
        let offline = variable("HF_HUB_OFFLINE")
            .unwrap_or_default()
            .to_lowercase();
        if ["1", "on", "yes", "true"].contains(&offline.as_str()) {
            return Err("it is not in the cache, and HF_HUB_OFFLINE is set".into());
        }
        tracing::info!(model = self.name, "fetching the embedding model");
        // The first reply pins the commit for the rest.
        let mut commit = "main".to_owned();
        for file in files {
            commit =
                (self.download(&commit, file).await).map_err(|error| format!("{file}: {error}"))?;
        }
        fs::create_dir_all(self.folder.join("refs")).await?;
        fs::write(reference, &commit).await?;
        Ok(snapshots.join(commit))
    }

    /// Returns the commit that the file is from.
    async fn download(&self, revision: &str, file: &str) -> Result<String> {
        // Some mirrors name the commit and the ETag only in answer to HEAD.
        let (hub, _) = self.ask(Method::HEAD, revision, file).await?;
        let commit = digest_in(&hub, "x-repo-commit").ok_or("the hub named no commit")?;
        let etag = (digest_in(&hub, "x-linked-etag").or_else(|| digest_in(&hub, ETAG.as_str())))
            .ok_or("the hub gave no ETag")?;
        let blob = self.folder.join("blobs").join(&etag);
        let link = self.folder.join("snapshots").join(&commit).join(file);
        fs::create_dir_all(self.folder.join("blobs")).await?;
        fs::create_dir_all(link.parent().unwrap_or(&link)).await?;
        fs::create_dir_all(&self.locks).await?;
        let lock = std::fs::File::create(self.locks.join(format!("{etag}.lock")))?;
        let _held = tokio::task::spawn_blocking(move || lock.lock().map(|()| lock)).await??;
        if !blob.exists() {
            let (_, body) = self.ask(Method::GET, &commit, file).await?;
            save(body, &blob, &etag).await?;
        }
        if !link.exists() {
            let _ = fs::remove_file(&link).await;
            let up = "../".repeat(2 + file.matches('/').count());
            fs::symlink(format!("{up}blobs/{etag}"), link).await?;
        }
        Ok(commit)
    }

    /// Follows redirects. Gives the headers that the hub itself sent, and the file.
    async fn ask(
        &self,
        method: Method,
        revision: &str,
        file: &str,
    ) -> Result<(HeaderMap, ResponseBody)> {
        let endpoint = variable("HF_ENDPOINT").unwrap_or(DEFAULT_ENDPOINT.into());
        let url = format!(
            "{}/{}/resolve/{revision}/{file}",
            endpoint.trim_end_matches('/'),
            self.name
        );
        let mut url = Url::parse(&url).map_err(|_| "HF_ENDPOINT is not a URL")?;
        let (home, mut hub) = (url.origin(), HeaderMap::new());
        for _ in 0..=MAX_REDIRECTS {
            let is_hub = url.origin() == home;
            let (head, body) = self.send(&method, &url, is_hub).await?.into_parts();
            if is_hub {
                hub.extend(head.headers.clone());
            }
            // The storage behind a redirect need not answer HEAD.
            let is_described = method == Method::HEAD && hub.contains_key("x-linked-etag");
            match head.headers.get(LOCATION) {
                Some(_) if is_described => return Ok((hub, body)),
                Some(next) if head.status.is_redirection() => url = url.join(next.to_str()?)?,
                _ if head.status == 200 => return Ok((hub, body)),
                _ => {
                    let origin = url.origin().ascii_serialization();
                    return Err(format!("{origin} answered {}", head.status).into());
                }
            }
        }
        Err("too many redirects".into())
    }

    /// The token, and the operator's trust, go to the hub's own origin only.
    async fn send(
        &self,
        method: &Method,
        url: &Url,
        is_hub: bool,
    ) -> Result<Response<ResponseBody>> {
        let mut request = Request::builder()
            .method(method)
            .uri(url.as_str())
            .header(ACCEPT_ENCODING, "identity");
        if let Some(token) = variable("HF_TOKEN").filter(|_| is_hub) {
            request = request.header(AUTHORIZATION, format!("Bearer {}", token.trim()));
        }
        let reach = if is_hub {
            Reach::Operator
        } else {
            Reach::Public([].into())
        };
        let request = request.body(Bytes::new())?;
        Ok(timeout(SILENCE_LIMIT, self.egress.send(request, &reach)).await??)
    }
}

/// The blob appears whole or not at all.
async fn save(mut body: ResponseBody, blob: &Path, etag: &str) -> Result<()> {
    let draft = blob.with_extension("partial");
    let (mut file, mut hash, mut size) = (fs::File::create(&draft).await?, Sha256::new(), 0);
    while let Some(frame) = timeout(SILENCE_LIMIT, body.frame()).await? {
        let data = frame?.into_data().unwrap_or_default();
        size += data.len();
        if size > MAX_FILE_BYTES {
            return Err("it is over 1 GB".into());
        }
        hash.update(&data);
        file.write_all(&data).await?;
    }
    file.flush().await?;
    file.sync_all().await?;
    // A large file's ETag is its SHA-256.
    if etag.len() == 64 && hex::encode(hash.finalize()) != etag {
        fs::remove_file(draft).await?;
        return Err("it does not match its SHA-256".into());
    }
    Ok(fs::rename(draft, blob).await?)
}

/// Only hex digits pass, as the value becomes a file's name.
fn digest_in(headers: &HeaderMap, name: &str) -> Option<String> {
    let value = headers.get(name)?.to_str().ok()?;
    let value = value.trim_start_matches("W/").trim_matches('"');
    let is_hex = !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hex.then(|| value.to_ascii_lowercase())
}

fn cache() -> Option<PathBuf> {
    let path = |name: &str| {
        let path = PathBuf::from(variable(name)?);
        match path.strip_prefix("~") {
            Ok(rest) => Some(std::env::home_dir()?.join(rest)),
            Err(_) => Some(path),
        }
    };
    let caches = || path("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let home = || path("HF_HOME").or_else(|| Some(caches()?.join("huggingface")));
    path("HF_HUB_CACHE").or_else(|| Some(home()?.join("hub")))
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

//! A model in this process. It is loaded when the first text needs it.

use std::fs::File;
use std::num::NonZero;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use sandgate_egress::{ConfigError, Egress};
use sandgate_embed::{Model, Vectors, WEIGHTS};
use sha2::{Digest, Sha256};
use tokio::sync::{Mutex, Semaphore, oneshot};

use super::{EmbedderError, Urgency, hub};

const DEFAULT_MODEL: &str = "sentence-transformers/all-MiniLM-L6-v2";
const SAMPLES: u64 = 64;
const SAMPLE_BYTES: usize = 4096;

pub struct LocalModel {
    pub name: String,
    source: ModelSource,
    model: OnceLock<Arc<Model>>,
    /// Held while loading. Those who waited for a try share its failure.
    last_failure: Mutex<Option<(Instant, EmbedderError)>>,
    cores: Arc<Semaphore>,
}

enum ModelSource {
    Folder(PathBuf),
    Hub(Egress),
}

impl LocalModel {
    /// With its id, which for a folder follows the weights and not the path.
    pub fn new(folder: Option<&Path>, egress: Egress) -> Result<(String, Self), ConfigError> {
        let Some(folder) = folder else {
            let model = Self::of(DEFAULT_MODEL.into(), ModelSource::Hub(egress));
            return Ok((format!("hub:{DEFAULT_MODEL}"), model));
        };
        let weights = folder.join(WEIGHTS);
        let fingerprint = fingerprint(&weights).map_err(|error| ConfigError {
            field: "path".to_owned(),
            message: format!("cannot read {}: {error}", weights.display()),
        })?;
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let model = Self::of(name.into(), ModelSource::Folder(folder.to_owned()));
        Ok((format!("folder:{fingerprint}"), model))
    }

    fn of(name: String, source: ModelSource) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            name,
            source,
            model: OnceLock::new(),
            last_failure: Mutex::default(),
            cores: Arc::new(Semaphore::new(cores)),
        }
    }

    pub async fn embed(
        self: &Arc<Self>,
        texts: Vec<String>,
        urgency: Urgency,
    ) -> Result<Vec<Vectors>, EmbedderError> {
        let model = match self.model.get() {
            Some(model) => model.clone(),
            // On its own task, so that a caller who leaves does not end the download.
            None => (tokio::spawn(self.clone().load_once()).await)
                .map_err(|error| self.crashed(error))??,
        };
        let work =
            move || -> Option<Vec<_>> { texts.iter().map(|text| model.embed(text)).collect() };
        let vectors = match urgency {
            Urgency::Request => {
                let core = self.cores.clone().acquire_owned().await;
                let task = tokio::task::spawn_blocking(move || {
                    let _held = core;
                    work()
                });
                task.await.map_err(|error| self.crashed(error))?
            }
            Urgency::Charged => sandgate_cpu_share::blocking(work)
                .await
                .map_err(|error| self.crashed(error))?,
            Urgency::Background => in_background(work)
                .await
                .map_err(|error| self.crashed(error))?,
        };
        vectors.ok_or_else(|| self.crashed("its weights give no numbers"))
    }

    pub fn count_tokens(&self, text: &str) -> Option<usize> {
        Some(self.model.get()?.count_tokens(text))
    }

    async fn load_once(self: Arc<Self>) -> Result<Arc<Model>, EmbedderError> {
        let asked = Instant::now();
        let mut last_failure = self.last_failure.lock().await;
        match (self.model.get(), &*last_failure) {
            (Some(model), _) => return Ok(model.clone()),
            (None, Some((at, failure))) if *at > asked => return Err(failure.clone()),
            _ => {}
        }
        let loaded = self.load().await;
        *last_failure = (loaded.as_ref().err()).map(|failure| (Instant::now(), failure.clone()));
        loaded.map(|model| self.model.get_or_init(|| Arc::new(model)).clone())
    }

    async fn load(&self) -> Result<Model, EmbedderError> {
        let failed = |what, cause| {
            EmbedderError::logged(&self.name, format!("{what}; the log says why"), cause)
        };
        let folder = match &self.source {
            ModelSource::Folder(folder) => folder.clone(),
            ModelSource::Hub(egress) => (hub::fetch(egress, &self.name, &Model::FILES).await)
                .map_err(|cause| failed("could not be fetched from the model hub", cause))?,
        };
        let load =
            move || Model::load(&folder).map_err(|error| format!("{}: {error}", folder.display()));
        let loaded = tokio::task::spawn_blocking(load).await;
        (loaded.map_err(|error| self.crashed(error))?)
            .map_err(|cause| failed("could not be loaded", cause))
    }

    fn crashed(&self, cause: impl ToString) -> EmbedderError {
        EmbedderError::logged(&self.name, "failed; the log says why", cause)
    }
}

/// Runs on a thread that gives way to requests. It is a new one, as a priority cannot be regained.
async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<T> {
    let (sender, result) = oneshot::channel();
    std::thread::Builder::new()
        .name("indexer".into())
        .spawn(move || {
            // Elsewhere this would lower the whole process.
            if cfg!(target_os = "linux") {
                let _ = rustix::process::nice(10);
            }
            let _ = sender.send(work());
        })?;
    result.await.map_err(std::io::Error::other)
}

/// Samples the file, because hashing all of it would hold up the start.
fn fingerprint(path: &Path) -> std::io::Result<String> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut hash = Sha256::new_with_prefix(size.to_le_bytes());
    let mut sample = [0; SAMPLE_BYTES];
    for number in 0..SAMPLES {
        let length = file.read_at(&mut sample, size / SAMPLES * number)?;
        hash.update(&sample[..length]);
    }
    Ok(hex::encode(&hash.finalize()[..16]))
}

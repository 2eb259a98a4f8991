//! Models, collections and storage, for a call that is recorded or replayed.

use std::sync::Arc;
use std::task::Poll;

use futures_util::{StreamExt, stream};
use sandgate_chat::Media;

use super::call::{Answer, Failure};
use super::{Capture, Collector, Mode};
use crate::{HostError, HostFuture, Model, Services, TextStream};

const STORAGE_GET: &str = "storage.get";
const STORAGE_SET: &str = "storage.set";
const STREAMING: &str = "models.complete-streaming";

struct Captured {
    capture: Capture,
    /// A replay never calls these.
    live: Arc<dyn Services>,
}

impl Capture {
    pub fn around(&self, live: Arc<dyn Services>) -> Arc<dyn Services> {
        let capture = self.clone();
        Arc::new(Captured { capture, live })
    }
}

impl Captured {
    fn text<'a>(
        &'a self,
        function: &'static str,
        request: String,
        live: impl FnOnce() -> HostFuture<'a, String> + Send + 'a,
    ) -> HostFuture<'a, String> {
        Box::pin(async move {
            match self.capture.mode() {
                Mode::Record(collector) => {
                    let result = live().await;
                    let bytes = result.as_ref().map(|text| Some(text.as_bytes()));
                    collector.note(function, &request, bytes);
                    result
                }
                Mode::Replay(playback) => playback.nearest(function, &request)?.into_text(),
            }
        })
    }
}

fn addressed(model: &Model, request: &str) -> String {
    match model {
        Model::Gateway => format!("gateway {request}"),
        Model::Auxiliary => format!("auxiliary {request}"),
        Model::Capable(capability) => format!("capable:{capability} {request}"),
        Model::Named(name) => format!("named:{name} {request}"),
    }
}

impl Services for Captured {
    fn resolve_model(&self, model: Model) -> HostFuture<'_, String> {
        self.text("models.resolve", addressed(&model, ""), move || {
            self.live.resolve_model(model)
        })
    }

    fn complete(&self, model: Model, request: String) -> HostFuture<'_, String> {
        self.text("models.complete", addressed(&model, &request), move || {
            self.live.complete(model, request)
        })
    }

    fn complete_streaming(&self, model: Model, request: String) -> HostFuture<'_, TextStream> {
        Box::pin(async move {
            let asked = addressed(&model, &request);
            match self.capture.mode() {
                Mode::Record(collector) => {
                    let opened = self.live.complete_streaming(model, request).await;
                    let place = collector.note(STREAMING, &asked, opened.as_ref().map(|_| None));
                    match place {
                        Some(place) => Ok(noting(collector.clone(), place, opened?)),
                        None => opened,
                    }
                }
                Mode::Replay(playback) => streamed(playback.nearest(STREAMING, &asked)?),
            }
        })
    }

    fn generate_images(&self, model: Model, request: String) -> HostFuture<'_, String> {
        let asked = addressed(&model, &request);
        self.text("models.generate-images", asked, move || {
            self.live.generate_images(model, request)
        })
    }

    fn search_collections(&self, query: String) -> HostFuture<'_, String> {
        self.text("collections.search", query.clone(), move || {
            self.live.search_collections(query)
        })
    }

    fn describe_collection(&self, id: String) -> HostFuture<'_, String> {
        self.text("collections.describe", id.clone(), move || {
            self.live.describe_collection(id)
        })
    }

    fn storage_get<'a>(&'a self, plugin: &'a str, key: String) -> HostFuture<'a, Option<Vec<u8>>> {
        Box::pin(async move {
            match self.capture.mode() {
                Mode::Record(collector) => {
                    let result = self.live.storage_get(plugin, key.clone()).await;
                    collector.note(STORAGE_GET, &key, result.as_ref().map(Option::as_deref));
                    result
                }
                Mode::Replay(playback) => playback.read(STORAGE_GET, &key),
            }
        })
    }

    fn storage_set<'a>(
        &'a self,
        plugin: &'a str,
        key: String,
        value: Vec<u8>,
        idle_days: u32,
    ) -> HostFuture<'a, ()> {
        Box::pin(async move {
            match self.capture.mode() {
                Mode::Record(collector) => {
                    let result = self.live.storage_set(plugin, key.clone(), value, idle_days);
                    let result = result.await;
                    collector.note(STORAGE_SET, &key, result.as_ref().map(|()| None));
                    result
                }
                Mode::Replay(playback) => {
                    if let Some(answer) = playback.same(STORAGE_SET, &key) {
                        answer.into_value()?;
                    }
                    playback.write(STORAGE_GET, key, Some(value))
                }
            }
        })
    }

    fn storage_publish<'a>(
        &'a self,
        plugin: &'a str,
        file: Media,
        days: u32,
    ) -> HostFuture<'a, String> {
        self.text("storage.publish", file.media_type.clone(), move || {
            self.live.storage_publish(plugin, file, days)
        })
    }
}

fn noting(collector: Arc<Collector>, place: usize, text: TextStream) -> TextStream {
    let shared = collector.clone();
    let set_open = move |is_open| {
        shared.add(0, |answers| {
            if let Some(answer) = answers.host.get_mut(place) {
                answer.is_open = is_open;
            }
        });
    };
    set_open(true);
    let end = stream::poll_fn(move |_| {
        set_open(false);
        Poll::Ready(None)
    });
    let note = move |next: Option<&Result<String, HostError>>| {
        let bytes = next.and_then(|it| it.as_ref().ok()).map_or(0, String::len);
        collector.add(4 + bytes, |answers| {
            let answer = answers.host.get_mut(place)?;
            let pieces = answer.pieces.get_or_insert_default();
            match next? {
                Ok(piece) => pieces.push(piece.clone()),
                Err(error) => answer.error = Some(Failure::from(error)),
            }
            Some(())
        });
    };
    // The stream has opened, even if the plugin reads nothing of it.
    note(None);
    text.inspect(move |next| note(Some(next)))
        .chain(end)
        .boxed()
}

fn streamed(answer: Answer) -> Result<TextStream, HostError> {
    match (answer.pieces, answer.error.map(HostError::from)) {
        (None, Some(error)) => Err(error),
        (pieces, error) => {
            let pieces = pieces.unwrap_or_default().into_iter().map(Ok);
            Ok(stream::iter(pieces.chain(error.map(Err))).boxed())
        }
    }
}

//! Embeds queued documents, a batch from each collection in turn. The queue is the store itself.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use sandgate_store::collections::{Embedded, pack_vectors};

use crate::open_collection::{add, key};
use crate::{Collections, Embedder, Error, IndexingMeters, OpenCollection, Result};
use crate::{Unmetered, Urgency};

const BATCH_DOCUMENTS: u32 = 32;
/// A batch ends with the document that passes this.
const BATCH_BYTES: usize = 32 << 10;
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How soon a collection that has to wait is looked at again.
const WAITING_PAUSE: Duration = Duration::from_secs(1);

enum Batch {
    Empty,
    Indexed,
    /// Another node has the collection, and may die; or its organisation has reached a limit.
    Waiting,
}

pub async fn run(collections: Arc<Collections>, embedder: Arc<Embedder>, meters: IndexingMeters) {
    collections.wake(None);
    let mut pause = FIRST_PAUSE;
    loop {
        let mut waiting = collections.all();
        waiting.retain(|open| open.has_work.swap(false, SeqCst));
        if waiting.is_empty() {
            collections.work.notified().await;
            continue;
        }
        let mut are_all_waiting = true;
        for open in waiting {
            match claim_and_index(&collections, &embedder, &meters, &open).await {
                Ok(Batch::Empty) | Err(Error::NoCollection { .. }) => continue,
                Ok(Batch::Waiting) => {}
                Ok(Batch::Indexed) => {
                    *collections.stall.lock() = None;
                    (pause, are_all_waiting) = (FIRST_PAUSE, false);
                }
                Err(error) => {
                    *collections.stall.lock() = Some(explain(&error));
                    tokio::time::sleep(pause).await;
                    (pause, are_all_waiting) = (LONGEST_PAUSE.min(pause * 2), false);
                }
            }
            open.has_work.store(true, SeqCst);
        }
        if are_all_waiting {
            let _ = tokio::time::timeout(WAITING_PAUSE, collections.work.notified()).await;
        }
    }
}

async fn claim_and_index(
    collections: &Collections,
    embedder: &Arc<Embedder>,
    meters: &IndexingMeters,
    open: &Arc<OpenCollection>,
) -> Result<Batch> {
    let Some(claim) = collections.store.claim_indexing(&open.id).await? else {
        return Ok(Batch::Waiting);
    };
    let batch = index_batch(collections, embedder, meters, open).await;
    claim.release().await;
    batch
}

fn explain(error: &Error) -> String {
    if let Error::Embedder(failure) = error {
        return failure.to_string();
    }
    tracing::error!(%error, "documents could not be indexed");
    "the server could not index them; its log says why".into()
}

async fn index_batch(
    collections: &Collections,
    embedder: &Arc<Embedder>,
    meters: &IndexingMeters,
    open: &Arc<OpenCollection>,
) -> Result<Batch> {
    let store = collections.store.clone();
    let mut queued = store
        .queued_entries(&open.id, embedder.id(), BATCH_DOCUMENTS)
        .await?;
    if queued.is_empty() {
        return Ok(Batch::Empty);
    }
    let meter = match embedder.costs_tokens() {
        true => meters(&open.collection().org),
        false => Ok(Box::new(Unmetered) as _),
    };
    *open.reached_limit.lock() = meter.as_ref().err().cloned();
    let Ok(meter) = meter else {
        return Ok(Batch::Waiting);
    };
    let mut bytes = 0;
    queued.retain(|(_, contents)| {
        bytes += contents.len();
        bytes - contents.len() < BATCH_BYTES
    });
    let texts = queued.iter().map(|(_, text)| text.clone()).collect();
    let outcomes = embedder
        .embed_each(texts, Urgency::Background, &*meter)
        .await?;
    let batch: Vec<_> = (queued.into_iter().zip(outcomes))
        .map(|((id, contents), outcome)| Embedded {
            id,
            contents,
            outcome: outcome
                .map(|vectors| pack_vectors(&Vec::from_iter(vectors.rows())))
                .map_err(|failure| failure.to_string()),
        })
        .collect();

    // On its own task, so that a change of embedder cannot leave the index behind the store.
    let (embedder, open) = (embedder.clone(), open.clone());
    let save = tokio::spawn(async move {
        let _lock = open.lock().await?;
        let saved = store.save_vectors(&open.id, embedder.id(), &batch).await?;
        if let Some(loaded) = open.loaded() {
            let mut index = loaded.index.write();
            for (embedded, _) in batch.iter().zip(saved).filter(|(_, saved)| *saved) {
                match &embedded.outcome {
                    Ok(vectors) if *loaded.embedder == *embedder.id() => {
                        add(&mut index, &embedded.id, vectors)
                    }
                    _ => index.remove(key(&embedded.id)),
                }
            }
        }
        Ok(Batch::Indexed)
    });
    save.await?
}

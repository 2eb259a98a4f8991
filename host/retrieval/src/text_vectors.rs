//! The vectors of short texts, kept in memory so that only a new text is embedded.

use std::sync::Arc;
use std::time::Duration;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use parking_lot::Mutex;
use sandgate_embed::{Index, Vectors};
use sha2::{Digest, Sha256};

use crate::{Embedder, IndexingMeters, TokenMeter, Unmetered, Urgency};

/// For all organisations. The default model's vector takes 1.5 KB.
const MAX_BYTES: u64 = 256 << 20;
const ENTRY_BYTES: usize = 128;
const REMOTE_BATCH: usize = 64;
const KEEP_UNUSED_TURN: Duration = Duration::from_secs(24 * 3600);

pub(crate) struct TextVectors {
    /// None for a text that the embedder refuses.
    known: Cache<[u8; 32], Option<Arc<Vectors>>>,
    /// An organisation embeds one list at a time, so a text in two lists is embedded once.
    turns: Cache<String, Arc<tokio::sync::Mutex<()>>>,
    meters: Mutex<Option<IndexingMeters>>,
}

impl Default for TextVectors {
    fn default() -> Self {
        let weight = |_: &[u8; 32], vectors: &Option<Arc<Vectors>>| {
            let values = (vectors.as_ref()).map_or(0, |it| it.rows().len() * it.dimensions());
            u32::try_from(ENTRY_BYTES + values * size_of::<f32>()).unwrap_or(u32::MAX)
        };
        Self {
            known: Cache::builder()
                .max_capacity(MAX_BYTES)
                .weigher(weight)
                .eviction_policy(EvictionPolicy::lru())
                .build(),
            turns: Cache::builder().time_to_idle(KEEP_UNUSED_TURN).build(),
            meters: Mutex::default(),
        }
    }
}

impl TextVectors {
    pub fn use_meters(&self, meters: IndexingMeters) {
        *self.meters.lock() = Some(meters);
    }

    /// The index of these texts by their places, if all of them have been embedded.
    pub fn known_index(&self, embedder: &Embedder, org: &str, texts: &[String]) -> Option<Index> {
        let mut index = Index::default();
        for (place, text) in (0u128..).zip(texts) {
            if let Some(vectors) = self.known.get(&key(embedder, org, text))? {
                index.insert(place, &vectors);
            }
        }
        Some(index)
    }

    /// Embeds what is new, and also says how many texts that was. None if `is_wanted` turns false.
    pub async fn index(
        &self,
        embedder: &Embedder,
        org: &str,
        texts: &[String],
        is_wanted: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<(Index, usize)>, String> {
        let turn = self.turns.get_with_by_ref(org, Arc::default);
        let _turn = turn.lock().await;
        // The organisation's requests may have to wait for a batch that runs in this process.
        let batch_size = match embedder.costs_tokens() {
            true => REMOTE_BATCH,
            false => 1,
        };
        let (mut index, mut new) = (Index::default(), Vec::new());
        for (place, text) in texts.iter().enumerate() {
            match self.known.get(&key(embedder, org, text)) {
                Some(Some(vectors)) => {
                    index.insert(place as u128, &vectors);
                }
                Some(None) => {}
                None => new.push(place),
            }
        }
        for places in new.chunks(batch_size) {
            if !is_wanted() {
                return Ok(None);
            }
            let batch: Vec<String> = places.iter().map(|place| texts[*place].clone()).collect();
            let meter = self.meter(embedder, org)?;
            let outcomes = embedder.embed_each(batch, Urgency::Charged, &*meter).await;
            let outcomes = outcomes.map_err(|error| error.to_string())?;
            for (place, outcome) in places.iter().zip(outcomes) {
                let vectors = outcome.ok().map(Arc::new);
                if let Some(vectors) = &vectors {
                    index.insert(*place as u128, vectors);
                }
                (self.known).insert(key(embedder, org, &texts[*place]), vectors);
            }
        }
        Ok(Some((index, new.len())))
    }

    fn meter(&self, embedder: &Embedder, org: &str) -> Result<Box<dyn TokenMeter>, String> {
        let meters = self.meters.lock().clone();
        match meters.filter(|_| embedder.costs_tokens()) {
            Some(meters) => meters(org),
            None => Ok(Box::new(Unmetered)),
        }
    }
}

/// Organisations share nothing, so none can tell by its bill what another has embedded.
fn key(embedder: &Embedder, org: &str, text: &str) -> [u8; 32] {
    let mut hash = Sha256::new();
    for part in [embedder.id(), org, text] {
        hash.update(part.len().to_le_bytes());
        hash.update(part);
    }
    hash.finalize().into()
}

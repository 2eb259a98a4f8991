//! Search in a fixed list of short texts, such as a gateway's tools.
//!
//! It ranks by words from the start. The texts are embedded in the background, and from then on it
//! ranks by meaning too.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sandgate_embed::{Bm25, Index, Ranking};

use crate::{Collections, Embedder, TokenMeter, Urgency};

/// A text's subject is in its first sentences, and the time to embed it grows with its length.
const MAX_EMBEDDED_BYTES: usize = 512;
const MAX_QUERY_BYTES: usize = 4096;
const MATCHES_OF_SEARCH: usize = 50_000;
const MATCHES_OF_QUICK_SEARCH: usize = 2000;
const QUERY_TIMEOUT: Duration = Duration::from_secs(5);
const RETRY_AFTER: Duration = Duration::from_secs(60);

pub struct IndexedText {
    /// It must not be blank.
    pub text: String,
    /// More words to find it by, which are not embedded.
    pub keywords: String,
}

/// Whose embedder is used, and who pays for it.
#[derive(Clone)]
pub struct IndexOwner {
    pub collections: Arc<Collections>,
    pub org: Arc<str>,
}

pub struct TextIndex {
    words: Bm25,
    texts: Arc<[String]>,
    owner: Option<IndexOwner>,
    /// With the id of the embedder that it is about.
    progress: Mutex<Option<(String, Progress)>>,
}

enum Progress {
    Embedding,
    Ready(Arc<Index>),
    Failed(Instant),
}

impl TextIndex {
    /// It takes time in proportion to the texts, and embeds nothing. With no owner it never does.
    pub fn new(all: Vec<IndexedText>, owner: Option<IndexOwner>) -> Arc<Self> {
        let words = Bm25::new(all.iter().map(|it| format!("{} {}", it.text, it.keywords)));
        let start = |it: &IndexedText| cut(&it.text, MAX_EMBEDDED_BYTES).to_owned();
        let texts: Arc<[String]> = all.iter().map(start).collect();
        let known = owner.as_ref().and_then(|IndexOwner { collections, org }| {
            let embedder = collections.embedder().ok()?;
            let index = (collections.text_vectors).known_index(&embedder, org, &texts)?;
            Some((embedder.id().to_owned(), Progress::Ready(Arc::new(index))))
        });
        Arc::new(Self {
            words,
            texts,
            owner,
            progress: Mutex::new(known),
        })
    }

    /// Begins to embed the texts, unless that is done or under way.
    pub fn prepare(self: &Arc<Self>) {
        drop(self.vectors());
    }

    /// By words alone, at a cost that does not grow with the texts. The same texts and query give
    /// the same answer in every process, whatever has been embedded.
    pub fn quick_search(&self, query: &str) -> Ranking {
        let query = cut(query, MAX_QUERY_BYTES);
        Ranking::new(self.words.matches(query, MATCHES_OF_QUICK_SEARCH))
    }

    /// By words alone until the texts are embedded, or if the query cannot be.
    pub async fn search(self: &Arc<Self>, query: &str, meter: &dyn TokenMeter) -> Ranking {
        let query = cut(query.trim(), MAX_QUERY_BYTES);
        let by_words = self.words.matches(query, MATCHES_OF_SEARCH);
        let ready = (self.vectors()).filter(|it| !query.is_empty() && it.1.dimensions().is_some());
        let Some((embedder, index)) = ready else {
            return Ranking::new(by_words);
        };
        let start = vec![cut(query, MAX_EMBEDDED_BYTES).to_owned()];
        let embedding = embedder.embed(start, Urgency::Request, meter);
        let embedded = tokio::time::timeout(QUERY_TIMEOUT, embedding).await;
        let embedded = embedded.ok().and_then(|all| all.ok()?.pop());
        match embedded.filter(|it| index.dimensions() == Some(it.dimensions())) {
            Some(query) => Ranking::blended(self.texts.len(), &index, &query, &by_words),
            None => Ranking::new(by_words),
        }
    }

    /// The texts' vectors, if the embedder in use has made them. Otherwise it is set to work.
    fn vectors(self: &Arc<Self>) -> Option<(Arc<Embedder>, Arc<Index>)> {
        let owner = self.owner.as_ref()?;
        let embedder = owner.collections.embedder().ok()?;
        let mut progress = self.progress.lock();
        match progress.as_ref().filter(|(id, _)| id == embedder.id()) {
            Some((_, Progress::Ready(index))) => return Some((embedder, index.clone())),
            Some((_, Progress::Embedding)) => return None,
            Some((_, Progress::Failed(at))) if at.elapsed() < RETRY_AFTER => return None,
            _ => {}
        }
        *progress = Some((embedder.id().to_owned(), Progress::Embedding));
        drop(progress);
        self.embed_in_background(owner.clone(), embedder);
        None
    }

    /// The work stops once nothing else holds the index, or the embedder is replaced.
    fn embed_in_background(self: &Arc<Self>, owner: IndexOwner, embedder: Arc<Embedder>) {
        let (weak, texts) = (Arc::downgrade(self), self.texts.clone());
        sandgate_cpu_share::spawn(async move {
            let IndexOwner { collections, org } = owner;
            sandgate_cpu_share::charge_to(&org);
            let is_wanted = || {
                weak.strong_count() > 0
                    && (collections.embedder()).is_ok_and(|now| now.id() == embedder.id())
            };
            let outcome = (collections.text_vectors).index(&embedder, &org, &texts, &is_wanted);
            let outcome = outcome.await;
            let Some(this) = weak.upgrade() else { return };
            let mut progress = this.progress.lock();
            if progress.as_ref().is_none_or(|(id, _)| id != embedder.id()) {
                return;
            }
            let (id, org, tools) = (embedder.id().to_owned(), &*org, texts.len());
            *progress = match outcome {
                Ok(None) => None,
                Ok(Some((index, embedded))) => {
                    tracing::info!(org, tools, embedded, "tools are indexed for search");
                    Some((id, Progress::Ready(Arc::new(index))))
                }
                Err(cause) => {
                    tracing::warn!(org, ?cause, "tools are searched by their words alone");
                    Some((id, Progress::Failed(Instant::now())))
                }
            };
        });
    }
}

fn cut(text: &str, bytes: usize) -> &str {
    text.get(..text.floor_char_boundary(bytes)).unwrap_or(text)
}

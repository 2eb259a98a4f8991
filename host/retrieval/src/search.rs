//! Search: a rough scan, in memory or by pgvector, then exact scores for the few that it finds.

use std::sync::Arc;

use sandgate_embed::{Index, Vectors};
use sandgate_store::collections::StoredDocument;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use crate::open_collection::unpack;
use crate::{Collections, Error, OpenCollection, Result, TokenMeter, Urgency};

pub const MAX_TOP: u32 = 128;
pub const MAX_COLLECTIONS: usize = 100;
const MAX_TERMS: usize = 16;
/// A longer term is searched by this much of its start and of its end, where a question mostly is.
const TERM_END_BYTES: usize = 1000;
/// The scan may misorder documents that score nearly alike.
const SPARE_CANDIDATES: usize = 16;
/// So that the same text still passes a `minScore` of 1.
const ROUNDING: f32 = 1e-5;
const MAX_REFERENCES: usize = 32;
const MAX_RESULT_BYTES: usize = 16 << 20;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[schemars(rename = "CollectionQuery")]
pub struct Query {
    /// Their ids or names.
    pub collections: Vec<String>,
    pub term: Option<String>,
    /// A document scores by the one that it matches best.
    pub terms: Option<Vec<String>>,
    /// The most documents, from 1 to 128; 5 by default.
    pub top: Option<u32>,
    /// The lowest cosine similarity, from 0 to 1; 0.2 by default.
    pub min_score: Option<f32>,
    /// Adds the documents that share a hit's reference.
    pub include_references: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Hit {
    #[serde(flatten)]
    pub document: Found,
    pub score: f32,
    pub referenced_documents: Vec<Found>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "FoundDocument")]
pub struct Found {
    pub document_id: String,
    pub collection_id: String,
    pub document_name: String,
    pub document_content: String,
    pub metadata: Value,
}

impl Query {
    fn check(&self) -> Result<()> {
        let (field, rule) = if !(1..=MAX_COLLECTIONS).contains(&self.collections.len()) {
            (
                "collections",
                format!("must name 1 to {MAX_COLLECTIONS} collections"),
            )
        } else if self.top.is_some_and(|top| !(1..=MAX_TOP).contains(&top)) {
            ("top", format!("must be from 1 to {MAX_TOP}"))
        } else if self
            .min_score
            .is_some_and(|score| !(0.0..=1.0).contains(&score))
        {
            ("minScore", "must be from 0 to 1".into())
        } else if self.terms().next().is_none() {
            ("term", "is required, unless `terms` has one".into())
        } else if self.terms().count() > MAX_TERMS {
            ("terms", format!("must be at most {MAX_TERMS}"))
        } else {
            return Ok(());
        };
        Err(Error::invalid(field, rule))
    }

    fn terms(&self) -> impl Iterator<Item = &str> {
        let all = self.term.iter().chain(self.terms.iter().flatten());
        all.map(|term| term.trim()).filter(|term| !term.is_empty())
    }

    fn texts(&self) -> Vec<String> {
        let mut texts = Vec::new();
        for term in self.terms() {
            if term.len() <= 2 * TERM_END_BYTES {
                texts.push(term.to_owned());
            } else {
                texts.push(term[..term.floor_char_boundary(TERM_END_BYTES)].to_owned());
                texts.push(term[term.ceil_char_boundary(term.len() - TERM_END_BYTES)..].to_owned());
            }
        }
        texts
    }
}

impl Collections {
    /// Best first.
    pub async fn search(
        &self,
        org: &str,
        query: &Query,
        meter: &dyn TokenMeter,
    ) -> Result<Vec<Hit>> {
        query.check()?;
        let searched = query.collections.iter().map(|name| self.find(org, name));
        let mut searched = searched.collect::<Result<Vec<_>>>()?;
        searched.sort_by(|a, b| a.id.cmp(&b.id));
        searched.dedup_by(|a, b| a.id == b.id);
        let embedder = self.embedder()?;
        if embedder.costs_tokens() {
            let allowed = meter.check_budgets(embedder.unpriced());
            allowed.map_err(|refusal| Error::Limit(refusal.message))?;
        }
        let terms = embedder
            .embed(query.texts(), Urgency::Request, meter)
            .await?;
        let values = terms
            .iter()
            .flat_map(Vectors::rows)
            .flatten()
            .copied()
            .collect();
        let terms = Vectors::new(terms.first().map_or(0, Vectors::dimensions), values)
            .ok_or_else(|| Error::invalid("term", "has no vector"))?;
        self.nearest(&searched, embedder.id(), terms, query).await
    }

    /// The search after its terms are embedded.
    pub async fn nearest(
        &self,
        searched: &[Arc<OpenCollection>],
        embedder: &str,
        terms: Vectors,
        query: &Query,
    ) -> Result<Vec<Hit>> {
        let top = query.top.unwrap_or(5) as usize;
        let lowest = query.min_score.unwrap_or(0.2);
        let most = top + SPARE_CANDIDATES;
        let ids = match self.store.is_shared() {
            true => self.scan_store(searched, embedder, &terms, most).await?,
            false => {
                self.scan_memory(searched, embedder, &terms, most, lowest)
                    .await?
            }
        };

        let mut scored: Vec<(f32, StoredDocument)> = Vec::new();
        for (entry, vectors) in self.store.indexed_entries(&ids, embedder).await? {
            if let Some(score) = unpack(&vectors).map(|vectors| vectors.similarity(&terms))
                && score + ROUNDING >= lowest
            {
                scored.push((score, entry));
            }
        }
        scored.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.id.cmp(&b.1.id)));
        scored.truncate(top);
        self.hits(scored, query.include_references == Some(true))
            .await
    }

    /// Other nodes change the vectors too, so none are kept here.
    async fn scan_store(
        &self,
        searched: &[Arc<OpenCollection>],
        embedder: &str,
        terms: &Vectors,
        most: usize,
    ) -> Result<Vec<String>> {
        let ids: Vec<&str> = searched.iter().map(|open| open.id.as_str()).collect();
        for (id, stored) in self.store.dimensions(&ids, embedder).await? {
            check_dimensions(&id, stored as usize, terms)?;
        }
        let terms: Vec<_> = terms.rows().collect();
        let nearest = self.store.nearest_entries(&ids, embedder, &terms, most);
        Ok(nearest.await?)
    }

    async fn scan_memory(
        &self,
        searched: &[Arc<OpenCollection>],
        embedder: &str,
        terms: &Vectors,
        most: usize,
        lowest: f32,
    ) -> Result<Vec<String>> {
        let mut indexes = Vec::new();
        for open in searched {
            let index = open.index(&self.store, embedder).await?;
            if let Some(stored) = index.read().dimensions() {
                check_dimensions(&open.id, stored, terms)?;
            }
            indexes.push(index);
        }
        let terms = terms.clone();
        let scan = tokio::task::spawn_blocking(move || {
            let mut found: Vec<(f32, u128)> = Vec::new();
            for index in indexes {
                found.extend(index.read().search(&terms, most, lowest - Index::TOLERANCE));
            }
            found.sort_by(|a, b| b.0.total_cmp(&a.0));
            let best = found.iter().take(most);
            best.map(|(_, key)| Uuid::from_u128(*key).to_string())
                .collect::<Vec<_>>()
        });
        Ok(scan.await?)
    }

    async fn hits(
        &self,
        scored: Vec<(f32, StoredDocument)>,
        with_references: bool,
    ) -> Result<Vec<Hit>> {
        let (mut hits, mut bytes) = (Vec::new(), 0);
        for (score, entry) in scored {
            let others = match with_references && !entry.draft.reference.is_empty() {
                true => self.store.entries_beside(&entry, MAX_REFERENCES).await?,
                false => Vec::new(),
            };
            bytes += (others.iter().chain([&entry]))
                .map(|entry| entry.draft.contents.len())
                .sum::<usize>();
            if bytes > MAX_RESULT_BYTES {
                let message =
                    "the documents found are over 16 MB; ask for fewer, or for no references";
                return Err(Error::Limit(message.into()));
            }
            hits.push(Hit {
                document: entry.into(),
                score,
                referenced_documents: others.into_iter().map(Found::from).collect(),
            });
        }
        Ok(hits)
    }
}

fn check_dimensions(collection: &str, stored: usize, terms: &Vectors) -> Result<()> {
    let given = terms.dimensions();
    if stored == given {
        return Ok(());
    }
    Err(Error::Limit(format!(
        "the embedder gives {given} dimensions, and gave {stored} for the collection {collection}; \
         a new `modelName` indexes it again"
    )))
}

impl From<StoredDocument> for Found {
    fn from(entry: StoredDocument) -> Self {
        Self {
            document_id: entry.id,
            collection_id: entry.collection,
            document_name: entry.draft.name,
            document_content: entry.draft.contents,
            metadata: entry.draft.metadata,
        }
    }
}

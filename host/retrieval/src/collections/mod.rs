//! Every organisation's collections, and changes to them.

mod indexer;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::{Mutex, RwLock};
use sandgate_store::collections::{Collection, Counts, Draft, Written};
use sandgate_store::{AuditEvent, Store};
use tokio::sync::Notify;
use tokio::task::AbortHandle;

use crate::open_collection::key;
use crate::text_vectors::TextVectors;
use crate::{Embedder, Error, IndexingMeters, OpenCollection, Result};

const MAX_DOCUMENTS: i64 = 1_000_000;
const MAX_COLLECTION_NAME_CHARS: usize = 128;
const MAX_CONTEXT_BYTES: usize = 64 << 10;
const MAX_NAME_CHARS: usize = 256;
const MAX_CONTENTS_BYTES: usize = 1 << 20;
pub(crate) const MAX_REFERENCE_CHARS: usize = 64;
const MAX_TAGS: usize = 64;
const MAX_TAG_CHARS: usize = 128;
const MAX_METADATA_BYTES: usize = 64 << 10;

pub struct Collections {
    pub(crate) store: Store,
    /// By organisation, oldest first.
    by_org: RwLock<HashMap<String, Vec<Arc<OpenCollection>>>>,
    /// The embedder in use, and the task that indexes with it.
    indexer: Mutex<Option<(Arc<Embedder>, AbortHandle)>>,
    work: Notify,
    /// Why indexing is not making progress.
    stall: Mutex<Option<String>>,
    pub(crate) text_vectors: TextVectors,
}

/// How far a collection is indexed.
pub struct Progress {
    pub counts: Counts,
    /// Why its queued documents wait.
    pub problem: Option<String>,
}

impl Collections {
    /// Nothing is indexed or found before [`Collections::use_embedder`].
    pub async fn open(store: Store) -> Result<Arc<Self>> {
        let mut by_org = HashMap::<_, Vec<_>>::new();
        for collection in store.collections().await? {
            (by_org.entry(collection.org.clone()).or_default())
                .push(OpenCollection::new(collection));
        }
        Ok(Arc::new(Self {
            store,
            by_org: RwLock::new(by_org),
            indexer: Mutex::default(),
            work: Notify::new(),
            stall: Mutex::default(),
            text_vectors: TextVectors::default(),
        }))
    }

    /// Searches with this embedder from now on, and indexes all that it has not seen.
    pub fn use_embedder(self: &Arc<Self>, embedder: &Arc<Embedder>, meters: IndexingMeters) {
        let mut current = self.indexer.lock();
        match current.as_ref() {
            Some((old, _)) if Arc::ptr_eq(old, embedder) => return,
            Some((_, task)) => task.abort(),
            None => {}
        }
        *self.stall.lock() = None;
        self.text_vectors.use_meters(meters.clone());
        let (collections, used) = (self.clone(), embedder.clone());
        let run = move || indexer::run(collections.clone(), used.clone(), meters.clone());
        *current = Some((
            embedder.clone(),
            sandgate_cpu_share::supervise("indexing", run),
        ));
    }

    /// What is left stays queued for the next start.
    pub fn stop(&self) {
        if let Some((_, task)) = self.indexer.lock().take() {
            task.abort();
        }
    }

    pub fn embedder(&self) -> Result<Arc<Embedder>> {
        match &*self.indexer.lock() {
            Some((embedder, _)) => Ok(embedder.clone()),
            None => Err(Error::Limit("the server is stopping".into())),
        }
    }

    /// Oldest first.
    pub fn list(&self, org: &str) -> Vec<Arc<OpenCollection>> {
        self.by_org.read().get(org).cloned().unwrap_or_default()
    }

    fn all(&self) -> Vec<Arc<OpenCollection>> {
        self.by_org.read().values().flatten().cloned().collect()
    }

    /// By its id, or else the oldest of that name.
    pub fn find(&self, org: &str, name: &str) -> Result<Arc<OpenCollection>> {
        let by_org = self.by_org.read();
        let own = || by_org.get(org).into_iter().flatten();
        let found = (own().find(|open| open.id.eq_ignore_ascii_case(name)))
            .or_else(|| own().find(|open| open.collection.read().name == name));
        found
            .cloned()
            .ok_or_else(|| Error::NoCollection { name: name.into() })
    }

    /// For an organisation that is gone from the store.
    pub fn forget(&self, org: &str) {
        self.by_org.write().remove(org);
    }

    /// Takes in what another node has done to an organisation's collections. It must not overlap a
    /// `put` or a `delete`.
    pub async fn reread(&self, org: &str) -> sandgate_store::Result<()> {
        let stored = self.store.collections_of(org).await?;
        let mut by_org = self.by_org.write();
        let known = by_org.remove(org).into_iter().flatten();
        let mut known: HashMap<_, _> = known.map(|open| (open.id.clone(), open)).collect();
        for collection in stored {
            let open = match known.remove(&collection.id) {
                Some(open) => {
                    *open.collection.write() = Arc::new(collection);
                    open
                }
                None => {
                    let open = OpenCollection::new(collection);
                    open.has_work.store(true, SeqCst);
                    self.work.notify_one();
                    open
                }
            };
            by_org.entry(org.to_owned()).or_default().push(open);
        }
        Ok(())
    }

    /// Looks for documents that another node has queued: in the collection with this id, or in all.
    pub fn wake(&self, id: Option<&str>) {
        for open in self.by_org.read().values().flatten() {
            if id.is_none_or(|id| id == open.id) {
                open.has_work.store(true, SeqCst);
            }
        }
        self.work.notify_one();
    }

    pub async fn progress(&self, open: &OpenCollection) -> Result<Progress> {
        let counts = self
            .store
            .entry_counts(&open.id, self.embedder()?.id())
            .await?;
        let reached_limit = open.reached_limit.lock().clone();
        let problem = reached_limit.or_else(|| self.stall.lock().clone());
        let problem = problem.filter(|_| counts.queued > 0);
        Ok(Progress { counts, problem })
    }

    /// Creates a collection, or replaces its name and context. It must not overlap a `delete`.
    pub async fn put(
        &self,
        collection: Collection,
        event: &AuditEvent,
    ) -> Result<Arc<OpenCollection>> {
        let mut change = self.store.change().await?;
        change.put_collection(&collection).await?;
        change.commit(event).await?;
        let mut by_org = self.by_org.write();
        let own = by_org.entry(collection.org.clone()).or_default();
        if let Some(open) = own.iter().find(|open| open.id == collection.id) {
            *open.collection.write() = Arc::new(collection);
            return Ok(open.clone());
        }
        let open = OpenCollection::new(collection);
        own.push(open.clone());
        Ok(open)
    }

    /// It is quick, and waits for no upload. Follow it with [`Collections::erase`].
    pub async fn delete(&self, open: &OpenCollection, event: &AuditEvent) -> Result<()> {
        let mut change = self.store.change().await?;
        change.delete_collection(&open.id).await?;
        change.commit(event).await?;
        let collection = open.collection();
        if let Some(own) = self.by_org.write().get_mut(&collection.org) {
            own.retain(|other| other.id != open.id);
        }
        Ok(())
    }

    /// The long part of deleting.
    pub async fn erase(&self, open: &OpenCollection) -> Result<()> {
        open.mark_deleted().await?;
        Ok(self.store.erase_removed(&open.id).await?)
    }

    /// Removes its documents only.
    pub async fn reset(&self, open: &OpenCollection, event: &AuditEvent) -> Result<()> {
        let _lock = open.lock().await?;
        let mut change = self.store.change().await?;
        change.delete_entries(&open.id).await?;
        change.commit(event).await?;
        open.unload();
        Ok(())
    }

    /// Saves all or none. The drafts must be checked, and their names differ. Those of a file
    /// replace all that an earlier upload of it made.
    pub async fn put_documents(
        &self,
        open: &OpenCollection,
        drafts: &[Draft],
        event: &AuditEvent,
    ) -> Result<Vec<Written>> {
        let _lock = open.lock().await?;
        let mut change = self.store.change().await?;
        let written = change.put_entries(&open.id, drafts).await?;
        let kept: HashSet<_> = written.iter().map(|written| written.id.as_str()).collect();
        let mut files: HashSet<_> = drafts.iter().map(|draft| draft.file.as_str()).collect();
        files.remove("");
        let mut deleted = Vec::new();
        for file in files {
            deleted.extend(change.delete_rest_of_file(&open.id, file, &kept).await?);
        }
        if change.count_entries(&open.id).await? > MAX_DOCUMENTS {
            return Err(Error::Limit(format!(
                "a collection can have at most {MAX_DOCUMENTS} documents"
            )));
        }
        change.commit(event).await?;

        if let Some(loaded) = open.loaded() {
            let changed = written
                .iter()
                .filter(|written| *written.embedder != *loaded.embedder);
            let mut index = loaded.index.write();
            for id in changed.map(|written| &written.id).chain(&deleted) {
                index.remove(key(id));
            }
        }
        open.has_work.store(true, SeqCst);
        self.work.notify_one();
        Ok(written)
    }

    /// Whether it existed.
    pub async fn delete_document(
        &self,
        open: &OpenCollection,
        id: &str,
        event: &AuditEvent,
    ) -> Result<bool> {
        let _lock = open.lock().await?;
        let mut change = self.store.change().await?;
        if !change.delete_entry(&open.id, id).await? {
            return Ok(false);
        }
        change.commit(event).await?;
        if let Some(loaded) = open.loaded() {
            loaded.index.write().remove(key(id));
        }
        Ok(true)
    }
}

/// `field` is what the caller calls the name.
pub fn check_collection(field: &str, name: &str, context: &str) -> Result<()> {
    if name.trim().is_empty()
        || name.chars().count() > MAX_COLLECTION_NAME_CHARS
        || name.contains(char::is_control)
    {
        let rule = format!("must be 1 to {MAX_COLLECTION_NAME_CHARS} printable characters");
        return Err(Error::invalid(field, rule));
    }
    match context.len() > MAX_CONTEXT_BYTES {
        true => Err(Error::invalid("context", "must be at most 64 KB")),
        false => Ok(()),
    }
}

/// `fields` is what the caller calls the name, contents, reference, tags and metadata.
pub fn check_draft(draft: &Draft, fields: [&str; 5]) -> Result<()> {
    let fits = |text: &str, most| text.chars().count() <= most && !text.contains(char::is_control);
    let is_label = |text: &str, most| !text.trim().is_empty() && fits(text, most);
    let [name, contents, reference, tags, metadata] = fields;
    let (field, rule) = if !is_label(&draft.name, MAX_NAME_CHARS) {
        (
            name,
            format!("must be 1 to {MAX_NAME_CHARS} printable characters"),
        )
    } else if draft.contents.trim().is_empty() {
        (contents, "must not be empty".into())
    } else if draft.contents.len() > MAX_CONTENTS_BYTES {
        (
            contents,
            "must be at most 1 MB; a longer text can be uploaded as a file".into(),
        )
    } else if !fits(&draft.reference, MAX_REFERENCE_CHARS) {
        (
            reference,
            format!("must be at most {MAX_REFERENCE_CHARS} printable characters"),
        )
    } else if draft.tags.len() > MAX_TAGS
        || !draft.tags.iter().all(|tag| is_label(tag, MAX_TAG_CHARS))
    {
        (
            tags,
            format!("must be at most {MAX_TAGS} tags of 1 to {MAX_TAG_CHARS} printable characters"),
        )
    } else if draft.metadata.to_string().len() > MAX_METADATA_BYTES {
        (metadata, "must be at most 64 KB".into())
    } else {
        return Ok(());
    };
    Err(Error::invalid(field, rule))
}

//! The conversation of an MCP client, of which Sandgate sees only the results that it has sent.
//!
//! The mark is in the store, so that it holds on every node and after a restart. The results are in
//! memory: without them no link counts as seen, which fails safe.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use moka::sync::Cache;
use sandgate_chat::{ApiError, Conversation, Message};
use sandgate_store::ValueKey;

use super::Marked;
use crate::run::Run;
use crate::run::approvals::store_failure;
use crate::run::executor::CallOutcome;
use crate::tool_text;
use crate::tools::Toolset;

/// No plugin has the owner `host`, so none can read or change these values.
const SPACE: &str = "host/marked-sessions";
const IDLE_DAYS: u32 = 1;
/// For one organisation, which is about a million sessions.
const QUOTA_BYTES: u32 = 320 << 20;
const MAX_BYTES_OF_ALL_RESULTS: u64 = 64 << 20;
/// For one session. The newest result is kept whatever its size.
const MAX_BYTES_OF_RESULTS: usize = 1 << 20;

static RESULTS: LazyLock<Cache<String, Arc<[Message]>>> = LazyLock::new(|| {
    let weight = |key: &String, results: &Arc<[Message]>| {
        u32::try_from(key.len() + results.iter().map(size).sum::<usize>()).unwrap_or(u32::MAX)
    };
    let cache = Cache::builder().max_capacity(MAX_BYTES_OF_ALL_RESULTS);
    let idle = Duration::from_secs(24 * 3600) * IDLE_DAYS;
    cache.weigher(weight).time_to_idle(idle).build()
});

fn size(result: &Message) -> usize {
    size_of::<Message>() + result.raw().len()
}

pub(in crate::run) struct Session {
    pub key: String,
}

impl Session {
    /// Clients that name no session share one for their key and user.
    pub fn new(run: &Run, name: Option<&str>) -> Self {
        let key = format!("{}{}", run.asker(), name.unwrap_or_default());
        Self { key }
    }

    fn value<'a>(&'a self, run: &'a Run) -> ValueKey<'a> {
        ValueKey {
            org: &run.gateway.catalogue.org,
            plugin: SPACE,
            key: &self.key,
        }
    }

    /// Marks the request if the session is, and then gives what the client's model has read.
    pub async fn marked(
        &self,
        run: &Run,
        tools: &Toolset,
    ) -> Result<Option<Arc<Marked>>, ApiError> {
        let mark = run.store()?.plugin_value(self.value(run)).await;
        let Some(by) = mark.map_err(store_failure)? else {
            return Ok(None);
        };
        run.mark(|| String::from_utf8_lossy(&by).into_owned().into());
        Ok(self.what_was_read(run, tools))
    }

    /// None while the request is unmarked.
    pub fn what_was_read(&self, run: &Run, tools: &Toolset) -> Option<Arc<Marked>> {
        let results = RESULTS.get(&self.key).unwrap_or_default().to_vec();
        let conversation = Conversation::new(results, Default::default(), None);
        run.marked(&conversation, Some(&[]), Some(tools))
    }

    /// Call it before the client gets anything that the call has read, which it must not if this fails.
    pub async fn keep_mark(&self, run: &Run, was_marked: bool) -> Result<(), ApiError> {
        if let Some(by) = run.marked_by().filter(|_| !was_marked) {
            let store = run.store()?;
            let put =
                store.put_plugin_value(self.value(run), by.as_bytes(), IDLE_DAYS, QUOTA_BYTES);
            if !put.await.map_err(store_failure)? {
                let message = "This organisation has too many MCP sessions that hold outside text.";
                return Err(ApiError::new(429, "too_many_sessions", message));
            }
        }
        Ok(())
    }

    /// Keeps a result for its links, with those of the calls that its tool made.
    pub fn add(&self, outcome: &CallOutcome) {
        let is_source = outcome.result.is_ok() && !outcome.details.is_echo;
        let mut text = is_source.then(|| tool_text(&outcome.result));
        for read in &outcome.details.read {
            let text = text.get_or_insert_default();
            if text.len() + read.len() < MAX_BYTES_OF_RESULTS {
                text.extend(["\n", &**read]);
            }
        }
        if let Some(text) = text {
            let newest = Message::tool_result("", &text);
            RESULTS.entry_by_ref(&self.key).and_upsert_with(|entry| {
                let mut room = MAX_BYTES_OF_RESULTS.saturating_sub(size(&newest));
                let earlier = entry.map(|it| it.into_value()).unwrap_or_default();
                let fitting = earlier.iter().map_while(|result| {
                    room = room.checked_sub(size(result))?;
                    Some(result.clone())
                });
                std::iter::once(newest).chain(fitting).collect()
            });
        }
    }
}

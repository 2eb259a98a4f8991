//! Writes plugins' recorded calls to the store, away from the requests that made them.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sandgate_sandbox::{CallSink, FinishedCall};
use sandgate_store::{RecordingKey, Store};
use tokio::sync::Notify;
use uuid::Uuid;

/// The most that a plugin's `record` can be.
pub const MAX_RECORDED_CALLS: u32 = 1000;
/// For the calls that wait to be written: those of one organisation and plugin, and all of them.
const MAX_QUEUE_BYTES: usize = 16 << 20;
const MAX_QUEUED_BYTES: usize = 128 << 20;
/// Between two writes, so that a busy plugin's calls replace each other in memory and not on disk.
const PAUSE: Duration = Duration::from_secs(1);

pub struct CallWriter {
    store: Store,
    queued: Mutex<Queued>,
    has_calls: Notify,
    writing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Queued {
    queues: HashMap<RecordingKey, Queue>,
    bytes: usize,
}

#[derive(Default)]
struct Queue {
    /// Oldest first.
    calls: VecDeque<(Uuid, FinishedCall)>,
    bytes: usize,
}

impl CallWriter {
    pub fn start(store: Store) -> Arc<Self> {
        let writer = Arc::new(Self {
            store,
            queued: Mutex::default(),
            has_calls: Notify::new(),
            writing: tokio::sync::Mutex::default(),
        });
        let running = writer.clone();
        sandgate_cpu_share::supervise("recording", move || running.clone().run());
        writer
    }

    async fn run(self: Arc<Self>) {
        loop {
            self.has_calls.notified().await;
            self.flush().await;
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Takes the calls of one organisation and plugin, of which the last `most` are kept.
    pub fn sink(self: &Arc<Self>, key: RecordingKey, most: u32) -> Arc<dyn CallSink> {
        Arc::new(Sink {
            writer: self.clone(),
            key,
            most: most as usize,
        })
    }

    /// Returns once the calls that this node has finished are written, or given up.
    pub async fn flush(&self) {
        let _writing = self.writing.lock().await;
        let queued = std::mem::take(&mut *self.queued.lock());
        for (key, queue) in queued.queues {
            if let Err(error) = self.write(&key, queue).await {
                let (plugin, org) = (&key.plugin, &key.org);
                tracing::error!(plugin, org, %error, "a plugin's recorded calls are lost");
            }
        }
    }

    async fn write(&self, key: &RecordingKey, queue: Queue) -> anyhow::Result<()> {
        let given = queue.calls.len();
        let encode = |(id, call): (Uuid, FinishedCall)| Some((id.to_string(), call.encode()?));
        let encode_all = move || Vec::from_iter(queue.calls.into_iter().filter_map(encode));
        let calls = tokio::task::spawn_blocking(encode_all).await?;
        if calls.len() < given {
            tracing::info!(
                plugin = key.plugin,
                org = key.org,
                calls = given - calls.len(),
                "calls are not recorded, as they are too large or have a secret in binary data"
            );
        }
        Ok(self.store.add_recorded_calls(key, &calls).await?)
    }
}

struct Sink {
    writer: Arc<CallWriter>,
    key: RecordingKey,
    most: usize,
}

impl CallSink for Sink {
    fn keep(&self, call: FinishedCall) {
        let queued = &mut *self.writer.queued.lock();
        let queue = queued.queues.entry(self.key.clone()).or_default();
        queue.bytes += call.bytes();
        queued.bytes += call.bytes();
        queue.calls.push_back((Uuid::now_v7(), call));
        while (queue.calls.len() > self.most
            || queue.bytes > MAX_QUEUE_BYTES
            || queued.bytes > MAX_QUEUED_BYTES)
            && let Some((_, oldest)) = queue.calls.pop_front()
        {
            queue.bytes -= oldest.bytes();
            queued.bytes -= oldest.bytes();
        }
        self.writer.has_calls.notify_one();
    }
}

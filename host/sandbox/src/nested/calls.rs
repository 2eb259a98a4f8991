//! Runs the calls that one guest makes, beside that guest.

use std::collections::VecDeque;
use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout_at};

use super::ask::{Ask, Asks, Ended, Query, Told};
use crate::budget::MemoryCharge;
use crate::capture::{Collector, Piece};
use crate::{Fault, HostError, NestedCall, NestedEnd, Nesting, ToolHost};

/// A guest's further calls wait their turn.
const MAX_AT_ONCE: usize = 32;

#[derive(Clone, Serialize, Deserialize)]
struct Started {
    number: u32,
    name: String,
    arguments: String,
    was_held: bool,
}

/// What is left of a guest's calls when none is running.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    started: u32,
    /// Those whose results the guest has not taken yet.
    ended: VecDeque<Ended>,
    held: Vec<Started>,
}

impl Progress {
    pub fn held(&self) -> impl Iterator<Item = u32> + '_ {
        self.held.iter().map(|it| it.number)
    }
}

pub(crate) struct Calls<'a> {
    host: &'a dyn ToolHost,
    nesting: Nesting,
    of_request: &'a AtomicUsize,
    /// What a resumed guest would be told again. None for one that cannot be resumed.
    journal: Option<Arc<Collector>>,
    /// For the arguments of calls that have not ended, and the results that are not taken.
    memory: MemoryCharge,
    progress: Progress,
    queued: VecDeque<Started>,
    running: FuturesUnordered<BoxFuture<'a, (Started, NestedEnd)>>,
}

impl<'a> Calls<'a> {
    pub fn new(
        host: &'a dyn ToolHost,
        nesting: Nesting,
        of_request: &'a AtomicUsize,
        journal: Option<Arc<Collector>>,
        memory: MemoryCharge,
    ) -> Self {
        Self {
            host,
            nesting,
            of_request,
            journal,
            memory,
            progress: Progress::default(),
            queued: VecDeque::new(),
            running: FuturesUnordered::new(),
        }
    }

    /// The held calls are made again only once the guest has repeated itself, and asks or ends.
    pub fn restore(&mut self, mut progress: Progress) -> Result<(), Fault> {
        let results = progress.ended.iter().map(|it| size(&it.1));
        let arguments = progress.held.iter().map(|it| it.arguments.len());
        if !self.memory.grow(results.chain(arguments).sum()) {
            return Err(Fault::SharedMemoryFull);
        }
        self.queued = std::mem::take(&mut progress.held).into();
        self.progress = progress;
        Ok(())
    }

    /// Answers the guest. It returns only if the guest has nothing but held calls to wait for.
    pub async fn serve(&mut self, mut asks: Asks) {
        while let Some((ask, reply)) = self.beside(asks.recv()).await {
            self.begin_queued();
            let told = match ask {
                Ask::Query(query) => {
                    let answer = answer(self.host, self.nesting.clone(), query);
                    self.beside(answer).await
                }
                Ask::Start { name, arguments } => self.start(name, arguments),
                Ask::Wait { number, within_ms } => match self.wait(number, within_ms).await {
                    Some(told) => Ok(told),
                    None => return,
                },
            };
            drop(reply.send(told));
        }
        pending().await
    }

    /// Lets the calls end after the guest has, so that no effect is cut short. After a fault, those
    /// that have not begun are dropped.
    pub async fn finish(mut self, is_fault: bool) -> Progress {
        if is_fault {
            self.queued.clear();
        }
        self.begin_queued();
        while let Some(end) = self.running.next().await {
            self.note_end(end);
        }
        self.progress
    }

    async fn beside<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            let end = tokio::select! {
                biased;
                Some(end) = self.running.next() => end,
                value = &mut work => return value,
            };
            self.note_end(end);
        }
    }

    fn start(&mut self, name: String, arguments: String) -> Result<Told, HostError> {
        self.nesting.check_allowed(&name)?;
        self.nesting.count_call(self.of_request)?;
        if !self.memory.grow(arguments.len()) {
            return Err(HostError::Limit(Fault::SharedMemoryFull.to_string()));
        }
        let number = self.progress.started;
        self.progress.started += 1;
        self.queued.push_back(Started {
            number,
            name,
            arguments,
            was_held: false,
        });
        self.begin_queued();
        Ok(Told::Started(number))
    }

    fn begin_queued(&mut self) {
        while self.running.len() < MAX_AT_ONCE
            && let Some(started) = self.queued.pop_front()
        {
            // A grant may have been narrowed during a pause.
            let checked = match self.nesting.check_allowed(&started.name) {
                Err(HostError::Denied(why)) => Err(why),
                _ => self.nesting.check_age(),
            };
            if let Err(why) = checked {
                self.end(started, Err(why));
                continue;
            }
            let call = self.host.call(NestedCall {
                number: started.number,
                name: started.name.clone(),
                arguments: started.arguments.clone(),
                was_held: started.was_held,
                nesting: self.nesting.clone(),
            });
            self.running
                .push(Box::pin(async move { (started, call.await) }));
        }
    }

    fn note_end(&mut self, (mut started, end): (Started, NestedEnd)) {
        match end {
            NestedEnd::Done(result) => {
                let result = result.map(|parts| parts.into_iter().map(Piece::from).collect());
                self.end(started, result);
            }
            NestedEnd::Held => {
                started.was_held = true;
                self.progress.held.push(started);
            }
        }
        self.begin_queued();
    }

    fn end(&mut self, started: Started, result: Result<Vec<Piece>, String>) {
        self.memory.shrink(started.arguments.len());
        let bytes = size(&result);
        let result = match self.nesting.count_result(bytes) {
            Ok(()) if self.memory.grow(bytes) => result,
            Ok(()) => Err(dropped(&Fault::SharedMemoryFull.to_string())),
            Err(why) => Err(dropped(&why)),
        };
        self.progress.ended.push_back((started.number, result));
    }

    /// None if the guest must be paused.
    async fn wait(&mut self, number: Option<u32>, within_ms: Option<u32>) -> Option<Told> {
        let deadline = within_ms.map(|ms| Instant::now() + Duration::from_millis(ms.into()));
        loop {
            let is_wanted = |it: &Ended| number.is_none_or(|wanted| wanted == it.0);
            if let Some(place) = self.progress.ended.iter().position(is_wanted) {
                let ended = self.progress.ended.remove(place);
                self.memory
                    .shrink(ended.as_ref().map_or(0, |it| size(&it.1)));
                return Some(Told::Ended(ended));
            }
            if self.running.is_empty() {
                if self.progress.held.is_empty() || within_ms == Some(0) {
                    return Some(Told::Ended(None));
                }
                let why = match &self.journal {
                    Some(journal) if journal.count(0) => return None,
                    journal => cannot_pause(journal.is_some()),
                };
                for started in std::mem::take(&mut self.progress.held) {
                    self.end(started, Err(why.clone()));
                }
                continue;
            }
            let end = match deadline {
                Some(deadline) => timeout_at(deadline, self.running.next()).await.ok(),
                None => Some(self.running.next().await),
            };
            match end.flatten() {
                Some(end) => self.note_end(end),
                None => return Some(Told::Ended(None)),
            }
        }
    }
}

pub(crate) fn cannot_pause(has_journal: bool) -> String {
    let why = match has_journal {
        true => "it has read too much by now; make that call by itself",
        false => "it can write to a directory",
    };
    format!("a call needs approval and did not run, as its caller cannot be paused: {why}")
}

fn dropped(why: &str) -> String {
    format!("the call ended, but its result was dropped: {why}")
}

fn size(result: &Result<Vec<Piece>, String>) -> usize {
    let size = |piece: &Piece| match piece {
        Piece::Text(text) => text.len(),
        Piece::Image(kind, data) | Piece::Audio(kind, data) => kind.len() + data.0.len(),
    };
    match result {
        Ok(pieces) => pieces.iter().map(size).sum(),
        Err(error) => error.len(),
    }
}

async fn answer(host: &dyn ToolHost, nesting: Nesting, query: Query) -> Result<Told, HostError> {
    let mut tools = match query {
        Query::Sources => return Ok(Told::Sources(host.sources(nesting).await?)),
        Query::List { offset, limit } => host.list(nesting.clone(), offset, limit).await?,
        Query::Describe(name) => Vec::from_iter(host.describe(name).await?),
        Query::Search { query, limit } => host.search(nesting.clone(), query, limit).await?,
    };
    tools.retain(|tool| nesting.allows(&tool.name));
    Ok(Told::Tools(tools))
}

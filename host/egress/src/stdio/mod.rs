//! MCP servers that are programs. A binding's HTTP requests are carried to the program's standard
//! input, so the protocol's client is the same plugin as for any other server.

mod bridge;
mod lines;
mod pipe;
mod process;

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use http::StatusCode;
use parking_lot::Mutex;
use uuid::Uuid;

pub use self::pipe::StdioPipe;
use self::process::Process;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A program that has run for this long starts with no failures against it.
const HEALTHY_AFTER: Duration = Duration::from_secs(30);

/// What to run. It holds secrets, so it has no `Debug`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct StdioCommand {
    /// For the log.
    pub name: String,
    pub program: String,
    pub arguments: Vec<String>,
    /// The whole environment.
    pub env: BTreeMap<String, String>,
    pub cwd: PathBuf,
}

/// The servers that bindings use. Clones share them.
#[derive(Clone, Default)]
pub struct StdioServers {
    /// Sandgate's own binary, for its `watch-group` command.
    watchdog: PathBuf,
    known: Arc<Mutex<HashMap<StdioCommand, Weak<StdioServer>>>>,
}

impl StdioServers {
    pub fn new(watchdog: PathBuf) -> Self {
        Self {
            watchdog,
            known: Arc::default(),
        }
    }

    /// Starts nothing. Equal commands share a server, which a reload therefore leaves running.
    pub fn get(&self, command: StdioCommand) -> Arc<StdioServer> {
        let mut known = self.known.lock();
        if let Some(server) = known.get(&command).and_then(Weak::upgrade) {
            return server;
        }
        known.retain(|_, server| server.strong_count() > 0);
        let server = Arc::new(StdioServer {
            id: Uuid::new_v4(),
            command: command.clone(),
            watchdog: self.watchdog.clone(),
            state: Mutex::default(),
            needs_initialize: AtomicBool::new(false),
        });
        known.insert(command, Arc::downgrade(&server));
        server
    }

    /// Returns once the programs have ended.
    pub async fn stop(&self) {
        let servers: Vec<_> = (self.known.lock().values().filter_map(Weak::upgrade)).collect();
        let running = servers
            .iter()
            .filter_map(|it| it.state.lock().process.take());
        let running: Vec<_> = running.collect();
        join_all(running.iter().map(|process| process.stop())).await;
    }
}

/// A program that is started when it is needed, and stopped when this is dropped.
pub struct StdioServer {
    pub(crate) id: Uuid,
    command: StdioCommand,
    watchdog: PathBuf,
    state: Mutex<State>,
    /// Whether it last accepted `initialize`. Some such servers die of any other first message.
    needs_initialize: AtomicBool,
}

#[derive(Default)]
struct State {
    process: Option<Arc<Process>>,
    /// In a row.
    failures: u32,
    /// When it may be started again, and why not sooner.
    retry: Option<(Instant, String)>,
}

impl State {
    fn note_failure(&mut self, at: Instant, why: String) {
        let pause = match self.failures.checked_sub(1) {
            Some(doublings) => LONGEST_PAUSE.min(FIRST_PAUSE * (1 << doublings.min(8))),
            None => Duration::ZERO,
        };
        self.failures = self.failures.saturating_add(1);
        self.retry = Some((at + pause, why));
    }
}

impl StdioServer {
    fn running(&self) -> Result<Arc<Process>, Refusal> {
        let mut state = self.state.lock();
        if let Some(process) = state.process.clone() {
            let Some((at, why)) = process.end() else {
                return Ok(process);
            };
            if at.duration_since(process.started) >= HEALTHY_AFTER {
                state.failures = 0;
            }
            state.process = None;
            state.note_failure(at, why);
        }
        if let Some((at, why)) = &state.retry
            && let Some(wait) = at.checked_duration_since(Instant::now())
            && !wait.is_zero()
        {
            let seconds = wait.as_secs() + 1;
            return Err(Refusal::unsent(format!(
                "{why}; it can be started again in {seconds} s"
            )));
        }
        match Process::start(&self.command, &self.watchdog) {
            Ok(process) => Ok(state.process.insert(Arc::new(process)).clone()),
            Err(error) => {
                let why = format!("the program cannot be started: {error}");
                let source = self.command.name.as_str();
                tracing::warn!(source, %error, "an MCP server cannot be started");
                state.note_failure(Instant::now(), why.clone());
                Err(Refusal::unsent(why))
            }
        }
    }
}

/// Why the program gave no answer. By the status, the client knows whether a call may have run.
#[derive(Clone)]
struct Refusal {
    status: StatusCode,
    why: String,
}

impl Refusal {
    fn unsent(why: impl Into<String>) -> Self {
        Self {
            status: StatusCode::FAILED_DEPENDENCY,
            why: why.into(),
        }
    }

    fn reply_too_large() -> Self {
        let most = lines::MAX_MESSAGE_MB;
        Self::unanswered(format!("the reply is larger than {most} MB"))
    }

    fn unanswered(why: impl Into<String>) -> Self {
        Self {
            status: StatusCode::BAD_GATEWAY,
            why: why.into(),
        }
    }
}

//! One run of a program: its pipes, the requests that wait for it, and its end.
//!
//! The program joins the process group of a watchdog, which stops the group once its own input
//! closes. That also happens when Sandgate is killed.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::lines::{Envelope, Line, Lines, MAX_MESSAGE_MB, TextLog, answer_to, key_of};
use super::{Refusal, StdioCommand};

const MAX_OPEN_REQUESTS: usize = 256;
/// Leaves room for a cancellation of each request.
const MAX_QUEUED_LINES: usize = 2 * MAX_OPEN_REQUESTS;
/// For the last answers and the exit status of a program that is ending.
const LAST_WORDS: Duration = Duration::from_millis(200);
/// Longer than the watchdog takes, which misses a program that has left its group.
const STOP_TIME: Duration = Duration::from_secs(5);

type Answer = Result<String, Refusal>;

/// Dropping it stops the program.
pub(super) struct Process {
    pub started: Instant,
    pub session: String,
    /// The answer to the first `initialize`.
    pub greeting: Mutex<Option<Shared<BoxFuture<'static, Answer>>>>,
    pub initialized: Once,
    calls: Arc<Calls>,
    task: Mutex<Option<JoinHandle<()>>>,
}

/// What the process shares with the task that runs it.
struct Calls {
    input: mpsc::Sender<String>,
    state: Mutex<CallsState>,
    stop: Notify,
}

#[derive(Default)]
struct CallsState {
    waiting: HashMap<String, oneshot::Sender<Answer>>,
    /// When the program ended, and how.
    end: Option<(Instant, String)>,
}

impl Process {
    pub fn start(command: &StdioCommand, watchdog: &Path) -> io::Result<Self> {
        let program = locate(command)?;
        let watchdog = Command::new(watchdog)
            .arg("watch-group")
            .env_clear()
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()?;
        let group = watchdog.id().and_then(|id| i32::try_from(id).ok());
        let mut child = Command::new(program)
            .args(&command.arguments)
            .env_clear()
            .envs(&command.env)
            .current_dir(&command.cwd)
            .process_group(group.ok_or_else(|| io::Error::other("its watchdog has ended"))?)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let source = command.name.clone();
        tracing::info!(source, pid = child.id(), "an MCP server is started");
        if let Some(errors) = child.stderr.take() {
            tokio::spawn(TextLog::new(&source).write_all_of(errors));
        }
        let (input, queued) = mpsc::channel(MAX_QUEUED_LINES);
        let calls = Arc::new(Calls {
            input,
            state: Mutex::default(),
            stop: Notify::new(),
        });
        let task = tokio::spawn(calls.clone().run(source, child, watchdog, queued));
        Ok(Self {
            started: Instant::now(),
            session: uuid::Uuid::new_v4().simple().to_string(),
            greeting: Mutex::default(),
            initialized: Once::new(),
            calls,
            task: Mutex::new(Some(task)),
        })
    }

    pub fn end(&self) -> Option<(Instant, String)> {
        self.calls.state.lock().end.clone()
    }

    pub async fn stop(&self) {
        self.calls.stop.notify_one();
        let task = self.task.lock().take();
        if let Some(task) = task {
            let _ = task.await;
        }
    }

    /// Sends a message that gets no answer.
    pub fn tell(&self, line: String) -> Result<(), Refusal> {
        self.calls.tell(line)
    }

    /// Sends a request, whose `id` is JSON. With `can_cancel`, the program is told if the future is
    /// dropped.
    pub fn ask(
        &self,
        id: &str,
        line: String,
        can_cancel: bool,
    ) -> Result<impl Future<Output = Answer> + Send + use<>, Refusal> {
        let (sender, answer) = oneshot::channel();
        let mut state = self.calls.state.lock();
        if let Some((_, why)) = &state.end {
            return Err(Refusal::unsent(why.as_str()));
        }
        if state.waiting.len() >= MAX_OPEN_REQUESTS {
            let why = format!("the program already has {MAX_OPEN_REQUESTS} open requests");
            return Err(Refusal::unsent(why));
        }
        if state.waiting.contains_key(key_of(id)) {
            return Err(Refusal::unsent("another open request has the same id"));
        }
        self.tell(line)?;
        state.waiting.insert(key_of(id).to_owned(), sender);
        drop(state);
        let open = OpenRequest {
            calls: self.calls.clone(),
            id: id.to_owned(),
            can_cancel,
        };
        Ok(async move {
            let answer = answer.await;
            drop(open);
            answer.unwrap_or_else(|_| Err(Refusal::unanswered("the program was stopped")))
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.calls.stop.notify_one();
    }
}

struct OpenRequest {
    calls: Arc<Calls>,
    id: String,
    can_cancel: bool,
}

impl Drop for OpenRequest {
    fn drop(&mut self) {
        let unanswered = self.calls.state.lock().waiting.remove(key_of(&self.id));
        if unanswered.is_some() && self.can_cancel {
            let _ = self.calls.tell(format!(
                r#"{{"jsonrpc":"2.0","method":"notifications/cancelled","params":{{"requestId":{}}}}}"#,
                self.id
            ));
        }
    }
}

impl Calls {
    async fn run(
        self: Arc<Self>,
        source: String,
        mut child: Child,
        mut watchdog: Child,
        queued: mpsc::Receiver<String>,
    ) {
        let (input, output) = (child.stdin.take(), child.stdout.take());
        let is_wanted = tokio::select! {
            () = self.stop.notified() => false,
            () = write(input, queued) => true,
            () = self.read(&source, output) => true,
            // A child of the program may hold its output open.
            () = child.wait().then(|_| sleep(LAST_WORDS)) => true,
        };
        drop(watchdog.stdin.take());
        let how = match timeout(LAST_WORDS, child.wait()).await {
            _ if !is_wanted => "the program was stopped".to_owned(),
            Ok(Ok(status)) => format!("the program ended with {status}"),
            _ => "the program closed its input or output".to_owned(),
        };
        self.end_with(&how);
        if timeout(STOP_TIME, child.wait()).await.is_err() {
            let _ = child.kill().await;
        }
        match is_wanted {
            true => tracing::warn!(source, how, "an MCP server has ended"),
            false => tracing::info!(source, "an MCP server is stopped"),
        }
    }

    fn end_with(&self, how: &str) {
        let mut state = self.state.lock();
        state.end = Some((Instant::now(), how.to_owned()));
        for (_, waiting) in state.waiting.drain() {
            let _ = waiting.send(Err(Refusal::unanswered(how)));
        }
    }

    async fn read(&self, source: &str, output: Option<ChildStdout>) {
        let Some(output) = output else { return };
        let mut lines = Lines::new(output, MAX_MESSAGE_MB << 20);
        let mut log = TextLog::new(source);
        while let Some(line) = lines.next().await {
            match line {
                Line::Whole(line) => self.deliver(line, &mut log),
                Line::Cut { edges, .. } => {
                    let mut state = self.state.lock();
                    for (_, waiting) in state
                        .waiting
                        .extract_if(|id, _| edges.contains(id.as_str()))
                    {
                        let _ = waiting.send(Err(Refusal::reply_too_large()));
                    }
                }
            }
        }
    }

    fn deliver(&self, line: String, log: &mut TextLog) {
        let Some(Envelope { id, method, .. }) = Envelope::read(&line) else {
            return log.write(&line);
        };
        // Nothing says which call a notification is about, and the client wants none.
        let Some(id) = id else { return };
        if let Some(method) = method {
            let _ = self.tell(answer_to(&method, id));
            return;
        }
        let waiting = self.state.lock().waiting.remove(key_of(id.get()));
        if let Some(waiting) = waiting {
            let _ = waiting.send(Ok(line));
        }
    }

    fn tell(&self, line: String) -> Result<(), Refusal> {
        let sent = self.input.try_send(line);
        sent.map_err(|_| Refusal::unsent("the program is not reading its input"))
    }
}

/// Returns once the program has closed its input.
async fn write(input: Option<ChildStdin>, mut queued: mpsc::Receiver<String>) {
    let Some(mut input) = input else { return };
    while let Some(mut line) = queued.recv().await {
        line.push('\n');
        if input.write_all(line.as_bytes()).await.is_err() {
            return sleep(LAST_WORDS).await;
        }
    }
}

/// A bare name is looked for on the program's own `PATH`, or else on Sandgate's.
fn locate(command: &StdioCommand) -> io::Result<PathBuf> {
    let StdioCommand { program, cwd, .. } = command;
    let missing = |what: String| io::Error::new(io::ErrorKind::NotFound, what);
    if !cwd.is_dir() {
        return Err(missing(format!("there is no folder {}", cwd.display())));
    }
    if program.contains('/') {
        return Ok(cwd.join(program));
    }
    let own = command.env.get("PATH").map(OsString::from);
    let folders = own.or_else(|| std::env::var_os("PATH")).unwrap_or_default();
    let can_run = |path: &PathBuf| {
        (path.metadata()).is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
    };
    let mut paths = std::env::split_paths(&folders).map(|it| cwd.join(it).join(program));
    (paths.find(can_run)).ok_or_else(|| missing(format!("there is no `{program}` on the PATH")))
}

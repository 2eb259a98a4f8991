//! A running `sandgate serve`, and calls to it.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ExitStatus, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::RequestBuilder;
pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};
use serde_json::{Value, json};

use super::{ADMIN_KEY, Folder, KEY, LiveStream, Model, Output, Reply, Streamed};
use super::{config, eventually, http, run, send, with};

/// Dropping it kills the process, and prints its log if the test is failing.
pub struct Sandgate {
    process: Process,
    pub folder: Folder,
    client: reqwest::Client,
}

impl Sandgate {
    /// Serves [`config`]. For any other configuration, start from a [`Folder`].
    pub async fn serving(model: &Model, parameters: Value) -> Self {
        Folder::json(config(model, parameters)).start().await
    }

    pub(super) async fn start(folder: Folder) -> Self {
        Self {
            process: Process::start(&folder).await,
            folder,
            client: http(),
        }
    }

    /// `url("")` is the origin.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.process.origin)
    }

    /// A request with no key, to finish and give to [`send`] or [`LiveStream::open`].
    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        self.client.request(method.parse().unwrap(), self.url(path))
    }

    /// A POST with the caller's key. `body` is a JSON value, or text to send as it stands.
    pub fn post(&self, path: &str, body: impl ToString) -> RequestBuilder {
        let request = self.request("POST", path).bearer_auth(KEY);
        request
            .header("content-type", "application/json")
            .body(body.to_string())
    }

    pub async fn chat(&self, body: impl ToString) -> Reply {
        send(self.post("/v1/chat/completions", body)).await
    }

    /// Sets `stream`, and returns once the headers have come.
    pub async fn open_stream(&self, body: Value) -> LiveStream {
        let body = with(body, json!({"stream": true}));
        LiveStream::open(self.post("/v1/chat/completions", body)).await
    }

    /// Sets `stream`, and reads to the end.
    pub async fn stream(&self, body: Value) -> Streamed {
        self.open_stream(body).await.finish().await
    }

    /// Calls `/api/v1{path}` as the operator. A null `body` sends none.
    pub async fn admin(&self, method: &str, path: &str, body: Value) -> Reply {
        self.admin_as(ADMIN_KEY, method, path, body).await
    }

    pub async fn admin_as(&self, key: &str, method: &str, path: &str, body: Value) -> Reply {
        let request = self
            .request(method, &format!("/api/v1{path}"))
            .bearer_auth(key);
        send(if body.is_null() {
            request
        } else {
            request.json(&body)
        })
        .await
    }

    /// Runs `sandgate` with the words of `line`, against this server.
    pub async fn cli(&self, line: &str) -> Output {
        let mut command = self.folder.command();
        command.args(line.split(' '));
        command.env("SANDGATE_URL", self.url(""));
        run(command).await
    }

    pub async fn metrics_page(&self) -> String {
        let page = send(self.request("GET", "/metrics").bearer_auth(ADMIN_KEY)).await;
        page.text()
    }

    /// The value of `sandgate_{series}`.
    pub async fn counted(&self, series: &str) -> u64 {
        let (page, start) = (self.metrics_page().await, format!("sandgate_{series} "));
        let value = page.lines().find_map(|line| line.strip_prefix(&start));
        value.expect(series).parse().unwrap()
    }

    /// The standard error of the current process so far.
    pub fn log(&self) -> String {
        self.process.log.lock().clone()
    }

    pub async fn wait_for_log(&self, text: &str) {
        let what = format!("{text:?} in the log");
        eventually(&what, async || self.log().contains(text)).await;
    }

    pub fn pid(&self) -> u32 {
        self.process.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process.child), signal).unwrap();
    }

    pub async fn exited(&mut self) -> ExitStatus {
        let child = &mut self.process.child;
        eventually("the server to exit", async || {
            child.try_wait().unwrap().is_some()
        })
        .await;
        child.wait().unwrap()
    }

    /// Sends SIGTERM if it is still running, and waits.
    pub async fn stop(&mut self) -> ExitStatus {
        if self.process.child.try_wait().unwrap().is_none() {
            self.signal(Signal::TERM);
        }
        self.exited().await
    }

    /// Stops, then starts on the same folder, with a new port and a new log.
    pub async fn restart(&mut self) {
        self.stop().await;
        self.process = Process::start(&self.folder).await;
    }
}

struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
    origin: String,
}

impl Process {
    async fn start(folder: &Folder) -> Self {
        let mut command = folder.command();
        command.args(["serve", "--listen", "127.0.0.1:0"]);
        command.arg("--config").arg(folder.config_path());
        command.arg("--data").arg(folder.path("data"));
        command.arg("--plugins").arg(folder.path("plugins"));
        command.args(&folder.serve_args);
        if let Some(url) = &folder.postgres {
            command.args(["--database", url]);
        }
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let stdout = capture(child.stdout.take().unwrap());
        let log = capture(child.stderr.take().unwrap());
        let mut process = Self {
            child,
            log,
            origin: String::new(),
        };
        eventually("the server to listen", async || {
            let exit = process.child.try_wait().unwrap();
            assert!(exit.is_none(), "the server did not start: {exit:?}");
            let stdout = stdout.lock();
            let mut lines = stdout.lines();
            let origin = lines.find_map(|line| line.strip_prefix("Sandgate is listening on "));
            process.origin = origin.unwrap_or("").to_owned();
            origin.is_some()
        })
        .await;
        process
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            // The last lines often say why. The reader drops its handle once it has them all,
            // unless a process that the server started keeps the pipe open.
            let began = std::time::Instant::now();
            while Arc::strong_count(&self.log) > 1 && began.elapsed().as_secs() < 5 {
                std::thread::sleep(std::time::Duration::from_millis(5));
            }
            eprintln!("--- the server's log ---\n{}", self.log.lock());
        }
    }
}

fn capture(pipe: impl Read + Send + 'static) -> Arc<Mutex<String>> {
    let text = Arc::new(Mutex::new(String::new()));
    let shared = text.clone();
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
            shared
                .lock()
                .push_str(&(String::from_utf8_lossy(&line) + "\n"));
        }
    });
    text
}

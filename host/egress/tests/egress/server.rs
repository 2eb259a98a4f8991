//! A loopback HTTP server whose replies are scripted byte by byte.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use parking_lot::Mutex;
use sandgate_egress::{Egress, EgressError, EgressOptions, Reach, ResponseBody};
use serde_json::Value;
use tokio::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader,
};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

pub const CHUNKED: &str = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n";
pub const LAST_CHUNK: &str = "0\r\n\r\n";

#[derive(Clone, Debug)]
pub struct Seen {
    pub method: String,
    pub target: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Seen {
    /// Fails if the header came more than once.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut values = self.headers.iter().filter(|(key, _)| key == name);
        let first = values.next();
        assert_eq!(values.next(), None);
        first.map(|(_, value)| value.as_str())
    }

    pub async fn read(stream: &mut (impl AsyncBufRead + Unpin)) -> Option<Self> {
        let mut lines = (&mut *stream).lines();
        let start = lines.next_line().await.ok()??;
        let mut words = start.split(' ').map(str::to_owned);
        let mut seen = Self {
            method: words.next()?,
            target: words.next()?,
            headers: Vec::new(),
            body: String::new(),
        };
        while let Some((name, value)) = lines.next_line().await.ok()??.split_once(':') {
            seen.headers
                .push((name.to_lowercase(), value.trim().to_owned()));
        }
        let length = seen
            .header("content-length")
            .map_or(0, |text| text.parse().unwrap());
        stream
            .take(length)
            .read_to_string(&mut seen.body)
            .await
            .ok()?;
        Some(seen)
    }
}

#[derive(Clone)]
pub enum Step {
    Write(String),
    /// Until the test calls [`Server::proceed`], or the client leaves.
    Wait,
    Close,
}

pub fn reply(status: u16, headers: &str, body: &str) -> Vec<Step> {
    vec![Step::Write(format!(
        "HTTP/1.1 {status} X\r\n{headers}content-length: {}\r\n\r\n{body}",
        body.len()
    ))]
}

pub fn json_reply(status: u16, body: Value) -> Vec<Step> {
    reply(
        status,
        "content-type: application/json\r\n",
        &body.to_string(),
    )
}

pub fn chunk(data: &str) -> String {
    format!("{:x}\r\n{data}\r\n", data.len())
}

/// The head of a chunked reply, and its first chunk.
pub fn opening(data: &str) -> Step {
    Step::Write(format!("{CHUNKED}{}", chunk(data)))
}

type Script = dyn Fn(&Seen) -> Vec<Step> + Send + Sync;

pub struct Server {
    pub address: SocketAddr,
    seen: Mutex<Vec<Seen>>,
    opened: AtomicUsize,
    closed: AtomicUsize,
    gate: Semaphore,
    script: Box<Script>,
}

impl Server {
    pub async fn ok() -> Arc<Self> {
        Self::always(reply(200, "", "ok")).await
    }

    pub async fn always(steps: Vec<Step>) -> Arc<Self> {
        Self::start(move |_| steps.clone()).await
    }

    pub async fn start(script: impl Fn(&Seen) -> Vec<Step> + Send + Sync + 'static) -> Arc<Self> {
        Self::listen(None, Box::new(script)).await
    }

    pub async fn listen(tls: Option<TlsAcceptor>, script: Box<Script>) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = Arc::new(Self {
            address: listener.local_addr().unwrap(),
            seen: Mutex::default(),
            opened: 0.into(),
            closed: 0.into(),
            gate: Semaphore::new(0),
            script,
        });
        let shared = server.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (server, tls) = (shared.clone(), tls.clone());
                server.opened.fetch_add(1, SeqCst);
                stream.set_nodelay(true).unwrap();
                tokio::spawn(async move {
                    match tls {
                        Some(tls) => server.serve(tls.accept(stream).await.ok()?).await,
                        None => server.serve(stream).await,
                    };
                    Some(server.closed.fetch_add(1, SeqCst))
                });
            }
        });
        server
    }

    async fn serve(&self, stream: impl AsyncRead + AsyncWrite + Unpin) -> Option<()> {
        let mut stream = BufReader::new(stream);
        loop {
            let seen = Seen::read(&mut stream).await?;
            self.seen.lock().push(seen.clone());
            for step in (self.script)(&seen) {
                match step {
                    Step::Write(text) => {
                        stream.write_all(text.as_bytes()).await.ok()?;
                        stream.flush().await.ok()?;
                    }
                    Step::Wait => tokio::select! {
                        permit = self.gate.acquire() => permit.unwrap().forget(),
                        _ = stream.fill_buf() => return None,
                    },
                    Step::Close => return None,
                }
            }
        }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub fn get(&self, path: &str) -> Request<Bytes> {
        get(&self.url(path))
    }

    pub fn post(&self, path: &str, body: &str) -> Request<Bytes> {
        post(&self.url(path), body)
    }

    pub fn proceed(&self) {
        self.gate.add_permits(1);
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.seen.lock().clone()
    }

    pub fn last(&self) -> Seen {
        self.seen().pop().unwrap()
    }

    pub fn connections(&self) -> usize {
        self.opened.load(SeqCst)
    }

    pub async fn wait_for_closed(&self, count: usize) {
        let closing = async {
            while self.closed.load(SeqCst) < count {
                settle().await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), closing)
            .await
            .unwrap();
        settle().await;
    }
}

/// Each sleep lets the test's one thread run every ready task and look at every socket.
pub async fn settle() {
    for _ in 0..3 {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

pub fn egress() -> Egress {
    Egress::new(EgressOptions::default()).unwrap()
}

pub fn loopback() -> Reach {
    Reach::Public(["127.0.0.0/8".parse().unwrap()].into())
}

pub fn get(url: &str) -> Request<Bytes> {
    Request::get(url).body(Bytes::new()).unwrap()
}

pub fn post(url: &str, body: &str) -> Request<Bytes> {
    Request::post(url)
        .body(Bytes::from(body.to_owned()))
        .unwrap()
}

/// The reply to a request of the operator's, with its body unread.
pub async fn open(egress: &Egress, request: Request<Bytes>) -> Response<ResponseBody> {
    egress.send(request, &Reach::Operator).await.unwrap()
}

/// The body of the reply to a request that must succeed.
pub async fn fetch(egress: &Egress, request: Request<Bytes>, reach: &Reach) -> Bytes {
    try_fetch(egress, request, reach).await.unwrap()
}

pub async fn failure(egress: &Egress, url: &str, reach: &Reach) -> EgressError {
    try_fetch(egress, get(url), reach).await.unwrap_err()
}

pub async fn try_fetch(
    egress: &Egress,
    request: Request<Bytes>,
    reach: &Reach,
) -> Result<Bytes, EgressError> {
    let reply = egress.send(request, reach).await?;
    reply.into_body().read_all(usize::MAX).await
}

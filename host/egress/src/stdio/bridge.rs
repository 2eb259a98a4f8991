//! Answers Streamable HTTP for a program. A session lasts as long as the program's process.

use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use futures_util::FutureExt;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Request, Response, StatusCode};

use super::lines::{Envelope, MAX_MESSAGE_MB};
use super::process::Process;
use super::{Refusal, StdioServer};

const SESSION_HEADER: &str = "mcp-session-id";

/// What a client has sent, as a line for a program's input.
pub(super) struct Message {
    pub line: String,
    /// As JSON.
    pub id: Option<String>,
    pub method: Option<String>,
}

impl Message {
    pub fn of(body: &[u8]) -> Result<Self, Refusal> {
        if body.len() > MAX_MESSAGE_MB << 20 {
            let why = format!("the request is larger than {MAX_MESSAGE_MB} MB");
            return Err(Refusal::unsent(why));
        }
        // In JSON, a line break can only be white space.
        let line = String::from_utf8_lossy(body).replace(['\n', '\r'], " ");
        let Envelope { id, method, .. } =
            Envelope::read(&line).ok_or_else(|| Refusal::unsent("the request is not JSON-RPC"))?;
        let id = id.map(|id| id.get().to_owned());
        Ok(Self { line, id, method })
    }
}

impl StdioServer {
    /// Dropping the future cancels the request.
    pub(crate) async fn exchange(&self, request: Request<Bytes>) -> Response<Bytes> {
        let carried = self.carry(request).await;
        carried.unwrap_or_else(refused)
    }

    async fn carry(&self, request: Request<Bytes>) -> Result<Response<Bytes>, Refusal> {
        let Message { line, id, method } = Message::of(request.body())?;
        let process = self.running()?;
        let session = request.headers().get(SESSION_HEADER);
        if session.is_some_and(|session| *session != process.session) {
            return Err(Refusal {
                status: StatusCode::NOT_FOUND,
                why: "the program has been started again".to_owned(),
            });
        }
        let answer = match (id, method.as_deref()) {
            (Some(id), Some("initialize")) => return self.initialize(&process, &id, line).await,
            (Some(_), Some("server/discover")) if self.needs_initialize.load(Relaxed) => {
                return Err(Refusal::unsent("the program needs `initialize`"));
            }
            (Some(id), Some(method)) => {
                let can_cancel = method != "server/discover";
                process.ask(&id, line, can_cancel)?.await?
            }
            (None, Some("notifications/initialized")) => {
                let mut told = Ok(());
                process.initialized.call_once(|| told = process.tell(line));
                return told.map(|()| accepted());
            }
            _ => return process.tell(line).map(|()| accepted()),
        };
        Ok(json(answer))
    }

    /// A program is initialised once, however many bindings share it or give up waiting for it.
    async fn initialize(
        &self,
        process: &Process,
        id: &str,
        line: String,
    ) -> Result<Response<Bytes>, Refusal> {
        let greeting = {
            let mut greeting = process.greeting.lock();
            match greeting.clone() {
                Some(earlier) => earlier,
                None => {
                    let asked = process.ask(id, line, false)?;
                    greeting.insert(asked.boxed().shared()).clone()
                }
            }
        };
        let answer = greeting.await?;
        let envelope = Envelope::read(&answer).unwrap_or_default();
        self.needs_initialize
            .store(envelope.result.is_some(), Relaxed);
        let Some(result) = envelope.result else {
            *process.greeting.lock() = None;
            let error = envelope.error.map_or("null", |error| error.get());
            return Ok(json(format!(
                r#"{{"jsonrpc":"2.0","id":{id},"error":{error}}}"#
            )));
        };
        let mut opened = json(format!(
            r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#
        ));
        if let Ok(session) = HeaderValue::from_str(&process.session) {
            opened.headers_mut().insert(SESSION_HEADER, session);
        }
        Ok(opened)
    }
}

pub(super) fn refused(Refusal { status, why }: Refusal) -> Response<Bytes> {
    reply(status, "text/plain", why.into())
}

pub(super) fn accepted() -> Response<Bytes> {
    reply(StatusCode::ACCEPTED, "text/plain", Bytes::new())
}

pub(super) fn json(message: String) -> Response<Bytes> {
    reply(StatusCode::OK, "application/json", message.into())
}

fn reply(status: StatusCode, media_type: &'static str, body: Bytes) -> Response<Bytes> {
    let mut reply = Response::new(body);
    *reply.status_mut() = status;
    (reply.headers_mut()).insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    reply
}

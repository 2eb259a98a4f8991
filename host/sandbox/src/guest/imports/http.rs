//! `wasi:http/outgoing-handler`: counts a plugin's requests and hands them to the egress path.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::try_unfold;
use http::{Request, Response};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use sandgate_egress::{EgressError, PluginBody, PluginCall};
use serde_json::Value;
use wasmtime::StoreContextMut;
use wasmtime::component::{Linker, Resource};
use wasmtime_wasi_http::p2::bindings::http::types::ErrorCode;
use wasmtime_wasi_http::{
    DEFAULT_FORBIDDEN_HEADERS, Error, ForbiddenHeaderFilter, RequestOptions, WasiBody, WasiHttpCtx,
    WasiHttpCtxView, WasiHttpHooks, WasiHttpView,
};

use super::ServerLink;
use crate::capture::{Capture, Mode};
use crate::guest::{CallState, GuestState};
use crate::limits::{KB, MB};

const MAX_REQUESTS: usize = 256;
const MAX_SENT_BYTES: usize = 64 * MB;
const MAX_RECEIVED_BYTES: usize = 64 * MB;
const MAX_HEADER_BYTES: usize = 64 * KB;

pub(super) fn add_to_linker(linker: &mut Linker<GuestState>) -> wasmtime::Result<()> {
    wasmtime_wasi_http::p2::add_only_http_to_linker_async(linker)?;
    let mut types = linker.instance("wasi:http/types@0.2.12")?;
    types.func_wrap("http-error-code", body_error)
}

/// Says why a body ended early. Wasmtime's own version knows no error of a reply's body.
fn body_error(
    store: StoreContextMut<GuestState>,
    (error,): (Resource<wasmtime::Error>,),
) -> wasmtime::Result<(Option<ErrorCode>,)> {
    let error = store.data().table.get(&error)?;
    let code = match error.downcast_ref() {
        Some(Error::InternalError(reason)) => Some(ErrorCode::InternalError(reason.clone())),
        Some(Error::ConnectionReadTimeout) => Some(ErrorCode::ConnectionReadTimeout),
        Some(_) => Some(ErrorCode::ConnectionTerminated),
        None => error.downcast_ref().cloned(),
    };
    Ok((code,))
}

/// What one invocation has sent and received.
#[derive(Default)]
pub(crate) struct Traffic {
    requests: AtomicUsize,
    sent: AtomicUsize,
    received: AtomicUsize,
}

impl Traffic {
    pub fn reset(&self) {
        for counter in [&self.requests, &self.sent, &self.received] {
            counter.store(0, Relaxed);
        }
    }
}

pub(crate) struct Http {
    context: WasiHttpCtx,
    sender: Sender,
}

#[derive(Clone)]
struct Sender {
    call: Arc<CallState>,
    /// The `data` of the tool being called, for `listed:` destinations.
    listed: Option<Arc<Value>>,
    server: Option<ServerLink>,
}

impl WasiHttpView for GuestState {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        self.recorder.count_call();
        self.revoke_handles_if_late();
        let http = self.http.get_or_insert_with(|| {
            let mut context = WasiHttpCtx::new();
            context.set_field_size_limit(MAX_HEADER_BYTES);
            let listed = self.listed.as_deref();
            let sender = Sender {
                call: self.call.clone(),
                listed: listed.and_then(|data| sandgate_chat::json::read(data.as_bytes()).ok()),
                server: self.server.clone(),
            };
            Http { context, sender }
        });
        WasiHttpCtxView {
            hooks: &mut http.sender,
            table: &mut self.table,
            ctx: &mut http.context,
        }
    }
}

type Pending<T> = Box<dyn Future<Output = Result<T, Error>> + Send>;

impl WasiHttpHooks for Sender {
    fn send_request(
        &mut self,
        request: Request<WasiBody>,
        options: Option<RequestOptions>,
        _: Pending<()>,
    ) -> Pending<(Response<WasiBody>, Pending<()>)> {
        let sender = self.clone();
        Box::new(async move {
            let response = sender.send(request, options.unwrap_or_default()).await?;
            Ok((response, Box::new(async { Ok(()) }) as Pending<()>))
        })
    }

    fn set_host_header(&mut self) -> bool {
        false
    }

    /// The default allocates for each header.
    fn forbidden_header_filter(&mut self) -> ForbiddenHeaderFilter {
        static FILTER: LazyLock<ForbiddenHeaderFilter> =
            LazyLock::new(|| Arc::new(|name| DEFAULT_FORBIDDEN_HEADERS.contains(name)));
        FILTER.clone()
    }

    // Together these bound what a body holds before its request is sent.
    fn p2_outgoing_body_buffer_chunks(&mut self) -> usize {
        7
    }

    fn p2_outgoing_body_chunk_size(&mut self) -> usize {
        64 * KB
    }
}

impl Sender {
    async fn send(
        self,
        request: Request<WasiBody>,
        options: RequestOptions,
    ) -> Result<Response<WasiBody>, Error> {
        if self.call.traffic.requests.fetch_add(1, Relaxed) >= MAX_REQUESTS {
            let reason = format!("one invocation can make at most {MAX_REQUESTS} requests");
            return Err(self.refuse(reason));
        }
        // Secrets and signatures need the whole body.
        let (head, body) = request.into_parts();
        let request = Request::from_parts(head, self.collect(body).await?);
        if let Some(server) = &self.server {
            return Ok(server.send(request).await);
        }
        match self.call.scope.capture().cloned() {
            None => self.exchange(request, options).await,
            Some(capture) => Box::pin(self.captured(capture, request, options)).await,
        }
    }

    async fn captured(
        self,
        capture: Capture,
        request: Request<Bytes>,
        options: RequestOptions,
    ) -> Result<Response<WasiBody>, Error> {
        match capture.mode() {
            Mode::Record(collector) => {
                let place = collector.note_request(&request);
                let reply = self.exchange(request, options).await;
                match place {
                    Some(place) => collector.note_reply(place, reply),
                    None => reply,
                }
            }
            Mode::Replay(playback) => {
                if playback.checks_hosts {
                    let outbound = &self.call.environment.outbound;
                    let checked = outbound.check(request.clone(), self.listed.as_deref());
                    checked.map_err(|error| self.explain(error))?;
                }
                playback.reply_to(request).await
            }
        }
    }

    async fn exchange(
        self,
        mut request: Request<Bytes>,
        options: RequestOptions,
    ) -> Result<Response<WasiBody>, Error> {
        if let Some(restriction) = self.call.scope.restriction() {
            request.extensions_mut().insert(restriction.clone());
        }
        if let Some(log) = self.call.scope.request_log() {
            request.extensions_mut().insert(log.clone());
        }
        if let Some(user) = self.call.scope.user_tokens() {
            request.extensions_mut().insert(user.clone());
        }
        let context = self.call.scope.context();
        let plugin_call = PluginCall {
            external_user_id: context.external_user_id.as_deref(),
            metadata: &context.metadata,
            listed: self.listed.as_deref(),
        };
        let connecting = options.connect_timeout.unwrap_or_default();
        let wait = (options.first_byte_timeout).map(|wait| wait.saturating_add(connecting));
        let sent = within(
            wait,
            self.call.environment.outbound.send(request, plugin_call),
        )
        .await;
        let response = sent.ok_or(Error::HttpResponseTimeout)?;
        let response = response.map_err(|error| self.explain(error))?;
        Ok(response.map(|body| self.metered(body, options.between_bytes_timeout)))
    }

    async fn collect(&self, mut body: WasiBody) -> Result<Bytes, Error> {
        let mut whole = Vec::new();
        while let Some(frame) = body.frame().await {
            let piece = frame?.into_data().unwrap_or_default();
            self.count(&self.call.traffic.sent, &piece, MAX_SENT_BYTES, "send")?;
            whole.extend_from_slice(&piece);
        }
        Ok(whole.into())
    }

    fn metered(self, body: PluginBody, gap: Option<Duration>) -> WasiBody {
        let frames = try_unfold((self, body), move |(sender, mut body)| async move {
            let frame = within(gap, body.frame()).await;
            let Some(frame) = frame.ok_or(Error::ConnectionReadTimeout)? else {
                return Ok(None);
            };
            let frame = frame.map_err(|error| sender.explain(error))?;
            let piece = frame.into_data().unwrap_or_default();
            let received = &sender.call.traffic.received;
            sender.count(received, &piece, MAX_RECEIVED_BYTES, "receive")?;
            Ok(Some((Frame::data(piece), (sender, body))))
        });
        StreamBody::new(frames).boxed_unsync()
    }

    fn count(
        &self,
        total: &AtomicUsize,
        more: &[u8],
        most: usize,
        verb: &str,
    ) -> Result<(), Error> {
        if total.fetch_add(more.len(), Relaxed) + more.len() > most {
            let reason = format!("one invocation can {verb} at most {} MB", most / MB);
            return Err(self.refuse(reason));
        }
        Ok(())
    }

    /// WASI's codes for a refusal have no room for the reason.
    fn refuse(&self, reason: String) -> Error {
        self.call.deny(&reason);
        Error::InternalError(Some(reason))
    }

    /// A network failure names no host, as a plugin may well pass it on to the model.
    fn explain(&self, error: EgressError) -> Error {
        let (plugin, org) = self.call.environment.names();
        tracing::debug!(plugin, org, %error, "a plugin's request failed");
        match error {
            EgressError::Refused { .. } | EgressError::NotGranted { .. } => {
                self.refuse(error.to_string())
            }
            EgressError::Dns { .. } => Error::DnsError {
                rcode: None,
                info_code: None,
            },
            EgressError::Connect { cause, .. } if cause.contains("refused") => {
                Error::ConnectionRefused
            }
            EgressError::Connect { .. } => Error::DestinationUnavailable,
            EgressError::Tls { cause, .. } if cause.contains("certificate") => {
                Error::TlsCertificateError
            }
            EgressError::Tls { .. } => Error::TlsProtocolError,
            EgressError::Timeout { .. } => Error::ConnectionTimeout,
            EgressError::Io(_) => Error::ConnectionTerminated,
            EgressError::TooLarge { .. } | EgressError::OAuth(_) | EgressError::Invalid(_) => {
                Error::InternalError(Some(error.to_string()))
            }
        }
    }
}

async fn within<T>(time: Option<Duration>, work: impl Future<Output = T>) -> Option<T> {
    match time {
        Some(time) => tokio::time::timeout(time, work).await.ok(),
        None => Some(work.await),
    }
}

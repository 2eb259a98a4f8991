//! Upstream models: where they are, and how they are called.

mod address;
mod attempts;
mod cause;
mod chat;
mod choice;
mod connection_test;
mod corrections;
mod estimate;
mod failure;
mod last_failure;
mod policy;
mod provider;
mod response;
mod settings;
mod side_call;
mod translation;

pub(crate) use attempts::{Answering, Attempts};
pub use choice::GatewayModels;
pub(crate) use choice::{IMAGE_GENERATION, choose};
pub use connection_test::ConnectionTest;
pub(crate) use failure::CallFailure;
pub use policy::Timeouts;
pub(crate) use response::{Chunks, Response};
pub use settings::ModelSettings;
pub(crate) use side_call::SideCall;
pub use translation::UpstreamApi;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, Request, Uri};
use parking_lot::Mutex;
use sandgate_chat::api::Api;
use sandgate_chat::json::{self, Object};
use sandgate_chat::upstream::{KnownRefusals, ServerRules};
use sandgate_chat::{ApiError, Conversation};
use sandgate_egress::{ConnectWithin, Egress, EgressError, Reach, Repeatable, ResponseBody};

use self::address::ModelAddress;
use self::policy::{Breaker, CallPolicy};
use crate::problem::Problem;
use crate::request::price::Price;

const MAX_FALLBACKS: usize = 8;
const MAX_ERROR_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct Model {
    pub name: Arc<str>,
    /// Its host, as the history shows it.
    pub(crate) authority: Arc<str>,
    pub auxiliary: bool,
    pub capabilities: Vec<String>,
    pub price: Option<Price>,
    api: Api,
    address: ModelAddress,
    chat_uri: Uri,
    /// What its provider is known to demand, and what its server has demanded since.
    rules: Arc<Mutex<ServerRules>>,
    /// The upstream's name for it, as JSON.
    upstream_name: Bytes,
    api_key: Option<String>,
    /// As it was configured. The values in its query are secrets too.
    base_address: String,
    /// Sent with every request.
    headers: HeaderMap,
    egress: Egress,
    reach: Reach,
    /// A moving average over auxiliary calls; 0 until there has been one.
    latency_micros: Arc<AtomicU64>,
    /// Names of other models. One that the asking organisation may not use is skipped.
    fallbacks: Vec<String>,
    policy: CallPolicy,
    breaker: Arc<Breaker>,
    refusals: Arc<Mutex<KnownRefusals>>,
}

/// The parts of a Chat Completions request.
#[derive(Clone, Copy)]
pub(crate) struct Ask<'a> {
    /// Without these messages, `fields` must have them.
    pub conversation: Option<&'a Conversation>,
    pub fields: &'a Object,
    pub tools: Option<&'a Bytes>,
    pub stream: bool,
}

impl Model {
    pub fn new(
        name: &str,
        settings: &ModelSettings,
        egress: Egress,
        reach: Reach,
    ) -> Result<Self, Problem> {
        if settings.fallbacks.len() > MAX_FALLBACKS {
            let problem = format!("must have at most {MAX_FALLBACKS} items");
            return Err(Problem::new("fallbacks", problem));
        }
        settings.price.iter().try_for_each(Price::check)?;
        let address = ModelAddress::new(settings)?;
        let mut headers = address.credentials(settings)?;
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        headers.insert(
            USER_AGENT,
            HeaderValue::from_static(concat!("sandgate/", env!("CARGO_PKG_VERSION"))),
        );
        let chat_uri = (address.chat()).map_err(|error| Problem::new("baseAddress", error))?;
        Ok(Self {
            name: name.into(),
            authority: sandgate_egress::host_of(&chat_uri).into(),
            auxiliary: settings.auxiliary,
            capabilities: settings.capabilities.clone(),
            price: settings.price,
            api: address.api,
            rules: Arc::new(Mutex::new(address.provider.rules())),
            chat_uri,
            address,
            upstream_name: json::encode(&settings.model_name),
            api_key: settings.key().map(str::to_owned),
            base_address: settings.base_address.trim().to_owned(),
            headers,
            egress,
            reach,
            latency_micros: Arc::default(),
            fallbacks: settings.fallbacks.clone(),
            policy: CallPolicy::default().with(settings.timeouts, settings.retries)?,
            breaker: Arc::default(),
            refusals: Arc::default(),
        })
    }

    /// Its name, if it has no price.
    pub(crate) fn unpriced(&self) -> Option<&str> {
        self.price.is_none().then_some(&*self.name)
    }

    /// The same model, for a gateway that has settings of its own.
    pub(crate) fn with_policy(
        &self,
        timeouts: Option<Timeouts>,
        retries: Option<u32>,
    ) -> Result<Self, Problem> {
        let mut model = self.clone();
        model.policy = self.policy.with(timeouts.unwrap_or_default(), retries)?;
        // One gateway's short timeouts must not mark the model as down or slow for all.
        if timeouts.is_some() {
            (model.breaker, model.latency_micros) = Default::default();
        }
        Ok(model)
    }

    /// Posts `fields` and the model's name to another endpoint, and returns the reply.
    pub(crate) async fn request(&self, path: &str, fields: &Object) -> Result<Bytes, CallFailure> {
        let body = self.body(&Ask {
            conversation: None,
            fields,
            tools: None,
            stream: false,
        });
        self.fetch(path, body, None).await
    }

    async fn fetch(
        &self,
        path: &str,
        body: Bytes,
        betas: Option<HeaderValue>,
    ) -> Result<Bytes, CallFailure> {
        let uri = (self.address.endpoint(path))
            .map_err(|error| ApiError::bad_upstream(error.to_string()))?;
        let (response, _) = self.post_with_corrections(uri, body, betas).await?;
        response::read_whole(response.into_body(), self.policy.idle)
            .await
            .map_err(|error| self.failure(&error).billed())
    }

    fn body(&self, ask: &Ask) -> Bytes {
        let messages = ask.conversation.map_or(0, |conversation| {
            conversation.size() + conversation.length()
        });
        let mut body = Vec::with_capacity(
            256 + messages + ask.fields.size() + ask.tools.map_or(0, Bytes::len),
        );
        body.extend_from_slice(b"{\"model\":");
        body.extend_from_slice(&self.upstream_name);
        body.push(b',');
        if let Some(conversation) = ask.conversation {
            body.extend_from_slice(b"\"messages\":");
            conversation.write_messages(&mut body);
            body.push(b',');
        }
        if let Some(tools) = ask.tools {
            body.extend_from_slice(b"\"tools\":");
            body.extend_from_slice(tools);
            body.push(b',');
        }
        if ask.stream {
            body.extend_from_slice(b"\"stream\":true,");
        }
        ask.fields.write_fields(&mut body);
        body.pop();
        body.push(b'}');
        body.into()
    }

    async fn post(
        &self,
        uri: Uri,
        body: Bytes,
        betas: Option<HeaderValue>,
    ) -> Result<http::Response<ResponseBody>, CallFailure> {
        let mut request = Request::new(body);
        *request.method_mut() = Method::POST;
        *request.uri_mut() = uri;
        *request.headers_mut() = self.headers.clone();
        if let Some(betas) = betas {
            request.headers_mut().insert("anthropic-beta", betas);
        }
        // llama.cpp can close a kept connection just as it is used. Asking again repeats no tool.
        request.extensions_mut().insert(Repeatable);
        if let Some(time) = self.policy.connect {
            request.extensions_mut().insert(ConnectWithin(time));
        }
        let sent = async { Ok(self.egress.send(request, &self.reach).await) };
        // A server that is slow to answer is still at work on the request.
        let response = (within(self.policy.first_byte, sent).await)
            .map_err(|timeout| self.failure(&timeout).billed())?
            .map_err(|error| self.failure(&error))?;
        if response.status().is_success() {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        if head.status.is_redirection() {
            return Err(self.redirected(head.status.as_u16()).into());
        }
        let body = within(self.policy.idle, body.read_all(MAX_ERROR_BYTES))
            .await
            .unwrap_or_default();
        let error = self.upstream_error(Some(head.status.as_u16()), &body);
        Err(CallFailure::with_headers(error, &head.headers))
    }

    fn failure(&self, error: &EgressError) -> CallFailure {
        use EgressError::{Connect, Dns, Io, Timeout, Tls};
        CallFailure {
            is_transient: matches!(
                error,
                Dns { .. } | Connect { .. } | Tls { .. } | Timeout { .. } | Io(_)
            ),
            ..self.unreachable(error).into()
        }
    }
}

async fn within<T>(
    time: Duration,
    work: impl Future<Output = Result<T, EgressError>>,
) -> Result<T, EgressError> {
    let timed_out = |_| {
        Err(EgressError::Timeout {
            host: "the model".to_owned(),
        })
    };
    tokio::time::timeout(time, work)
        .await
        .unwrap_or_else(timed_out)
}

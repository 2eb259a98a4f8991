//! One MCP request, and its answer.

use std::pin::pin;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};
use sandgate_chat::json::{self, Object};
use sandgate_chat::{Claims, Decision};
use sandgate_control::admission::Recording;
use sandgate_gateway::request::cutoff;
use sandgate_gateway::request::record::Tracker;
use serde_json::{Value, json};
use uuid::Uuid;

use super::interim::{self, Interim};
use super::rpc::{
    CAPABILITIES_KEY, INTERNAL_ERROR, INVALID_PARAMS, METHOD_NOT_FOUND, Request, RpcError,
};
use super::{Endpoint, Replies, STATELESS, VERSIONS, elicitation, single, tools};
use sandgate_web::auth::TRACE_PARENT;

const SERVER_KEY: &str = "io.modelcontextprotocol/serverInfo";
const RECORD_KEY: &str = "sandgate/requestId";
pub(super) const USER_KEY: &str = "_aiv_external_user_id";
const CONVERSATION_KEY: &str = "_aiv_conversation_token";
const MAX_CONVERSATION_TOKEN_CHARS: usize = 128;
/// The protocol's own keys that have no prefix.
const NOT_METADATA: [&str; 4] = ["progressToken", TRACE_PARENT, "tracestate", "baggage"];

enum Method {
    Initialize,
    Discover,
    Ping,
    List(Arc<Tracker>),
    Call(String, Arc<Tracker>),
}

/// A request that is well formed. Nothing runs until its replies are polled.
pub struct Exchange {
    pub(super) endpoint: Endpoint,
    pub(super) request: Request,
    method: Method,
    pub(super) stateless: bool,
    /// What a repeated call answers to an `input_required` result.
    pub(super) input_response: Option<Decision>,
}

impl Exchange {
    /// The replies to a request, or its refusal.
    pub fn answer(endpoint: Endpoint, request: Request, may_stream: bool) -> Replies {
        match Self::begin(endpoint, request) {
            Ok(exchange) => exchange.replies(may_stream),
            Err(failure) => single(failure.to_bytes()),
        }
    }

    pub fn begin(mut endpoint: Endpoint, request: Request) -> Result<Self, RpcError> {
        let version = request.version();
        if let Some(version) = &version {
            request.check_version(version)?;
        }
        let stateless = version.as_deref() == Some(STATELESS);
        // In older versions, a status other than 200 is about the transport or the session.
        let status = |status| if stateless { status } else { 200 };
        let invalid = |message: &str| request.fail(status(400), INVALID_PARAMS, message);
        let capabilities = request.meta.get(CAPABILITIES_KEY);
        if stateless && !capabilities.is_some_and(|raw| raw.starts_with(b"{")) {
            return Err(invalid(&format!("`_meta` must have `{CAPABILITIES_KEY}`.")));
        }
        let input_response = match stateless && request.is_call() {
            true => elicitation::answer_in(&request)?,
            false => None,
        };
        let method = match request.method.as_str() {
            "initialize" => Method::Initialize,
            "server/discover" => Method::Discover,
            "ping" => Method::Ping,
            "tools/list" if request.params.get("cursor").is_some_and(|it| it != "\"\"") => {
                return Err(invalid(
                    "This cursor is unknown: all tools are on one page.",
                ));
            }
            "tools/list" => Method::List(endpoint.begin(&request, Recording::Off)?),
            "tools/call" => {
                let name = request.params.text("name");
                let name = name.ok_or_else(|| invalid("`name` must be a tool's name."))?;
                let arguments = request.params.get("arguments");
                if arguments.is_some_and(|raw| !raw.starts_with(b"{")) {
                    return Err(invalid("`arguments` must be an object."));
                }
                if let Some(Err(problem)) = arguments.map(|raw| json::check_size(raw)) {
                    let message = format!("`arguments` is too large: {problem}.");
                    return Err(request.fail(413, INVALID_PARAMS, message));
                }
                Method::Call(name, endpoint.begin(&request, Recording::On)?)
            }
            other => {
                let message =
                    format!("There is no method `{other:.100}`: this server has tools only.");
                return Err(request.fail(status(404), METHOD_NOT_FOUND, message));
            }
        };
        Ok(Self {
            endpoint,
            request,
            method,
            stateless,
            input_response,
        })
    }

    /// The id of its record in the history, if it gets one.
    pub fn record_id(&self) -> Option<Uuid> {
        match &self.method {
            Method::Call(_, tracker) => tracker.record_id(),
            _ => None,
        }
    }

    /// With `may_stream`, progress and questions may come before a call's response.
    pub fn replies(self, may_stream: bool) -> Replies {
        let may_stream = may_stream && self.request.is_call();
        let token = self.request.progress_token().filter(|_| may_stream);
        let session = self.endpoint.session.as_ref();
        let may_ask = may_stream && !self.stateless && session.is_some_and(|it| it.can_be_asked);
        if token.is_none() && !may_ask {
            return self.respond(None).boxed().into_stream().boxed();
        }
        interim::replies(token, |interim| self.respond(may_ask.then_some(interim)))
    }

    async fn respond(self, questions: Option<Interim>) -> Bytes {
        let result = cutoff::until(pin!(self.result(questions.as_ref()))).await;
        let reply = match result {
            Ok(Ok(result)) => self.request.reply(&self.completed(result)),
            Ok(Err(failure)) => failure.to_bytes(),
            Err(cut_off) => (self.request.fail(200, INTERNAL_ERROR, cut_off.message)).to_bytes(),
        };
        if let Method::Call(_, tracker) = &self.method {
            tracker.keep_reply(&reply);
        }
        reply
    }

    async fn result(&self, questions: Option<&Interim>) -> Result<Object, RpcError> {
        let mut result = Object::default();
        match &self.method {
            Method::Initialize => {
                result.set("protocolVersion", self.request.agreed_version());
                result.set_raw("capabilities", r#"{"tools":{}}"#);
                result.set("serverInfo", &self.server_info());
            }
            Method::Discover => {
                result.set("supportedVersions", &VERSIONS);
                result.set_raw("capabilities", r#"{"tools":{}}"#);
            }
            Method::Ping => {}
            Method::List(tracker) => result.set_raw("tools", self.list(tracker.clone()).await?),
            Method::Call(name, tracker) => result = self.call(name, tracker, questions).await?,
        }
        Ok(result)
    }

    /// Adds the fields that every result has in the request's protocol version.
    fn completed(&self, mut result: Object) -> Object {
        let meta = result.take_object("_meta").ok().flatten();
        let mut meta = meta.unwrap_or_default();
        if let Some(id) = self.record_id() {
            meta.set(RECORD_KEY, &id);
        }
        let is_discovery = matches!(self.method, Method::Discover);
        if self.stateless || is_discovery {
            if result.get("resultType").is_none() {
                result.set("resultType", "complete");
            }
            meta.set(SERVER_KEY, &self.server_info());
            if is_discovery || matches!(self.method, Method::List(_)) {
                // Plugins are hot-loaded, and workers choose tools by user.
                result.set("ttlMs", &0);
                result.set("cacheScope", "private");
            }
        }
        if !meta.is_empty() {
            result.set_raw("_meta", meta.to_bytes());
        }
        result
    }

    fn server_info(&self) -> Value {
        let (title, version) = (&self.endpoint.gateway.name, env!("CARGO_PKG_VERSION"));
        json!({"name": "sandgate", "title": title, "version": version})
    }

    async fn list(&self, tracker: Arc<Tracker>) -> Result<Bytes, RpcError> {
        let offered = (self.endpoint.gateway.clone())
            .direct_tools(self.claims(), tracker)
            .await
            .map_err(|error| self.request.fail(200, INTERNAL_ERROR, error.message))?;
        Ok(json::join_array(offered.list().map(tools::definition)))
    }

    /// Reads `_meta` in the form in which Sandgate itself sends it to MCP servers.
    pub(super) fn claims(&self) -> Claims {
        let meta = &self.request.meta;
        let is_metadata = |key: &str| {
            !key.starts_with("_aiv") && !key.contains('/') && !NOT_METADATA.contains(&key)
        };
        let metadata = (meta.iter().filter(|(key, _)| is_metadata(key)))
            .filter_map(|(key, value)| Some((key.to_owned(), json::decode_text(value)?)));
        let fits = |it: &String| (1..=MAX_CONVERSATION_TOKEN_CHARS).contains(&it.chars().count());
        let session = self.endpoint.session.as_ref().map(|it| it.name.clone());
        let tokens = [meta.text(CONVERSATION_KEY), session];
        Claims {
            user: meta.text(USER_KEY),
            metadata: metadata.collect(),
            idempotency_key: tokens.into_iter().flatten().find(fits),
        }
    }
}

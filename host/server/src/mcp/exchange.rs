//! One MCP request, and its answer.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, stream};
use sandgate_chat::json::{self, Object};
use sandgate_chat::{ApiError, Claims, ToolResult};
use sandgate_control::admission::Recording;
use sandgate_gateway::request::record::Tracker;
use sandgate_gateway::{DirectOutcome, describe_call};
use serde_json::{Value, json};
use uuid::Uuid;

use super::rpc::{self, INTERNAL_ERROR, INVALID_PARAMS, METHOD_NOT_FOUND, Request, RpcError};
use super::{Endpoint, Replies, STATELESS, VERSIONS, single, tools};
use sandgate_web::auth::TRACE_PARENT;

const CAPABILITIES_KEY: &str = "io.modelcontextprotocol/clientCapabilities";
const SERVER_KEY: &str = "io.modelcontextprotocol/serverInfo";
const RECORD_KEY: &str = "sandgate/requestId";
const USER_KEY: &str = "_aiv_external_user_id";
const CONVERSATION_KEY: &str = "_aiv_conversation_token";
const MAX_CONVERSATION_TOKEN_CHARS: usize = 128;
/// The protocol's own keys that have no prefix.
const NOT_METADATA: [&str; 4] = ["progressToken", TRACE_PARENT, "tracestate", "baggage"];
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

enum Method {
    Initialize,
    Discover,
    Ping,
    List(Arc<Tracker>),
    Call(String, Arc<Tracker>),
}

/// A request that is well formed. Nothing runs until its replies are polled.
pub struct Exchange {
    endpoint: Endpoint,
    request: Request,
    method: Method,
    stateless: bool,
}

impl Exchange {
    /// The replies to a request, with progress if it asks for that.
    pub fn answer(endpoint: Endpoint, request: Request) -> Replies {
        match Self::begin(endpoint, request) {
            Ok(exchange) => exchange.replies(true),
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
        })
    }

    /// The id of its record in the history, if it gets one.
    pub fn record_id(&self) -> Option<Uuid> {
        match &self.method {
            Method::Call(_, tracker) => tracker.record_id(),
            _ => None,
        }
    }

    /// Progress is the seconds for which a call has run. It keeps a client from timing out.
    pub fn replies(self, with_progress: bool) -> Replies {
        let wanted = with_progress && self.request.is_call();
        let token = self.request.progress_token().filter(|_| wanted);
        let response = self.respond().boxed();
        let Some(token) = token else {
            return response.into_stream().boxed();
        };
        let running = (response, tokio::time::interval(PROGRESS_INTERVAL), 0_u64);
        let replies = stream::unfold(Some(running), move |running| {
            let token = token.clone();
            async move {
                let (mut response, mut ticks, seconds) = running?;
                tokio::select! {
                    biased;
                    _ = ticks.tick() => {}
                    response = &mut response => return Some((response, None)),
                }
                Some((
                    progress(token, seconds),
                    Some((response, ticks, seconds + 1)),
                ))
            }
        });
        replies.boxed()
    }

    async fn respond(self) -> Bytes {
        let reply = match self.result().await {
            Ok(result) => self.request.reply(&self.completed(result)),
            Err(failure) => failure.to_bytes(),
        };
        if let Method::Call(_, tracker) = &self.method {
            tracker.keep_reply(&reply);
        }
        reply
    }

    async fn result(&self) -> Result<Object, RpcError> {
        let mut result = Object::default();
        match &self.method {
            Method::Initialize => {
                let [_, newest, older @ ..] = VERSIONS;
                let asked = self.request.params.text("protocolVersion");
                let agreed = older.into_iter().find(|it| Some(*it) == asked.as_deref());
                result.set("protocolVersion", agreed.unwrap_or(newest));
                result.set_raw("capabilities", r#"{"tools":{}}"#);
                result.set("serverInfo", &self.server_info());
            }
            Method::Discover => {
                result.set("supportedVersions", &VERSIONS);
                result.set_raw("capabilities", r#"{"tools":{}}"#);
            }
            Method::Ping => {}
            Method::List(tracker) => result.set_raw("tools", self.list(tracker.clone()).await?),
            Method::Call(name, tracker) => {
                let outcome = self.call(name, tracker).await?;
                result.set("isError", &outcome.is_err());
                result.set("content", &tools::content(outcome));
            }
        }
        Ok(result)
    }

    /// Adds the fields that every result has in the request's protocol version.
    fn completed(&self, mut result: Object) -> Object {
        let mut meta = Object::default();
        if let Some(id) = self.record_id() {
            meta.set(RECORD_KEY, &id);
        }
        let is_discovery = matches!(self.method, Method::Discover);
        if self.stateless || is_discovery {
            result.set("resultType", "complete");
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

    /// Whatever stops a tool that exists is its result, which the client's model gets to read.
    async fn call(&self, name: &str, tracker: &Arc<Tracker>) -> Result<ToolResult, RpcError> {
        let gateway = self.endpoint.gateway.clone();
        if gateway.keep_bodies {
            tracker.keep_bodies(&self.request.raw);
        }
        let stopped = |error: ApiError| -> ToolResult {
            tracker.fail(&error);
            Err(error.message)
        };
        let offered = match gateway.direct_tools(self.claims(), tracker.clone()).await {
            Ok(offered) => offered,
            Err(error) => return Ok(stopped(error)),
        };
        let Some(tool) = offered.find(name) else {
            let message = format!("There is no tool `{name:.128}`. tools/list has their names.");
            let failure = self.request.fail(200, INVALID_PARAMS, message);
            tracker.fail(&ApiError::new(404, "unknown_tool", failure.message()));
            return Err(failure);
        };
        let arguments = self.request.params.get("arguments");
        let arguments = String::from_utf8_lossy(arguments.map_or(&b"{}"[..], |raw| &raw[..]));
        Ok(match offered.call(tool, &arguments).await {
            Ok(DirectOutcome::Done(result)) => result,
            Ok(DirectOutcome::Held(approval)) => Err(describe_call(&approval)),
            Err(error) => stopped(error),
        })
    }

    /// Reads `_meta` in the form in which Sandgate itself sends it to MCP servers.
    fn claims(&self) -> Claims {
        let meta = &self.request.meta;
        let is_metadata = |key: &str| {
            !key.starts_with("_aiv") && !key.contains('/') && !NOT_METADATA.contains(&key)
        };
        let metadata = (meta.iter().filter(|(key, _)| is_metadata(key)))
            .filter_map(|(key, value)| Some((key.to_owned(), json::decode_text(value)?)));
        let fits = |it: &String| (1..=MAX_CONVERSATION_TOKEN_CHARS).contains(&it.chars().count());
        let tokens = [meta.text(CONVERSATION_KEY), self.endpoint.session.clone()];
        Claims {
            user: meta.text(USER_KEY),
            metadata: metadata.collect(),
            idempotency_key: tokens.into_iter().flatten().find(fits),
        }
    }
}

fn progress(token: Bytes, seconds: u64) -> Bytes {
    let mut params = Object::default();
    params.set_raw("progressToken", token);
    params.set("progress", &seconds);
    params.set("message", &format!("Running for {seconds} s"));
    rpc::notification("notifications/progress", &params)
}

//! JSON-RPC messages. A call's arguments stay the bytes that arrived.

use std::fmt::Display;

use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_gateway::request::record::Refusal;
use serde::de::IgnoredAny;
use serde_json::{Value, json};
use uuid::Uuid;

use super::VERSIONS;

const PARSE_ERROR: i32 = -32700;
pub const INVALID_REQUEST: i32 = -32600;
pub const METHOD_NOT_FOUND: i32 = -32601;
pub const INVALID_PARAMS: i32 = -32602;
pub const INTERNAL_ERROR: i32 = -32603;
pub const HEADER_MISMATCH: i32 = -32020;
const UNSUPPORTED_VERSION: i32 = -32022;

pub const VERSION_KEY: &str = "io.modelcontextprotocol/protocolVersion";
pub const CAPABILITIES_KEY: &str = "io.modelcontextprotocol/clientCapabilities";
pub const CANCELLED: &str = "notifications/cancelled";

const MAX_BATCH: usize = 32;
const MAX_TOKEN_BYTES: usize = 1024;

/// One HTTP body, or one line of standard input.
pub enum Incoming {
    One(Message),
    Batch(Vec<Message>),
}

pub enum Message {
    Request(Request),
    Response(Response),
    /// With the id of the request to cancel.
    Cancel(Bytes),
    /// Any other notification, or a response with an id that Sandgate never gives.
    Ignored,
    Invalid(RpcError),
}

pub struct Request {
    /// As JSON, in one spelling.
    pub id: Bytes,
    pub method: String,
    pub params: Object,
    pub meta: Object,
    pub raw: Bytes,
}

/// A client's response to a request of Sandgate's.
pub struct Response {
    pub id: String,
    /// None for an error.
    pub result: Option<Bytes>,
    pub raw: Bytes,
}

/// A JSON-RPC error.
pub struct RpcError {
    id: Option<Bytes>,
    code: i32,
    message: String,
    data: Option<Box<Value>>,
    /// Its HTTP status.
    pub status: u16,
    pub retry_after: Option<Box<str>>,
    pub record_id: Option<Uuid>,
}

impl Incoming {
    pub fn read(body: Bytes) -> Self {
        let body = json::received(body);
        if !body.trim_ascii_start().starts_with(b"[") {
            return Self::One(Message::read(body));
        }
        let failure = match json::split_array(&body) {
            Ok(items) if (1..=MAX_BATCH).contains(&items.len()) => {
                return Self::Batch(items.into_iter().map(Message::read).collect());
            }
            Ok(_) => invalid(format!("a batch must have 1 to {MAX_BATCH} messages")),
            Err(error) => unreadable(error),
        };
        Self::One(Message::Invalid(failure))
    }
}

impl Message {
    fn read(raw: Bytes) -> Self {
        let mut fields = match Object::parse(&raw) {
            Ok(fields) => fields,
            Err(problem) => {
                let error = serde_json::from_slice::<IgnoredAny>(&raw).err();
                return Self::Invalid(error.map_or_else(|| invalid(problem), unreadable));
            }
        };
        let id = token(&fields, "id");
        Self::of(&mut fields, id.clone(), raw)
            .unwrap_or_else(|failure| Self::Invalid(RpcError { id, ..failure }))
    }

    fn of(fields: &mut Object, id: Option<Bytes>, raw: Bytes) -> Result<Self, RpcError> {
        if fields.text("jsonrpc").as_deref() != Some("2.0") {
            return Err(invalid("`jsonrpc` must be \"2.0\""));
        }
        let has = |wanted: &str| fields.iter().any(|(name, _)| name == wanted);
        let Some(method) = fields.text("method") else {
            if !has("result") && !has("error") {
                return Err(invalid("`method` must be a string"));
            }
            let result = fields
                .get("result")
                .filter(|_| fields.get("error").is_none());
            let result = result.cloned();
            return Ok(match id.and_then(|id| json::decode_text(&id)) {
                Some(id) => Self::Response(Response { id, result, raw }),
                None => Self::Ignored,
            });
        };
        if id.is_none() && has("id") {
            return Err(invalid(format!(
                "`id` must be a number, or a string of at most {MAX_TOKEN_BYTES} bytes"
            )));
        }
        let mut params = object(fields, "params")?;
        let meta = object(&mut params, "_meta")?;
        Ok(match id {
            Some(id) => Self::Request(Request {
                id,
                method,
                params,
                meta,
                raw,
            }),
            None if method == CANCELLED => {
                token(&params, "requestId").map_or(Self::Ignored, Self::Cancel)
            }
            None => Self::Ignored,
        })
    }
}

fn object(outer: &mut Object, name: &str) -> Result<Object, RpcError> {
    let taken = outer.take_object(name).map_err(|problem| {
        RpcError::new(400, INVALID_PARAMS, format!("Invalid `{name}`: {problem}"))
    })?;
    Ok(taken.unwrap_or_default())
}

/// A string or number that the client chose, and gets back.
fn token(fields: &Object, name: &str) -> Option<Bytes> {
    let raw = (fields.get(name)).filter(|raw| raw.len() <= MAX_TOKEN_BYTES + 2)?;
    let value: Value = serde_json::from_slice(raw).ok()?;
    (value.is_string() || value.is_number()).then(|| json::encode(&value))
}

fn invalid(problem: impl Display) -> RpcError {
    let message = format!("This is not a valid JSON-RPC message: {problem}");
    RpcError::new(400, INVALID_REQUEST, message)
}

fn unreadable(problem: impl Display) -> RpcError {
    let message = format!("The message is not valid JSON: {problem}");
    RpcError::new(400, PARSE_ERROR, message)
}

impl Request {
    /// The version that it names itself, as requests in the stateless version do.
    pub fn version(&self) -> Option<String> {
        self.meta.text(VERSION_KEY)
    }

    /// For `initialize`: the version that it asks for, or else the newest that has a handshake.
    pub fn agreed_version(&self) -> &'static str {
        let [_, newest, older @ ..] = VERSIONS;
        let asked = self.params.text("protocolVersion");
        let agreed = older.into_iter().find(|it| Some(*it) == asked.as_deref());
        agreed.unwrap_or(newest)
    }

    pub fn is_initialize(&self) -> bool {
        self.method == "initialize"
    }

    pub fn is_call(&self) -> bool {
        self.method == "tools/call"
    }

    pub fn progress_token(&self) -> Option<Bytes> {
        token(&self.meta, "progressToken")
    }

    pub fn reply(&self, result: &Object) -> Bytes {
        let mut reply = envelope();
        reply.set_raw("id", self.id.clone());
        reply.set_raw("result", result.to_bytes());
        reply.to_bytes()
    }

    pub fn fail(&self, status: u16, code: i32, message: impl Into<String>) -> RpcError {
        RpcError {
            id: Some(self.id.clone()),
            ..RpcError::new(status, code, message)
        }
    }

    pub fn check_version(&self, version: &str) -> Result<(), RpcError> {
        if VERSIONS.contains(&version) {
            return Ok(());
        }
        let requested = format!("{version:.100}");
        let message = format!(
            "Unsupported protocol version `{requested}`. Use one of {}.",
            VERSIONS.join(", ")
        );
        let data = json!({"supported": VERSIONS, "requested": requested});
        Err(RpcError {
            data: Some(Box::new(data)),
            ..self.fail(400, UNSUPPORTED_VERSION, message)
        })
    }
}

impl RpcError {
    /// One that belongs to no request.
    pub fn new(status: u16, code: i32, message: impl Into<String>) -> Self {
        Self {
            id: None,
            code,
            message: message.into(),
            data: None,
            retry_after: None,
            record_id: None,
            status,
        }
    }

    pub fn refusing(
        request: Option<&Request>,
        Refusal {
            error, record_id, ..
        }: Refusal,
    ) -> Self {
        Self {
            id: request.map(|request| request.id.clone()),
            retry_after: error.retry_after,
            record_id,
            ..Self::new(error.status, INVALID_REQUEST, error.message)
        }
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    pub fn to_bytes(&self) -> Bytes {
        let mut error = json!({"code": self.code, "message": self.message});
        if let Some(data) = &self.data {
            error["data"] = Value::clone(data);
        }
        let mut reply = envelope();
        reply.set_raw("id", self.id.clone().unwrap_or_else(|| "null".into()));
        reply.set("error", &error);
        reply.to_bytes()
    }
}

pub fn notification(method: &str, params: &Object) -> Bytes {
    with_method(method, params).to_bytes()
}

pub fn request(id: &str, method: &str, params: &Object) -> Bytes {
    let mut message = with_method(method, params);
    message.set("id", id);
    message.to_bytes()
}

/// Tells what [`notification`] and [`request`] make from a response, without reading a long one.
pub fn has_method(message: &[u8]) -> bool {
    message.starts_with(br#"{"jsonrpc":"2.0","method":"#)
}

fn with_method(method: &str, params: &Object) -> Object {
    let mut message = envelope();
    message.set("method", method);
    message.set_raw("params", params.to_bytes());
    message
}

fn envelope() -> Object {
    let mut message = Object::default();
    message.set_raw("jsonrpc", r#""2.0""#);
    message
}

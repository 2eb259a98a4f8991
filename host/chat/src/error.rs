//! Errors for callers, before an API gives them its own shape.

use serde_json::{Value, json};

use crate::{Invalid, overflow};

const MAX_UPSTREAM_MESSAGE_CHARS: usize = 2000;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ApiError {
    pub status: u16,
    pub code: Option<String>,
    pub message: String,
    pub param: Option<String>,
    /// What an upstream said beyond its message: its `type`, and fields of its own.
    pub details: Option<Box<serde_json::Map<String, Value>>>,
    pub retry_after: Option<Box<str>>,
    /// An upstream's `x-should-retry`.
    pub should_retry: Option<bool>,
    /// Which server failed, at which address, and how. It is never sent to a caller.
    pub cause: Option<Box<str>>,
}

impl ApiError {
    pub fn new(status: u16, code: &str, message: impl Into<String>) -> Self {
        Self {
            status,
            code: Some(code.to_owned()),
            message: message.into(),
            param: None,
            details: None,
            retry_after: None,
            should_retry: None,
            cause: None,
        }
    }

    /// What whoever manages the gateway is told.
    pub fn full_message(&self) -> &str {
        self.cause.as_deref().unwrap_or(&self.message)
    }

    /// The error with [`Self::full_message`] as its message.
    pub fn in_full(mut self) -> Self {
        if let Some(cause) = self.cause.take() {
            self.message = cause.into();
        }
        self
    }

    /// A 400 about one request field.
    pub fn invalid(param: &str, problem: impl std::fmt::Display) -> Self {
        Self {
            param: Some(param.to_owned()),
            ..Self::new(400, "invalid_value", format!("`{param}`: {problem}"))
        }
    }

    pub fn bad_upstream(problem: impl Into<String>) -> Self {
        Self::new(502, "upstream_error", problem)
    }

    pub fn unreadable_reply(problem: Invalid) -> Self {
        Self::bad_upstream(format!("The model's reply cannot be read: {problem}"))
    }

    /// Reads an upstream's error body. `status` is none for an error that came after a 200.
    pub fn from_upstream(status: Option<u16>, body: &[u8]) -> Self {
        let parsed = match crate::json::parse(body) {
            // Gemini wraps its error in a list.
            Ok(Value::Array(items)) => items.into_iter().next().unwrap_or_default(),
            other => other.unwrap_or_default(),
        };
        let inner = parsed
            .get("error")
            .filter(|error| !error.is_null())
            .unwrap_or(&parsed);
        let given = [inner.get("message"), inner.get("detail"), Some(inner)]
            .into_iter()
            .find_map(|field| field?.as_str());
        let message = given.map_or_else(|| String::from_utf8_lossy(body), Into::into);
        let message = match message.trim() {
            "" => "The model's server failed without saying why.".to_owned(),
            text => text.chars().take(MAX_UPSTREAM_MESSAGE_CHARS).collect(),
        };
        let text = |name: &str| inner.get(name).and_then(Value::as_str).map(str::to_owned);
        let numeric_code = inner.get("code").and_then(Value::as_u64);
        let rate_limited = [text("code"), text("type")]
            .iter()
            .flatten()
            .any(|name| name.contains("rate_limit"));
        let status = status
            .or_else(|| numeric_code.and_then(|code| u16::try_from(code).ok()))
            .filter(|status| (400..600).contains(status))
            .unwrap_or(if rate_limited { 429 } else { 502 });
        let code = text("code").or_else(|| numeric_code.map(|code| code.to_string()));
        let (status, code) = match status {
            400 | 413 | 422 | 500 | 502 if overflow::is_meant(code.as_deref(), &message) => {
                (400, Some(overflow::CODE.to_owned()))
            }
            _ => (status, code),
        };
        Self {
            status,
            code,
            message,
            param: text("param"),
            details: inner.as_object().cloned().map(Box::new),
            retry_after: None,
            should_retry: None,
            cause: None,
        }
    }

    /// OpenAI's `type` for this error.
    pub fn kind(&self) -> &str {
        let upstream_kind = self
            .details
            .as_ref()
            .and_then(|all| all.get("type")?.as_str());
        upstream_kind.unwrap_or(match self.status {
            401 => "authentication_error",
            403 => "permission_error",
            429 => "rate_limit_error",
            400..500 => "invalid_request_error",
            _ => "server_error",
        })
    }

    /// The error in OpenAI's shape.
    pub fn to_openai(&self) -> Value {
        let mut error = json!({
            "message": self.message,
            "type": self.kind(),
            "param": self.param,
            "code": self.code,
        });
        if let (Some(fields), Some(details)) = (error.as_object_mut(), &self.details) {
            for (name, value) in details.iter() {
                fields.entry(name).or_insert_with(|| value.clone());
            }
        }
        json!({ "error": error })
    }
}

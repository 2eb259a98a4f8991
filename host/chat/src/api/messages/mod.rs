//! Anthropic's Messages API, as callers speak it.

mod content;
mod reply;
mod request;

pub(super) use request::read_settings;
pub use request::{Request, estimate_tokens};

use serde_json::{Value, json};

use crate::ApiError;

/// The request field that holds the caller's `anthropic-beta` header on its way to the model.
pub const BETAS_FIELD: &str = "anthropic_beta";

/// Whether a tool's `type` is one of Anthropic's own that the client runs, not the provider.
pub(crate) fn is_client_tool(kind: &str) -> bool {
    let stems = ["bash_", "text_editor_", "computer_", "browser_", "memory_"];
    stems.iter().any(|stem| kind.starts_with(stem))
}

/// The error in Anthropic's shape.
pub fn error_body(error: &ApiError) -> Value {
    let kind = match error.status {
        _ if error.kind() == "overloaded_error" => "overloaded_error",
        401 => "authentication_error",
        402 => "billing_error",
        403 => "permission_error",
        404 => "not_found_error",
        413 => "request_too_large",
        429 => "rate_limit_error",
        400..500 => "invalid_request_error",
        504 => "timeout_error",
        529 => "overloaded_error",
        _ => "api_error",
    };
    let mut inner = json!({"type": kind, "message": error.message});
    if let Some(code) = &error.code {
        inner["code"] = code.as_str().into();
    }
    json!({"type": "error", "error": inner})
}

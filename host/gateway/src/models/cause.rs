//! Makes errors of what a model's server does. A caller gets the message, and an admin the cause.

use std::fmt::Display;

use sandgate_chat::ApiError;
use sandgate_egress::{EgressError, MASK, hide_query_in};

use super::Model;

/// Shorter keys are placeholders, such as `none`, and hiding them would garble a message.
const MIN_HIDDEN_KEY_BYTES: usize = 8;

impl Model {
    /// `status` is none for an error that came after a 200.
    pub(super) fn upstream_error(&self, status: Option<u16>, body: &[u8]) -> ApiError {
        let body = self.hide_key_in(&String::from_utf8_lossy(body));
        let error = ApiError::from_upstream(status, body.as_bytes());
        let Some(status) = status else {
            return self.unusable_reply(error);
        };
        let hint = match status {
            404 | 405 if !self.address.has_path() => " (a base URL usually ends in `/v1`)",
            _ => "",
        };
        let what = format!("answered {status}{hint}: {}", error.message);
        self.with_cause(error, what)
    }

    pub(super) fn redirected(&self, status: u16) -> ApiError {
        let error = ApiError::bad_upstream(
            "The model's server answered with a redirect. Check the gateway's `baseAddress`.",
        );
        let what = format!("answered {status}, a redirect, which is not followed");
        self.with_cause(error, what)
    }

    /// For a fault that was found while its reply was read.
    pub(crate) fn unusable_reply(&self, error: ApiError) -> ApiError {
        if error.cause.is_some() {
            return error;
        }
        let what = format!("gave no usable answer: {}", error.message);
        self.with_cause(error, what)
    }

    pub(crate) fn unreachable(&self, error: &EgressError) -> ApiError {
        tracing::warn!(model = ?self.name, %error, "a model call failed");
        let broken = |how| ApiError::bad_upstream(format!("The model's server {how}."));
        let told = match error {
            EgressError::Timeout { .. } => ApiError::new(
                504,
                "upstream_timeout",
                "The model's server did not answer in time.",
            ),
            EgressError::Refused { .. } => {
                broken("is at a private address that this gateway may not reach")
            }
            EgressError::Dns { .. } => broken("could not be found in DNS"),
            EgressError::Tls { .. } => broken("failed the TLS handshake"),
            EgressError::TooLarge { .. } => broken("sent a reply that is too large"),
            EgressError::Io(_) => broken("closed the connection before its answer was finished"),
            _ => broken("could not be reached"),
        };
        self.with_cause(told, format_args!("gave no answer: {error}"))
    }

    fn with_cause(&self, error: ApiError, what: impl Display) -> ApiError {
        let (provider, address) = (self.address.provider.name(), self.address.shown());
        let cause = format!("{provider} at {address}, asked for `{}`, {what}", self.name);
        ApiError {
            cause: Some(self.hide_key_in(&cause).into()),
            ..self.hide_key(error)
        }
    }

    /// Masks the key in an error, since some servers repeat a key that they reject.
    pub(crate) fn hide_key(&self, mut error: ApiError) -> ApiError {
        let hidden = self.hide_key_in(&error.message);
        if hidden != error.message {
            error.message = hidden;
            error.details = None;
        }
        error
    }

    pub(super) fn hide_key_in(&self, text: &str) -> String {
        let text = hide_query_in(text, &self.base_address);
        match &self.api_key {
            Some(key) if key.len() >= MIN_HIDDEN_KEY_BYTES => text.replace(key, MASK),
            _ => text,
        }
    }
}

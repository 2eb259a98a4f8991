//! Translates requests for models that do not speak Chat Completions, and for fallbacks.

use std::borrow::Cow;

use bytes::Bytes;
use http::HeaderValue;
use sandgate_chat::api::messages::BETAS_FIELD;
use sandgate_chat::api::{Api, FallbackRequest, Target};
use sandgate_chat::json::Object;
use sandgate_chat::upstream::{OutgoingRequest, is_hosted_beta};
use sandgate_chat::{ApiError, Conversation};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Ask, Model};

/// The fields that `count_tokens` takes beside the messages and the tools.
const COUNTED_FIELDS: [&str; 6] = [
    "tool_choice",
    "thinking",
    "output_config",
    "context_management",
    "cache_control",
    BETAS_FIELD,
];

/// The API that a model's server speaks.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum UpstreamApi {
    Chat,
    Responses,
    Messages,
}

impl From<UpstreamApi> for Api {
    fn from(api: UpstreamApi) -> Self {
        match api {
            UpstreamApi::Chat => Self::Chat,
            UpstreamApi::Responses => Self::Responses,
            UpstreamApi::Messages => Self::Messages,
        }
    }
}

impl Model {
    /// What a request for this model is translated for.
    pub(crate) fn target(&self) -> Target {
        Target {
            upstream: self.api,
            is_openai: self.address.is_openai(),
            ..Target::default()
        }
    }

    /// The model's own count of a request's tokens, as its JSON. None if it cannot be asked.
    pub(crate) async fn count_tokens(
        &self,
        conversation: &Conversation,
    ) -> Result<Option<Bytes>, ApiError> {
        if self.api != Api::Messages {
            return Ok(None);
        }
        let mut fields = conversation.parameters.clone();
        fields.retain(|name, _| COUNTED_FIELDS.contains(&name));
        let ask = Ask {
            conversation: Some(conversation),
            fields: &fields,
            tools: conversation.caller_tools.as_ref(),
            stream: false,
        };
        let mut body = Object::parse(&self.translated_body(&ask)?).unwrap_or_default();
        body.take("max_tokens");
        let (path, betas) = ("/messages/count_tokens", self.betas(&fields));
        match self.fetch(path, body.to_bytes(), betas).await {
            Err(failure) if matches!(failure.error.status, 404 | 405 | 501) => Ok(None),
            counted => counted.map(Some).map_err(|failure| failure.error),
        }
    }
}

impl<'a> Ask<'a> {
    pub(super) fn messages(&self) -> Cow<'a, [u8]> {
        if let Some(given) = self.fields.get("messages") {
            return Cow::Borrowed(&given[..]);
        }
        let mut rendered = Vec::new();
        if let Some(conversation) = self.conversation {
            rendered.reserve(conversation.size() + conversation.length() + 256);
            conversation.write_messages(&mut rendered);
        }
        Cow::Owned(rendered)
    }

    fn tools(&self) -> Option<&'a [u8]> {
        let tools = self.tools.or(self.fields.get("tools"));
        tools.map(|raw| &raw[..])
    }

    /// As a Chat Completions request that names no model.
    pub(super) fn to_json(self) -> Bytes {
        let mut request = Object::default();
        request.set_raw("messages", self.messages().into_owned());
        if let Some(tools) = self.tools {
            request.set_raw("tools", tools.clone());
        }
        request.overlay(self.fields.clone());
        request.to_bytes()
    }

    pub(super) fn with<'b>(&self, portable: &'b FallbackRequest) -> Ask<'b> {
        Ask {
            conversation: None,
            fields: &portable.fields,
            tools: portable.tools.as_ref(),
            stream: self.stream,
        }
    }
}

impl Model {
    pub(super) fn translated_body(&self, ask: &Ask) -> Result<Bytes, ApiError> {
        self.api.request(&OutgoingRequest {
            model: &self.upstream_name,
            messages: &ask.messages(),
            tools: ask.tools(),
            fields: ask.fields,
            stream: ask.stream,
        })
    }

    /// Whether a request that was made for `other` suits it as it is.
    pub(super) fn shares_format_with(&self, other: &Self) -> bool {
        let same_servers = self.address.provider == other.address.provider
            || self.address.is_openai() && other.address.is_openai();
        self.api == other.api && (self.api != Api::Chat || same_servers)
    }

    /// Rewrites a request that was made for another model. Fails if this one cannot take it.
    pub(super) fn adapt(&self, ask: &Ask) -> Result<FallbackRequest, ApiError> {
        let portable =
            FallbackRequest::new(&ask.messages(), ask.tools(), ask.fields, self.target())?;
        if self.api != Api::Chat {
            self.translated_body(&ask.with(&portable))?;
        }
        Ok(portable)
    }

    /// The value of `anthropic-beta`.
    pub(super) fn betas(&self, fields: &Object) -> Option<HeaderValue> {
        let betas = (self.api == Api::Messages).then(|| fields.text(BETAS_FIELD))??;
        let kept: Vec<_> = betas.split(',').filter(|it| !is_hosted_beta(it)).collect();
        HeaderValue::try_from(kept.join(","))
            .ok()
            .filter(|it| !it.is_empty())
    }
}

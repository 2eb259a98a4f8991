//! What a door must know of a gateway to translate a request for it.

use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::api::{Api, Target};
use sandgate_chat::{ApiError, Conversation};

use crate::config::{Gateway, expand};
use crate::tools::ToolSource;

impl Gateway {
    pub fn upstream_api(&self) -> Api {
        self.models.own.target().upstream
    }

    pub fn target(&self) -> Target {
        Target {
            guarded: self.guarded,
            has_web_search: self.web_search().is_some(),
            ..self.models.own.target()
        }
    }

    /// The tool that replaces a provider's own search.
    pub(super) fn web_search(&self) -> Option<&ToolSource> {
        let id = expand::builtin_flag("WebSearch")?;
        (self.tools.changing_sources()).find(|it| it.catalogue_id() == Some(id) && !it.is_account)
    }

    /// The model's own count of a request's tokens, as its JSON. None if it cannot be asked.
    pub async fn count_tokens(
        self: Arc<Self>,
        conversation: &Conversation,
    ) -> Result<Option<Bytes>, ApiError> {
        // Guards do not run for a count, so the text must not leave.
        if self.guarded {
            return Ok(None);
        }
        self.models.own.count_tokens(conversation).await
    }
}

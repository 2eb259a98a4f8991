//! `sandgate:plugin/tool`.

use std::sync::Arc;
use std::time::Duration;

use sandgate_chat::{Media, Part, ToolResult};

use super::{Instance, check_size};
use crate::limits::MB;
use crate::load::Export;
use crate::wit::types;
use crate::{Binding, Definition, Invocation, Listing, Scope};

pub(super) const MAX_LISTING_BYTES: usize = 16 * MB;
/// What an item of a list costs beyond its contents, so that empty ones are not free.
const ITEM_BYTES: usize = 64;

impl Binding {
    pub async fn list_tools(&self, scope: &Arc<Scope>) -> Invocation<Result<Listing, String>> {
        if self.plugin().source.is_plain {
            return self.list_functions().await;
        }
        let listed = match &self.0.server {
            Some(server) => Box::pin(self.list_served(server, scope)).await,
            None => self.call_once(scope, Export::ListTools, ()).await,
        };
        listed.and_then(|listing| {
            check_size(listing.as_ref().map_or(0, listing_size), MAX_LISTING_BYTES)?;
            Ok(listing)
        })
    }

    /// Runs a tool for at most `timeout`, or the binding's own `timeoutMs` if that is lower.
    pub async fn call_tool(
        &self,
        scope: &Arc<Scope>,
        name: &str,
        arguments: &str,
        data: Option<&str>,
        timeout: Duration,
    ) -> Invocation<ToolResult> {
        if self.must_record(scope) {
            return (self.record_tool(scope, (name, arguments, data), timeout)).await;
        }
        if self.plugin().source.is_plain {
            // Boxed, so that the future of the common case stays small.
            return Box::pin(self.call_function(scope, name, arguments, timeout)).await;
        }
        let limits = self.limits();
        let (params, time) = ((name, arguments, data), timeout.min(limits.tool_timeout));
        let called: Invocation<types::ToolResult> = if let Some(server) = &self.0.server {
            Box::pin(self.call_client(server, scope, Export::CallTool, params, time)).await
        } else {
            let mut instance = match Instance::new(self, scope, self.0.slot_kind).await {
                Ok(instance) => instance,
                Err(fault) => return Invocation::failed(fault),
            };
            if !self.plugin().manifest().capabilities.hosts.is_empty() {
                instance.state().listed = data.map(str::to_owned);
            }
            instance.call(Export::CallTool, params, time).await
        };
        called.and_then(|result| {
            check_size(result_size(&result), limits.output)?;
            Ok(from_guest(result))
        })
    }
}

pub(super) fn listing_size(listing: &Listing) -> usize {
    let size = |tool: &Definition| {
        let optional = tool.annotations.iter().chain(&tool.data);
        let texts = [&tool.name, &tool.description, &tool.input_schema];
        texts.into_iter().chain(optional).map(String::len).sum()
    };
    let warnings = listing.warnings.iter().map(String::len);
    let sizes = listing.tools.iter().map(size).chain(warnings);
    sizes.map(|bytes: usize| ITEM_BYTES + bytes).sum()
}

/// The first part is charged for its contents alone, so that one text can fill the limit exactly.
pub(super) fn result_size(result: &types::ToolResult) -> usize {
    let size = |part: &types::Part| match part {
        types::Part::Text(text) => text.len(),
        types::Part::Image(it) | types::Part::Audio(it) => it.media_type.len() + it.data.len(),
    };
    match result {
        Ok(parts) => {
            parts.iter().map(size).sum::<usize>() + ITEM_BYTES * parts.len().saturating_sub(1)
        }
        Err(error) => error.len(),
    }
}

pub(super) fn from_guest(result: types::ToolResult) -> ToolResult {
    let convert = |part| match part {
        types::Part::Text(text) => Part::Text(text),
        types::Part::Image(media) => Part::Image(media.into()),
        types::Part::Audio(media) => Part::Audio(media.into()),
    };
    result.map(|parts| parts.into_iter().map(convert).collect())
}

pub(super) fn for_guest(result: ToolResult) -> types::ToolResult {
    let media = |Media { media_type, data }| types::Media { media_type, data };
    let convert = |part| match part {
        Part::Text(text) => types::Part::Text(text),
        Part::Image(image) => types::Part::Image(media(image)),
        Part::Audio(audio) => types::Part::Audio(media(audio)),
    };
    result.map(|parts| parts.into_iter().map(convert).collect())
}

impl From<types::Media> for Media {
    fn from(types::Media { media_type, data }: types::Media) -> Self {
        Self { media_type, data }
    }
}

//! What the gateway does for a plugin: model calls, collection search and durable storage.

use std::sync::Arc;
use std::time::Instant;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use sandgate_chat::Media;
use sandgate_egress::{RequestLog, UserTokens};

use crate::{HostError, Model, PluginVersion, ToolHost};

pub type HostFuture<'a, T> = BoxFuture<'a, Result<T, HostError>>;

/// The text of a model's answer, as it arrives.
pub type TextStream = BoxStream<'static, Result<String, HostError>>;

/// Is told of the fuel of each plugin call as it ends, also of one that is cancelled.
pub trait FuelMeter: Send + Sync {
    fn charge_fuel(&self, fuel: u64);
}

/// A listing of tools, as far as one request has seen it.
pub struct ListingReport<'a> {
    pub source: &'a Arc<str>,
    pub plugin: &'a Arc<PluginVersion>,
    pub started: Instant,
    /// None if another request began it.
    pub requests: Option<Arc<RequestLog>>,
    /// None if it is still running.
    pub outcome: Option<Result<(), &'a str>>,
}

/// The WIT interfaces `models`, `collections` and `storage`, for one request of one organisation.
///
/// The sandbox has checked the grant, and the sizes and counts, before it calls a method.
/// `plugin` is `owner/id`. Requests, queries and replies are JSON text.
pub trait Services: Send + Sync {
    /// None where nobody has a limit to count against.
    fn fuel_meter(&self) -> Option<Arc<dyn FuelMeter>> {
        None
    }

    /// None unless the request acts as a user who is known.
    fn user_tokens(&self) -> Option<Arc<dyn UserTokens>> {
        None
    }

    fn record_listing(&self, _listing: ListingReport<'_>) {}

    /// Whether any plugin of the gateway sends the caller's metadata of this name as a credential.
    fn is_credential(&self, _metadata: &str) -> bool {
        false
    }

    /// What stands in for a gateway's other tools, in an author's test.
    fn stand_in_tools(&self) -> Option<&dyn ToolHost> {
        None
    }

    fn resolve_model(&self, _model: Model) -> HostFuture<'_, String> {
        unavailable("a model")
    }

    fn complete(&self, _model: Model, _request: String) -> HostFuture<'_, String> {
        unavailable("a model")
    }

    fn complete_streaming(&self, _model: Model, _request: String) -> HostFuture<'_, TextStream> {
        unavailable("a model")
    }

    fn generate_images(&self, _model: Model, _request: String) -> HostFuture<'_, String> {
        unavailable("image generation")
    }

    fn search_collections(&self, _query: String) -> HostFuture<'_, String> {
        unavailable("collection search")
    }

    fn describe_collection(&self, _id: String) -> HostFuture<'_, String> {
        unavailable("collection search")
    }

    fn storage_get<'a>(
        &'a self,
        _plugin: &'a str,
        _key: String,
    ) -> HostFuture<'a, Option<Vec<u8>>> {
        unavailable("storage")
    }

    fn storage_set<'a>(
        &'a self,
        _plugin: &'a str,
        _key: String,
        _value: Vec<u8>,
        _idle_days: u32,
    ) -> HostFuture<'a, ()> {
        unavailable("storage")
    }

    fn storage_publish<'a>(
        &'a self,
        _plugin: &'a str,
        _file: Media,
        _days: u32,
    ) -> HostFuture<'a, String> {
        unavailable("storage")
    }
}

/// For calls outside a gateway, where there is no model and no store.
pub struct NoServices;

impl Services for NoServices {}

fn unavailable<'a, T>(what: &'static str) -> HostFuture<'a, T> {
    Box::pin(async move { Err(HostError::Failed(format!("{what} is not available here"))) })
}

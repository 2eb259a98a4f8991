//! What the host does for the plugins of one request.

mod collections;
mod files;
mod storage;

use std::sync::Arc;

use sandgate_chat::Media;
use sandgate_chat::json::Object;
use sandgate_egress::UserTokens;
use sandgate_identity::connections::ActingUser;
use sandgate_sandbox::{
    FuelMeter, HostError, HostFuture, ListingReport, Model as Choice, Services, TextStream,
};

use crate::config::Catalogue;
use crate::models::{GatewayModels, Model, SideCall, choose};
use crate::request::record::Tracker;

pub struct RequestServices {
    catalogue: Arc<Catalogue>,
    /// The gateway's. A tool that is tried alone has none.
    models: Option<Arc<GatewayModels>>,
    tracker: Arc<Tracker>,
    pub(super) user: Option<Arc<ActingUser>>,
}

impl RequestServices {
    pub fn new(
        catalogue: Arc<Catalogue>,
        models: Option<Arc<GatewayModels>>,
        tracker: Arc<Tracker>,
    ) -> Self {
        Self {
            catalogue,
            models,
            tracker,
            user: None,
        }
    }

    fn choose(&self, choice: &Choice) -> Result<Arc<Model>, HostError> {
        choose(choice, &self.catalogue.models, self.models.as_deref())
    }

    fn begin(&self, choice: &Choice, request: String) -> Result<(SideCall, Object), HostError> {
        let mut fields = Object::parse(&request.into())
            .map_err(|error| HostError::Invalid(format!("the request: {error}")))?;
        fields.retain(|name, _| {
            !["model", "stream", "stream_options"]
                .iter()
                .any(|ours| ours.eq_ignore_ascii_case(name))
        });
        let watched = *choice == Choice::Gateway;
        let call = SideCall::new(self.choose(choice)?, self.tracker.clone(), watched);
        Ok((call, fields))
    }
}

impl Services for RequestServices {
    fn fuel_meter(&self) -> Option<Arc<dyn FuelMeter>> {
        self.tracker.meter().fuel_meter()
    }

    fn user_tokens(&self) -> Option<Arc<dyn UserTokens>> {
        let user: Arc<ActingUser> = self.user.clone()?;
        Some(user)
    }

    /// The request's record has masked it, or has not seen it.
    fn is_credential(&self, metadata: &str) -> bool {
        let record = self.tracker.record();
        let kept = record.metadata.get(metadata);
        kept.is_none_or(|value| value == sandgate_egress::MASK)
    }

    fn record_listing(&self, listing: ListingReport<'_>) {
        self.tracker.add_listing(listing);
    }

    fn storage_get<'a>(&'a self, plugin: &'a str, key: String) -> HostFuture<'a, Option<Vec<u8>>> {
        Box::pin(async move { self.catalogue.stored_value(plugin, &key).await })
    }

    fn storage_set<'a>(
        &'a self,
        plugin: &'a str,
        key: String,
        value: Vec<u8>,
        idle_days: u32,
    ) -> HostFuture<'a, ()> {
        let catalogue = &self.catalogue;
        Box::pin(async move { catalogue.store_value(plugin, &key, &value, idle_days).await })
    }

    fn storage_publish<'a>(
        &'a self,
        plugin: &'a str,
        file: Media,
        days: u32,
    ) -> HostFuture<'a, String> {
        Box::pin(async move { self.catalogue.publish(plugin, &file, days).await })
    }

    fn resolve_model(&self, choice: Choice) -> HostFuture<'_, String> {
        Box::pin(async move { Ok(self.choose(&choice)?.name.to_string()) })
    }

    fn complete(&self, choice: Choice, request: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let (call, fields) = self.begin(&choice, request)?;
            call.complete(&self.catalogue.models, &fields).await
        })
    }

    fn complete_streaming(&self, choice: Choice, request: String) -> HostFuture<'_, TextStream> {
        Box::pin(async move {
            let (call, fields) = self.begin(&choice, request)?;
            call.stream(&self.catalogue.models, fields).await
        })
    }

    fn search_collections(&self, query: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let meter = self.tracker.search_meter();
            self.catalogue.search(&query, &meter).await
        })
    }

    fn describe_collection(&self, id: String) -> HostFuture<'_, String> {
        Box::pin(async move { self.catalogue.describe_collection(&id) })
    }

    fn generate_images(&self, choice: Choice, request: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let (call, fields) = self.begin(&choice, request)?;
            call.generate_images(&fields).await
        })
    }
}

//! Where a gateway can send text or a secret. It reads the bindings and models that requests use,
//! and asks no server, so the same settings always give the same destinations.

mod destination;

pub use destination::{Content, Destination, Way};

use std::sync::Arc;

use sandgate_egress::{ANY_ORIGIN, Outlet, ToolData};
use sandgate_sandbox::{Binding, Capabilities};

use crate::config::{BoundPlugin, Catalogue, Gateway, Source};
use crate::embeddings::Embeddings;
use crate::models::Model;
use crate::tools::{ToolKind, ToolSource};

/// The event to which a worker can reply by adding tools.
const ADDS_TOOLS: &str = "message.received";

/// Unsorted. `embedder` is the one that searches collections and tools.
pub fn of_gateway(gateway: &Gateway, embedder: &Embeddings) -> Vec<Destination> {
    let mut all = without_tools(gateway, embedder);
    let is_stage = |source: &&ToolSource| {
        (gateway.stages.iter()).any(|it| Arc::ptr_eq(&it.binding, source.binding()))
    };
    for source in gateway.tools.sources().iter().filter(|it| !is_stage(it)) {
        all.extend(of_source(source, &source.title, ToolData::Any));
    }
    for worker in gateway.workers.iter().filter(|it| adds_tools(it)) {
        all.extend(of_added_tools(worker, &gateway.catalogue));
    }
    all
}

/// What `/v1/embeddings` opens to a key that is not confined to gateways.
pub fn of_embeddings(catalogue: &Catalogue, embedder: &Embeddings) -> Vec<Destination> {
    let listed = catalogue.models.iter();
    let listed = listed.map(|model| of_model(model, Way::Model, Content::TextsToEmbed));
    listed.chain(of_embedder(embedder)).collect()
}

/// Its models, stages, workers and webhook.
pub(crate) fn without_tools(gateway: &Gateway, embedder: &Embeddings) -> Vec<Destination> {
    let mut all = of_models(gateway);
    for (kind, plugins) in [
        (Way::Stage, &gateway.stages),
        (Way::Worker, &gateway.workers),
    ] {
        for BoundPlugin { name, binding, .. } in plugins {
            let text = [Content::Conversation, Content::ToolCalls];
            all.extend(of_binding(binding, ToolData::Any, kind, name, &text));
        }
    }
    if let Some(BoundPlugin { binding, .. }) = &gateway.flow.webhook {
        let (data, text) = (ToolData::Any, [Content::HeldCalls]);
        all.extend(of_binding(binding, data, Way::Webhook, "webhook", &text));
    }
    // A tool that a worker adds may search a collection.
    let searches = any_may(gateway, |it| it.collections || !it.tools.is_empty())
        || gateway.tools.may_search(gateway.merges_tools);
    if searches || gateway.workers.iter().any(adds_tools) {
        all.extend(of_embedder(embedder));
    }
    all
}

pub(crate) fn of_source(source: &ToolSource, name: &str, data: ToolData<'_>) -> Vec<Destination> {
    if let Some(process) = &source.process {
        let carries = [Content::ToolCalls, Content::UserAndMetadata];
        return vec![Destination::new(
            Outlet::clone(process),
            Way::Process,
            name,
            &carries,
        )];
    }
    let kind = match source.kind {
        ToolKind::Mcp => Way::McpServer,
        ToolKind::Function => Way::Function,
        _ => Way::Tool,
    };
    of_binding(source.binding(), data, kind, name, &[Content::ToolCalls])
}

fn of_binding(
    binding: &Binding,
    data: ToolData<'_>,
    kind: Way,
    name: &str,
    text: &[Content],
) -> Vec<Destination> {
    // Every event that a worker gets says who is calling.
    let knows_caller = matches!(kind, Way::Worker | Way::Webhook)
        || binding.may(|it| it.context)
        || binding.varies_by_caller();
    let mut carries = text.to_vec();
    carries.extend(knows_caller.then_some(Content::UserAndMetadata));
    carries.extend(binding.calls_tools().then_some(Content::OtherToolsResults));
    let outlets = binding.outlets(data).into_iter();
    let destinations = outlets.map(|outlet| Destination::new(outlet, kind, name, &carries));
    destinations.collect()
}

fn of_models(gateway: &Gateway) -> Vec<Destination> {
    let (models, listed) = (&gateway.models, &gateway.catalogue.models);
    let mut asked = vec![(Way::Model, &*models.own)];
    if any_may(gateway, |it| it.models) {
        for model in models.open_to_plugins(listed) {
            asked.push(match model.makes_images() {
                true => (Way::ImageModel, model),
                false => (Way::AuxiliaryModel, model),
            });
        }
    }
    let fallbacks = (asked.iter()).flat_map(|(_, model)| model.fallbacks_among(listed));
    let fallbacks: Vec<_> = fallbacks.map(|model| (Way::Fallback, &**model)).collect();
    let all = asked.into_iter().chain(fallbacks);
    let mut all: Vec<_> = all
        .map(|(kind, model)| of_model(model, kind, Content::Conversation))
        .collect();
    if let Ok(Embeddings::Upstream(own)) = Embeddings::of_gateway(gateway) {
        all.push(of_model(&own, Way::Model, Content::TextsToEmbed));
    }
    all
}

fn of_model(model: &Model, kind: Way, text: Content) -> Destination {
    Destination::new(model.outlet(), kind, &model.name, &[text])
}

/// None for one that runs in this process.
fn of_embedder(embedder: &Embeddings) -> Option<Destination> {
    match embedder {
        Embeddings::Local(_) => None,
        Embeddings::Upstream(model) => Some(of_model(model, Way::Embedder, Content::TextsToEmbed)),
    }
}

fn adds_tools(worker: &BoundPlugin) -> bool {
    worker.binding.plugin().wants_event(ADDS_TOOLS)
}

/// A worker may add a function or an MCP server anywhere, and the hook key may sign their calls.
fn of_added_tools(worker: &BoundPlugin, catalogue: &Catalogue) -> Vec<Destination> {
    let own = worker.trusted_origin.as_ref();
    let own = own.map(|origin| (origin.ascii_serialization(), Source::File));
    let destination = |(origin, source): (String, Source)| {
        let outlet = Outlet {
            origin,
            reach: catalogue.reach(source),
            is_for_tokens: false,
            secrets: ["hookKey".to_owned()].into(),
        };
        let carries = [Content::ToolCalls, Content::UserAndMetadata];
        Destination::new(outlet, Way::AddedTools, &worker.name, &carries)
    };
    let places = own
        .into_iter()
        .chain([(ANY_ORIGIN.to_owned(), Source::Api)]);
    places.map(destination).collect()
}

fn any_may(gateway: &Gateway, capability: fn(&Capabilities) -> bool) -> bool {
    let mut plugins = gateway.stages.iter().chain(&gateway.workers);
    plugins.any(|it| it.binding.may(capability))
        || (gateway.tools.sources().iter()).any(|it| it.binding().may(capability))
}

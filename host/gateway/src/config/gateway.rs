//! One gateway, ready to serve.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;
use sandgate_sandbox::{Binding, Hook};

use super::canaries::Variants;
use super::expand::{self, PlannedBinding};
use super::gateway_models::{listed_model, models};
use super::guards::{allows_mcp, is_guarded};
use super::unused_labels::unused_labels;
use super::worker_key::WorkerKey;
use super::{Catalogue, Flow, Installed, Parameters, Problem, Source, named_models};
use crate::models::GatewayModels;
use crate::tools::{ClientTool, Labelling, Pins, StoredNames, ToolAccess, ToolSource, Tools};

const MAX_NAME_CHARS: usize = 128;

#[derive(Clone)]
pub struct GatewaySpec {
    /// A UUID.
    pub id: String,
    pub name: String,
    pub parameters: Parameters,
    pub source: Source,
}

/// A stage or worker in a gateway.
pub struct BoundPlugin {
    pub name: Arc<str>,
    /// Its plugin and its address, which are the same in every process.
    pub(crate) description: Arc<str>,
    pub binding: Arc<Binding>,
    pub fail_open: bool,
    /// Whether it is a guard, which may refuse or change messages.
    pub(crate) guards: bool,
    /// The request field without which it does not run.
    pub(crate) only_with: Option<&'static str>,
    /// The origin of a remote worker that the operator's file names.
    pub(crate) trusted_origin: Option<url::Origin>,
    /// The hook key for the tools that a worker adds.
    pub(crate) key: WorkerKey,
    /// Whether text that this stage retrieves marks the conversation.
    pub(crate) retrieves_outside: bool,
}

pub struct Gateway {
    pub id: Arc<str>,
    pub name: Arc<str>,
    pub source: Source,
    /// On a server, only [`Catalogue::for_serving`].
    pub catalogue: Arc<Catalogue>,
    pub tools: Tools,
    pub stages: Vec<BoundPlugin>,
    pub workers: Vec<BoundPlugin>,
    /// Catalogue tools and skills that it names but cannot use. It serves without them.
    pub unusable_tools: Vec<Problem>,
    /// Its labels that are certain to have no effect.
    pub unused_labels: Vec<Problem>,
    pub flow: Flow,
    pub keep_bodies: bool,
    pub allow_mcp: bool,
    pub store_responses: bool,
    /// The collections that it names, each with the parameter that does. They may not exist.
    pub collections: Vec<(String, String)>,
    /// The ids or slugs of the skills that it names. They may not exist.
    pub skills: Vec<String>,
    pub(crate) models: Arc<GatewayModels>,
    pub(crate) max_steps: u32,
    pub(crate) tool_timeout: Duration,
    pub(crate) allow_caller_tools: bool,
    /// Whether its tools are offered beside a caller's own.
    pub(crate) merges_tools: bool,
    /// The tools that its model can ever be shown, if not all.
    pub(crate) reachable_tools: Option<HashSet<String>>,
    pub(crate) tool_access: ToolAccess,
    pub(crate) treat_redirect_as_success: bool,
    pub(crate) metadata: BTreeMap<String, String>,
    pub(crate) time_zone: TimeZone,
    /// Whether any of its stages and workers is a guard.
    pub(crate) guarded: bool,
    /// Set while a plugin that it uses has a canary.
    pub(super) variants: Option<Box<Variants>>,
}

impl Gateway {
    /// A problem's field is `name`, or starts with `parameters`.
    pub fn build(spec: &GatewaySpec, catalogue: &Arc<Catalogue>) -> Result<Self, Problem> {
        if spec.name.trim().is_empty()
            || spec.name.chars().count() > MAX_NAME_CHARS
            || spec.name.contains(char::is_control)
        {
            return Err(Problem::new(
                "name",
                format!("must be 1 to {MAX_NAME_CHARS} printable characters"),
            ));
        }
        let built = Self::from_parameters(spec, catalogue);
        let mut gateway = built.map_err(|problem| problem.under("parameters"))?;
        gateway.variants = Variants::of(&gateway, spec);
        Ok(gateway)
    }

    fn from_parameters(spec: &GatewaySpec, catalogue: &Arc<Catalogue>) -> Result<Self, Problem> {
        let parameters = &spec.parameters;
        parameters.check_ranges()?;
        if let Some(name) = parameters
            .tool_handler_model_name
            .as_ref()
            .filter(|name| !name.is_empty())
        {
            listed_model("toolHandlerModelName", name, catalogue)?;
        }
        let (planned_stages, planned_workers) = (
            expand::stages(parameters, &catalogue.skills)?,
            expand::workers(parameters)?,
        );
        let plugins = planned_stages.iter().chain(&planned_workers);
        let named = named_models::of(plugins, parameters, catalogue);
        let bind_all = |all: Vec<PlannedBinding>, role| -> Result<Vec<BoundPlugin>, Problem> {
            all.into_iter()
                .map(|planned| bind(planned, role, spec.source, catalogue))
                .collect()
        };
        let labelling = Labelling::new(parameters.flow.mode, &parameters.flow.tools);
        let mut stages = bind_all(planned_stages, Role::Stage)?;
        for stage in &mut stages {
            let (binding, hooks) = (&stage.binding, [Hook::OnRequest, Hook::BeforeRound]);
            stage.retrieves_outside = hooks.into_iter().any(|hook| binding.has_hook(hook))
                && labelling.retrieves_outside(expand::kind_of(binding.plugin()), binding);
        }
        let (sources, mut unusable_tools) = tool_sources(spec, &stages, catalogue)?;
        unusable_tools.extend(expand::skills::missing(parameters, &catalogue.skills));
        let workers = bind_all(planned_workers, Role::Worker)?;
        let webhook = &parameters.flow.webhook_url;
        let webhook = expand::callbacks::remote_worker("flow.webhookUrl", webhook, parameters)?;
        let flow = Flow {
            mode: parameters.flow.mode,
            approver: parameters.flow.approver,
            wait: parameters.flow.wait(),
            webhook: bind_all(Vec::from_iter(webhook), Role::Worker)?.pop(),
            system_instruction: parameters.system_instruction.as_deref().map(Arc::from),
            has_outside_source: sources.iter().any(|it| labelling.may_bring_outside(it)),
            has_outside_stage: stages.iter().any(|stage| stage.retrieves_outside),
        };
        // A worker may add any tool, and an unusable one may come back.
        let has_others = !workers.is_empty() || !unusable_tools.is_empty();
        let unused_labels = unused_labels(parameters, &labelling, &sources, &stages, has_others);
        let allow_mcp = allows_mcp(parameters, &stages);
        let search = expand::tool_search::settings(parameters, &stages, catalogue)?;
        let guarded = is_guarded(&stages, &workers);
        let client_tools = parameters.tools.iter().enumerate().map(|(index, tool)| {
            ClientTool::new(tool)
                .map_err(|problem| Problem::new(format!("tools[{index}]"), problem))
        });
        Ok(Self {
            id: spec.id.as_str().into(),
            name: spec.name.as_str().into(),
            source: spec.source,
            catalogue: catalogue.clone(),
            tools: Tools::new(
                sources,
                client_tools.collect::<Result<_, _>>()?,
                StoredNames::new(
                    catalogue.runtime.store.clone(),
                    catalogue.org.clone(),
                    &spec.id,
                ),
                Pins::new(
                    catalogue.runtime.store.clone(),
                    catalogue.org.clone(),
                    &spec.id,
                ),
                labelling,
            )
            .with_search(search),
            stages,
            workers,
            unusable_tools,
            unused_labels,
            flow,
            keep_bodies: parameters.keep_bodies,
            allow_mcp,
            reachable_tools: expand::skills::reachable_tools(parameters, &catalogue.skills),
            tool_access: ToolAccess::new(&parameters.tool_access)?,
            collections: expand::retrieval::named_collections(parameters),
            skills: parameters.skills.clone(),
            store_responses: parameters.store_responses.unwrap_or(true),
            models: Arc::new(models(spec, named, catalogue)?),
            max_steps: parameters.max_steps(),
            tool_timeout: parameters.tool_timeout().min(catalogue.runtime.max_timeout),
            allow_caller_tools: parameters.allow_caller_tools.unwrap_or(true),
            merges_tools: parameters.caller_tools == super::CallerTools::Merge,
            treat_redirect_as_success: parameters.treat_redirect_as_success,
            metadata: parameters.metadata.clone(),
            time_zone: time_zone(parameters.time_zone.as_deref())?,
            guarded,
            variants: None,
        })
    }

    /// Every plugin binding that it uses, except those that run only when a request asks.
    pub fn bindings(&self) -> impl Iterator<Item = &Arc<Binding>> {
        let plugins = self
            .stages
            .iter()
            .filter(|stage| stage.only_with.is_none())
            .chain(&self.workers)
            .chain(&self.flow.webhook)
            .map(|bound| &bound.binding);
        self.tools
            .sources()
            .iter()
            .chain(self.tools.certain_finder())
            .map(ToolSource::binding)
            .chain(plugins)
    }
}

#[derive(Clone, Copy)]
enum Role {
    Stage,
    Worker,
}

fn bind(
    planned: PlannedBinding,
    role: Role,
    source: Source,
    catalogue: &Catalogue,
) -> Result<BoundPlugin, Problem> {
    let Installed { plugin, grants, .. } = catalogue
        .installed(&planned.plugin)
        .map_err(|problem| problem.under(&planned.field))?;
    let (fits, role) = match role {
        Role::Stage => (plugin.is_stage(), "stage"),
        Role::Worker => (plugin.is_worker(), "worker"),
    };
    if !fits {
        return Err(Problem::new(
            planned.field,
            format!("the plugin `{}` is not a {role}", planned.plugin),
        ));
    }
    let url = planned.config["url"]
        .as_str()
        .filter(|_| source == Source::File);
    let trusted_origin = url
        .and_then(|url| url::Url::parse(url).ok())
        .map(|url| url.origin());
    let signs = plugin.manifest().capabilities.signing && grants.signing;
    let description = planned.description().into();
    let key = WorkerKey::of(&planned.config, signs);
    let binding = catalogue
        .bind(&planned.plugin, planned.config, source)
        .map_err(|problem| problem.under(&planned.field))?;
    Ok(BoundPlugin {
        name: planned.plugin.into(),
        description,
        binding: Arc::new(binding),
        fail_open: planned.fail_open,
        guards: planned.guards,
        only_with: planned.only_with,
        trusted_origin,
        key,
        retrieves_outside: false,
    })
}

/// Also returns the catalogue tools that cannot be used. The gateway serves without those.
fn tool_sources(
    spec: &GatewaySpec,
    stages: &[BoundPlugin],
    catalogue: &Catalogue,
) -> Result<(Vec<ToolSource>, Vec<Problem>), Problem> {
    let mut sources = Vec::new();
    let (entries, mut unusable) = catalogue.tool_entries(&spec.parameters, spec.source);
    for (field, tool) in &entries {
        match catalogue.gateway_tool(tool, spec.source) {
            Ok(source) => sources.push(source),
            Err(problem) => unusable.push(problem.under(field).under("parameters")),
        }
    }
    for stage in stages
        .iter()
        .filter(|stage| stage.binding.plugin().is_tool())
    {
        let listings = &catalogue.runtime.listings;
        let mut source = ToolSource::new(&stage.name, stage.binding.clone(), listings);
        source.kind = expand::kind_of(stage.binding.plugin());
        // A tool that the plugin's entry leaves out must not come in with its stage.
        let mut tools = entries.iter().map(|(_, tool)| tool);
        let entry = tools.find(|tool| tool.account.is_none() && tool.id == *stage.name);
        sources.push(source.limited_to(entry.and_then(|tool| tool.chosen())));
    }
    for planned in expand::tool_sources(&spec.parameters)? {
        sources.push(catalogue.planned_tools(planned, spec.source)?);
    }
    Ok((sources, unusable))
}

fn time_zone(name: Option<&str>) -> Result<TimeZone, Problem> {
    name.map_or(Ok(TimeZone::UTC), |name| {
        TimeZone::get(name).map_err(|_| {
            Problem::new(
                "timeZone",
                format!("`{name}` is not an IANA time zone, such as Asia/Tokyo"),
            )
        })
    })
}

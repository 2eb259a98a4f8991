//! `groupBy`: the history summed for each key, host or the like.

use std::collections::HashMap;

use sandgate_chat::Cost;
use sandgate_control::history::without_port;
use sandgate_store::Org;
use sandgate_store::history::Field;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::figures::{Figures, Record, Tally, Tokens, add_times};
use super::filter::{self, Summing};
use super::names;
use crate::table::{AdminCall, AdminError, Result};

const MAX_SHOWN: usize = 1000;
const MAX_COUNTED: usize = 100_000;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "RequestGroups")]
pub(super) struct Groups {
    /// With `groupBy`, at most 1,000, those with the most requests first. A request counts in each
    /// model, tool, plugin or host that it used.
    groups: Vec<Group>,
    has_more_groups: bool,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "RequestGroup")]
struct Group {
    /// What its filter takes. Null for the requests that have no key, user, gateway or such metadata.
    value: Option<String>,
    /// Of a key, gateway or organisation, its name. For anything else, the value.
    name: Option<String>,
    #[serde(flatten)]
    figures: Figures,
    #[serde(flatten)]
    calls: Option<Calls>,
}

#[derive(Clone, Copy, Default, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "GroupCalls")]
struct Calls {
    /// The steps of a model, tool or plugin. For a host, the HTTP requests and model calls to it.
    calls: u64,
    failed_calls: u64,
    /// Of the bodies of plugins' requests.
    sent_bytes: u64,
    received_bytes: u64,
}

enum Dimension {
    Key,
    User,
    Gateway,
    Org,
    Metadata(String),
    OfSteps(StepDimension),
}

#[derive(Clone, Copy, PartialEq)]
enum StepDimension {
    Model,
    Tool,
    Plugin,
    Host,
}

#[derive(Deserialize)]
struct Step {
    kind: String,
    name: String,
    status: String,
    plugin: Option<String>,
    host: Option<String>,
    tokens: Option<Tokens>,
    cost: Option<Cost>,
    #[serde(default)]
    requests: Vec<Outgoing>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Outgoing {
    host: String,
    status: Option<u16>,
    sent_bytes: u64,
    received_bytes: u64,
}

#[derive(Default)]
struct Sum {
    name: Option<String>,
    tally: Tally,
    calls: Calls,
}

/// The groups while requests are added to them.
pub(super) struct Grouping {
    dimension: Dimension,
    /// The filters on steps. A step that does not meet them counts in no group.
    tool: Option<String>,
    plugin: Option<String>,
    host: Option<String>,
    sums: HashMap<Option<String>, Sum>,
}

impl Grouping {
    pub fn of(query: &Summing, call: &AdminCall) -> Result<Option<Self>> {
        let Some(given) = query.group_by.as_deref() else {
            return Ok(None);
        };
        let metadata = given.strip_prefix("metadata.").filter(|it| !it.is_empty());
        let dimension = match (given, metadata) {
            (_, Some(name)) => Dimension::Metadata(name.to_owned()),
            ("key", _) => Dimension::Key,
            ("user", _) => Dimension::User,
            ("gateway", _) => Dimension::Gateway,
            ("model", _) => Dimension::OfSteps(StepDimension::Model),
            ("tool", _) => Dimension::OfSteps(StepDimension::Tool),
            ("plugin", _) => Dimension::OfSteps(StepDimension::Plugin),
            ("host", _) => Dimension::OfSteps(StepDimension::Host),
            ("org", _) if call.is_operator() => Dimension::Org,
            ("org", _) => {
                let why = "only the operator's key can group by organisation";
                return Err(AdminError::forbidden(why));
            }
            _ => {
                let why =
                    "must be key, user, gateway, model, tool, plugin, host, org or metadata.NAME";
                return Err(AdminError::invalid("groupBy", why));
            }
        };
        Ok(Some(Self {
            dimension,
            tool: query.tool.clone(),
            plugin: query.plugin.clone(),
            host: query.host.as_deref().map(filter::host).transpose()?,
            sums: HashMap::new(),
        }))
    }

    pub fn spans_orgs(&self) -> bool {
        matches!(self.dimension, Dimension::Org)
    }

    pub fn needs_private_values(&self) -> bool {
        matches!(self.dimension, Dimension::Metadata(_))
    }

    pub fn add(&mut self, org: &Org, record: &Record, weight: u64) {
        let (value, name) = match &self.dimension {
            Dimension::Key => (record.key_id.clone(), record.key_name.as_ref()),
            Dimension::Gateway => (record.gateway_id.clone(), record.gateway_name.as_ref()),
            Dimension::Org => (Some(org.id.clone()), Some(&org.name)),
            Dimension::User => (record.external_user_id.clone(), None),
            Dimension::Metadata(name) => {
                let mut metadata: HashMap<String, String> = parsed(record.metadata);
                (metadata.remove(name), None)
            }
            &Dimension::OfSteps(dimension) => return self.add_steps(dimension, record, weight),
        };
        if let Some(sum) = self.sum(value) {
            sum.tally.add(record, record.usage, weight);
            // Records come oldest first, so the last name is kept.
            if name.is_some() && sum.name.as_ref() != name {
                sum.name = name.cloned();
            }
        }
    }

    fn add_steps(&mut self, dimension: StepDimension, record: &Record, weight: u64) {
        let steps: Vec<Step> = parsed(record.steps);
        let mut used = HashMap::<&str, (Calls, Tokens)>::new();
        for step in &steps {
            for (value, calls) in self.uses(dimension, step) {
                let (sum, tokens) = used.entry(value).or_default();
                sum.add(calls, 1);
                let mut own = step.tokens.unwrap_or_default();
                own.cost = step.cost;
                tokens.add(own, 1);
            }
        }
        for (value, (calls, own_tokens)) in used {
            let mut tokens = record.usage;
            match dimension {
                StepDimension::Model => tokens = own_tokens,
                StepDimension::Tool => tokens.cost = own_tokens.cost,
                StepDimension::Plugin | StepDimension::Host => {}
            }
            if let Some(sum) = self.sum(Some(value.to_owned())) {
                sum.tally.add(record, tokens, weight);
                sum.calls.add(calls, weight);
            }
        }
    }

    /// The groups in which a step counts.
    fn uses<'s>(&self, dimension: StepDimension, step: &'s Step) -> Vec<(&'s str, Calls)> {
        let whole = Calls {
            calls: 1,
            failed_calls: u64::from(step.status == "error"),
            ..Calls::default()
        };
        let is_tool = step.kind == "tool";
        let is_chosen = self
            .tool
            .as_ref()
            .is_none_or(|it| is_tool && *it == step.name)
            && (self.plugin.is_none() || self.plugin == step.plugin);
        let sent = step
            .requests
            .iter()
            .filter(|it| self.is_chosen_host(&it.host));
        let mut sent: Vec<_> = sent.map(|it| (it.host.as_str(), it.calls())).collect();
        let value = match dimension {
            StepDimension::Model => {
                let is_model = matches!(&*step.kind, "model" | "auxiliary");
                return Vec::from_iter(is_model.then_some((step.name.as_str(), whole)));
            }
            _ if !is_chosen => None,
            StepDimension::Host => {
                let host = step.host.as_deref().filter(|it| self.is_chosen_host(it));
                sent.extend(host.map(|host| (host, whole)));
                return sent;
            }
            _ if self.host.is_some() && sent.is_empty() => None,
            StepDimension::Tool => is_tool.then_some(step.name.as_str()),
            StepDimension::Plugin => step.plugin.as_deref(),
        };
        let with_bytes = Calls {
            sent_bytes: sent.iter().map(|(_, it)| it.sent_bytes).sum(),
            received_bytes: sent.iter().map(|(_, it)| it.received_bytes).sum(),
            ..whole
        };
        Vec::from_iter(value.map(|value| (value, with_bytes)))
    }

    fn is_chosen_host(&self, host: &str) -> bool {
        let chosen = self.host.as_deref();
        chosen.is_none_or(|it| it == host || Some(it) == without_port(host))
    }

    fn sum(&mut self, value: Option<String>) -> Option<&mut Sum> {
        let has_room = self.sums.len() < MAX_COUNTED || self.sums.contains_key(&value);
        has_room.then(|| self.sums.entry(value).or_default())
    }

    pub fn finish(self, call: &AdminCall) -> Result<Groups> {
        let tenant = call.tenant()?;
        let field = match self.dimension {
            Dimension::Key => Some(Field::Key),
            Dimension::Gateway => Some(Field::Gateway),
            _ => None,
        };
        let has_calls = matches!(self.dimension, Dimension::OfSteps(_));
        let mut sums = Vec::from_iter(self.sums);
        sums.sort_unstable_by(|a, b| (b.1.tally.requests, &a.0).cmp(&(a.1.tally.requests, &b.0)));
        let has_more_groups = sums.len() > MAX_SHOWN;
        let groups = sums.into_iter().take(MAX_SHOWN).map(|(value, sum)| {
            let named = field.zip(value.as_deref());
            let now = named.and_then(|(field, id)| names::living(&tenant, field, id));
            let name = now.map(str::to_owned).or(sum.name);
            Group {
                name: name.or_else(|| value.clone()),
                value,
                figures: sum.tally.figures(),
                calls: has_calls.then_some(sum.calls),
            }
        });
        Ok(Groups {
            groups: groups.collect(),
            has_more_groups,
        })
    }
}

impl Outgoing {
    fn calls(&self) -> Calls {
        Calls {
            calls: 1,
            failed_calls: u64::from(self.status.is_none_or(|status| status >= 400)),
            sent_bytes: self.sent_bytes,
            received_bytes: self.received_bytes,
        }
    }
}

impl Calls {
    fn add(&mut self, more: Self, times: u64) {
        add_times(&mut self.calls, more.calls, times);
        add_times(&mut self.failed_calls, more.failed_calls, times);
        add_times(&mut self.sent_bytes, more.sent_bytes, times);
        add_times(&mut self.received_bytes, more.received_bytes, times);
    }
}

fn parsed<'a, T: Deserialize<'a> + Default>(part: Option<&'a RawValue>) -> T {
    let read = part.and_then(|raw| serde_json::from_str(raw.get()).ok());
    read.unwrap_or_default()
}

//! All that a request needs, in memory. A change builds a new snapshot; none is ever edited.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::bail;
use sandgate_gateway::Organisation;
use sandgate_gateway::setup::{GatewaySpec, OrganisationSpec, Problem, Source};
use sha2::{Digest, Sha256};

use crate::operator::{DEFAULT_ORG, Operator};

/// Whoever holds a caller's key.
pub struct Caller {
    pub org: Arc<str>,
    pub key_id: Arc<str>,
}

pub struct Snapshot {
    pub operator: Arc<Operator>,
    /// What the file names and is not there yet.
    pub warnings: Vec<String>,
    /// By the key's SHA-256, so that a lookup's timing says nothing of the key.
    callers: HashMap<[u8; 32], Caller>,
    organisations: HashMap<Arc<str>, Arc<Organisation>>,
}

impl Snapshot {
    /// Fails, naming every problem, if the file has any.
    pub fn build(operator: Operator) -> anyhow::Result<Self> {
        let gateways = operator.config.gateways.iter().map(|gateway| GatewaySpec {
            id: file_gateway_id(&gateway.name),
            name: gateway.name.clone(),
            parameters: gateway.parameters.clone(),
            source: Source::File,
        });
        let spec = OrganisationSpec {
            catalogue: operator.catalogue(DEFAULT_ORG),
            gateways: gateways.collect(),
        };
        let organisation = Organisation::build(spec);

        // A plugin that the file has settings for may still be on its way into the folder.
        let is_awaited = |problem: &Problem| {
            problem
                .missing
                .as_ref()
                .is_some_and(|id| operator.config.plugins.contains_key(id))
        };
        let (awaited, problems): (Vec<_>, Vec<_>) = file_problems(&operator, &organisation)
            .into_iter()
            .partition(is_awaited);
        if !problems.is_empty() {
            bail!(
                problems
                    .iter()
                    .map(Problem::to_string)
                    .collect::<Vec<_>>()
                    .join("\n")
            );
        }
        let callers = operator.config.keys.iter().map(|key| {
            let hash: [u8; 32] = Sha256::digest(key.trim()).into();
            let key_id = format!(
                "file-{:08x}",
                u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]])
            );
            (
                hash,
                Caller {
                    org: DEFAULT_ORG.into(),
                    key_id: key_id.into(),
                },
            )
        });
        Ok(Self {
            warnings: awaited.iter().map(Problem::to_string).collect(),
            callers: callers.collect(),
            organisations: HashMap::from([(DEFAULT_ORG.into(), Arc::new(organisation))]),
            operator: Arc::new(operator),
        })
    }

    pub fn caller(&self, key: &[u8]) -> Option<(&Caller, &Organisation)> {
        let caller = self.callers.get(Sha256::digest(key).as_slice())?;
        Some((caller, self.organisations.get(&caller.org)?))
    }

    pub fn organisations(&self) -> impl Iterator<Item = &Arc<Organisation>> {
        self.organisations.values()
    }
}

/// The same on every start and every node.
fn file_gateway_id(name: &str) -> String {
    let hash: [u8; 32] = Sha256::digest(format!("sandgate gateway {name}")).into();
    uuid::Builder::from_custom_bytes(std::array::from_fn(|index| hash[index]))
        .into_uuid()
        .to_string()
}

fn file_problems(operator: &Operator, organisation: &Organisation) -> Vec<Problem> {
    let (config, catalogue) = (&operator.config, &organisation.catalogue);
    let mut problems = Vec::new();
    for (index, key) in config.keys.iter().enumerate() {
        if key.trim().is_empty() || key.trim().contains(char::is_control) {
            problems.push(Problem::new(
                format!("keys[{index}]"),
                "must be printable text, and not empty",
            ));
        }
    }
    for id in config.plugins.keys() {
        problems.extend(
            catalogue
                .installed(id)
                .err()
                .map(|problem| problem.under(&format!("plugins.{id}"))),
        );
    }
    for (id, setting) in catalogue
        .tools
        .iter()
        .filter(|(_, setting)| setting.source == Source::File)
    {
        problems.extend(
            catalogue
                .tool_source(id, setting.clone())
                .err()
                .map(|problem| problem.under(&format!("tools.{id}"))),
        );
    }
    let mut names = HashSet::new();
    for (index, entry) in organisation
        .gateways
        .iter()
        .take(config.gateways.len())
        .enumerate()
    {
        let mut found = entry.gateway.as_ref().map_or_else(
            |problem| vec![problem.clone()],
            |gateway| gateway.unusable_tools.clone(),
        );
        if !names.insert(&entry.name) {
            found.push(Problem::new(
                "name",
                format!("another gateway is already named `{}`", entry.name),
            ));
        }
        problems.extend(
            found
                .into_iter()
                .map(|problem| problem.under(&format!("gateways[{index}]"))),
        );
    }
    problems
}

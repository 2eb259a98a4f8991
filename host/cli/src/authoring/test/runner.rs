//! Runs one case, as an organisation of its own, so that no case sees what another left.

use std::sync::Arc;

use anyhow::anyhow;
use jiff::tz::TimeZone;
use sandgate_chat::random_id;
use sandgate_control::operator::Operator;
use sandgate_egress::HookKey;
use sandgate_gateway::config::{Installed, InstalledPlugins, Source};
use sandgate_sandbox::{CallContext, Capabilities, Plugin, Scope};
use serde::Serialize;

use super::calls::{Calls, Usage};
use super::canned::Canned;
use super::cases::{Case, Object};
use super::{expect, recorded};
use crate::authoring::{kit, terminal};

/// Signs the requests of a plugin that has `signing`.
const HOOK_KEY: &str = "sandgate-plugin-test";

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Verdict {
    pub name: String,
    pub passed: bool,
    pub problems: Vec<String>,
    pub outcome: Object,
    /// What the manifest asks for, and the case withholds.
    pub ungranted: Vec<String>,
    /// Whether it ran the machine code that a server runs.
    pub exact: bool,
    #[serde(flatten)]
    pub usage: Usage,
}

/// A case that might end otherwise on a server runs again in a server's code, which `plugin` keeps.
pub async fn run(operator: &Operator, plugin: &mut Arc<Plugin>, case: &Case) -> Verdict {
    let verdict = run_once(operator, plugin, case).await;
    if !plugin.take_divergence() {
        return verdict;
    }
    errln!(
        "{:?} came near a limit of time, stack or fuel, so it runs again as a server compiles it",
        case.name
    );
    *plugin = plugin.without_code();
    // Ahead of the case, whose time would include it. A failure comes back as the case's fault.
    drop(operator.runtime.sandbox.prepare(plugin).await);
    run_once(operator, plugin, case).await
}

async fn run_once(operator: &Operator, plugin: &Arc<Plugin>, case: &Case) -> Verdict {
    let canned = Arc::new(Canned::new(case));
    let asked = &plugin.manifest().capabilities;
    let grants = case.grants.as_ref().unwrap_or(asked);
    let mut verdict = Verdict {
        name: case.name.clone(),
        ungranted: Capabilities::missing(asked, grants),
        exact: !plugin.has_quick_code(),
        ..Verdict::default()
    };
    match last_outcome(operator, plugin, case, grants.clone(), &canned).await {
        Ok((outcome, usage)) => {
            verdict.problems = canned.problems();
            if outcome.contains_key("error") && !case.expect.contains_key("error") {
                let problem = "it ended in an error that the case does not expect";
                verdict.problems.push(problem.to_owned());
            } else {
                let differences = expect::of_fields("expect", &case.expect, &outcome);
                verdict.problems.extend(differences);
            }
            (verdict.outcome, verdict.usage) = (outcome, usage);
        }
        Err(error) => verdict.problems.push(format!("{error:#}")),
    }
    verdict.passed = verdict.problems.is_empty();
    verdict
}

async fn last_outcome(
    operator: &Operator,
    plugin: &Arc<Plugin>,
    case: &Case,
    mut grants: Capabilities,
    canned: &Arc<Canned>,
) -> anyhow::Result<(Object, Usage)> {
    let (org, directories) = (random_id(12), tempfile::tempdir()?);
    if let Some(directory) = &mut grants.directory {
        directory.path = Some(directories.path().to_owned());
    }
    for (path, text) in &case.files {
        kit::write(&directories.path().join(&org).join(path), text)?;
    }
    let mut catalogue = operator.catalogue(&org);
    let stand_in = canned.clone();
    let egress = &mut catalogue.runtime.egress;
    *egress = egress.answered_by(move |request| stand_in.reply_to(request));
    catalogue.hook_key = Some(HookKey::new(HOOK_KEY)?);
    let installed = Installed {
        plugin: plugin.clone(),
        owner: "operator".to_owned(),
        grants,
        limits: case.limits,
        granted_in: Source::File,
    };
    catalogue.plugins = InstalledPlugins::shared([(plugin.id().to_owned(), installed)].into());

    if let Some(call) = &case.recorded_call {
        return recorded::run(&catalogue, plugin.id(), call, canned).await;
    }
    let mut last = Err(anyhow!("it did not run"));
    for _ in 0..case.repeat.unwrap_or(1) {
        let context = CallContext {
            external_user_id: case.user.clone(),
            user_proof: Default::default(),
            metadata: case.metadata.clone(),
            call_source: "ToolTest",
            conversation_token: random_id(20),
            time_zone: TimeZone::UTC,
        };
        let scope = Scope::new(context, canned.clone());
        let mut calls = Calls::new(case, &scope);
        let (outcome, log) = terminal::capturing_log(calls.run(&catalogue, plugin.id())).await;
        let mut outcome = outcome?;
        outcome.insert("denied".to_owned(), calls.usage.denied.clone().into());
        outcome.insert("log".to_owned(), log.into());
        last = Ok((outcome, calls.usage));
    }
    last
}

//! `sandgate plugin test`.

mod calls;
mod canned;
mod cases;
mod expect;
mod other_tools;
mod recorded;
mod runner;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, ensure};
use clap::Args;
use sandgate_sandbox::Plugin;
use serde_json::json;

use super::Loader;
use super::terminal::{indented, megabytes};
use crate::remote::{Output, escape_lines, items};

pub use cases::Cases;
use runner::Verdict;
use sandgate_control::config::Config;
use sandgate_control::operator::{Operator, ProcessResources};
use sandgate_control::plugins::Plugins;

#[derive(Args)]
pub struct Test {
    /// A plugin's folder, which is built first, or a .wasm file
    #[arg(default_value = ".")]
    plugin: PathBuf,
    /// The cases, TOML or JSON [default: cases.toml or cases.json, in the plugin's folder or here]
    #[arg(long, value_name = "FILE")]
    cases: Option<PathBuf>,
    /// Runs only the cases whose names hold this text
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Shows the outcome and the log of the cases that pass, too
    #[arg(long, short)]
    verbose: bool,
    /// Prints JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loader: Loader,
}

impl Test {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let folder = Some(&*self.plugin).filter(|path| path.is_dir());
        let path = self
            .cases
            .or_else(|| Cases::find(folder.unwrap_or(Path::new("."))))
            .context("there is no cases.toml; write one, or name a file with --cases")?;
        let mut cases = Cases::load(&path)?;
        if let Some(text) = &self.only {
            cases.cases.retain(|case| case.name.contains(text));
            ensure!(!cases.cases.is_empty(), "no case's name holds {text:?}");
        }
        let resources = ProcessResources::without_server()?;
        let mut plugin = self.loader.load(&self.plugin, &resources.sandbox).await?;
        let operator = Operator::new(&resources, Config::default(), &Plugins::default(), None)?;
        let passed = if self.json {
            let mut verdicts = Vec::new();
            for case in &cases.cases {
                verdicts.push(runner::run(&operator, &mut plugin, case).await);
            }
            Output { json: true }.line(&json!(verdicts))?;
            verdicts.iter().all(|verdict| verdict.passed)
        } else {
            report(&operator, &plugin, &cases, self.verbose).await?
        };
        Ok(ExitCode::from(u8::from(!passed)))
    }
}

/// Runs the cases, prints each as it ends, and says whether all passed.
pub async fn report(
    operator: &Operator,
    plugin: &Arc<Plugin>,
    cases: &Cases,
    verbose: bool,
) -> anyhow::Result<bool> {
    let (mut plugin, mut failed) = (plugin.clone(), 0);
    for case in &cases.cases {
        let verdict = runner::run(operator, &mut plugin, case).await;
        failed += usize::from(!verdict.passed);
        let text = escape_lines(&describe(&verdict, verbose));
        writeln!(std::io::stdout(), "{text}")?;
    }
    let passed = cases.cases.len() - failed;
    writeln!(std::io::stdout(), "{passed} passed, {failed} failed")?;
    Ok(failed == 0)
}

fn describe(verdict: &Verdict, verbose: bool) -> String {
    let mut lines = vec![format!(
        "{:<5} {} ({:.2} ms, {} fuel, {})",
        if verdict.passed { "ok" } else { "FAIL" },
        verdict.name,
        verdict.usage.ms,
        with_separators(verdict.usage.fuel),
        megabytes(verdict.usage.memory_bytes),
    )];
    if verdict.passed && !verbose {
        return lines.concat();
    }
    let mut outcome = verdict.outcome.clone();
    let mut list = |name: &str| {
        let list = outcome.shift_remove(name).unwrap_or_default();
        let texts = items(&list).filter_map(|item| Some(format!("{name}: {}", item.as_str()?)));
        texts.collect::<Vec<_>>()
    };
    let (denied, log) = (list("denied"), list("log"));
    let outcome =
        (!outcome.is_empty()).then(|| format!("outcome: {}", expect::shown(&outcome.into())));
    let ungranted = verdict.ungranted.iter();
    let details = (verdict.problems.iter().cloned())
        .chain(outcome)
        .chain(denied)
        .chain(ungranted.map(|grant| format!("not granted: {grant}")))
        .chain(log)
        .chain(verdict.usage.fault.clone());
    lines.extend(details.map(|detail| indented(&detail)));
    lines.join("\n")
}

fn with_separators(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", with_separators(number / 1000), number % 1000),
    }
}

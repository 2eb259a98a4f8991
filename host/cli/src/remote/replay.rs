//! `sandgate plugins replay` and `sandgate plugins consent`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::{Args, ValueEnum};
use http::Method;
use sandgate_control::plugins::read_file;
use serde::Serialize;
use serde_json::{Value, json};

use super::Client;
use super::difference::difference;
use super::output::{aligned, cell, items, words};
use super::plugins::tool_changes;

#[derive(Clone, Copy, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Consent {
    /// Records nothing, and deletes what was recorded
    Off,
    /// Only this organisation's admin key can replay or export its calls
    Private,
    /// The operator can too
    Shared,
}

pub async fn consent(client: &Client, id: &str, consent: Option<Consent>) -> anyhow::Result<()> {
    let path = ["plugins", id, "recording"];
    let shown = match consent {
        Some(it) => (client.send(Method::PUT, &path, json!({ "consent": it }))).await?,
        None => client.get(&path).await?,
    };
    client.output.object(&shown)
}

#[derive(Args)]
pub struct Replay {
    id: String,
    /// The new version [default: the upgrade that is waiting]
    #[arg(value_name = "NEW.wasm")]
    file: Option<PathBuf>,
    /// Writes the recorded calls to a new file, as cases for `plugin test`. Without NEW.wasm, it does only that [default: cases.toml]
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "cases.toml")]
    export: Option<PathBuf>,
}

impl Replay {
    pub async fn run(self, client: &Client) -> anyhow::Result<()> {
        let body = match &self.file {
            Some(file) => {
                let wasm = read_file(file).await;
                let wasm = wasm.with_context(|| file.display().to_string())?;
                Some(("application/wasm", wasm))
            }
            None => None,
        };
        let mut note = String::new();
        if let Some(file) = &self.export {
            let cases = client
                .get(&["plugins", &self.id, "recording", "cases"])
                .await?;
            ensure!(cases["calls"] != 0, "there is no call to export");
            save(file, words(&cases["text"])).with_context(|| file.display().to_string())?;
            note = format!("Wrote {} to {}\n", calls(&cases["calls"]), file.display());
            if body.is_none() {
                let done = json!({ "file": file.to_string_lossy(), "calls": cases["calls"] });
                return client.output.show(&done, || note);
            }
        }
        let path = ["plugins", &self.id, "replay"];
        let report = client.request(Method::POST, &path, &[], body).await?;
        client.output.show(&report, || note + &describe(&report))?;
        ensure!(
            report["passed"] == true,
            "the new version does not repeat what was recorded"
        );
        Ok(())
    }
}

/// An author's own cases must not be lost, and what users sent is for nobody else on the machine.
fn save(file: &Path, text: &str) -> anyhow::Result<()> {
    ensure!(
        file.extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("toml")),
        "the name that follows --export must end in .toml"
    );
    ensure!(
        !file.exists(),
        "it exists already; name another file after --export"
    );
    let folder = file.parent().filter(|it| !it.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut new = tempfile::NamedTempFile::new_in(folder)?;
    new.write_all(text.as_bytes())?;
    new.persist_noclobber(file).map_err(|it| it.error)?;
    Ok(())
}

fn calls(count: &Value) -> String {
    format!("{count} call{}", if *count == 1 { "" } else { "s" })
}

fn describe(report: &Value) -> String {
    let mut lines = Vec::new();
    for item in items(&report["items"]) {
        lines.extend(describe_call(item));
        lines.push(String::new());
    }
    let unshown = report["differing"].as_u64().unwrap_or(0);
    let unshown = unshown.saturating_sub(items(&report["items"]).count() as u64);
    if unshown > 0 {
        lines.push(format!("{unshown} more are not shown.\n"));
    }
    let cells = |list: &Value| Vec::from_iter(items(list).map(cell));
    let sections = [
        (
            "Hosts of requests that the old version never made:".to_owned(),
            cells(&report["newRequestHosts"]),
        ),
        (
            "Changes to its tools:".to_owned(),
            tool_changes(&report["toolChanges"]),
        ),
        (
            format!("{} could not be run:", calls(&report["skipped"])),
            cells(&report["skipReasons"]),
        ),
    ];
    for (heading, rows) in sections.into_iter().filter(|(_, rows)| !rows.is_empty()) {
        lines.push(format!("{heading}\n  {}\n", rows.join("\n  ")));
    }
    let heading = ["", "RECORDED", "NEW", "CHANGE"]
        .map(str::to_owned)
        .to_vec();
    let fuel = figures("Fuel", &report["fuel"]);
    let memory = figures("Peak memory, bytes", &report["memoryBytes"]);
    lines.push(aligned(&[heading, fuel, memory]));
    lines.push(format!(
        "Version {}: {} replayed, {} different\n",
        cell(&report["version"]),
        calls(&report["calls"]),
        report["differing"]
    ));
    lines.join("\n")
}

fn figures(name: &str, pair: &Value) -> Vec<String> {
    let [before, after] = ["before", "after"].map(|side| pair[side].as_u64().unwrap_or(0));
    let change = match before {
        0 => "-".to_owned(),
        _ => format!("{:+.1}%", (after as f64 / before as f64 - 1.0) * 100.0),
    };
    vec![
        name.to_owned(),
        before.to_string(),
        after.to_string(),
        change,
    ]
}

fn describe_call(item: &Value) -> Vec<String> {
    let [name, time, org] = ["name", "beganAt", "org"].map(|field| cell(&item[field]));
    let mut lines = vec![format!("{name}, called at {time} by {org}")];
    if item["arguments"].is_string() {
        lines.push(format!("  called with: {}", cell(&item["arguments"])));
    }
    lines.extend(difference(&item["before"], &item["after"]));
    for request in items(&item["requests"]) {
        let [kind, method, url] = ["kind", "method", "url"].map(|field| cell(&request[field]));
        lines.push(format!("  {kind} request: {method} {url}"));
        if kind == "changed" {
            let old = json!({ "url": request["recordedUrl"], "body": request["recordedBody"] });
            let new = json!({ "url": request["url"], "body": request["body"] });
            lines.extend(difference(&old, &new).iter().map(|it| format!("  {it}")));
        }
    }
    lines.extend(items(&item["unrecorded"]).map(|it| format!("  not recorded: {}", cell(it))));
    lines.extend(words(&item["fault"]).lines().map(|it| format!("  | {it}")));
    lines
}

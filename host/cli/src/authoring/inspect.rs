//! `sandgate plugin inspect`.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use clap::Args;
use sandgate_control::operator::{DEFAULT_ORG, ProcessResources};
use sandgate_control::plugins::grants;
use sandgate_egress::{Egress, Network, Reach};
use sandgate_gateway::test_scope;
use sandgate_sandbox::{Binding, BindingSpec, Definition, NoServices, Plugin, Sandbox};
use serde_json::{Value, json};

use super::Loader;
use super::terminal::megabytes;
use crate::remote::{Fields, Output, items, words};

#[derive(Args)]
pub struct Inspect {
    /// A .wasm file, or a plugin's folder, which is built first
    #[arg(default_value = ".")]
    plugin: PathBuf,
    /// Prints JSON
    #[arg(long)]
    json: bool,
    #[command(
        flatten,
        next_help_heading = "Configuration, for tools that depend on it"
    )]
    config: Fields,
}

impl Inspect {
    pub async fn run(self) -> anyhow::Result<()> {
        let config = self.config.over(&Value::Null)?.into();
        let sandbox = ProcessResources::without_server()?.sandbox;
        let plugin = Loader::default().load(&self.plugin, &sandbox).await?;
        let manifest = plugin.manifest();
        let kinds = [
            ("tool", plugin.is_tool()),
            ("stage", plugin.is_stage()),
            ("worker", plugin.is_worker()),
        ];
        let kinds: Vec<_> = kinds.iter().filter(|it| it.1).map(|it| it.0).collect();
        let asks = grants::each(&manifest.capabilities);
        let mut report = json!({
            "manifest": manifest,
            "kinds": kinds,
            "digest": plugin.digest(),
            "publisher": plugin.publisher(),
            "size": plugin.bytes().len(),
            "asks": asks.iter().map(grants::words).collect::<Vec<_>>(),
            "secrets": manifest.secrets.iter().map(grants::secret_words).collect::<Vec<_>>(),
            "tools": [],
            "warnings": [],
        });
        if plugin.is_tool() {
            let listed = list(&sandbox, &plugin, config).await;
            let (tools, warnings) = listed.unwrap_or_else(|error| {
                let warning = format!("its tools cannot be listed without grants: {error:#}");
                (Vec::new(), vec![warning])
            });
            (report["tools"], report["warnings"]) = (tools.into(), warnings.into());
        }
        Output { json: self.json }.show(&report, || describe(&plugin, &report))
    }
}

/// The plugin runs with no grant, so it reaches nothing.
async fn list(
    sandbox: &Sandbox,
    plugin: &Arc<Plugin>,
    config: Value,
) -> anyhow::Result<(Vec<Value>, Vec<String>)> {
    let public = Reach::Public(Arc::default());
    let spec = BindingSpec {
        plugin: plugin.clone(),
        owner: "operator".to_owned(),
        org: DEFAULT_ORG.to_owned(),
        config,
        grants: Default::default(),
        limits: Default::default(),
        network: Network {
            egress: Egress::new(Default::default())?,
            granted: public.clone(),
            configured: public.clone(),
            learned: public.clone(),
            model_chosen: public,
            hook_key: None,
            issuer_pins: None,
        },
        directory_root: PathBuf::new(),
    };
    let binding = Binding::with_unchecked_config(sandbox, spec)?;
    let listed = binding.list_tools(&test_scope(Arc::new(NoServices))).await;
    let listing = listed.result?.map_err(|why| anyhow!(why))?;
    let tool = |tool: &Definition| {
        let parse = |json| {
            let parsed = serde_json::from_str::<Value>(json);
            parsed.with_context(|| format!("the definition of `{}` is not JSON", tool.name))
        };
        anyhow::Ok(json!({
            "name": tool.name,
            "description": tool.description,
            "inputSchema": parse(&tool.input_schema)?,
            "annotations": tool.annotations.as_deref().map(parse).transpose()?,
        }))
    };
    let tools = listing.tools.iter().map(tool).collect::<Result<_, _>>()?;
    Ok((tools, listing.warnings))
}

fn describe(plugin: &Plugin, report: &Value) -> String {
    let list = |value: &Value, separator| Vec::from_iter(items(value).map(words)).join(separator);
    let manifest = plugin.manifest();
    let mut text = format!(
        "{} {} ({})\n{}\n{}, sha256:{}\n",
        manifest.id,
        manifest.version,
        list(&report["kinds"], ", "),
        manifest.description,
        megabytes(plugin.bytes().len()),
        plugin.digest()
    );
    let mut section = |heading: &str, body: String| {
        if !body.is_empty() {
            text += &format!("\n{heading}:\n  {}\n", body.replace('\n', "\n  "));
        }
    };
    let publisher = plugin.publisher().map(ToString::to_string);
    section("Signed by", publisher.unwrap_or_default());
    let asks = Some(list(&report["asks"], "\n")).filter(|asks| !asks.is_empty());
    section("It asks for", asks.unwrap_or("nothing".to_owned()));
    section("Secrets", list(&report["secrets"], "\n"));
    let limits = report["manifest"]["limits"].as_object().into_iter();
    let limits = Vec::from_iter(limits.flatten().map(|(name, n)| format!("{name} = {n}")));
    section("Limits", limits.join("\n"));
    section("Hooks", list(&json!(manifest.stage.hooks), "\n"));
    if plugin.is_worker() {
        let events = manifest.worker.events.as_ref();
        section("Events", events.map_or("all".into(), |it| it.join("\n")));
    }
    let config = manifest.config.as_ref().map(|schema| format!("{schema:#}"));
    section("Configuration", config.unwrap_or_default());
    for tool in items(&report["tools"]) {
        let body = format!("{}\n{:#}", words(&tool["description"]), tool["inputSchema"]);
        section(&format!("Tool {}", words(&tool["name"])), body);
    }
    section("Warnings", list(&report["warnings"], "\n"));
    text
}

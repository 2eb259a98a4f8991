//! The cases file, as docs/plugins/testing.md describes it.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, bail, ensure};
use sandgate_control::config::{self, typed};
use sandgate_sandbox::{Capabilities, Hook, LimitSettings, RecordedCall};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::canned::Exchange;
use super::other_tools::CannedCall;

const MAX_REPEAT: u32 = 100_000;

pub type Object = Map<String, Value>;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Cases {
    /// For every case.
    config: Object,
    pub cases: Vec<Case>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Case {
    pub name: String,
    pub config: Object,
    /// None grants all that the manifest asks for.
    pub grants: Option<Capabilities>,
    pub limits: LimitSettings,
    pub user: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub repeat: Option<u32>,

    pub tool: Option<String>,
    arguments: Option<Value>,
    #[schemars(with = "Option<String>")]
    pub hook: Option<Hook>,
    pub event: Option<String>,
    pub messages: Option<Vec<Value>>,
    pub parameters: Object,
    pub tools: Vec<String>,
    pub round: u32,
    pub result: String,
    pub failure: Option<String>,
    pub pieces: Vec<String>,

    pub http: Vec<Exchange>,
    pub calls: Vec<CannedCall>,
    pub answers: Vec<Value>,
    pub hits: Vec<Value>,
    pub files: BTreeMap<PathBuf, String>,

    /// Stands for the call and all that surrounds it.
    recorded: Option<Object>,
    #[serde(skip)]
    pub recorded_call: Option<RecordedCall>,

    pub expect: Object,
}

impl Cases {
    pub fn find(folder: &Path) -> Option<PathBuf> {
        let paths = ["cases.toml", "cases.json"].map(|name| folder.join(name));
        paths.into_iter().find(|path| path.exists())
    }

    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let bytes = config::read(path)?;
        Self::parse(path, &bytes).with_context(|| path.display().to_string())
    }

    fn parse(path: &Path, bytes: &[u8]) -> anyhow::Result<Self> {
        let mut tree = config::parse(path, bytes)?;
        dates_as_text(&mut tree);
        let (mut file, unknown) = typed::from_value::<Self>(&tree)?;
        if !unknown.is_empty() {
            let lines: Vec<_> = unknown.iter().map(ToString::to_string).collect();
            bail!(lines.join("\n"));
        }
        ensure!(!file.cases.is_empty(), "it has no [[cases]]");
        for (index, case) in file.cases.iter_mut().enumerate() {
            if case.name.is_empty() {
                case.name = format!("case {}", index + 1);
            }
            for (name, value) in &file.config {
                case.config.entry(name).or_insert_with(|| value.clone());
            }
            let folder = path.parent().unwrap_or(path);
            let checked = case.complete(folder);
            checked.with_context(|| format!("cases[{index}] ({})", case.name))?;
        }
        Ok(file)
    }
}

impl Case {
    /// As a model would write them. Text is taken as it stands, so that it can be malformed.
    pub fn arguments(&self) -> String {
        match &self.arguments {
            None => "{}".to_owned(),
            Some(Value::String(text)) => text.clone(),
            Some(value) => value.to_string(),
        }
    }

    fn complete(&mut self, folder: &Path) -> anyhow::Result<()> {
        ensure!(
            self.hook.is_none() || self.event.is_none(),
            "a case has `hook` or `event`, not both"
        );
        ensure!(
            (1..=MAX_REPEAT).contains(&self.repeat.unwrap_or(1)),
            "`repeat` must be from 1 to {MAX_REPEAT}"
        );
        for path in self.files.keys() {
            ensure!(
                path.components()
                    .all(|it| matches!(it, Component::Normal(_))),
                "files: {} must be a path inside the directory",
                path.display()
            );
        }
        for (index, exchange) in self.http.iter_mut().enumerate() {
            let completed = exchange.complete(folder);
            completed.with_context(|| format!("http[{index}]"))?;
        }
        for (index, call) in self.calls.iter().enumerate() {
            call.check().with_context(|| format!("calls[{index}]"))?;
        }
        if let Some(recorded) = self.recorded.take() {
            self.recorded_call = Some(self.over(recorded).context("recorded")?);
        }
        Ok(())
    }

    /// The recorded call, with this case's `tool`, `arguments` and `config`.
    fn over(&self, mut recorded: Object) -> anyhow::Result<RecordedCall> {
        let others = [
            ("hook", self.hook.is_some()),
            ("event", self.event.is_some()),
            ("grants", self.grants.is_some()),
            ("repeat", self.repeat.is_some()),
            ("http", !self.http.is_empty()),
            ("calls", !self.calls.is_empty()),
            ("answers", !self.answers.is_empty()),
            ("hits", !self.hits.is_empty()),
        ];
        if let Some((name, _)) = others.iter().find(|(_, is_set)| *is_set) {
            bail!("a case that has it cannot have `{name}` too");
        }
        if let (Some(tool), Some(Value::Object(input))) = (&self.tool, recorded.get_mut("input")) {
            input.insert("tool".to_owned(), tool.as_str().into());
            input.insert("arguments".to_owned(), self.arguments().into());
        }
        let mut call: RecordedCall = serde_json::from_value(recorded.into())?;
        let mut config: Object = serde_json::from_str(&call.config).context("config")?;
        config.extend(self.config.clone());
        call.config = Value::from(config).to_string();
        Ok(call)
    }
}

/// A date that is written without quotes comes out of TOML as an object of one private field.
fn dates_as_text(value: &mut Value) {
    if let Some(text) = value.get_mut("$__toml_private_datetime") {
        *value = text.take();
    }
    match value {
        Value::Array(items) => items.iter_mut().for_each(dates_as_text),
        Value::Object(fields) => fields.values_mut().for_each(dates_as_text),
        _ => {}
    }
}

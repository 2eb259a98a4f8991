//! A JSON object, given on the command line.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Args;
use sandgate_control::config;
use serde_json::{Map, Value};

const MAX_DEPTH: usize = 32;

#[derive(Args)]
pub struct Fields {
    /// All the fields, from a JSON or TOML file; `-` reads JSON from standard input
    #[arg(long, short, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Sets one field. NAME nests with dots. VALUE is JSON, or else text; `null` unsets
    #[arg(long, short, value_name = "NAME=VALUE")]
    set: Vec<String>,
}

impl Fields {
    pub fn is_empty(&self) -> bool {
        self.file.is_none() && self.set.is_empty()
    }

    /// The file's object, or else `current`, with each `--set` applied.
    pub fn over(&self, current: &Value) -> anyhow::Result<Map<String, Value>> {
        let object = self.read()?.or_else(|| current.as_object().cloned());
        self.set_in(object.unwrap_or_default())
    }

    /// The same for fields that `show --json` prints under `part`. The file may hold the whole
    /// object, whose `name` then comes too.
    pub fn part_over(
        &self,
        part: &str,
        is_whole: impl Fn(&Map<String, Value>) -> bool,
        current: &Value,
    ) -> anyhow::Result<(Map<String, Value>, Option<String>)> {
        let (object, name) = match self.read()? {
            Some(whole) if is_whole(&whole) => {
                let name = whole.get("name").and_then(Value::as_str);
                let fields = whole.get(part).and_then(Value::as_object).cloned();
                let why = || format!("`{part}` in the file must be an object");
                (Some(fields.with_context(why)?), name.map(str::to_owned))
            }
            file => (file.or_else(|| current.as_object().cloned()), None),
        };
        Ok((self.set_in(object.unwrap_or_default())?, name))
    }

    fn read(&self) -> anyhow::Result<Option<Map<String, Value>>> {
        let read = |path: &Path| read_object(path).with_context(|| path.display().to_string());
        self.file.as_deref().map(read).transpose()
    }

    fn set_in(&self, mut object: Map<String, Value>) -> anyhow::Result<Map<String, Value>> {
        for assignment in &self.set {
            let (name, text) = assignment
                .split_once('=')
                .context("--set takes NAME=VALUE")?;
            ensure!(
                name.split('.').count() <= MAX_DEPTH,
                "--set nests at most {MAX_DEPTH} names"
            );
            let value = match serde_json::from_str(text) {
                Ok(value) => value,
                Err(_) => text.into(),
            };
            set(&mut object, name, value).with_context(|| format!("--set {name}"))?;
        }
        Ok(object)
    }
}

pub fn read_object(path: &Path) -> anyhow::Result<Map<String, Value>> {
    let (source, kind) = match path == Path::new("-") {
        true => (Path::new("/dev/stdin"), Path::new("input.json")),
        false => (path, path),
    };
    match config::parse(kind, &config::read(source)?)? {
        Value::Object(object) => Ok(object),
        _ => bail!("it must hold an object"),
    }
}

fn set(object: &mut Map<String, Value>, name: &str, value: Value) -> anyhow::Result<()> {
    match name.split_once('.') {
        None if value.is_null() => drop(object.shift_remove(name)),
        None => drop(object.insert(name.to_owned(), value)),
        Some((outer, rest)) => {
            let inner = object.entry(outer).or_insert(Value::Null);
            if inner.is_null() {
                *inner = Map::new().into();
            }
            let inner = inner.as_object_mut();
            set(
                inner.with_context(|| format!("`{outer}` is not an object; set it whole"))?,
                rest,
                value,
            )?;
        }
    }
    Ok(())
}

/// What a PATCH must say to turn `old` into `new`.
pub fn patch(old: &Value, mut new: Map<String, Value>) -> Map<String, Value> {
    for name in old.as_object().into_iter().flat_map(Map::keys) {
        new.entry(name).or_insert(Value::Null);
    }
    new.retain(|name, value| *value != old[name]);
    new
}

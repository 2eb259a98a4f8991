//! `sandgate tool import`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use clap::Args;
use sandgate_control::config::{self, environment::escape};
use sandgate_gateway::config::expand::http_tools;
use sandgate_openapi::{Credentials, Options};
use serde_json::{Value, json};

#[derive(Args)]
pub struct Import {
    /// An OpenAPI 3 or Swagger 2 document, JSON or YAML
    file: PathBuf,
    /// An operationId, "METHOD /path" or tag:NAME; repeat it for more [default: all]
    #[arg(long = "operation", value_name = "CHOICE")]
    operations: Vec<String>,
    /// The API's base URL, in place of the document's servers
    #[arg(long, value_name = "URL")]
    base_url: Option<String>,
    /// Text to put before each tool's name
    #[arg(long, value_name = "TEXT")]
    prefix: Option<String>,
    /// Prints JSON in place of TOML
    #[arg(long)]
    json: bool,
}

impl Import {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let text = config::read_text(&self.file)?;
        let prefix = self.prefix.unwrap_or_default();
        let options = Options {
            base_url: self.base_url,
            operations: self.operations,
            credentials: Credentials::Variables(format!("HTTP_TOOL_{prefix}")),
            prefix,
            check: http_tools::check_imported,
        };
        let imported = sandgate_openapi::parse(&text)
            .and_then(|root| sandgate_openapi::import(&root, &options))
            .with_context(|| self.file.display().to_string())?;
        let report = |line: String| errln!("{}", line.replace(char::is_control, " "));
        for skipped in &imported.skipped {
            report(format!("skipped {}: {}", skipped.operation, skipped.reason));
        }
        for warning in &imported.warnings {
            report(format!("warning: {warning}"));
        }
        ensure!(!imported.tools.is_empty(), "no operation could be imported");

        let mut tools: Vec<Value> = imported.tools.iter().map(|(_, tool)| json!(tool)).collect();
        let fields = tools.iter_mut().filter_map(Value::as_object_mut).flatten();
        for (_, field) in fields.filter(|(name, _)| *name != "secrets") {
            fit_for_file(field, !self.json);
        }
        let file = json!({ "httpTools": tools });
        let printed = match self.json {
            true => format!("{file:#}\n"),
            false => toml::to_string(&file)?,
        };
        std::io::stdout().write_all(printed.as_bytes())?;
        Ok(ExitCode::SUCCESS)
    }
}

/// The document's text must not read the environment. TOML has no null, and no integer past i64.
fn fit_for_file(value: &mut Value, is_toml: bool) {
    let is_kept = |inner: &mut Value| {
        fit_for_file(inner, is_toml);
        !(is_toml && inner.is_null())
    };
    match value {
        Value::String(text) => *text = escape(text),
        Value::Number(number) if is_toml && !number.is_i64() => *value = number.as_f64().into(),
        Value::Array(items) => items.retain_mut(is_kept),
        Value::Object(fields) => {
            let choices = fields.get("enum").and_then(Value::as_array);
            if is_toml
                && choices.is_some_and(|it| it.contains(&Value::Null))
                && !fields.contains_key("anyOf")
            {
                let mut values = fields.shift_remove("enum").unwrap_or_default();
                fit_for_file(&mut values, is_toml);
                let others = json!({"enum": values});
                fields.insert("anyOf".to_owned(), json!([others, {"type": "null"}]));
            }
            fields.retain(|_, field| is_kept(field));
            let escaped = |(name, field): (String, Value)| (escape(&name), field);
            *fields = std::mem::take(fields).into_iter().map(escaped).collect();
        }
        _ => {}
    }
}

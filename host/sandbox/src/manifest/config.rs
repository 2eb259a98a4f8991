//! Checks a configuration against the manifest's schema.

use std::sync::OnceLock;

use sandgate_schema::{Refusal, Schema, TOO_COSTLY, ValidationError, ValidationErrorKind};
use serde_json::Value;

use super::{Manifest, bad, secret_paths, unknown_setting};
use crate::text::one_line;
use crate::{ConfigError, LoadError, nearest};

pub(crate) struct ConfigSchema {
    pub secret_paths: Vec<String>,
    validator: OnceLock<Result<Option<Schema>, LoadError>>,
}

impl ConfigSchema {
    pub fn new(manifest: &Manifest) -> Result<Self, LoadError> {
        Ok(Self {
            secret_paths: secret_paths::of(manifest).map_err(bad)?,
            validator: OnceLock::new(),
        })
    }

    /// Compiled on first use, so that plugins that nobody binds add nothing to start-up.
    pub fn validator(&self, manifest: &Manifest) -> Result<Option<&Schema>, LoadError> {
        let compile = || manifest.config.as_ref().map(compile).transpose();
        match self.validator.get_or_init(compile) {
            Ok(validator) => Ok(validator.as_ref()),
            Err(error) => Err(error.clone()),
        }
    }

    pub fn check(&self, manifest: &Manifest, config: &Value) -> Result<(), ConfigError> {
        let whole = |message: &str| ConfigError::new("config", message);
        let empty = Value::Object(serde_json::Map::new());
        let config = if config.is_null() { &empty } else { config };
        match self.validator(manifest) {
            Ok(Some(schema)) => match schema.check(config, 1, |error| describe(error, manifest)) {
                Ok(()) => Ok(()),
                Err(Refusal::TooCostly) => Err(whole(&format!("is {TOO_COSTLY}"))),
                Err(Refusal::Unfit(mut problems)) => {
                    let unfit = || whole("does not fit its schema");
                    Err(problems.pop().unwrap_or_else(unfit))
                }
            },
            Ok(None) if config.is_object() => Ok(()),
            Ok(None) => Err(whole("must be an object")),
            Err(error) => Err(whole(&error.to_string())),
        }
    }
}

fn compile(schema: &Value) -> Result<Schema, LoadError> {
    Schema::compile(schema).map_err(|error| bad(format!("`config` is not a JSON Schema: {error}")))
}

/// Names the field, and never quotes its value, which may be a secret.
fn describe(error: &ValidationError, manifest: &Manifest) -> ConfigError {
    let pointer = error.instance_path().to_string();
    let unescape = |step: &str| step.replace("~1", "/").replace("~0", "~");
    let mut steps: Vec<_> = pointer.split('/').skip(1).map(unescape).collect();
    let message = match error.kind() {
        ValidationErrorKind::Required { property } => {
            steps.extend(property.as_str().map(str::to_owned));
            "is required".to_owned()
        }
        ValidationErrorKind::AdditionalProperties { unexpected } => {
            steps.extend(unexpected.first().cloned());
            let key = unexpected.first();
            let near = key.and_then(|key| nearest_setting(key, error, manifest));
            unknown_setting("", near).message
        }
        _ => error.masked_with("the value").to_string(),
    };
    let field = match steps.is_empty() {
        true => "config".to_owned(),
        false => one_line(&steps.join(".")),
    };
    ConfigError::new(field, one_line(&message))
}

fn nearest_setting<'a>(
    key: &str,
    error: &ValidationError,
    manifest: &'a Manifest,
) -> Option<&'a str> {
    let keyword = error.schema_path().to_string();
    let object = keyword.strip_suffix("/additionalProperties")?;
    let known = manifest.config.as_ref()?.pointer(object)?;
    let known = known.get("properties")?;
    nearest(key, known.as_object()?.keys().map(String::as_str))
}

//! The limits that an operator or a manifest can set.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::ConfigError;

pub(crate) const KB: usize = 1024;
pub(crate) const MB: usize = 1024 * KB;

/// The time that a stage, a worker or a listing gets, unless `timeoutMs` is set.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// The ceiling on an invocation's time, unless the operator raises it.
pub const MAX_TIMEOUT: Duration = Duration::from_secs(30);
/// The most that it can be raised to.
pub const LONGEST_TIMEOUT: Duration = Duration::from_hours(1);

const DEFAULT_MEMORY_MB: u64 = 64;
const DEFAULT_FUEL: u64 = 10_000_000_000;
const DEFAULT_OUTPUT_KB: u64 = 1024;
const MAX_MEMORY_MB: u64 = 4096;
const MAX_OUTPUT_KB: u64 = 64 * 1024;

/// The size of the largest plugin.
pub const MAX_PLUGIN_BYTES: usize = 128 * MB;
/// The most that one host call or one return value carries out of a guest.
pub(crate) const MAX_TRANSFER: usize = 65 * MB;

/// Limits as they are written. One that is left out keeps its default.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "camelCase")]
pub struct LimitSettings {
    /// The memory of one instance, up to 4,096; 64 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory_mb: Option<u64>,
    /// The work of one call, in about one unit for each instruction; 10,000,000,000 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fuel: Option<u64>,
    /// The time for one call, up to the server's `maxToolTimeoutMs`. By default 10,000, or for a
    /// tool the gateway's `toolTimeoutMs`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout_ms: Option<u64>,
    /// The size of a result, up to 65,536; 1,024 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_kb: Option<u64>,
}

impl LimitSettings {
    /// Refuses a value that no plugin could be given.
    pub fn validate(&self) -> Result<(), ConfigError> {
        let ranges = [
            ("memoryMb", self.memory_mb, MAX_MEMORY_MB),
            ("fuel", self.fuel, u64::MAX),
            ("timeoutMs", self.timeout_ms, millis(LONGEST_TIMEOUT)),
            ("outputKb", self.output_kb, MAX_OUTPUT_KB),
        ];
        for (name, value, most) in ranges {
            let message = match value {
                Some(0) => "must be at least 1".to_owned(),
                Some(value) if value > most => format!("must be at most {most}"),
                _ => continue,
            };
            return Err(ConfigError::new(format!("limits.{name}"), message));
        }
        Ok(())
    }

    /// As [`Self::validate`], for a server whose ceiling on time is `max_timeout`.
    pub fn validate_under(&self, max_timeout: Duration) -> Result<(), ConfigError> {
        check_timeout("limits.timeoutMs", self.timeout_ms, max_timeout)?;
        self.validate()
    }

    /// The ceiling may have been lowered since these were stored.
    pub fn capped(self, max_timeout: Duration) -> Self {
        Self {
            timeout_ms: self.timeout_ms.map(|ms| ms.min(millis(max_timeout))),
            ..self
        }
    }
}

/// Refuses a timeout above the server's ceiling.
pub fn check_timeout(field: &str, ms: Option<u64>, ceiling: Duration) -> Result<(), ConfigError> {
    let most = millis(ceiling);
    if ms.is_some_and(|ms| ms > most) {
        let why =
            format!("must be at most {most}, unless the operator raises `server.maxToolTimeoutMs`");
        return Err(ConfigError::new(field, why));
    }
    Ok(())
}

fn millis(time: Duration) -> u64 {
    u64::try_from(time.as_millis()).unwrap_or(u64::MAX)
}

/// The limits in force for one binding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub memory: usize,
    pub fuel: u64,
    pub output: usize,
    /// Caps the time that a gateway gives a tool call.
    pub tool_timeout: Duration,
    /// The time for anything but a tool call.
    pub timeout: Duration,
}

impl Limits {
    /// The operator's setting wins. A manifest can lower a default, and a built-in's can raise it.
    pub fn resolve(operator: &LimitSettings, manifest: &LimitSettings, built_in: bool) -> Self {
        let pick = |set: Option<u64>, asked: Option<u64>, default: u64| match (set, asked) {
            (Some(set), _) => set,
            (None, Some(asked)) if built_in || asked < default => asked,
            _ => default,
        };
        let time = |default: Duration| {
            let default = millis(default);
            Duration::from_millis(pick(operator.timeout_ms, manifest.timeout_ms, default))
        };
        Self {
            memory: pick(operator.memory_mb, manifest.memory_mb, DEFAULT_MEMORY_MB) as usize * MB,
            fuel: pick(operator.fuel, manifest.fuel, DEFAULT_FUEL),
            output: pick(operator.output_kb, manifest.output_kb, DEFAULT_OUTPUT_KB) as usize * KB,
            tool_timeout: time(LONGEST_TIMEOUT),
            timeout: time(DEFAULT_TIMEOUT),
        }
    }
}

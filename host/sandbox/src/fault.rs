//! How an invocation ended, and what it used.

use std::time::Duration;

use wasmtime::{Trap, WasmBacktrace};
use wasmtime_wasi::{I32Exit, ResourceTableError};

use crate::LoadError;
use crate::limits::{KB, MAX_TRANSFER, MB};
use crate::text::clipped;

const MAX_DETAIL: usize = 8 * KB;

/// One call into a plugin.
#[derive(Debug)]
pub struct Invocation<T> {
    pub result: Result<T, Fault>,
    pub report: Report,
}

/// What an invocation used, whether or not it succeeded.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub fuel: u64,
    /// Bytes, summed over memories and tables.
    pub peak_memory: usize,
    /// What the plugin tried and was refused, for the operator and the author.
    pub denied: Vec<String>,
    /// Whether an earlier run of the hook was repeated, with no instance.
    pub replayed: bool,
    /// Why the plugin wants a person to decide on the tool call, if it does.
    pub asks_approval: Option<String>,
}

/// Why a plugin gave no answer. The `Display` form is safe to show to a model.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    #[error("the plugin timed out after {} ms", .0.as_millis())]
    Timeout(Duration),
    #[error("the plugin ran out of fuel: it computed more than its limit allows")]
    OutOfFuel,
    #[error("the plugin needed more than its memory limit of {} MB", .limit / MB)]
    OutOfMemory { limit: usize },
    #[error("the plugin crashed with a stack overflow")]
    StackOverflow { detail: String },
    #[error("the plugin's output is over its limit of {} KB", .limit / KB)]
    OutputTooLarge { limit: usize },
    #[error("the plugin held too many handles")]
    TooManyHandles,
    #[error("the plugin crashed")]
    Trap { detail: String },
    #[error("too many plugin calls are running; try again shortly")]
    Busy,
    #[error(
        "this organisation's plugin calls hold all the memory that they may; try again shortly"
    )]
    SharedMemoryFull,
    #[error(
        "the plugin could not go on after the approval, as it did not repeat its earlier steps; \
         its earlier calls have run, and the held ones have not"
    )]
    Diverged,
    #[error("the plugin could not be loaded")]
    Load(LoadError),
}

impl Fault {
    /// The cause in full, with the plugin's last error output and a backtrace where there is one.
    /// It is for the operator and the author, never for a model or a caller.
    pub fn detail(&self) -> String {
        match self {
            Self::Trap { detail } | Self::StackOverflow { detail } => format!("{self}: {detail}"),
            Self::Load(error) => format!("{self}: {error}"),
            _ => self.to_string(),
        }
    }

    /// Names the cause of an error that came out of Wasmtime.
    pub(crate) fn from_trap(error: &wasmtime::Error, stderr: &str) -> Self {
        if let Some(fault) = error.downcast_ref::<Self>() {
            return fault.clone();
        }
        if error.is::<wasmtime::PoolConcurrencyLimitError>() {
            return Self::Busy;
        }
        if matches!(error.downcast_ref(), Some(ResourceTableError::Full)) {
            return Self::TooManyHandles;
        }
        let mut detail = match error.downcast_ref() {
            Some(I32Exit(status)) => format!("it exited with status {status}"),
            None => error.root_cause().to_string(),
        };
        // Wasmtime keeps the type of this error private.
        if detail.contains("fuel allocated for hostcalls") {
            return Self::OutputTooLarge {
                limit: MAX_TRANSFER,
            };
        }
        if !stderr.is_empty() {
            detail = format!("{detail}\n{}", stderr.trim());
        }
        if let Some(backtrace) = error.downcast_ref::<WasmBacktrace>() {
            detail = format!("{detail}\n{backtrace}");
        }
        let detail = clipped(detail, MAX_DETAIL);
        match error.downcast_ref() {
            Some(Trap::OutOfFuel) => Self::OutOfFuel,
            Some(Trap::StackOverflow) => Self::StackOverflow { detail },
            _ => Self::Trap { detail },
        }
    }
}

impl<T> Invocation<T> {
    /// An invocation for which no instance ran.
    pub(crate) fn without_running(result: Result<T, Fault>) -> Self {
        let report = Report::default();
        Self { result, report }
    }

    pub(crate) fn failed(fault: Fault) -> Self {
        Self::without_running(Err(fault))
    }

    pub(crate) fn and_then<U>(self, check: impl FnOnce(T) -> Result<U, Fault>) -> Invocation<U> {
        Invocation {
            result: self.result.and_then(check),
            report: self.report,
        }
    }
}

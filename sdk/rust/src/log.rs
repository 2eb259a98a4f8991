//! The operator's log. A native build writes to standard error.

use std::fmt::Display;

use crate::bindings::host::{self, Level};

/// Logs detail for the plugin's author.
pub fn debug(message: impl Display) {
    write(Level::Debug, &message);
}

/// Logs something that happened.
pub fn info(message: impl Display) {
    write(Level::Info, &message);
}

/// Logs a fault that the plugin worked around.
pub fn warn(message: impl Display) {
    write(Level::Warn, &message);
}

/// Logs a failure.
pub fn error(message: impl Display) {
    write(Level::Error, &message);
}

fn write(level: Level, message: &dyn Display) {
    if cfg!(target_family = "wasm") {
        host::log(level, &message.to_string());
    } else {
        eprintln!("{level:?}: {message}");
    }
}

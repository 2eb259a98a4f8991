//! What a plugin can import: a module per capability.

mod approval;
mod cache;
mod chat;
mod collections;
mod config;
mod directory;
mod host;
mod http;
mod log;
mod logging;
mod models;
mod scratch;
mod server;
mod storage;
mod tools;
mod wasi;

use wasmtime::Engine;
use wasmtime::component::{HasSelf, Linker};

pub(crate) use cache::{Cache, CacheSpace, Leases};
pub use chat::ReplyPiece;
pub(crate) use chat::StageState;
pub use directory::uploads_folder;
pub(crate) use directory::{Mount, Quotas, SuppliedFiles};
pub(crate) use http::{Http, Traffic};
pub(crate) use log::Log;
pub(crate) use server::{Requests, ServerLink, whole};

use crate::capture::{Mode, Playback};
use crate::guest::GuestState;
use crate::limits::{KB, MB};
use crate::wit::{AnyPlugin, ImportError, types};
use crate::{Capabilities, HostError};

const MAX_KEY_BYTES: usize = 4 * KB;
/// Calls to `storage` and `collections` in one invocation.
const MAX_SERVICE_CALLS: usize = 1024;

pub(crate) fn linker(engine: &Engine) -> wasmtime::Result<Linker<GuestState>> {
    let mut linker = Linker::<GuestState>::new(engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    AnyPlugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| {
        state.recorder.count_call();
        state
    })?;
    config::add_to_linker(&mut linker)?;
    logging::add_to_linker(&mut linker)?;
    // These two replace parts of WASI.
    linker.allow_shadowing(true);
    http::add_to_linker(&mut linker)?;
    directory::add_to_linker(&mut linker)?;
    Ok(linker)
}

impl types::Host for GuestState {
    fn convert_error(&mut self, failure: ImportError) -> wasmtime::Result<HostError> {
        if let ImportError::Error(HostError::Denied(reason)) = &failure {
            self.call.deny(reason);
        }
        match failure {
            ImportError::Error(error) => Ok(error),
            ImportError::Trap(error) => Err(error),
        }
    }
}

impl GuestState {
    /// Lets a call into a capability through, if the binding has it and there is time left.
    fn require(&self, name: &str, has: fn(&Capabilities) -> bool) -> Result<(), ImportError> {
        self.check_deadline()?;
        let environment = self.environment();
        let reason = if !has(&environment.source.manifest.capabilities) {
            format!("the plugin's manifest does not ask for the `{name}` capability")
        } else if !has(&environment.grants) {
            format!("the plugin has not been granted `{name}`")
        } else {
            return Ok(());
        };
        Err(HostError::Denied(reason).into())
    }

    /// Reads a value that other calls may have written, which a replay takes from its recording.
    fn read_shared(
        &self,
        function: &'static str,
        key: &str,
        live: impl FnOnce() -> Option<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        match self.call.scope.capture() {
            Some(capture) => capture.read(function, key, live),
            None => live(),
        }
    }

    /// Set in a replay, whose writes go there and nowhere else.
    fn playback(&self) -> Option<&Playback> {
        match self.call.scope.capture()?.mode() {
            Mode::Replay(playback) => Some(playback),
            Mode::Record(_) => None,
        }
    }

    fn count_service_call(&mut self) -> Result<(), HostError> {
        let calls = &mut self.held.service_calls;
        count(calls, MAX_SERVICE_CALLS, "storage and collection calls")
    }
}

fn count(made: &mut usize, most: usize, what: &str) -> Result<(), HostError> {
    *made += 1;
    if *made > most {
        let reason = format!("one invocation can make at most {most} {what}");
        return Err(HostError::Limit(reason));
    }
    Ok(())
}

fn check_size(what: &str, bytes: usize, most: usize) -> Result<(), HostError> {
    let limit = match most {
        _ if bytes <= most => return Ok(()),
        ..MB => format!("{} KB", most / KB),
        _ => format!("{} MB", most / MB),
    };
    Err(HostError::Limit(format!("{what} can be at most {limit}")))
}

fn check_key(key: &str) -> Result<(), HostError> {
    check_size("a key", key.len(), MAX_KEY_BYTES)
}

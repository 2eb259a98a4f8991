//! Calls into a plugin: a module per interface that it may export.

mod calling;
mod describing;
mod filter;
mod function;
mod instance;
mod outcome;
mod record;
mod rerun;
mod server;
mod stage;
mod tool;
mod worker;

pub use calling::{CallWithTools, Called, Suspended};
pub use filter::OutputFilter;
pub use rerun::Replayed;

use std::sync::Arc;

use wasmtime::component::{ComponentNamedList, Lift, Lower};

use self::instance::Instance;
use crate::limits::KB;
use crate::load::Export;
use crate::text::clipped;
use crate::{Binding, Fault, Invocation, Refusal, Scope};

/// Errors and refusals are for people to read.
const MAX_MESSAGE_BYTES: usize = 4 * KB;

impl Binding {
    /// Calls an export that may return an error, in an instance of its own.
    async fn call_once<P, R>(
        &self,
        scope: &Arc<Scope>,
        export: Export,
        params: P,
    ) -> Invocation<Result<R, String>>
    where
        P: ComponentNamedList + Lower + Send + Sync,
        R: Lift + Send + Sync + 'static,
    {
        match Instance::new(self, scope, self.0.slot_kind).await {
            Ok(mut instance) => {
                clip_error(instance.call(export, params, self.limits().timeout).await)
            }
            Err(fault) => Invocation::failed(fault),
        }
    }
}

fn clip_error<T>(invocation: Invocation<Result<T, String>>) -> Invocation<Result<T, String>> {
    invocation.and_then(|result| Ok(result.map_err(|error| clipped(error, MAX_MESSAGE_BYTES))))
}

/// A refusal becomes an HTTP error, whatever the plugin put in it.
fn well_formed(refusal: Refusal) -> Refusal {
    Refusal {
        status: match refusal.status {
            status @ 400..=599 => status,
            _ => 400,
        },
        code: clipped(refusal.code, 128),
        message: clipped(refusal.message, MAX_MESSAGE_BYTES),
    }
}

fn check_size(bytes: usize, limit: usize) -> Result<(), Fault> {
    match bytes <= limit {
        true => Ok(()),
        false => Err(Fault::OutputTooLarge { limit }),
    }
}
